"""Retake the pictures in docs/images.

PYTHONPATH=tests python tests/browser/screenshots.py [design] [chains] [posterior]
"""

import io
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import PIL.Image
from browsing import DESKTOP, LAPTOP, Visitor, chromium, serve

import gprmc as gm

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"


def shoot(visitor, name, size=LAPTOP):
    visitor.page.set_viewport_size({"width": size[0], "height": size[1]})
    visitor.page.mouse.move(0, 0)
    visitor.page.wait_for_timeout(1500)
    print(name, *visitor.layout_faults(), sep="\n  ", flush=True)
    PIL.Image.open(io.BytesIO(visitor.page.screenshot())).save(
        IMAGES / f"{name}.png", optimize=True
    )


def design(visitor):
    for tab, title in (("Survey", "Rays"), ("Prior", "Draw 1"), ("Forward", "Wave at")):
        visitor.button(tab).click()
        visitor.section(title).wait_for()
        if tab == "Forward":
            visitor.drag(visitor.at("Model", 0.25, 0.33), visitor.at("Model", 0.8, 0.31))
        shoot(visitor, tab.lower())


def sample(visitor):
    visitor.button("Chains").click()
    visitor.type("Chains", 2)
    visitor.type("Seed", 1)
    visitor.button("Start").click()
    visitor.text(re.compile(r"chains of ([6-9]\d|\d{3}) draws")).wait_for(timeout=900_000)
    if visitor.button("Pause").is_enabled():
        visitor.button("Pause").click()
    visitor.text(re.compile("Paused|Finished")).wait_for()


def chains(visitor):
    sample(visitor)
    shoot(visitor, "chains-1920", DESKTOP)
    shoot(visitor, "chains")


def posterior(visitor):
    grid, depths = gm.Grid(20, 44, 0.25), np.arange(0.5, 11)
    survey = gm.Survey.crosshole((0.125, 4.875), depths, depths)
    prior = gm.priors.FFTMA(grid, 7.0, gm.Covariance.parse("0.3 Sph(6,90,0.3)"))
    solver, noise = gm.solvers.StraightRay(grid, survey), gm.noise.Gaussian(0.8)
    picks = solver(slowness=prior.draw(np.random.default_rng(3)).value) + noise.draw(
        (len(survey),), 4
    )
    problem = gm.Problem({"slowness": prior}, [gm.Data(picks, solver, noise)])
    visitor.button("Data").click()
    visitor.text("Problem file or case").click()
    with tempfile.TemporaryDirectory() as folder:
        visitor.upload("Upload problem", *gm.io.write_problem(problem, Path(folder, "picks.toml")))
        visitor.text("to find slowness").wait_for()
    sample(visitor)
    visitor.button("Posterior").click()
    visitor.section("Posterior draw").wait_for()
    visitor.page.wait_for_timeout(1000)
    visitor.page.mouse.click(*visitor.at("Mean", 0.5, 0.3))
    shoot(visitor, "posterior")


if __name__ == "__main__":
    scenes = {scene.__name__: scene for scene in (design, chains, posterior)}
    IMAGES.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        chromium() as browser,
        serve(Path(folder), "app") as app,
    ):
        for name in sys.argv[1:] or scenes:
            scenes[name](visitor := Visitor(browser, app.url))
            visitor.close()

"""Retake the pictures in docs/images: PYTHONPATH=tests python tests/browser/screenshots.py"""

import io
import re
import sys
import tempfile
from pathlib import Path

import PIL.Image
from browsing import DESKTOP, LAPTOP, Visitor, chromium, serve

IMAGES = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2] / "docs" / "images")


def shoot(visitor, name, size=LAPTOP):
    visitor.page.set_viewport_size({"width": size[0], "height": size[1]})
    visitor.page.mouse.move(0, 0)
    visitor.page.wait_for_timeout(1500)
    print(name, *visitor.layout_faults(), sep="\n  ", flush=True)
    PIL.Image.open(io.BytesIO(visitor.page.screenshot())).save(
        IMAGES / f"{name}.png", optimize=True
    )


def main(folder):
    IMAGES.mkdir(exist_ok=True)
    with chromium() as browser, serve(folder, "app") as app:
        visitor = Visitor(browser, app.url)
        for tab, title in (("Survey", "Rays"), ("Prior", "Draw 1"), ("Forward", "Wave at")):
            visitor.button(tab).click()
            visitor.section(title).wait_for()
            if tab == "Forward":
                visitor.drag(visitor.at("Model", 0.25, 0.33), visitor.at("Model", 0.8, 0.31))
            shoot(visitor, tab.lower())
        visitor.button("Chains").click()
        visitor.type("Chains", 2)
        visitor.type("Seed", 1)
        visitor.button("Start").click()
        visitor.text(re.compile(r"chains of ([6-9]\d|\d{3}) draws")).wait_for(timeout=900_000)
        visitor.button("Pause").click()
        visitor.text("Paused").wait_for()
        shoot(visitor, "chains-1920", DESKTOP)
        shoot(visitor, "chains")
        visitor.button("Posterior").click()
        visitor.button("Connectivity").click()
        visitor.text("first point").wait_for()
        for across, down in ((0.06, 0.31), (0.94, 0.235)):
            visitor.page.mouse.click(*visitor.at("Mean", across, down))
        visitor.text("join the two points").wait_for()
        shoot(visitor, "posterior")
        visitor.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

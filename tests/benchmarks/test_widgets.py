"""How quick the widgets are, measured through `gprmc app` in a real browser."""

import gc
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from browsing import Visitor, chromium, serve, wait_for
from small_problems import traveltimes

import gprmc as gm

pytestmark = pytest.mark.benchmark

# Milliseconds from the next key or press to the frame after an attribute has changed.
STOPWATCH = """(element, attribute) => {
  window.lap = new Promise((done) => {
    let began;
    for (const event of ["keydown", "pointerdown"])
      addEventListener(event, () => (began ??= performance.now()), { capture: true, once: true });
    new MutationObserver((_, observer) => {
      if (began === undefined) return;
      observer.disconnect();
      requestAnimationFrame(() => done(performance.now() - began));
    }).observe(element, { attributeFilter: [attribute] });
  });
}"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with chromium() as browser, serve(tmp_path_factory.mktemp("app"), "app") as app:
        yield browser, app.url


@pytest.fixture
def visitor(served):
    visitor = Visitor(*served)
    yield visitor
    visitor.close()


def redraw_time(visitor, element, attribute, act):
    laps = []
    for i in range(7):
        visitor.page.wait_for_timeout(400)
        element.evaluate(STOPWATCH, attribute)
        act(i)
        laps.append(visitor.page.evaluate("window.lap"))
    return np.median(laps)


def test_a_slider_or_the_brush_redraws_within_200_ms(visitor):
    def slide(label, title):
        visitor.control(label).locator(".noUi-handle").focus()
        picture = visitor.section(title).locator("image")
        return redraw_time(
            visitor, picture, "href", lambda _: visitor.page.keyboard.press("ArrowRight")
        )

    visitor.button("Open the example").click()
    times = {"survey slider": slide("Receiver spacing (m)", "Coverage")}
    visitor.button("Prior").click()
    times["prior slider"] = slide("Rotation (°)", "Draw 3")
    visitor.button("Forward").click()
    times["wave slider"] = slide("Time (ns)", "Wave at")
    visitor.type("Relative permittivity", 3.5)
    times["brush to traces"] = redraw_time(
        visitor, visitor.chart("Data").locator("path.line").last, "d",
        lambda i: visitor.page.mouse.click(*visitor.at("Model", 0.2 + 0.1 * i, 0.3)),
    )  # fmt: skip
    print("\n" + ", ".join(f"{name} {ms:.0f} ms" for name, ms in times.items()))
    assert max(times.values()) < 200


def test_the_first_picture_arrives_within_5_s_of_start(visitor):
    with gm.Session(gm.cases.channels().problem, chains=1) as warming:
        warming.advance()
    visitor.button("Open the example").wait_for()
    began = time.perf_counter()
    visitor.button("Start").click()
    visitor.section("Chain 0 now").locator("image").wait_for()
    seconds = time.perf_counter() - began
    print(f"\nfirst picture of 4 chains {seconds:.1f} s after Start")
    visitor.button("Stop").click()
    assert seconds < 5


def test_the_aquifer_keeps_90_percent_of_its_speed_and_redraws_within_200_ms(visitor, tmp_path):
    sampling = {"chains": 2, "seed": 1, "draws": 10}
    files = gm.io.write_problem(gm.cases.aquifer().problem, tmp_path / "p.toml", sampling)
    command = [sys.executable, "-m", "gprmc", "run", files[0], "--out", tmp_path / "p", "--quiet"]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    headless = time.perf_counter() - began
    visitor.upload("Upload a project", *files)
    visitor.text("the problem p.toml").wait_for()
    began = time.perf_counter()
    visitor.button("Start").click()
    visitor.page.wait_for_function(
        "/Finished . 2 chains of 10 draws/.test(document.body.textContent)",
        polling=500,
        timeout=900_000,
    )
    live = time.perf_counter() - began
    visitor.button("Fit").click()
    residuals = visitor.chart("Residuals").locator("image")
    box = wait_for(residuals.bounding_box)
    redraw = redraw_time(
        visitor, visitor.chart("Predicted").locator("image"), "href",
        lambda i: visitor.page.mouse.click(
            box["x"] + (0.2 + 0.1 * i) * box["width"], box["y"] + (0.2 + 0.1 * i) * box["height"]
        ),
    )  # fmt: skip
    print(f"\nheadless {headless:.0f} s, live {live:.0f} s; another gather in {redraw:.0f} ms")
    assert headless / live >= 0.9 and redraw < 200


def test_memory_stays_flat_over_a_long_run():
    problem = traveltimes(gm.Grid(30, 40, 0.1)).problem
    sampler = gm.samplers.Metropolis(thin=1, burn_in=50)
    live = gm.widgets.LiveChains(problem, chains=2, draws=10**7, sampler=sampler, n_jobs=1)
    live.start()
    sizes = []
    for draws in range(5000, 35_000, 5000):
        wait_for(lambda n=draws: live.state == "running" and live._worker.tracker.draws > n, 600)
        live.pause()
        wait_for(lambda: live.state == "paused")
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
        live.resume()
    drawn = (live.run.draws - 10_000) * 2 * 8 * 1200 / 1e6
    live.close()
    growth = min(sizes[-2:]) - min(sizes[1:3])
    print(f"\nmemory {np.round(sizes)} MB: {growth:+.0f} MB over {drawn:.0f} MB of new draws")
    assert growth < 0.1 * drawn

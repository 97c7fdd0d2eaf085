"""The time-lapse tab in real Voila."""

import re

import pytest
from browsing import wait_for

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.mark.slow
def test_draws_a_region_and_starts_a_run(app, visit, tmp_path):
    visitor = visit(app.url)
    visitor.button("Open the example").click()
    visitor.button("Time-lapse").click()
    expect(visitor.text("With no region")).to_be_visible()
    wait_for(lambda: visitor.section("Baseline").locator("image").bounding_box()["height"] > 200)
    visitor.drag(visitor.at("Baseline", 0.25, 0.15), visitor.at("Baseline", 0.75, 0.35))
    visitor.button("Find the change").click()
    expect(visitor.text("No verdict yet")).to_be_visible()
    cells, total = re.findall(r"[\d,]+", visitor.text("The region has").inner_text())
    share = int(cells.replace(",", "")) / int(total.replace(",", ""))
    assert share == pytest.approx(0.5 * 0.2, rel=0.15)

    expect(visitor.text("From 1 of 1 baselines")).to_be_visible()
    visitor.page.screenshot(path=tmp_path / "time-lapse.png")
    assert not visitor.layout_faults()
    visitor.button("Stop").click()
    expect(visitor.text("Stopped")).to_be_visible()
    expect(visitor.button("Find the change")).to_be_enabled()

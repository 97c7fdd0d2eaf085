"""The trace editor in real Voila."""

import numpy as np
import pytest
from browsing import wait_for
from radar_files import uniform_survey

import gprmc as gm

expect = pytest.importorskip("playwright.sync_api").expect


def test_from_an_upload_to_the_workbench(app, visit, tmp_path):
    uniform_survey(tmp_path, 0.5 * np.arange(260))
    visitor = visit(app.url)
    visitor.button("Radar files").click()
    visitor.upload("Upload radar files", *tmp_path.glob("survey.*"))
    expect(visitor.text("27 picked")).to_be_visible()
    visitor.upload("Air shots before", *tmp_path.glob("before.*"))
    visitor.type("Borehole distance (m)", 3)
    before = gm.io.read_picks(visitor.download("Download picks", tmp_path)).times

    dots = visitor.chart("fixed antenna at 1 m").locator(".dot")
    wait_for(lambda: not visitor.layout_faults())  # the chart has taken its size
    dots.nth(2).hover()
    box = dots.nth(2).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    visitor.drag((x, y), (x + 40, y + 5))
    expect(visitor.button("Undo")).to_be_enabled()
    visitor.button("Exclude by click").click()
    wait_for(lambda: "mod-active" in visitor.button("Exclude by click").get_attribute("class"))
    dots.nth(8).click()
    expect(visitor.text("1 excluded")).to_be_visible()
    after = gm.io.read_picks(visitor.download("Download picks", tmp_path)).times
    assert list(np.flatnonzero(after - np.delete(before, 8))) == [2]
    assert 1 < after[2] - before[2] < 8

    visitor.button("Use traveltimes").click()
    expect(visitor.text("The workbench has 26 traveltimes")).to_be_visible()
    visitor.page.screenshot(path=tmp_path / "editor.png")
    assert not visitor.layout_faults()
    visitor.button("Data").click()
    expect(visitor.text("26 data")).to_be_visible()

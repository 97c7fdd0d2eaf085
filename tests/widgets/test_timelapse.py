"""The region editor and the time-lapse tab, without a browser."""

import numpy as np
import pytest

import gprmc as gm
from gprmc.timelapse import box, polygon
from gprmc.widgets import RegionEditor, Workbench
from gprmc.widgets.bench.physics import PHYSICS

GRID = gm.Grid(nx=8, nz=12, spacing=0.5)
SURVEY = gm.Survey.crosshole((0, 4), np.arange(0.25, 6), np.arange(0.25, 6, 0.5))
REGION = box(GRID, (1, 3), (1.5, 3.5))


def drag(drawing, *points):
    strokes = np.stack([points[:-1], points[1:]], axis=1).astype(float)
    drawing.stroke(strokes[:1], False)
    drawing.stroke(strokes[1:], True)


def test_boxes_and_outlines_add_up_and_can_be_erased():
    editor = RegionEditor(GRID, np.ones(GRID.shape), survey=SURVEY)
    drawing, corners = editor._drawing, [(0.1, 4), (3, 4.2), (1, 6)]
    assert editor.value is None
    drag(drawing, (3, 3.5), (0, 0), (1, 1.5))
    assert np.array_equal(editor.value, REGION)
    edge = drawing._edge
    assert (np.nanmin(edge.x), np.nanmax(edge.x)) == (1, 3)
    assert (np.nanmin(edge.y), np.nanmax(edge.y)) == (1.5, 3.5)
    drawing.tool.value = "Outline"
    drag(drawing, *corners)
    assert np.array_equal(editor.value, REGION | polygon(GRID, corners))
    drawing.tool.value = "Erase"
    drag(drawing, (-1, 3.6), (5, 7))
    drag(drawing, (2, 2), (2, 2))
    assert np.array_equal(editor.value, REGION)
    drawing.clear.click()
    assert editor.value is None
    editor.value = REGION
    assert np.array_equal(drawing.mask, REGION)
    with pytest.raises(ValueError, match="mask of the grid's shape"):
        editor.value = REGION.T
    assert not RegionEditor(GRID).message


@pytest.fixture
def bench():
    bench = Workbench(SURVEY, gm.priors.FFTMA(GRID, 5.0, "0.1 Exp(4)"))
    project = bench._project
    project.physics = PHYSICS[1]
    project.settings[project.physics] |= {"solver": "Straight ray", "noise": 0.1, "std": 0.1}
    yield bench
    bench.close()


def opened(bench):
    tab = bench._go("Time-lapse")
    tab._draws.value = 10
    return tab


def find(tab):
    tab._find.click()
    assert tab._find.disabled, tab.message
    tab.project.live.wait()
    tab.enter()


def test_a_synthetic_change_is_found_in_the_drawn_region(bench, tmp_path):
    tab = opened(bench)
    tab._find.click()
    assert "needs a region" in tab.message
    drag(tab.drawing, (1, 1.5), (3, 3.5))
    find(tab)
    mean = tab._results[0].values
    assert mean[REGION].mean() == pytest.approx(1, rel=0.1)
    assert not mean[~REGION].any()
    tab._quantity.value = "topp"
    assert np.array_equal(tab._results[0].values, tab.change.water().mean)
    with np.load(tab.export.write(tmp_path)) as file:
        assert np.array_equal(file["probability"], tab.change.water().probability(0.01))
    again = Workbench()
    again._project.open(bench._project.folder)
    again.live.wait()
    assert np.array_equal(again._go("Time-lapse").change.mean, tab.change.mean)
    assert np.array_equal(again._open.drawing.mask, REGION)
    again.close()


def test_uploaded_surveys_start_from_draws_of_the_run(bench):
    bench.live._chains.value, bench.live._draws.value = "1", "8"
    bench.live.start()
    bench.live.wait()
    tab, files, rng = opened(bench), {}, np.random.default_rng(0)
    for name, change in {"a.txt": 0.8 * REGION, "b.txt": 1.0 * box(GRID, z=(5, 6))}.items():
        times = bench.problem.data[0].solver(permittivity=bench._project.truth + change)
        rows = np.c_[SURVEY.sources, SURVEY.receivers, rng.normal(times, 0.1)]
        files[name] = "\n".join(" ".join(map(str, row)) for row in rng.permutation(rows)).encode()
    tab.surveys.take(files)
    tab._baselines.value = 2
    drag(tab.drawing, (1, 1.5), (3, 3.5))
    find(tab)
    assert tab.change.draws.sizes["baseline"] == 2
    assert tab.change.mean.values[REGION].mean() == pytest.approx(0.8, rel=0.1)
    assert "χ² per datum is" in tab._verdict.value and "No allowed" not in tab._verdict.value
    tab._survey.value = 1  # whose change lies outside the region
    assert "No allowed change fits b.txt" in tab._verdict.value

import numpy as np
import pytest
import radar_files as files

import gprmc as gm
from gprmc.widgets import TraceEditor, Workbench

TIMES = 0.5 * np.arange(260)


def upload(button, folder, pattern):
    button.take({path.name: path.read_bytes() for path in folder.glob(pattern)})


def loaded(editor, folder):
    files.uniform_survey(folder, TIMES)
    upload(editor._upload, folder, "survey.*")
    for button, name in zip(editor._air, ("before.*", "after.*"), strict=True):
        upload(button, folder, name)
    editor._forms[0]._inputs["distance"].value = 3.0
    assert not editor.message
    return editor


def test_from_files_to_picks_with_the_users_corrections(tmp_path):
    editor = loaded(TraceEditor(), tmp_path)
    truth = editor.traces.survey.distances * 3 / files.LIGHT
    np.testing.assert_allclose(editor.arrivals.times, truth, atol=0.5)

    editor._page.value, before = 2, editor.arrivals.times
    editor._dragged(None, {"index": 1, "point": {"x": editor._chart.dots.x[1] + 4}})
    np.testing.assert_allclose(editor.arrivals.times - before, 4 * (np.arange(27) == 10), atol=1e-9)
    editor._tool.value = "Exclude by click"
    editor._clicked(None, {"data": {"index": 0}})
    assert set(range(27)) - set(editor.traces.numbers) == {9}
    editor._whole.click()
    picks = gm.io.read_picks(editor._write_picks(tmp_path))
    np.testing.assert_allclose(picks.times, np.delete(before, range(9, 18)), atol=1e-4)
    assert len(gm.io.read_traces(editor._write_traces(tmp_path))) == 18
    for _ in range(3):
        editor._undo.click()
    np.testing.assert_array_equal(editor.arrivals.times, before)


@pytest.mark.parametrize("kind", ["traveltimes", "waveforms"])
def test_the_workbench_gets_data_that_the_truth_fits(kind, tmp_path):
    bench = Workbench()
    loaded(TraceEditor(workbench=bench), tmp_path).hand_over(kind)
    grid, problem = bench._project.editor.grid, bench.problem
    assert problem.priors["permittivity"].mean == pytest.approx(9, abs=0.3)  # not the example's
    fit = problem.fit({"permittivity": np.full(grid.shape, 9.0)})
    assert np.linalg.norm(fit.predicted[0] - problem.data[0].observed) < 0.1 * np.linalg.norm(
        fit.predicted[0]
    )
    bench.close()


def test_a_later_time_zero_reaches_the_workbench(tmp_path):
    bench = Workbench()
    editor = loaded(TraceEditor(workbench=bench), tmp_path)
    editor.hand_over()
    before = bench.problem.data[0].observed
    for name in ("before", "after"):
        editor._forms[1]._inputs[name].value += 1.5
    np.testing.assert_allclose(bench.problem.data[0].observed, before - 1.5)
    bench.close()


def test_air_shots_are_not_merged_into_the_survey(tmp_path):
    files.uniform_survey(tmp_path, TIMES)
    editor = TraceEditor()
    upload(editor._upload, tmp_path, "*.*")
    assert len(editor._data.raw) == 27
    assert "Air shots are left out of the survey: before.rd3, after.rd3" in editor.message


def test_gathers_that_lack_the_fixed_position(tmp_path):
    for number in (9, 10):
        pulses = 1e4 * files.ringing(TIMES - np.c_[[30, 31, 32]] - number)
        files.pulseekko(tmp_path / f"g{number}.dt1", pulses, [1, 2, 3], 0.5)
    editor = TraceEditor()
    upload(editor._upload, tmp_path, "g*")
    editor._forms[0].set({"distance": 3.0})
    with pytest.raises(ValueError, match="give its step"):
        _ = editor.traces
    editor._forms[3].set({"first_fixed": 1.5, "fixed_step": 0.5})
    assert list(editor.traces.survey.sources[:, 1]) == [1.5] * 3 + [2] * 3
    np.testing.assert_allclose(editor.arrivals.times, [39, 40, 41, 40, 41, 42], atol=0.5)


def test_the_field_survey_reaches_the_workbench(shared):
    bench = Workbench()
    editor = TraceEditor(workbench=bench)
    upload(editor._upload, shared / "ramac", "t0302.*")
    editor._forms[0].set({"distance": 2.85, "offset": 0.665})
    editor._forms[1].set({"before": 8.9, "after": 6.6})
    editor._uses[1].click()
    assert not editor.message
    assert bench._project.recording.values.shape[0] > 50
    assert 5 < bench._project.settings[bench._project.physics]["conductivity"] < 25
    bench.close()


def test_faults_show_in_the_banner_and_lose_nothing(tmp_path):
    bench = Workbench()
    editor = loaded(TraceEditor(workbench=bench), tmp_path)
    upload(editor._upload, tmp_path, "survey.rd3")
    assert editor.message.startswith("survey.rd3 needs its header survey.rad in the same folder")
    assert len(editor.traces) == 27
    editor._forms[0]._inputs["distance"].value = 30.0
    editor._uses[0].click()
    assert "check time zero" in editor.message
    bench.close()


def test_a_refused_header_is_settled_in_the_editor(tmp_path):
    pulses = 1e4 * files.ringing(TIMES - np.c_[[30, 31, 32]])
    files.mala(tmp_path / "a.rd3", pulses, TIMEWINDOW=260, LAST_TRACE=9)
    editor = TraceEditor()
    upload(editor._upload, tmp_path, "a.*")
    assert "set “Sample interval (ns)” to 0.5" in editor.message
    editor._upload.keywords.controls["interval"].value = "0,5"
    assert "set “Header entries” to LAST TRACE: 3" in editor.message
    editor._upload.keywords.controls["header"].value = "LAST TRACE: 3"
    assert not editor.message and len(editor.traces) == 3

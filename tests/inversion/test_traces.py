"""From raw files to a posterior, on a small survey. test_surveys.py judges whole ones."""

import numpy as np
import pytest
import radar_files as files
from field_sites import layered_site

import gprmc as gm
from gprmc import processing
from gprmc.cli import main
from gprmc.inversion._waveforms.residuals import check_fit

FIRST = {"until": "tomogram", "progress": False}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return layered_site(tmp_path_factory.mktemp("raw"), 0, size=(2, 3))


def test_parts_are_joined_and_air_shots_give_time_zero(made, tmp_path):
    raw, rng = gm.io.read_traces(made.file), np.random.default_rng(0)
    for name, part in (("part1", raw[:78]), ("part2", raw[78:])):
        rows = [
            (len(g), *part.positions[g[[0, -1]]], part.fixed_positions[g[0]]) for g in part.gathers
        ]
        files.mala(tmp_path / f"{name}.rd3", part.amplitudes, raw.interval, rows)
    for name, late in (("x_before", -0.6), ("a_after", 0.6)):
        files.air_shots(tmp_path / f"{name}.rd3", raw.times, made.time_zero + late, rng)
    collars = {"fixed_collar": [10, 20, 5], "moving_collar": [10, 20 + made.separation, 5]}
    result = gm.invert(tmp_path, tmp_path / "site", settings={"survey": collars}, **FIRST)
    found = result.tomogram
    assert result.settings["survey.air_shots"] == [
        str(tmp_path / f"{n}.rd3") for n in ("x_before", "a_after")
    ]
    assert len(found.picks) == len(raw)
    assert result.settings["traveltimes.drift"] == pytest.approx(1.2, abs=0.15)
    assert found.time_zero == pytest.approx(made.time_zero, abs=1.5)
    assert found.time_zero_std < 0.25


def test_the_command_asks_only_for_the_boreholes_distance(made, tmp_path, capsys):
    assert main(["invert", str(made.file), "--out", str(tmp_path)]) == 2
    assert "how far apart the boreholes are; give --separation" in capsys.readouterr().err


@pytest.mark.parametrize("factor", [0.3048, 0.5, 2, 3.28, 100])
def test_a_wrong_distance_is_named(made, factor):
    with pytest.raises(ValueError, match=r"apart|boreholes' distance"):
        gm.invert(made.file, settings={"survey.separation": factor * made.separation}, **FIRST)


def test_repicking_mends_skipped_lobes_and_lost_picks(made):
    traces = made.traces()[~made.bad]
    traces = traces[traces.survey.angles < 45]
    good = processing.pick_first_arrivals(traces)
    times, spoilt = good.times.copy(), np.flatnonzero(good.found)[3::7]
    times[spoilt] += np.resize([5, np.nan, 10], len(spoilt))
    rough = good.times + np.random.default_rng(0).normal(0, 0.4, len(times))
    mended = processing.repick(traces, processing.Arrivals(times, good.std), rough)
    np.testing.assert_allclose(mended.times[good.found], good.times[good.found], atol=0.5)


def test_depths_that_no_ground_explains_are_named():
    depths = np.arange(1, 12, 0.25)
    survey = gm.Survey.crosshole((0, 3), depths, depths, max_angle=30)
    middle = (survey.sources + survey.receivers)[:, 1] / 2
    with pytest.warns(UserWarning, match=r"From 1.0 to 3.\d m no ground .* by 95%") as caught:
        check_fit(survey, np.where(middle < 4, 0.95, 0.15), wavelength=1)
    assert len(caught) == 1
    with pytest.raises(ValueError, match="misses a typical trace by 95%"):
        check_fit(survey, np.where(middle < 9, 0.95, 0.15), wavelength=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Do not trust")
def test_the_waveforms_predict_a_source_that_was_left_out(made, tmp_path):
    traces = made.traces()
    other = traces.survey.sources[:, 1] == made.depths[6]
    settings = {"sampling.max_draws": 10, "waveforms.accuracy": 0.2}
    result = gm.invert(
        traces[~other], tmp_path, seed=1, settings=settings, n_jobs=1, progress=False
    )
    assert {"permittivity", "conductivity"} <= set(result.run.unknowns)
    assert (result.left_out[made.bad[~other]] != "").mean() >= 0.7
    truth, inside = made.truth("permittivity", result.run.grid())
    mean = gm.analysis.mean(result.run, "permittivity").values
    assert np.abs(mean / truth - 1)[inside].mean() < 0.1
    compared = result.compare(traces[other & ~made.bad & (traces.survey.angles < 40)])
    sizes = np.linalg.norm(compared.observed, axis=1)
    # Its own gain and delay are unknown, and make about 15 %.
    assert np.median(np.linalg.norm(compared.predicted - compared.observed, axis=1) / sizes) < 0.3
    assert "Conductivity. Hatched" in gm.write_report(result).read_text("utf-8")
    assert gm.invert(tmp_path, progress=False).run.draws == 10
    assert not (tmp_path / "earlier").exists()

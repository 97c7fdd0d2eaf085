"""Whole surveys with no settings. Run with -s for the figures of docs/invert.md."""

import time

import numpy as np
import pytest
from field_sites import layered_site

import gprmc as gm
from gprmc import processing
from gprmc.cli import main

pytestmark = pytest.mark.slow
FIELDS = ("permittivity", "conductivity")
GROUNDS = [(4, 250), (6, 200), (9, 100), (16, 100), (25, 50)]  # permittivity, and MHz
PLAIN = {"antenna_length": 0, "antenna_errors": False, "coherent_noise": False}


def command(folder, *arguments):
    began, spent = time.perf_counter(), time.process_time()
    assert (
        main(["invert", *map(str, arguments), "--out", str(folder), "--seed", "1", "--quiet"]) == 0
    )
    print(f"{time.perf_counter() - began:.0f} s, {time.process_time() - spent:.0f} CPU seconds")
    result = gm.open_site(folder)
    assert all(run.summary().trusted for run in result.runs.values())
    assert 'class="trusted"' in (folder / "report.html").read_text("utf-8")
    return result


def test_arrenaes(shared, tmp_path):
    ground = command(tmp_path, shared / "arrenaes/AM13_data.eas").ground
    assert ground.mean("velocity").mean() == pytest.approx(0.14, abs=0.005)


def test_arrenaes_in_3d(shared, tmp_path):
    assert command(tmp_path, shared / "arrenaes/AM1234_data.eas").run.grid().ny > 1


def test_the_ramac_survey(shared, tmp_path):
    file = shared / "ramac/t0302"
    result = command(tmp_path, file, "--separation", 2.85, "--antenna-offset", 0.665)
    means = [gm.Ground(run).mean("permittivity") for run in result.runs.values()]
    print([f"{each.mean():.2f} +- {each.std():.2f}" for each in means])
    assert np.sum(result.left_out == "") > 500
    assert result.run.grid().spacing <= 0.15
    assert all(abs(each.mean() - 11.3) < 2 * each.std() for each in means)


def test_the_odd_and_the_even_sources_agree_and_predict_each_other(shared, tmp_path):
    holes = processing.Borehole((0, 0, 0)), processing.Borehole((2.85, 0, 0))
    traces = processing.locate(gm.io.read_traces(shared / "ramac/t0302"), *holes, offsets=0.665)
    judged = processing.pick_first_arrivals(traces).found & (traces.survey.angles <= 40)
    grid, halves, scores, deviations = gm.Grid(24, 104, 0.15, -0.375), [], [], []
    between = np.outer((grid.z > 0.665) & (grid.z < 14.2), (grid.x > 0) & (grid.x < 2.85))
    for half in (0, 1):
        own = traces.gather_numbers % 2 == half
        result = gm.invert(traces[own], tmp_path / str(half), grid, seed=1, progress=False)
        print(result, flush=True)
        assert result.run.summary().trusted
        halves.append(result.ground.statistics())
        for run in result.runs.values():
            draws = gm.Ground(run).draws("permittivity").values.reshape(-1, grid.size)
            level = draws[:, between.ravel()].mean(axis=1, keepdims=True)
            deviations.append([draws.std(axis=0), (draws / level).std(axis=0) * level.mean()])
        other = traces[judged & ~own]
        observed, *predictions, _ = result.compare(other)
        size, lower = np.linalg.norm(observed, axis=1), other.survey.sources[:, 1] > 7.5
        for name, traced in zip(("predicted", "simulated"), predictions, strict=True):
            misfit = np.linalg.norm(traced - observed, axis=1) / size
            alike = np.sum(traced * observed, axis=1) / size / np.linalg.norm(traced, axis=1)
            for part, rows in (("all", size > 0), ("upper", ~lower), ("lower", lower)):
                score = np.median(misfit[rows]), np.quantile(alike[rows], 0.1)
                print(f"{name}, {part}: misfit {score[0]:.1%}, correlation {score[1]:.3f}")
                scores += [score] * (name == "predicted")
    (first, second), shares = halves, []
    for name in FIELDS:
        apart = abs(first[f"{name}_mean"] - second[f"{name}_mean"])
        agree = (apart < 2 * np.hypot(first[f"{name}_std"], second[f"{name}_std"])).values
        shares.append(agree[between].mean())
        lower = agree[between & (grid.z > 7.5)[:, None]].mean()
        print(f"{name}: {shares[-1]:.1%} agree, and {lower:.1%} below 7.5 m")
    total, about_mean = np.median(
        np.transpose(deviations, (1, 0, 2))[..., between.ravel()], axis=-1
    )
    print(f"by stage and half: deviation {total.round(2)}, about the mean {about_mean.round(2)}")
    assert min(shares) >= 0.9
    # The documented limit: here the waveforms leave permittivity as uncertain as the picks do.
    assert (total[1::2] < 1.2 * total[::2]).all()
    assert all(misfit < 0.3 and alike > 0.85 for misfit, alike in scores)


def coverage(folder, **settings):
    """The share of cells whose 90 % interval holds the truth, for each ground and field."""
    shares = []
    for seed, ground in enumerate(GROUNDS):
        made = layered_site(folder, seed + 51, *ground)
        settings["survey.separation"] = made.separation
        result = gm.invert(made.file, seed=1, settings=settings, progress=False)
        found, held, words = result.ground.statistics(), [], ""
        for name in FIELDS:
            truth, inside = made.truth(name, result.run.grid())
            low, mean, high, std = (
                found[f"{name}_{s}"].values / truth for s in ("p05", "mean", "p95", "std")
            )
            held.append(np.mean(((low <= 1) & (high >= 1))[inside]))
            errors = (mean - 1)[inside]
            words += f" {name} {held[-1]:.0%} (off {errors.mean():.3f} +- {errors.std():.3f},"
            words += f" std {std[inside].mean():.3f})"
        print(ground, words, "trusted" * result.run.summary().trusted, result.run.draws, flush=True)
        shares.append(held)
    print("in all", np.mean(shares, axis=0).round(3))
    return np.mean(shares, axis=0)


def test_intervals_hold_five_grounds(tmp_path):
    permittivity, conductivity = coverage(tmp_path)
    assert 0.8 <= conductivity <= 0.97
    assert permittivity >= 0.8  # the documented limit: its intervals are too wide for 0.97


@pytest.mark.filterwarnings("ignore:Do not trust")
def test_without_the_antennas_errors_they_do_not(tmp_path):
    assert coverage(tmp_path, waveforms=PLAIN, sampling={"max_draws": 60}).min() < 0.8

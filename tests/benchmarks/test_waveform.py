"""Speed of the waveform solver, the training-image prior and parallel chains."""

import time

import numpy as np
import pytest
from closed_forms import misfit
from radar_problems import channel_problem, paper_solver
from small_problems import sample

import gprmc as gm

pytestmark = pytest.mark.benchmark
WINDOW = np.arange(101.0)


def seconds(call, repeats=60):
    """Median wall time of a warm call."""
    call()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return np.median(times)


def test_against_gprmax(reference, tmp_path):
    pytest.importorskip("gprMax")
    from gprmax_runner import simulate

    solver, model = paper_solver(reference, times=WINDOW), reference["permittivity"]
    theirs, their_time = simulate(tmp_path, model, 0.1, solver.survey, WINDOW)
    our_time = seconds(lambda: solver(model, 3.0))
    errors = [
        misfit(traces[:, :75], reference["traces"]) for traces in (solver(model, 3.0), theirs)
    ]
    print(f"\nus {1e3 * our_time:.2f} ms, gprMax {their_time:.2f} s, errors {np.round(errors, 4)}")
    print(f"{their_time / our_time:,.0f} times faster")
    assert errors[0] < 0.02
    assert their_time / our_time >= 1200


@pytest.mark.parametrize(("transmitters", "gain"), [(1, 0.95), (4, 1), (20, 1.8)])
def test_two_jobs(reference, transmitters, gain):
    grid, depths = gm.Grid(52, 120, 0.1), np.linspace(0.5, 11.5, 23)
    survey = gm.Survey.crosshole((0.05, 5.05), np.linspace(1, 11, transmitters), depths)
    solvers = [
        gm.solvers.Waveform(
            grid, survey, gm.Ricker(100), WINDOW, permittivity_range=(3, 4), n_jobs=n
        )
        for n in (1, 2)
    ]
    model = reference["permittivity"]
    # A shared processor's speed drifts by a fifth within seconds, so the two take short turns.
    one, two = np.transpose(
        [[seconds(lambda s=s: s(model, 3.0), 1) for s in solvers] for _ in range(150)]
    )
    ratio = np.median(one / two)
    print(f"\n{transmitters} transmitters: {ratio:.2f} times faster on two cores")
    assert ratio >= gain


def test_draw_costs_under_two_solves(reference, strebelle, rng):
    solver = paper_solver(reference, times=WINDOW)
    prior = gm.priors.Snesim(solver.grid, strebelle)
    draw, solve = seconds(lambda: prior.draw(rng)), seconds(lambda: solver(4.0, 3.0))
    print(f"\ndraw {1e3 * draw:.2f} ms, solve {1e3 * solve:.2f} ms")
    assert draw < 2 * solve


@pytest.mark.parametrize("chains", [2, 4])
def test_chains_on_two_cores(reference, strebelle, chains):
    times = []
    for n_jobs in (1, 2):
        problem, began = channel_problem(reference, strebelle), time.perf_counter()
        sample(problem, 20, sampler=gm.samplers.TwoStage(), chains=chains, n_jobs=n_jobs)
        times.append(time.perf_counter() - began)
    ratio = times[0] / times[1]
    print(f"\n{chains} chains: {times[0]:.0f} s on one core, {ratio:.2f} times faster on two")
    assert ratio >= 1.8

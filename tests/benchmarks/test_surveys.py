"""The cost of a whole survey: its gradient, its posterior, and how they grow."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from aquifer_variants import scaled
from closed_forms import misfit
from radar_problems import measured
from scipy.interpolate import CubicSpline

import gprmc as gm

pytestmark = pytest.mark.benchmark


def test_a_gradient_costs_three_solves_at_most():
    case = gm.cases.aquifer()
    for solver in case.problem.data[0].solver.meshes(**case.truth)[0]:
        turns = []
        for _ in range(12):
            began = time.perf_counter()
            traces, middle = solver(**case.truth), time.perf_counter()
            solver.adjoint(**case.truth)[1](traces)
            turns.append((middle - began, (time.perf_counter() - middle) / (middle - began)))
        solve, ratio = np.median(turns, axis=0)
        print(f"\n{solver}: {1e3 * solve:.0f} ms a solve, and {ratio:.2f} times that a gradient")
        assert ratio <= 3


def test_a_posterior_costs_less_than_two_gradients_of_deepgpr():
    pytest.importorskip("DeepGPR")
    from deepgpr_runner import gradient_of_a_shot

    case = gm.cases.aquifer()
    solver = case.problem.data[0].solver
    shot = np.flatnonzero((solver.survey.sources == solver.survey.sources[600]).all(axis=1))
    exact = gm.solvers.Waveform(**solver.settings | {"accuracy": 0.01})(**case.truth)[shot]
    clock, traces, theirs = gradient_of_a_shot(solver, *case.truth.values(), shot)
    # Its source has another unit and clock, so its scale and delay are fitted.
    delayed = [CubicSpline(clock + lag, traces, axis=1)(solver.times) for lag in np.r_[0:0.3:0.01]]
    error = min(
        misfit(each * np.vdot(each, exact) / np.vdot(each, each), exact) for each in delayed
    )
    run, ours = measured(case.problem, 1)
    print(f"DeepGPR: {38 * theirs:.0f} CPU seconds a gradient, at an error of {error:.1%}")
    assert run.summary().trusted
    assert ours < 2 * 38 * theirs


def costs(size):
    """CPU seconds of the best fit and of a gradient, the peak in GB, and the longest wait."""
    import resource

    problem = scaled(**size).problem
    began, spent = time.perf_counter(), time.process_time()
    with gm.Session(problem, seed=1) as session:
        waits, marks = [time.perf_counter() - began], []
        while session.progress.warmup_draws < 3:
            before = time.perf_counter()
            session.advance()
            waits.append(time.perf_counter() - before)
            if session.progress.phase != "Best fit":
                marks.append((time.process_time(), session.progress.solves))
    (found, first), (end, last) = marks[0], marks[-1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    result = found - spent, (end - found) / (last - first), peak
    errors = session.run.group("sample_stats", warmup=True).energy_error.values[:, 1:]
    print(
        f"\n{problem}, {size}: best fit %.0f CPU s, gradient %.2f CPU s, %.1f GB;" % result,
        f"set-up {waits[0]:.1f} s, longest wait {max(waits[1:]):.1f} s; energy errors",
        errors.round(1).tolist(),
        flush=True,
    )
    return np.array(result), max(waits[1:])


def test_ten_times_the_traces_or_the_cells_cost_under_ten_times_as_much():
    results = []
    for size in ({}, {"traces": 10}, {"cells": 10}):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as fresh:
            results.append(fresh.submit(costs, size).result())
    usual, wait = results[0]
    for larger, longer in results[1:]:
        assert (larger < 10 * usual).all()
        assert longer < 3 * wait

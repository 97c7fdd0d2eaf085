"""The cost of a whole survey: its gradient, its posterior, and how they grow."""

import multiprocessing
import time
import timeit
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from aquifer_variants import scaled
from closed_forms import misfit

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


def test_a_solve_and_a_gradient_are_several_times_as_fast_as_deepwaves():
    pytest.importorskip("deepwave")
    from deepwave_runner import Acoustic

    case = gm.cases.aquifer()
    settings, permittivity = case.problem.data[0].solver.settings, case.truth["permittivity"]
    exact = gm.solvers.Waveform(**settings | {"accuracy": 0.004})(permittivity)
    ours = gm.solvers.Waveform(**settings | {"accuracy": 0.15})
    theirs = Acoustic(ours.grid, ours.survey, permittivity, ours.wavelet.frequency, 160)
    # Its source has another unit and clock, so its scale and delay are fitted.
    traces = theirs.traces()
    delayed = (traces(ours.times + lag) for lag in np.arange(-1.5, 1.5, 0.02))
    error = min(misfit(own * np.vdot(own, exact) / np.vdot(own, own), exact) for own in delayed)
    calls = (
        (lambda: ours(permittivity), theirs.solve),
        (lambda: ours.adjoint(permittivity)[1](exact), theirs.gradient),
    )
    seconds = np.array(
        [[min(timeit.repeat(c, timer=time.process_time, number=1)) for c in pair] for pair in calls]
    )
    ratios, own = seconds[:, 1] / seconds[:, 0], misfit(ours(permittivity), exact)
    print(f"\n{seconds.round(3)} s: {ratios.round(1)} times, at {own:.1%} against {error:.1%}")
    assert (ratios > (5, 12)).all() and own < error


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

"""Speed and memory of the traveltime methods."""

import subprocess
import sys
import time
import timeit

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from traveltime_truths import gradient_medium, off_node_survey

import gprmc as gm

pytestmark = pytest.mark.benchmark

SURFACE, GRADIENT, WIDTH, DEPTH = 0.08, 0.008, 7.0, 12.0
SPACINGS = (0.25, 0.2, 0.125, 0.1, 0.05, 0.025, 0.0125)
LARGE = """
import resource, sys
import numpy as np
import gprmc as gm

grid = gm.Grid(250, 400, 0.03)
depths = np.linspace(1, 11, 40), np.linspace(1, 11, 50)
solver = gm.solvers.StraightRay(grid, gm.Survey.crosshole((0.2, 7.3), *depths, max_angle=90))
prior = gm.priors.FFTMA(grid, 7.0, "0.5 Sph(5,90,0.3)")
data = gm.Data(solver(prior.draw(0).value), solver, gm.noise.Gaussian(0.5))
problem = gm.Problem({"slowness": prior}, [data])
draw = gm.linear_gaussian(problem).draw(3, 0)[0]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1e3)
print(grid.size, data.size, problem.fit({"slowness": draw}).chi_square[0], peak)
"""


def grid_of(spacing):
    return gm.Grid(round(WIDTH / spacing), round(DEPTH / spacing), spacing)


def shots(survey):
    sources, which = np.unique(survey.sources, axis=0, return_inverse=True)
    return [(source[::-1], survey.receivers[which == i, ::-1]) for i, source in enumerate(sources)]


def ours(survey, spacing):
    solver = gm.solvers.Eikonal(grid_of(spacing), survey)
    velocity = gradient_medium(solver.grid, survey, SURFACE, GRADIENT)[0]
    return lambda: solver(velocity=velocity)


def fteikpy(survey, spacing):
    velocity = gradient_medium(grid_of(spacing), survey, SURFACE, GRADIENT)[0]
    solver, plan = (
        pytest.importorskip("fteikpy").Eikonal2D(velocity, (spacing, spacing)),
        shots(survey),
    )
    return lambda: np.concatenate([np.atleast_1d(solver.solve(at)(ends)) for at, ends in plan])


def scikit_fmm(survey, spacing):
    """Second-order fast marching, from a circle of straight rays around the source."""
    skfmm, radius = pytest.importorskip("skfmm"), 3 * spacing
    z, x = (np.linspace(0, size, round(size / spacing) + 1) for size in (DEPTH, WIDTH))
    velocity = np.repeat(SURFACE + GRADIENT * z[:, None], len(x), axis=1)
    plan = [
        (at, np.hypot(z[:, None] - at[0], x - at[1]) - radius, ends) for at, ends in shots(survey)
    ]

    def shoot(at, level, ends):
        field = np.asarray(skfmm.travel_time(level, velocity, dx=spacing))
        return RegularGridInterpolator((z, x), field)(ends) + radius / (SURFACE + GRADIENT * at[0])

    return lambda: np.concatenate([shoot(*shot) for shot in plan])


@pytest.mark.parametrize("sources", ["all", "one"])
def test_the_eikonal_solver_is_the_fastest_to_reach_a_twentieth_of_a_nanosecond(sources):
    survey = off_node_survey()
    if sources == "one":
        middle = np.isclose(survey.sources[:, 1], 6.017)
        survey = gm.Survey(survey.sources[middle], survey.receivers[middle])
    exact, seconds = gradient_medium(grid_of(1.0), survey, SURFACE, GRADIENT)[1], {}
    for method in (ours, fteikpy, scikit_fmm):
        for spacing in SPACINGS:
            solve = method(survey, spacing)
            if (error := np.abs(solve() - exact).max()) <= 0.05:
                break
        seconds[method] = min(timeit.repeat(solve, number=1, repeat=5))
        same = min(timeit.repeat(method(survey, 0.1), number=1, repeat=5))
        print(
            f"{method.__name__}, {sources} sources: {error:.3f} ns on {spacing} m cells in "
            f"{1e3 * seconds[method]:.2f} ms; {1e3 * same:.2f} ms on 0.1 m cells"
        )
        assert method is not ours or error <= 0.05
    ratio = min(seconds[fteikpy], seconds[scikit_fmm]) / seconds[ours]
    print(f"{ratio:.1f} times as fast as the faster of the two")
    assert ratio >= 1


@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
def test_case_b_whole_takes_minutes():
    """The paper's 600 error samples and 120,000 iterations, here in two chains on 0.1 m cells."""
    gm.cases.channel_traveltimes(error_samples=0).problem.data[0].solver(velocity=0.1)  # compiles
    start = time.perf_counter()
    case = gm.cases.channel_traveltimes(error_samples=600, spacing=0.1)
    sampled = time.perf_counter()
    sampler = gm.samplers.Metropolis(burn_in=20_000, thin=200)
    run = gm.sample(case.problem, chains=2, draws=200, seed=0, sampler=sampler, progress=False)
    total = time.perf_counter() - start
    print(f"case B: {total:.0f} s, of which {sampled - start:.0f} s for the modelling error")
    assert (
        case.problem.fit({"velocity": run.posterior["velocity"].values[0, -1]}).chi_square[0] < 1.5
    )
    assert total < 300


def test_a_linear_solution_of_100_000_cells_and_2_000_picks_stays_under_4_gb():
    start = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", LARGE], capture_output=True, check=True).stdout
    cells, picks, chi_square, peak = map(float, output.split())
    print(f"linear solution: {peak / 1e9:.2f} GB, {time.perf_counter() - start:.0f} s")
    assert (cells, picks) == (100_000, 2000) and chi_square < 1
    assert peak < 4e9


@pytest.mark.filterwarnings("ignore")
def test_ten_times_the_picks_take_at_most_ten_times_as_long_to_invert():
    grid, seconds = gm.Grid(60, 130, 0.1, -0.5), []
    truth = gm.priors.FFTMA(grid, 8, "0.3 Exp(6,90,0.25)").draw(1).value
    for count in (33, 33, 104):  # the first run compiles
        survey = gm.Survey.crosshole((0, 5), *[np.linspace(1, 12, count)] * 2)
        times = gm.solvers.Eikonal(grid, survey)(truth)
        picks = gm.io.Picks(survey, times + np.random.default_rng(0).normal(0, 0.3, len(times)))
        began = time.process_time()
        assert gm.invert(picks, seed=1, n_jobs=1, progress=False).verdict.trusted
        seconds.append(time.process_time() - began)
        print(f"\n{len(times):,} picks: {seconds[-1]:.1f} CPU seconds")
    assert seconds[2] < 10 * seconds[1]

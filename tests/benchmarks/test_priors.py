"""Speed and memory of the priors on the 52 x 120 grid of the channel case."""

import time
import tracemalloc

import numpy as np
import pytest
from prior_cases import TARGET
from threadpoolctl import threadpool_limits

import gprmc as gm
from gprmc import priors

pytestmark = pytest.mark.benchmark

GRID, LARGE = gm.Grid(52, 120, 0.1), gm.Grid(164, 380, 0.1)
TEXT = "0.09 Sph(10,90,0.25)"
PRIORS = {
    "FFT-MA": lambda grid, **k: priors.FFTMA(grid, 4, TEXT, **k),
    "FFT-MA with a target": lambda grid, **k: priors.FFTMA(grid, 4, TEXT, target=TARGET, **k),
    "sequential": lambda grid, **k: priors.SequentialGaussian(grid, 4, TEXT, **k),
    "direct": lambda grid, **k: priors.DirectSequential(grid, TARGET, TEXT, **k),
    "plurigaussian": lambda grid, **k: priors.Plurigaussian(
        grid, [TEXT, "1 Exp(2)"], [[3, 3], [4, 5]], **k
    ),
    "SNESIM": lambda grid, **k: priors.Snesim(grid, priors.channel_image(), (4, 3), **k),
    "Gaussian facies": lambda grid: priors.GaussianFacies(PRIORS["SNESIM"](grid), "0.01 Sph(2)"),
}


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def seconds(work, calls, rounds=5):
    """Return the mean time of a call in the fastest round, after one round of warming up."""
    times = []
    for _ in range(rounds + 1):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return min(times[1:])


def test_an_fftma_draw_is_20_times_faster_than_gstools(rng):
    gstools = pytest.importorskip("gstools")
    field = gstools.SRF(gstools.Spherical(dim=2, var=0.09, len_scale=[10, 2.5]), mean=4, seed=0)
    field.structured([GRID.x, GRID.z])
    theirs = seconds(
        lambda: field.structured([GRID.x, GRID.z], seed=int(rng.integers(2**31))), 1, 3
    )
    prior = PRIORS["FFT-MA"](GRID)
    ours = seconds(lambda: prior.draw(rng), 50)
    print(f"\nFFT-MA {ours * 1e3:.2f} ms, GSTools {theirs * 1e3:.0f} ms: {theirs / ours:.0f} times")
    assert theirs > 20 * ours


def test_a_snesim_draw_is_20_times_faster_than_scikit_mps(rng, tmp_path, monkeypatch):
    """Their time is that of four more draws in one call, which leaves out reading the image."""
    mpslib = pytest.importorskip("mpslib")
    monkeypatch.setattr(np, "NaN", np.nan, raising=False)  # scikit-mps predates NumPy 2
    monkeypatch.chdir(tmp_path)
    prior = PRIORS["SNESIM"](GRID)

    def their_seconds(count):
        simulation = mpslib.mpslib(
            method="mps_snesim_tree", simulation_grid_size=np.array([52, 120, 1]), n_real=count,
            n_cond=prior.neighbours, n_multiple_grids=prior.levels - 1, verbose_level=-1,
        )  # fmt: skip
        simulation.ti = prior.image.T[:, :, None]
        start = time.perf_counter()
        simulation.run(silent=True)
        assert np.shape(simulation.sim)[:3] == (count, 52, 120)
        return time.perf_counter() - start

    theirs, ours = (their_seconds(5) - their_seconds(1)) / 4, seconds(lambda: prior.draw(rng), 10)
    print(
        f"\nSNESIM {ours * 1e3:.1f} ms, scikit-mps {theirs * 1e3:.0f} ms: {theirs / ours:.0f} times"
    )
    assert theirs > 20 * ours


@pytest.fixture(scope="module")
def solve():
    case = gm.cases.channels()
    return lambda: case.problem.data[0].solver(case.truth["permittivity"], 3.0)


STEPS = [(name, "plain") for name in PRIORS]
STEPS += [(name, "two boreholes") for name in list(PRIORS)[:-1]]
STEPS += [("FFT-MA with a target", "a region of 2,000 cells")]


@pytest.mark.parametrize(("name", "setting"), STEPS)
def test_a_1_m_step_costs_under_a_fifth_of_a_four_shot_solve(name, setting, solve, rng):
    options = {}
    if setting == "two boreholes":
        model = PRIORS[name](GRID).draw(rng).value
        rows = [(GRID.x[j], GRID.z[i], model[i, j]) for j in (0, -1) for i in range(GRID.nz)]
        options["hard_data"] = rows
    elif setting != "plain":
        options["region"] = np.pad(np.ones((50, 40), bool), [(35, 35), (6, 6)])
    prior = PRIORS[name](GRID, **options)
    states = [prior.draw(rng)]
    step = seconds(lambda: states.append(prior.perturb(states.pop(), 1.0, rng)), 200)
    share = step / seconds(solve, 10)
    print(f"\n{name}, {setting}: {step * 1e3:.2f} ms a step, {share:.2f} of a solve")
    assert share < 0.2


@pytest.mark.parametrize("name", PRIORS)
def test_ten_times_the_cells_cost_at_most_15_times(name, rng):
    def cost(grid):
        prior = PRIORS[name](grid)
        duration = seconds(lambda: prior.draw(rng), 5)
        tracemalloc.start()
        PRIORS[name](grid).draw(rng)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([duration, peak])

    longer, larger = cost(LARGE) / cost(GRID)
    print(f"\n{name}: {longer:.1f} times the time, {larger:.1f} times the memory")
    assert max(longer, larger) <= 15

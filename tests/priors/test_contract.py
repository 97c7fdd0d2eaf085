"""What every prior promises. A new prior is one more row in `prior_cases`."""

import copy

import cloudpickle
import numpy as np
import pytest
from prior_cases import (
    GRIDDED,
    GRIDS,
    SCALARS,
    TARGET,
    assert_mean,
    borehole,
    centres,
    correlation,
    draws,
    image,
    kinds_of_steps,
    middle,
)
from scipy import stats

import gprmc as gm
from gprmc import _snapshot, priors
from gprmc._settings import describe
from gprmc.priors.controls import Choice, Slider

GRID = GRIDS["2D"]
every_prior = pytest.mark.parametrize("name", GRIDDED)
every_grid = pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
WALKS = [(name, kind) for name in GRIDDED for kind in kinds_of_steps(name)]


def step_of(kind):
    return 0.4 if kind == "pcn" else 1.0


def offsets(grid):
    """Lags in cells along the array's axes: down, across, and both diagonals."""
    if grid.nx == 1:
        return [(1, 0), (3, 0), (8, 0)]
    flat = [(1, 0), (0, 1), (2, 1), (2, -1), (4, 2)]
    return [(z, 0, x) for z, x in flat] + [(0, 1, 0)] if grid.ny else flat


def semivariances(models, lags):
    """Return `[model, lag]`."""
    result = []
    for lag in lags:
        ahead = [
            slice(max(k, 0), n + min(k, 0)) for k, n in zip(lag, models.shape[1:], strict=True)
        ]
        behind = [
            slice(max(-k, 0), n - max(k, 0)) for k, n in zip(lag, models.shape[1:], strict=True)
        ]
        squares = (models[:, *ahead] - models[:, *behind]) ** 2
        result.append(squares.reshape(len(models), -1).mean(axis=1) / 2)
    return np.transpose(result)


def summary(models, grid):
    flat = np.reshape(models, (len(models), -1))
    moments = [flat.mean(axis=1), ((flat - 4) ** 2).mean(axis=1)]
    return np.column_stack([*moments, semivariances(np.array(models), offsets(grid))])


def test_every_registered_prior_has_a_case():
    covered = {type(make(GRID)) for make in GRIDDED.values()} | {
        type(p) for p, _ in SCALARS.values()
    }
    assert covered | {priors.GaussianArray, priors.CosineField} == set(priors.TYPES.values())


@every_grid
@pytest.mark.parametrize("name", [n for n in GRIDDED if n.startswith(("fftma", "seq", "direct"))])
def test_draws_have_the_stated_mean_variance_and_variogram(name, grid, rng):
    models = draws(GRIDDED[name](grid), 400, rng)
    sill, slack = (TARGET.var(), 0.04) if name == "direct" else (0.09, 0.003)
    if name.endswith("target"):
        for level in (3.4, 3.8, 4.5):
            assert_mean((models < level).reshape(400, -1).mean(axis=1), np.mean(level > TARGET))
        shares = (np.arange(len(TARGET)) + 0.5) / len(TARGET)
        models = 4 + 0.3 * stats.norm.ppf(np.interp(models, np.sort(TARGET), shares))
    expected = 1 - correlation(grid.spacing * np.array(offsets(grid))[:, ::-1])
    assert_mean(summary(models, grid), [4, sill, *sill * expected], slack * sill)


@every_grid
def test_truncated_fields_have_the_stated_shares_and_indicator_variogram(grid, rng):
    cut = stats.norm.ppf(0.3)
    rhos = correlation(grid.spacing * np.array(offsets(grid))[:, ::-1])
    both = [stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([cut, cut]) for r in rhos]
    for name, shares in ("truncated", [0.3, 0.7, 0]), ("plurigaussian", [0.3, 0.28, 0.42]):
        models = draws(GRIDDED[name](grid), 400, rng)
        assert_mean((models.reshape(400, -1, 1) == [3, 4, 5]).mean(axis=1), shares)
        assert_mean(semivariances(1.0 * (models == 3), offsets(grid)), 0.3 - np.array(both), 1e-3)


@every_grid
@pytest.mark.parametrize("name", ["snesim", "gaussian_facies"])
def test_training_image_priors_have_the_images_share_and_variogram(name, grid, rng):
    """Simulation from a finite neighbourhood is allowed 0.04 beyond the Monte Carlo error."""
    models = draws(GRIDDED[name](grid), 200, rng)
    facies = np.where(models < 3.5, 3.0, 4.0)
    assert_mean(summary(facies, grid), summary([3.0 + image(grid)], grid)[0], 0.04)
    if name == "gaussian_facies":
        variance = np.where(facies == 3, 0.0025, 0.0064)
        assert_mean(((models - facies) ** 2 / variance).reshape(200, -1).mean(axis=1), 1)


def test_a_training_image_turns_clockwise_with_depth_down(rng):
    grid = gm.Grid(30, 30, 0.25)
    models = draws(GRIDDED["snesim"](grid, rotation=30), 30, rng)
    falling, level, rising, steep = semivariances(models, [(3, 5), (0, 6), (-3, 5), (5, 3)]).mean(0)
    assert falling < 0.8 * min(level, rising, steep)


@every_prior
@every_grid
def test_hard_data_hold_in_draws_and_walks(name, grid, rng):
    cells, table = borehole(name, grid)
    for kind in kinds_of_steps(name):
        prior = GRIDDED[name](grid, hard_data=table, steps=kind)
        state = first = prior.draw(rng)
        for step in [*[step_of(kind)] * 15, *prior.step_range]:
            assert np.array_equal(state.value.ravel()[cells], table[:, -1])
            state = prior.perturb(state, step, rng)
        assert np.array_equal(state.value.ravel()[cells], table[:, -1])
        assert state.value.shape == grid.shape
        assert not np.array_equal(state.value, first.value)


@every_prior
def test_hard_data_pull_their_neighbours(name, rng):
    cells, table = borehole(name, GRID)
    mean = draws(GRIDDED[name](GRID, hard_data=table), 150, rng).mean(axis=0).ravel()
    assert mean[cells[0] + 1] < mean[cells[-1] + 1] - 0.1


@every_prior
def test_an_empty_table_is_no_hard_data_and_conflicts_are_refused(name):
    plain = GRIDDED[name](GRID)
    for empty in ([], np.empty((0, 3))):
        prior = GRIDDED[name](GRID, hard_data=empty)
        assert np.array_equal(prior.draw(1).value, plain.draw(1).value)
        assert describe(prior) == describe(plain)
    with pytest.raises(ValueError, match="conflict"):
        GRIDDED[name](GRID, hard_data=[[0.1, 3.1, 3], [0.11, 3.11, 4]])
    with pytest.raises(ValueError, match="below the grid"):
        GRIDDED[name](GRID, hard_data=[[0, 30, 4]])
    with pytest.raises(TypeError, match="hard_dat"):
        GRIDDED[name](GRID, hard_dat=[])
    with pytest.raises(ValueError, match="did you mean 'box'"):
        GRIDDED[name](GRID, steps="boxes")
    with pytest.raises(ValueError, match="step must be above 0"):
        plain.perturb(plain.draw(0), -1.0, 0)


def check_walks(prior, step, chains, length, rng):
    """Walks that start at draws must end like draws, and must have moved."""
    starts = [prior.draw(rng) for _ in range(chains)]
    ends = []
    for state in starts:
        for _ in range(length):
            state = prior.perturb(state, step, rng)
        ends.append(state.value)
    first = np.array([state.value for state in starts])
    assert_mean(summary(ends, prior.grid) - summary(first, prior.grid), 0)
    assert np.mean((ends - first) ** 2) > 0.02 * first.var()


@pytest.mark.parametrize(("name", "kind"), WALKS)
def test_a_walk_keeps_the_distribution(name, kind, rng):
    prior = GRIDDED[name](GRID, steps=kind, hard_data=borehole(name, GRID)[1])
    check_walks(prior, step_of(kind), 80, 20, rng)


@pytest.mark.slow
@every_grid
@pytest.mark.parametrize("option", ["plain", "hard_data", "region"])
@pytest.mark.parametrize(("name", "kind"), WALKS)
def test_a_long_walk_keeps_the_distribution(name, kind, option, grid, rng):
    options = {"plain": {}, "hard_data": {"hard_data": borehole(name, grid)[1]}}
    prior = GRIDDED[name](grid, steps=kind, **options.get(option, {"region": middle(grid)}))
    check_walks(prior, 0.4 if kind == "pcn" else 0.6, 40, 150, rng)


@pytest.mark.parametrize(("name", "kind"), WALKS)
def test_a_step_is_seeded_and_leaves_the_old_state_unchanged(name, kind):
    prior = GRIDDED[name](GRID, steps=kind, hard_data=borehole(name, GRID)[1])
    state = prior.draw(0)
    kept = copy.deepcopy(state)
    first = [prior.perturb(state, step_of(kind), seed).value for seed in range(10)]
    again = [prior.perturb(kept, step_of(kind), seed).value for seed in range(10)]
    assert np.array_equal(first, again)
    assert np.array_equal(state.value, prior.draw(0).value)


@every_prior
@every_grid
def test_cells_outside_a_region_stay_exactly(name, grid, rng):
    region, table = middle(grid), borehole(name, grid)[1]
    baseline = GRIDDED[name](grid, hard_data=table).draw(rng)
    for kind in kinds_of_steps(name):
        prior = GRIDDED[name](grid, steps=kind, region=region, hard_data=table)
        assert getattr(prior, "pull_back", None) is None
        state, moved = prior.state_of(baseline.value) if kind == "box" else baseline, False
        for step in [step_of(kind), prior.step_range[1]] * (300 if name == "snesim" else 10):
            state = prior.perturb(state, step, rng)
            assert np.array_equal(state.value[~region], baseline.value[~region])
            moved |= np.abs(state.value - baseline.value).max() > 0.01
        assert moved


@every_prior
@every_grid
def test_a_model_becomes_a_state_that_small_steps_stay_near(name, grid, rng):
    prior = GRIDDED[name](grid, hard_data=borehole(name, grid)[1])
    model = prior.draw(rng).value
    state = prior.state_of(model)
    wrong = np.abs(state.value - model) > 1e-3
    assert wrong.mean() <= (0.05 if name == "plurigaussian" else 0)
    after = [prior.perturb(state, prior.step_range[0], rng).value for _ in range(10)]
    assert np.mean((after - state.value) ** 2) < 0.01
    with pytest.raises(ValueError, match="shape"):
        prior.state_of(np.ones((3, 3)))


@every_grid
@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("name", ["fftma", "fftma_target", "sequential", "sequential_target"])
def test_pull_back_is_the_transposed_derivative(name, hard, grid, rng):
    prior = GRIDDED[name](grid, hard_data=borehole(name, grid)[1] if hard else None)
    state = prior.draw(rng)
    for _ in range(20):
        state = prior.perturb(state, 0.6, rng)
    assert np.allclose(prior.from_latent(state.latent, state).value, state.value, atol=1e-6)
    rows, nudge = rng.normal(size=(3, *grid.shape)), 1e-7 * rng.normal(size=state.latent.shape)
    up, down = (prior.from_latent(state.latent + n, state).value for n in (nudge, -nudge))
    pulled = prior.pull_back(state, rows)
    expected = rows.reshape(3, -1) @ (up - down).ravel() / 2
    assert np.allclose(pulled.reshape(3, -1) @ nudge.ravel(), expected, rtol=1e-4, atol=1e-11)
    single = prior.pull_back(state, rows.astype(np.float32))
    assert single.dtype == np.float32
    assert np.allclose(single, pulled, atol=1e-4)


def everything():
    """Return each prior with all of its options in use."""
    result = {name: prior for name, (prior, _) in SCALARS.items()}
    for name, make in GRIDDED.items():
        result[name] = make(GRID, hard_data=borehole(name, GRID)[1], region=middle(GRID))
    unknowns = {"range": priors.Uniform(1, 3), "mean": priors.Gaussian(4, 0.1)}
    trend = centres(GRID)[:, 1].reshape(GRID.shape)
    result["unknowns"] = priors.FFTMA(GRID, trend, "1e-2 Nug + 1 Mat(2,1.5)", unknowns=unknowns)
    return result


def test_priors_survive_problem_files_other_processes_and_checkpoints(tmp_path):
    originals = everything()
    gm.io.write_problem(gm.Problem(originals, []), tmp_path / "all.toml")
    loaded = gm.io.read_problem(tmp_path / "all.toml").problem.priors
    assert len({str(describe(prior)) for prior in originals.values()}) == len(originals)
    for name, prior in originals.items():
        assert prior.thread_safe
        state = prior.draw(3)
        restored = _snapshot.revive(_snapshot.load(_snapshot.dump(state)), prior.draw(5))
        for twin in (loaded[name], cloudpickle.loads(cloudpickle.dumps(prior))):
            assert describe(twin) == describe(prior)
            assert np.array_equal(twin.draw(3).value, state.value)
            after = twin.perturb(restored, 0.8, 4)
            assert np.array_equal(after.value, prior.perturb(state, 0.8, 4).value)


def test_an_array_of_numbers_keeps_its_distribution_and_has_its_derivative(rng):
    prior = priors.GaussianArray([1, 5], [[0.5], [2], [3]])
    states = [prior.perturb(prior.draw(rng), 0.6, rng) for _ in range(2000)]
    scores = (np.array([state.value for state in states]) - [1, 5]) / [[0.5], [2], [3]]
    assert_mean(scores, 0)
    assert_mean(scores**2, 1)
    step = states[1].latent - states[0].latent
    assert np.allclose(prior.tangent(states[0]).push(step[None]), states[1].value - states[0].value)
    assert np.allclose(prior.state_of(states[0].value).latent, states[0].latent)


@pytest.mark.parametrize(
    "kind",
    [k for k in priors.TYPES.values() if k not in (priors.GaussianArray, priors.CosineField)],
)
def test_every_setting_of_the_preview_gives_a_prior(kind):
    options = {
        c.name: (c.default, c.low, c.high) if isinstance(c, Slider)
        else c.options if isinstance(c, Choice) else (None,)
        for c in kind.controls
    }  # fmt: skip
    defaults = {name: values[0] for name, values in options.items()}
    assert kind.title
    assert (
        2 < np.mean(draws(kind.from_controls(GRID, **defaults), 20, np.random.default_rng(0))) < 6
    )
    for name, value in ((n, v) for n, values in options.items() for v in values[1:]):
        prior = kind.from_controls(GRID, **defaults | {name: value})
        assert np.isfinite(prior.perturb(prior.draw(0), 1.0, 0).value).all()


@pytest.mark.parametrize(("prior", "truth"), SCALARS.values(), ids=SCALARS)
def test_scalar_priors_match_scipy_in_draws_walks_and_derivatives(prior, truth, rng):
    scores = np.linspace(-4, 4, 33)
    states = [prior.from_latent([score]) for score in scores]
    values = np.array([state.value for state in states])
    assert np.allclose(values, truth.ppf(stats.norm.cdf(scores)))
    assert np.allclose([prior.state_of(value).latent[0] for value in values], scores, atol=1e-6)
    slopes = [prior.pull_back(state, np.ones(2))[1, 0] for state in states]
    assert np.allclose(slopes, stats.norm.pdf(scores) / truth.pdf(values), rtol=1e-4)
    assert stats.kstest(draws(prior, 2000, rng), truth.cdf).pvalue > 1e-4
    state, walk = prior.draw(rng), []
    for _ in range(20_000):
        state = prior.perturb(state, 0.5, rng)
        walk.append(state.value)
    assert stats.kstest(walk[::40], truth.cdf).pvalue > 1e-4
    assert prior.perturb(state, 0, rng).value == state.value

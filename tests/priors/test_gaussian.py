"""The Gaussian priors against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prior_cases import (
    GRIDS,
    TARGET,
    TEXT,
    assert_mean,
    borehole,
    centres,
    correlation,
    draws,
    lags_between,
    middle,
)
from scipy import stats

import gprmc as gm
from gprmc import priors
from gprmc.priors._gaussian import region as _region

GRID = GRIDS["2D"]
both = pytest.mark.parametrize("kind", [priors.FFTMA, priors.SequentialGaussian])


def covariance_of(prior, state=None):
    """Return the exact covariance of the prior's draws."""
    cells = np.eye(prior.grid.size).reshape(-1, *prior.grid.shape)
    root = prior.pull_back(state or prior.draw(0), cells).reshape(len(cells), -1)
    return root @ root.T


def kriging(matrix, known, residuals):
    weights = np.linalg.solve(matrix[np.ix_(known, known)], matrix[known])
    return residuals @ weights, matrix - matrix[:, known] @ weights


@both
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("reach", [0.3, 2, 10, 300])
@pytest.mark.parametrize("model", ["Sph({},30,0.3)", "Exp({})", "Gau({},30,0.5)", "Mat({},1.5)"])
def test_the_covariance_holds_from_edge_to_edge_at_any_range(kind, grid, reach, model):
    covariance = gm.Covariance.parse(model.format(reach * grid.nz * grid.spacing))
    error = covariance_of(kind(grid, 0, covariance)) - covariance(lags_between(grid))
    assert np.abs(error).max() < (0.005 if kind is priors.FFTMA else 0.03)


@given(st.integers(1, 7), st.integers(1, 7), st.floats(0.1, 20), st.floats(0, 180))
def test_tiny_grids_have_their_covariance(nx, nz, reach, angle):
    grid = gm.Grid(nx, nz, 1.0)
    covariance = gm.Covariance("spherical", 2, reach, angle=angle, ratio=0.4)
    covariance += gm.Covariance("nugget", 0.2)
    for kind, error in (priors.FFTMA, 0.005), (priors.SequentialGaussian, 1e-6):
        prior = kind(grid, 0, covariance)
        assert np.allclose(covariance_of(prior), covariance(lags_between(grid)), atol=error)
        assert prior.perturb(prior.draw(0), 1.0, 0).value.shape == grid.shape


@both
def test_hard_data_and_a_varying_mean_give_the_kriging_distribution(kind):
    mean = (3 + 0.2 * centres(GRID)[:, 1]).reshape(GRID.shape)
    cells, table = borehole("fftma", GRID)
    prior = kind(GRID, mean, TEXT, hard_data=table)
    matrix = 0.09 * correlation(lags_between(GRID))
    shift, expected = kriging(matrix, cells, table[:, -1] - mean.ravel()[cells])
    centre = prior.from_latent(0 * prior.draw(0).latent).value
    assert np.allclose(centre.ravel(), mean.ravel() + shift, atol=2e-3)
    assert np.allclose(covariance_of(prior), expected, atol=3e-4)


def test_a_varying_mean_adds_its_variation_to_a_target():
    trend = np.linspace(-1, 1, GRID.size).reshape(GRID.shape)
    flat, tilted = (priors.FFTMA(GRID, m, TEXT, target=TARGET).draw(0) for m in (0, 7 + trend))
    assert np.allclose(tilted.value - flat.value, trend)


@pytest.mark.parametrize("steps", ["box", "scattered", "pcn"])
@pytest.mark.parametrize("target", [None, TARGET], ids=["gaussian", "bimodal"])
def test_a_walk_in_a_region_samples_the_conditional(steps, target, rng):
    region = middle(GRID)
    baseline = priors.FFTMA(GRID, 4, TEXT, target=target).draw(rng)
    matrix, outside = 0.09 * correlation(lags_between(GRID)), np.flatnonzero(~region)
    mean, covariance = kriging(matrix, outside, baseline.field.ravel()[outside])
    prior = priors.FFTMA(GRID, 4, TEXT, target=target, region=region, steps=steps)
    state, walk = prior.state_of(baseline.value), []
    for _ in range(4000):
        state = prior.perturb(state, 0.7 if steps == "pcn" else 1.2, rng)
        walk.append(state.value[region])
    inside = region.ravel()
    truth = rng.multivariate_normal(mean[inside], covariance[np.ix_(inside, inside)], 40_000)
    truth = 4 + truth if target is None else np.quantile(target, stats.norm.cdf(truth / 0.3))

    def moments(values):
        off = values - truth.mean(axis=0)
        return np.column_stack([off[:, ::5], off[:, ::5] ** 2, (off[:, 1:] * off[:, :-1]).mean(1)])

    batches = moments(np.array(walk)).reshape(40, 100, -1).mean(axis=1)
    assert_mean(batches, moments(truth).mean(axis=0), 0.002)


def test_the_nearest_cells_outside_a_region_screen_the_rest(monkeypatch):
    region, model = middle(GRID), priors.FFTMA(GRID, 4, TEXT).draw(0).value
    results = []
    for most in (1000, 80):
        monkeypatch.setattr(_region, "MOST_OUTSIDE", most)
        prior = priors.FFTMA(GRID, 4, TEXT, region=region)
        results.append(prior.redraw(prior.state_of(model), 1).value)
    assert 0 < np.abs(results[0] - results[1]).max() < 0.01


def test_a_sequential_box_step_changes_only_its_box(rng):
    prior = priors.SequentialGaussian(GRID, 4, TEXT)
    state = prior.draw(rng)
    for _ in range(20):
        rows, columns = np.nonzero(prior.perturb(state, (1.0, 0.5), rng).value != state.value)
        assert np.ptp(rows) < 2
        assert np.ptp(columns) < 4


@both
def test_unknown_parameters_shape_the_covariance(kind, rng):
    unknowns = {
        "range": priors.Uniform(1, 6), "range_2": priors.Uniform(0.5, 1),
        "angle": priors.Uniform(0, 90), "sill": priors.Uniform(1, 2), "mean": priors.Gaussian(9, 3),
    }  # fmt: skip
    prior = kind(GRID, 0, "1 Exp(2)", unknowns=unknowns)
    state = prior.draw(rng)
    for name, part in prior.parts.items():
        before, state = state, part.perturb(state, 0.8, rng)
        assert [n for n, p in prior.parts.items() if p.read(before) != p.read(state)] == [name]
        v = {name: part.read(state) for name, part in prior.parts.items()}
        expected = gm.Covariance(
            "exponential", v["sill"], v["range"], angle=v["angle"], ratio=v["range_2"] / v["range"]
        )
        assert np.allclose(covariance_of(prior, state), expected(lags_between(GRID)), atol=0.03)
        assert np.allclose(prior.from_latent(0 * state.latent, state).value, v["mean"])


def test_unknown_ranges_and_angles_in_three_dimensions(rng):
    grid = GRIDS["3D"]
    unknowns = {"range_3": priors.Uniform(0.3, 0.6), "angle_2": priors.Uniform(10, 40)}
    prior = priors.FFTMA(grid, 0, "1 Sph(1.5,60,0,0,0.7,0.5)", unknowns=unknowns)
    state = prior.draw(rng)
    short, dip = (prior.parts[name].read(state) for name in unknowns)
    expected = gm.Covariance("spherical", 1, 1.5, angle=(60, dip, 0), ratio=(0.7, short / 1.5))
    assert np.allclose(covariance_of(prior, state), expected(lags_between(grid)), atol=0.005)


def test_direct_simulation_keeps_the_targets_extremes_and_shape(rng):
    skewed = stats.lognorm(0.6).ppf((np.arange(2000) + 0.5) / 2000)
    models = draws(priors.DirectSequential(GRID, skewed, TEXT), 300, rng)
    assert skewed.min() - 1e-9 <= models.min() < models.max() <= skewed.max() + 1e-9
    normal = stats.kstest(skewed, stats.norm(skewed.mean(), skewed.std()).cdf).statistic
    assert stats.ks_2samp(models.ravel(), skewed).statistic < normal
    assert stats.skew(models.ravel()) > stats.skew(skewed) / 2


@pytest.mark.parametrize("walk", [False, True], ids=["draws", "walk"])
def test_plurigaussian_hard_data_match_rejection(walk, rng):
    grid, covariances, rule = gm.Grid(1, 12, 1.0), ["1 Gau(5)", "1 Exp(6)"], [[3, 4], [5, 3]]
    cells, values = [2, 4, 5, 9], [3, 3, 5, 4]
    roots = [
        np.linalg.cholesky(gm.Covariance.parse(c)(lags_between(grid)) + 1e-9 * np.eye(12))
        for c in covariances
    ]
    first, second = (rng.standard_normal((400_000, 12)) @ root.T > 0 for root in roots)
    truth = np.array(rule)[1 * first, 1 * second]
    truth = truth[(truth[:, cells] == values).all(axis=1)]
    table = np.column_stack([centres(grid)[cells], values])
    prior = priors.Plurigaussian(grid, covariances, rule, hard_data=table, steps="pcn")
    state, models = prior.draw(rng), []
    for _ in range(6000 if walk else 800):
        state = prior.perturb(state, 0.95, rng) if walk else prior.draw(rng)
        models.append(state.value[:, 0])
    batches = np.reshape(models, (40, -1, 12)).mean(axis=1)
    assert_mean(batches, truth.mean(axis=0), 3 * truth.std(axis=0) / len(truth) ** 0.5)


ROUGH_LOG = np.column_stack([np.zeros(14), GRID.z, np.arange(14) % 2])
UNIFORM = priors.Uniform(1, 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"covariance": "-1 Sph(3)"}, "not positive definite"),
        ({"covariance": "0 Sph(3)"}, "not positive definite"),
        ({"covariance": np.eye(3)}, "must be a Covariance or str"),
        ({"mean": np.ones((12, 14))}, "transpose it"),
        ({"mean": np.nan}, "mean holds NaN"),
        ({"mean": UNIFORM}, "unknowns="),
        ({"target": [1, 1]}, "two different values"),
        ({"target": TARGET, "hard_data": [[0, 3, 9]]}, "conflicts with the target"),
        ({"covariance": "1 Gau(30)", "hard_data": ROUGH_LOG}, "add a nugget"),
        ({"unknowns": {"rang": UNIFORM}}, "did you mean 'range'"),
        ({"unknowns": {"range": 3.0}}, "prior of one number"),
        ({"unknowns": {"range": priors.Gaussian(1, 1)}}, "must be above 0"),
        ({"unknowns": {"sill": UNIFORM}, "target": TARGET}, "target sets the sill"),
        ({"unknowns": {"range": UNIFORM}, "region": middle(GRID)}, "either unknowns or a region"),
    ],
)
@both
def test_bad_input_is_explained(kind, arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        kind(**{"grid": GRID, "mean": 4, "covariance": TEXT} | arguments)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: priors.Uniform(2, 2), "must be below high"),
        (lambda: priors.Gaussian(0, 0), "std must be above 0"),
        (lambda: priors.Uniform(0, 1).state_of(2), "from 0 to 1"),
        (lambda: priors.Plurigaussian(GRID, [TEXT, TEXT], [3, 4]), "must be a table"),
        (lambda: priors.Plurigaussian(GRID, TEXT, [3, 4], [1.0]), "proportions"),
        (
            lambda: priors.Plurigaussian(GRID, TEXT, [3, 4], hard_data=[0, 3, 7]),
            "one of the prior's values",
        ),
        (lambda: priors.GaussianFacies(UNIFORM, TEXT), "Snesim or Plurigaussian"),
        (
            lambda: priors.GaussianFacies(
                priors.Plurigaussian(GRID, TEXT, [3, 4]), TEXT, hard_data=[0, 3, 3.1]
            ),
            "unknown facies",
        ),
    ],
)
def test_other_priors_explain_bad_input(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()

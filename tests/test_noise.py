"""Every noise model against scipy.stats."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.io import loadmat

import gprmc as gm
from gprmc._settings import describe
from gprmc.noise import Gaussian, GeneralisedGaussian, Layout

SURVEY = gm.Survey.crosshole((0, 5), [1, 2], [1, 2, 3])
TIMES = np.array([0, 1, 2.5, 3])
SHAPE, SIZE = (6, 4), 24
_RNG = np.random.default_rng(5)
STD, BIAS = _RNG.uniform(0.5, 2, SHAPE), _RNG.normal(size=SHAPE)
FEW, MANY = _RNG.normal(size=(3, SIZE)), _RNG.normal(size=(40, SIZE)) / 5
FULL, EYE, ONES = MANY.T @ MANY, np.eye(SIZE), np.ones((4, 4))
ALONG = np.kron(np.eye(6), np.exp(-3 * abs(TIMES[:, None] - TIMES) / 4)) * np.outer(STD, STD)
SOURCES, RECEIVERS = (
    np.kron(np.eye(2), np.ones((12, 12))),
    np.kron(np.ones((2, 2)), np.kron(np.eye(3), ONES)),
)
ERROR = SimpleNamespace(bias=BIAS, factor=FEW)

# The keywords, the measurement covariance, the rest of the covariance, and the bias.
CASES = {
    "one std": ({"std": 2}, 4 * EYE, 0, 0),
    "a trace": ({"std": STD[:, 0]}, np.diag(np.repeat(STD[:, 0], 4) ** 2), 0, 0),
    "a datum": ({"std": STD}, np.diag(STD.ravel() ** 2), 0, 0),
    "in time": ({"std": STD, "correlation_time": 4}, ALONG, 0, 0),
    "full": ({"covariance": FULL}, FULL, 0, 0),
    "full and std": ({"covariance": FULL, "std": 1}, FULL + EYE, 0, 0),
    "statics": (
        {"std": 1, "source_std": 2, "receiver_std": 3},
        EYE,
        4 * SOURCES + 9 * RECEIVERS,
        0,
    ),
    "dt and Ct": (
        {"std": 1, "bias": BIAS, "modelling_covariance": FEW.T @ FEW},
        EYE,
        FEW.T @ FEW,
        BIAS,
    ),
    "no Ct": ({"std": 1, "modelling_covariance": 0 * EYE}, EYE, 0, 0),
    "many errors": (
        {"std": 1, "modelling_error": SimpleNamespace(bias=BIAS, factor=MANY)},
        EYE,
        FULL,
        BIAS,
    ),
    "all": (
        {
            "std": STD,
            "correlation_time": 4,
            "covariance": FULL,
            "source_std": 1,
            "bias": 1,
            "modelling_error": ERROR,
        },
        ALONG + FULL,
        SOURCES + FEW.T @ FEW,
        BIAS + 1,
    ),
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def situation(seed):
    rng = np.random.default_rng(seed)
    use = rng.random(SHAPE) < rng.choice([0.3, 0.8, 1])
    use[0, 1] = True
    return Layout(use, TIMES, SURVEY), rng.normal(size=SHAPE) * use, use.ravel()


@every_case
@given(seed=st.integers(0, 1000), level=st.none() | st.floats(0.1, 10))
def test_gaussian_noise_agrees_with_scipy(case, seed, level):
    options, measurement, rest, bias = case
    layout, residual, used = situation(seed)
    likelihood = Gaussian(**options, level=level and "scale").bind(layout)
    covariance = ((level or 1) ** 2 * measurement + rest)[np.ix_(used, used)]
    miss = (residual + bias).ravel()[used]
    log_likelihood, chi_square = likelihood(residual, **{"scale": level} if level else {})
    assert log_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(miss))
    assert chi_square == pytest.approx(miss @ np.linalg.solve(covariance, miss))


@every_case
def test_whiten_is_a_root_of_the_inverse_covariance_in_either_precision(case):
    options, measurement, rest, bias = case
    layout, _, used = situation(1)
    likelihood, units = Gaussian(**options).bind(layout), EYE.reshape(2, 12, *SHAPE)
    white, expected = likelihood.whiten(units).reshape(SIZE, -1), np.zeros((SIZE, SIZE))
    expected[np.ix_(used, used)] = np.linalg.inv((measurement + rest)[np.ix_(used, used)])
    assert np.allclose(white @ white.T, expected)
    assert np.allclose(likelihood.bias, bias)
    single = likelihood.whiten(units.astype(np.float32))
    assert single.dtype == np.float32
    assert np.allclose(single.reshape(SIZE, -1), white, atol=1e-4)


@every_case
def test_simulated_noise_has_the_stated_distribution(case, rng):
    options, measurement, rest, bias = case
    noise = Gaussian(**options)
    misses = np.array(
        [(noise.draw(SHAPE, rng, times=TIMES, survey=SURVEY) - bias).ravel() for _ in range(150)]
    )
    white = np.linalg.solve(np.linalg.cholesky(measurement + rest), misses.T)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-4
    assert abs(white.var() - 1) < 4.5 * (2 / white.size) ** 0.5


@pytest.mark.parametrize("norm", [0.7, 1, 2, 8])
@pytest.mark.parametrize("level", [None, 1.7])
def test_generalised_noise_agrees_with_scipy(norm, level, rng):
    layout, residual, _ = situation(1)
    noise = GeneralisedGaussian(STD, norm, level=level and "scale")
    truth = stats.gennorm(norm, scale=(level or 1) * STD[layout.use] * norm ** (1 / norm))
    log_likelihood, chi_square = noise.bind(layout)(residual, **{"scale": level} if level else {})
    assert log_likelihood == pytest.approx(truth.logpdf(residual[layout.use]).sum())
    assert chi_square == pytest.approx((residual[layout.use] ** 2 / truth.var()).sum())
    sample = GeneralisedGaussian(2, norm).draw(5000, rng)
    assert stats.kstest(sample, stats.gennorm(norm, scale=2 * norm ** (1 / norm)).cdf).pvalue > 1e-4


def test_a_modelling_error_on_long_traces_needs_no_dense_matrix(rng):
    shape, factor = (200, 1000), rng.normal(size=(2, 200_000))
    noise = Gaussian(1.0).with_modelling_error(SimpleNamespace(bias=np.zeros(shape), factor=factor))
    chi_square = noise.bind(Layout(np.ones(shape, bool)))(factor[0].reshape(shape))[1]
    assert chi_square == pytest.approx(1, abs=1e-4)


def test_the_published_arrenaes_error_matrix_is_accepted(shared):
    matrix = loadmat(shared / "arrenaes" / "AM13_data.mat")["Ct"]
    residual, layout = np.sin(np.arange(702.0)), Layout(np.ones(702, bool))
    expected = stats.multivariate_normal(cov=matrix + 0.64 * np.eye(702)).logpdf(residual)
    assert Gaussian(0.8, modelling_covariance=matrix).bind(layout)(residual)[0] == pytest.approx(
        expected
    )


def test_noise_survives_a_problem_file(tmp_path):
    grid = gm.Grid(10, 8, 0.5)
    solver = gm.solvers.Waveform(
        grid, SURVEY, gm.Ricker(100), TIMES + 45, permittivity_range=(3, 5)
    )
    models = [Gaussian(**case[0]) for case in CASES.values()]
    models += [Gaussian(1, source_std=1, survey=SURVEY, level="level"), GeneralisedGaussian(STD, 1)]
    priors = {"permittivity": gm.priors.Uniform(3, 5), "level": gm.priors.Uniform(1, 2)}
    problem = gm.Problem(priors, [gm.Data(BIAS, solver, noise) for noise in models])
    gm.io.write_problem(problem, tmp_path / "noise.toml")
    loaded, model = (
        gm.io.read_problem(tmp_path / "noise.toml").problem,
        {"permittivity": 4, "level": 1.5},
    )
    assert describe(loaded) == describe(problem)
    assert loaded.log_likelihood(model) == pytest.approx(problem.log_likelihood(model))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs a std"),
        ({"std": [1, 0, 1]}, "must be above 0"),
        ({"std": [1, 1]}, "one a trace or one a datum"),
        ({"std": 1, "correlation_time": 3}, "needs the times"),
        ({"covariance": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "not positive definite.*-1"),
        ({"covariance": np.ones((3, 3))}, "not positive definite"),
        ({"covariance": np.triu(np.ones((3, 3)))}, "must be symmetric"),
        ({"covariance": np.eye(2)}, "2 rows, but there are 3 data"),
        ({"std": 9, "modelling_covariance": -np.eye(3)}, "not positive definite"),
        ({"std": 1, "source_std": 1}, "survey="),
        ({"std": 1, "modelling_error": np.eye(3)}, "needs a bias and a factor"),
        ({"std": 1, "modelling_error": ERROR}, "estimate it for this survey"),
        ({"std": 1, "level": 2.0}, "name of an unknown"),
        ({"std": 1, "sigma": 2.0}, "sigma"),
    ],
)
def test_bad_input_is_explained(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Gaussian(**options).bind(Layout(np.ones(3, bool)))


@pytest.mark.parametrize("degrees", [1, 4, 300])
def test_students_noise_agrees_with_scipy(degrees, rng):
    layout, residual, _ = situation(1)
    likelihood = gm.noise.StudentT(STD, degrees, level="level").bind(layout)
    truth = stats.t(degrees, scale=1.5 * STD[layout.use])
    log_likelihood, chi_square = likelihood(residual, level=1.5)
    assert log_likelihood == pytest.approx(truth.logpdf(residual[layout.use]).sum())
    scores = stats.norm.isf(truth.sf(np.abs(residual[layout.use]))).clip(0, 3)
    assert chi_square == pytest.approx(scores @ scores, rel=0.002)
    sample = gm.noise.StudentT(2, degrees).draw(5000, rng)
    assert stats.kstest(sample, stats.t(degrees, scale=2).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "noise",
    [
        Gaussian(STD, 4, bias=BIAS, level="level"),
        Gaussian(STD, covariance=FULL, source_std=1, level="level"),
        GeneralisedGaussian(STD, 1.5, level="level"),
        GeneralisedGaussian(STD, 4, level="level"),
        gm.noise.StudentT(STD, 3, level="level"),
    ],
)
def test_slopes_match_differences_and_curvatures_their_variance(noise, rng):
    layout, residual, _ = situation(1)
    likelihood, step = noise.bind(layout), 1e-6 * rng.normal(size=SHAPE) * layout.use
    up, down = (likelihood(residual + sign * step, level=1.3)[0] for sign in (1, -1))
    slope = likelihood.slope(residual, level=1.3)
    assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-5)

    more = {"times": TIMES, "survey": SURVEY} if isinstance(noise, Gaussian) else {}
    draws = [-noise.draw(SHAPE, rng, **more) * layout.use for _ in range(500)]
    along = np.array([np.sum(likelihood.slope(r, level=1.0) * step) for r in draws])
    bends = [np.sum(likelihood.whitening(r, level=1.0).of(step.ravel()) ** 2) for r in draws]
    assert abs(np.mean(along**2 - bends)) < 4.5 * np.std(along**2 - bends) / np.sqrt(500)

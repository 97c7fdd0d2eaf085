"""Covariance models against closed forms, and their fit to simulated fields."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prior_cases import centres
from scipy.spatial.distance import pdist

import gprmc as gm
from gprmc.covariance import Covariance, Variogram, experimental_variogram, fit

parse = Covariance.parse


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 Nug(0)", [2, 0, 0, 0]),
        ("2 Sph(4)", [2, 0.625, 0, 0]),
        ("2 Exp(4)", 2 * np.exp([0, -1.5, -3, -6])),
        ("2 Gau(4)", 2 * np.exp([0, -0.75, -3, -12])),
        ("2 Mat(4,0.5)", 2 * np.exp([0, -1.5, -3, -6])),
        ("0.5 Nug(0)+2 sph( 4 )", [2.5, 0.625, 0, 0]),
        ("2e+0 Spherical(4) + .5 Nug", [2.5, 0.625, 0, 0]),
    ],
)
def test_models_have_their_closed_forms(text, expected):
    for direction in ([0.6, 0.8], [0.48, 0.64, 0.6]):
        assert np.allclose(parse(text)(np.outer([0, 2, 4, 8], direction)), expected)


def test_matern_has_its_closed_form_and_practical_range():
    x = 4.7491 * np.array([0.1, 0.5, 1])  # (1 + x) exp(-x) = exp(-3) at 4.7491
    assert np.allclose(
        parse("Mat(1,1.5)")([[0.1, 0], [0.5, 0], [1, 0]]), (1 + x) * np.exp(-x), 2e-3
    )
    for smoothness in (0.05, 1, 30):
        model = Covariance("matern", 1, 3, smoothness=smoothness)
        assert np.allclose(model([[0, 0], [0, 3], [1e9, 0]]), [1, np.exp(-3), 0])


@pytest.mark.parametrize(
    ("text", "ranges"),
    [
        ("Exp(10,90,0.25)", [[10, 0], [0, 2.5]]),
        ("Exp(10,90,0.25)", [[10, 0, 0], [0, 10, 0], [0, 0, 2.5]]),
        ("Exp(10,30,0.2)", [[5, 75**0.5], [3**0.5, -1]]),
        ("Exp(10,90,0,0,0.5,0.2)", [[10, 0, 0], [0, 5, 0], [0, 0, 2]]),
        ("Exp(10,30,0,0,0.2,0.1)", [[5, 75**0.5, 0], [3**0.5, -1, 0], [0, 0, 1]]),
        ("Exp(10,90,30,0,0.5,0.2)", [[75**0.5, 0, 5], [0, 5, 0], [-1, 0, 3**0.5]]),
        ("Exp(10,0,0,90,0.5,0.2)", [[0, 10, 0], [0, 0, 5], [2, 0, 0]]),
    ],
)
def test_axes_point_where_documented(text, ranges):
    assert np.allclose(parse(text)(ranges), np.exp(-3))


MODELS = st.builds(
    lambda name, sill, reach, angle, ratio: Covariance(
        name, sill, reach, angle=angle, ratio=ratio, smoothness=2.2 if name == "matern" else None
    ),
    st.sampled_from(["nugget", "exponential", "spherical", "gaussian", "matern"]),
    st.floats(1e-6, 1e3),
    st.floats(0.1, 100),
    st.tuples(*[st.floats(-360, 360)] * 3),
    st.tuples(*[st.floats(0.05, 3)] * 2),
)


@given(MODELS, MODELS)
def test_sums_are_positive_definite_and_survive_their_text(first, second):
    model, points = first + 2 * second, np.random.default_rng(0).normal(size=(30, 3))
    assert parse(str(model)) == model
    assert model.sill == pytest.approx(first.sill + 2 * second.sill)
    assert np.linalg.eigvalsh(model(points[:, None] - points)).min() > -1e-9 * model.sill


@given(st.text("0123456789.,()+-e SphNugMat", max_size=25))
def test_any_text_is_read_or_explained(text):
    try:
        assert parse(text).sill >= 0
    except ValueError as error:
        assert "cannot read the covariance" in str(error)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "missing or malformed"),
        ("1 Sph(10", "a bracket is missing"),
        ("1 Sph(10) +", "at its end"),
        ("1 Sph(10) 2 Exp(3)", "malformed at '2 Exp"),
        ("1 Spg(10)", "did you mean 'Sph'"),
        ("1 Sph(10,90)", "not 2 numbers"),
        ("1 Sph(ten)", "'ten' is not a number"),
        ("0,5 Sph(10)", "malformed"),
        ("1 Mat(10)", "smoothness"),
        ("1 Sph(0)", "range must be above 0"),
        ("1 Sph(1e999)", "must be finite"),
        ("1 Sph(3,0,-1)", "ratio of ranges must be above 0"),
        ("1 Sph(3) - 0.5 Exp(1)", "not positive definite"),
    ],
)
def test_malformed_text_is_explained(text, words):
    with pytest.raises(ValueError, match=words):
        parse(text)


def test_the_experimental_variogram_is_half_the_mean_squared_difference(rng):
    points, values = rng.random((60, 2)), rng.normal(size=60)
    result = experimental_variogram(points, values, [0, 0.2, 0.5])
    distance, squares = pdist(points), pdist(values[:, None]) ** 2
    classes = [distance <= 0.2, (distance > 0.2) & (distance <= 0.5)]
    assert result.pairs.tolist() == [c.sum() for c in classes]
    assert np.allclose(result.semivariance, [squares[c].mean() / 2 for c in classes])
    assert np.allclose(result.distances, [distance[c].mean() for c in classes])


def test_a_fit_recovers_an_exact_variogram_from_a_poor_start():
    truth = parse("0.2 Nug(0) + 3 Sph(6,60,0.3)")
    lags = [np.outer(np.linspace(0.2, 8, 20), d) for d in ([1, 0], [0, 1], [0.6, 0.8])]
    exact = [Variogram(h, truth.variogram(h), np.full(20, 100)) for h in lags]
    found = fit("1 Nug(0) + 1 Sph(100,90,0.5)", exact)
    check = np.random.default_rng(0).normal(size=(50, 2))
    assert np.allclose(found(check), truth(check), atol=1e-3)
    assert fit("1 Sph(1,90,0.5)", exact[0]).terms[0].ratios == (0.5,)


def test_a_fit_recovers_the_covariance_of_simulated_logs(rng):
    grid = gm.Grid(1, 600, 0.1)
    prior, found = gm.priors.FFTMA(grid, 5, "2 Exp(1.5)"), []
    for _ in range(8):
        log = experimental_variogram(
            centres(grid), prior.draw(rng).value[:, 0], np.arange(0.05, 3, 0.1)
        )
        model = fit("1 Exp(10)", log)
        found.append([model.sill, model.range])
    error = np.std(found, axis=0, ddof=1) / 8**0.5
    assert (np.abs(np.mean(found, axis=0) - [2, 1.5]) < 4 * error).all()


@pytest.mark.parametrize(
    ("text", "lags", "correlation"),
    [
        ("1 Mat(2,1)", [[2, 0], [0, 2]], 0.6019),  # the Bessel function K1(1)
        ("1 Mat(6,90,.3)", [[6, 0], [0, 1.8]], np.exp(-1)),
        ("1 Exp(10,90,0.25)", [[10, 0], [0, 2.5]], np.exp(-3)),
        ("1 Exp(10,90,0.25)", np.diag([10, 2.5, 10]), np.exp(-3)),
        ("1 Exp(10,90,0,0,0.25,1)", [[10, 0], [0, 2.5]], np.exp(-3)),
    ],
)
def test_sippis_reading(text, lags, correlation):
    model = gm.Covariance.from_sippi(text, len(lags[0]))
    np.testing.assert_allclose(model(lags), correlation, atol=1e-4)
    assert gm.Covariance.parse(str(model)) == model


@given(st.tuples(*[st.sampled_from([0, 90, -90, 180]) | st.integers(-180, 180)] * 3))
def test_sippis_three_angles(angles):
    """SIPPI turns a lag about z, y and x in turn, and then shrinks x and z by the ratios."""
    lags = np.random.default_rng(0).normal(size=(20, 3))
    turned = lags.copy()
    for angle, (i, j) in zip(np.radians(angles), [(0, 1), (2, 0), (1, 2)], strict=True):
        plane = (turned[:, i] + 1j * turned[:, j]) * np.exp(1j * angle)
        turned[:, i], turned[:, j] = plane.real, plane.imag
    expected = np.exp(-3 * np.linalg.norm(turned / [5, 10, 2], axis=1))
    model = gm.Covariance.from_sippi("1 Exp(10,{},{},{},0.5,0.2)".format(*angles), 3)
    np.testing.assert_allclose(model(lags), expected, atol=1e-8)


def test_a_problem_file_reads_sippis_text_for_its_grid(tmp_path):
    (tmp_path / "p.toml").write_text(
        "data = []\ngrid = { nx = 4, ny = 4, nz = 4, spacing = 1 }\n[priors.m]\ntype = 'fftma'\n"
        "mean = 0\ncovariance = { type = 'sippi', text = '1 Sph(2,90,0.25)' }"
    )
    prior = gm.io.read_problem(tmp_path / "p.toml").problem.priors["m"]
    assert str(prior.covariance) == "1 Sph(2,90,0,0,0.25,1)"

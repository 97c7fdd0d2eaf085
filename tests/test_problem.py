"""Problems of a user's own functions."""

import numpy as np
import pytest
from scipy import stats

import gprmc as gm
from gprmc._labels import label
from gprmc.noise import Gaussian
from gprmc.priors import Uniform

X = np.arange(4.0)
PRIOR = Uniform(0, 5)


def line(slope, offset=0.0):
    return slope * X + offset


def data(solver=line, noise=None, **options):
    return gm.Data(X, solver, noise or Gaussian(1), **options)


def test_data_sets_multiply_and_each_solver_gets_what_it_names():
    sets = [data(), gm.Data(3.0, lambda offset, gain: offset * gain, Gaussian(2), name="well")]
    problem = gm.Problem({"slope": PRIOR, "offset": PRIOR}, sets, fixed={"gain": 4.0})
    fit = problem.fit({"slope": 2.0, "offset": 1.0})
    expected = stats.norm.logpdf(X + 1).sum() + stats.norm(3, 2).logpdf(4)
    assert fit.log_likelihood == pytest.approx(expected)
    assert fit.chi_square == pytest.approx((7.5, 0.25))
    assert problem.data_names == ("data_0", "well")


@pytest.mark.parametrize("use", [[0, 2], [True, False, True, False]])
def test_only_the_data_in_use_count(use):
    subset = gm.Data([0, np.nan, 3, 99], line, Gaussian(1), use=use)
    log_likelihood = gm.Problem({"slope": PRIOR}, subset).log_likelihood({"slope": 1.0})
    assert log_likelihood == pytest.approx(stats.norm.logpdf([0, 1]).sum())


def test_a_new_noise_level_needs_no_new_solve():
    calls = []
    counted = data(lambda slope: calls.append(slope) or line(slope), Gaussian(1, level="level"))
    problem, first = (
        gm.Problem({"slope": PRIOR, "level": PRIOR}, counted),
        {"slope": 2.0, "level": 1.0},
    )
    fit = problem.fit(first | {"level": 3.0}, like=(first, problem.fit(first)))
    assert fit.log_likelihood == pytest.approx(stats.norm(0, 3).logpdf(X).sum())
    assert len(calls) == 1
    assert problem.log_likelihood(first | {"level": -1.0}) == -np.inf


def test_unknowns_inside_a_prior_are_named_after_it():
    prior = gm.priors.FFTMA(gm.Grid(4, 1, 1), 0, "Exp(2)", unknowns={"range": Uniform(1, 2)})
    assert list(gm.Problem({"slowness": prior}, []).parts) == ["slowness_range"]
    assert label("slowness_range") == "Slowness range (m)"
    assert label("slowness_mean") == "Slowness mean (ns/m)"


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: gm.Problem({"slop": PRIOR}, data()), "did you mean 'slope'"),
        (lambda: gm.Problem({"offset": PRIOR}, data()), "depend on slope"),
        (lambda: gm.Problem({"slope": PRIOR}, data(noise=Gaussian(1, level="s"))), "depend on s;"),
        (lambda: gm.Problem({"slope": 3.0}, data()), "belongs in `fixed`"),
        (lambda: gm.Problem({"slope": PRIOR}, data(), {"slope": 1}), "both a prior and a fixed"),
        (lambda: gm.Problem({"draw": PRIOR}, []), "cannot be called 'draw'"),
        (lambda: gm.Problem({"slope": PRIOR}, [data(name="a"), data(name="a")]), "different names"),
        (lambda: data(use=[7]), "indices from 0 to 3"),
        (lambda: data(use=[]), "no observed data in use"),
        (lambda: data(noise=0.5), "must be a noise model"),
        (lambda: gm.Data([1, np.nan], line, Gaussian(1)), "holds NaN"),
        (lambda: data(lambda slope: [slope]).predict({"slope": 1}), "the solver gives \\(1,\\)"),
        (lambda: gm.Problem({"slope": PRIOR}, data()).fit({"slope": np.nan}), "solver's result"),
    ],
)
def test_bad_input_is_explained(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()

"""Differenced data: which datum meets which, and the noise of the result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import gprmc as gm
from gprmc.noise import Gaussian, GeneralisedGaussian
from gprmc.timelapse import Study

GRID = gm.Grid(nx=4, nz=6, spacing=1)
SURVEY = gm.Survey.crosshole((0, 4), [1, 4], [1, 3, 5])
PRIOR, CHANGE = gm.priors.FFTMA(GRID, 7.0, "0.1 Exp(3)"), gm.priors.Gaussian(0, 1)
MODEL, TIMES = np.full(GRID.shape, 7.0), np.arange(20.0, 44, 2)
NONE = {"change": np.zeros(GRID.shape)}


class Pulses:
    """A smooth pulse at each straight ray's time."""

    def __init__(self, survey=SURVEY, times=TIMES):
        self.survey, self.times = survey, times
        self.rays = gm.solvers.StraightRay(GRID, survey)

    def __call__(self, slowness, amplitude=1.0):
        return amplitude * np.exp(-(((self.times - self.rays(slowness)[:, None]) / 8) ** 2))


def rows_of(rows, shift=0.0):
    return gm.Survey(SURVEY.sources[rows], SURVEY.receivers[rows] + (0, shift))


def data(solver, noise=None, slowness=7.3, **keywords):
    return gm.Data(solver(slowness), solver, noise or Gaussian(0.1), **keywords)


def problem(monitor, baseline=None, **keywords):
    first = gm.Problem({"slowness": PRIOR}, baseline or data(Pulses()))
    return Study(first, change=CHANGE, **keywords).problem(monitor, MODEL)


def residual(found):
    return found.data[0].residual(found.fit(NONE).predicted[0])


def test_the_double_difference_is_the_baselines_prediction_plus_the_datas_change():
    solver = Pulses()
    (found,) = problem(data(solver, slowness=7.6)).data
    assert np.allclose(found.observed, solver(7.0) + solver(7.6) - solver(7.3))
    assert found.noise.std == pytest.approx(0.1 * 2**0.5)
    (found,) = problem(data(solver, slowness=7.6), method="sequential").data
    assert np.array_equal(found.observed, solver(7.6))
    assert found.noise.std == 0.1


@given(st.permutations(range(6)), st.floats(-0.009, 0.009))
def test_traces_are_matched_by_position(order, shift):
    std = np.linspace(0.1, 0.6, 6)
    monitor = data(Pulses(rows_of(order, shift)), Gaussian(0.2))
    found = problem(monitor, data(Pulses(), Gaussian(std)))
    # The baseline's misfit, about 0.15, cancels but for a part that grows with the shift.
    assert np.abs(residual(found)).max() < 1e-12 + abs(shift) / 2
    assert np.allclose(found.data[0].noise.std[:, 0], np.hypot(std[order], 0.2))


def test_repeated_positions_pair_off_in_order():
    solver, drift = Pulses(rows_of([0, 1, 0, 0])), np.arange(4.0)[:, None]
    both = gm.Data(solver(7.3) + drift, solver, Gaussian(0.1))
    assert np.allclose(residual(problem(both, both)), 0)


def test_unmatched_traces_are_named_and_left_out():
    with pytest.warns(UserWarning, match="no partner") as caught:
        found = problem(data(Pulses(rows_of([5, 2, 1]))), data(Pulses(rows_of([0, 1, 2]))))
    assert "monitor's 3 traces" in str(caught[0].message)
    assert "trace 0 from (0, 4) to (4, 5)" in str(caught[0].message)
    assert "trace 0 from (0, 1) to (4, 1)" in str(caught[1].message)
    assert found.data[0].use.all(axis=1).tolist() == [False, True, True]
    assert np.allclose(residual(found), 0)


def test_surveys_that_do_not_meet_need_the_sequential_difference():
    moved = data(Pulses(rows_of(slice(None), 0.25)))
    with pytest.raises(ValueError, match=r"nearest is 0.25 m off.*sequential"):
        problem(moved)
    assert problem(moved, method="sequential").data[0].use.all()
    assert problem(moved, tolerance=0.3).data[0].use.all()


@pytest.mark.parametrize(
    ("times", "kept"),
    [
        (TIMES[::2], 6),
        (TIMES + 0.7, 11),
        (np.arange(10, 60, 0.5), 12),
        (np.arange(21, 42, 0.3), 11),
    ],
)
def test_other_sampling_is_interpolated_and_no_sample_counts_twice(times, kept):
    found = problem(data(Pulses(times=times)))
    assert np.abs(residual(found)).max() < 1e-3
    assert set(found.data[0].use.sum(axis=1)) <= {kept, kept + 1} - {13}


def test_a_datum_counts_only_if_both_surveys_use_it():
    solver, use = Pulses(), np.ones((6, 12), bool)
    use[2, 5] = False
    baseline = gm.Data(np.where(use, solver(7.3), np.nan), solver, Gaussian(0.1), use=use)
    found = problem(data(solver, use=[0, 2]), baseline)
    assert found.data[0].size == 23
    assert np.allclose(residual(found), 0)


def covariance(noise):
    lags = np.abs(TIMES[:, None] - TIMES)
    along = np.exp(-3 * lags / noise.correlation_time) if noise.correlation_time else np.eye(12)
    total = (noise.std or 0) ** 2 * linalg.block_diag(*[along] * 6)
    source = np.repeat(SURVEY.sources[:, 1], 12)
    total += (noise.source_std or 0) ** 2 * (source[:, None] == source)
    return total + (0 if noise.covariance is None else noise.covariance)


FULL = 0.02 * np.cov(np.random.default_rng(0).standard_normal((72, 300)))
NOISES = [
    Gaussian(0.1),
    Gaussian(0.2, 5.0),
    Gaussian(0.3, 9.0, source_std=0.2),
    Gaussian(covariance=FULL),
    Gaussian(0.1, 5.0, covariance=FULL, source_std=0.1),
]


@pytest.mark.parametrize("first", NOISES)
@pytest.mark.parametrize("second", NOISES[:4])
def test_the_likelihood_is_that_of_the_summed_covariances(first, second):
    found = problem(data(Pulses(), second, 7.6), data(Pulses(), first))
    summed = stats.multivariate_normal(cov=covariance(first) + covariance(second))
    assert found.log_likelihood(NONE) == pytest.approx(summed.logpdf(residual(found).ravel()))


def test_a_covariance_follows_its_traces_to_their_new_order():
    order, first = [3, 0, 5, 1, 4, 2], data(Pulses(), NOISES[4])
    same, other = (problem(data(Pulses(s), None, 7.6), first) for s in (SURVEY, rows_of(order)))
    assert other.log_likelihood(NONE) == pytest.approx(same.log_likelihood(NONE))


def test_a_common_modelling_error_cancels_and_a_new_bias_counts():
    common = {"bias": np.linspace(0, 1, 6), "modelling_covariance": FULL}
    plain = problem(data(Pulses(), None, 7.6)).log_likelihood(NONE)
    baseline = data(Pulses(), Gaussian(0.1, **common))
    found = problem(data(Pulses(), Gaussian(0.1, **common), 7.6), baseline)
    assert found.log_likelihood(NONE) == pytest.approx(plain)
    raised = gm.Data(Pulses()(7.6) + 2, Pulses(), Gaussian(0.1, bias=2.0))
    assert problem(raised).log_likelihood(NONE) == pytest.approx(plain)


def test_generalised_noise_keeps_the_summed_variance():
    first, second = (data(Pulses(), GeneralisedGaussian(scale, 1)) for scale in (0.3, 0.4))
    assert problem(second, first).data[0].noise.scale == pytest.approx(0.5)


def test_the_baselines_other_unknowns_keep_their_values_unless_freed():
    noise, free = Gaussian(0.1, level="level"), gm.priors.Uniform(0.5, 4)
    first = gm.Problem({"slowness": PRIOR, "level": free, "amplitude": free}, data(Pulses(), noise))
    model, monitor = {"slowness": MODEL, "level": 2.0, "amplitude": 3.0}, data(Pulses(), noise)
    found = Study(first).problem(monitor, model)
    assert found.fixed == {"amplitude": 3.0}
    assert found.data[0].noise.std == pytest.approx(0.2 * 2**0.5)
    assert np.allclose(residual(found), 0)
    freed = Study(first, others={"amplitude": free}).problem(monitor, model)
    assert list(freed.priors) == ["change", "amplitude"]
    with pytest.raises(ValueError, match="lacks level"):
        Study(first).problem(monitor, MODEL)


@pytest.mark.parametrize(
    ("monitor", "words"),
    [
        (lambda: data(Pulses(times=TIMES * 1e-9)), "20 to 42 ns, hold none of the monitor's"),
        (lambda: data(gm.solvers.StraightRay(GRID, SURVEY)), "both must be traveltimes"),
        (lambda: data(lambda slowness: np.ones((5, 12))), "give both solvers a `survey`"),
        (lambda: data(Pulses(), GeneralisedGaussian(1, 1)), "both must be Gaussian"),
    ],
)
def test_surveys_that_cannot_be_differenced_are_refused(monitor, words):
    with pytest.raises(ValueError, match=words):
        problem(monitor())

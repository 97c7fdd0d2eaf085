"""Slips in the API get the right result, a warning or an error, and sound inputs get none."""

import numpy as np
import pytest

import gprmc as gm
from gprmc import _slips

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GRID = gm.Grid(8, 8, 0.5)
SURVEY = gm.Survey.crosshole((0.25, 3.75), [1, 2, 3], [1, 2, 3], both_ways=True)
RAYS, TIMES = gm.solvers.StraightRay(GRID, SURVEY), 7 * SURVEY.distances
NOISE = gm.noise.Gaussian(0.8)


def prior(mean=7.0, **more):
    return gm.priors.FFTMA(GRID, mean, "0.25 Exp(3)", **more)


@pytest.mark.parametrize("kind", [int, float, np.uint8, bool])
def test_ones_and_zeros_are_a_mask(kind):
    mask = (np.arange(18) != 5).astype(kind)
    assert gm.Data(TIMES, RAYS, NOISE, use=mask).use.tolist() == (mask == 1).tolist()
    assert gm.Data(TIMES, RAYS, NOISE, use=np.ones(18, kind)).size == 18
    samples = np.outer(mask, np.ones(4, kind))
    assert gm.Data(np.ones((18, 4)), lambda m: m, NOISE, use=samples).size == 17 * 4
    assert len(gm.io.Traces(np.ones((18, 4)), range(4))[mask.tolist()]) == 17
    with pytest.raises(ValueError, match=r"mask.*\(17,\)"):
        gm.Data(TIMES, RAYS, NOISE, use=mask[1:])


def test_indices_stay_indices():
    for use in ([0], [1], [0, 1], [1, 0, 2]):
        assert np.flatnonzero(gm.Data(TIMES, RAYS, NOISE, use=use).use).tolist() == sorted(use)
    with pytest.warns(UserWarning, match="taken as indices"):
        assert gm.Data([1, 2], lambda m: m, NOISE, use=[0, 1]).size == 2


@pytest.mark.parametrize(
    ("scale", "std", "words"),
    [
        (1e-3, 8e-4, "may be in us"),
        (1e3, 800, "may be in ps"),
        (1e-9, 8e-10, "may be in s"),
        (1, 8e-4, "std of 0.0008 .* another unit"),
        (1, np.full(18, 800), "std of 800 .* another unit"),
    ],
)
def test_units_of_traveltimes(scale, std, words):
    with pytest.warns(UserWarning, match=words) as heard:
        gm.Data(scale * TIMES, RAYS, gm.noise.Gaussian(std))
    assert [w.filename for w in heard] == [__file__]


def test_a_linear_solution_faster_than_light():
    with pytest.warns(UserWarning, match="may be in us"):
        data = gm.Data(1e-3 * TIMES, RAYS, gm.noise.Gaussian(8e-4))
    with pytest.warns(UserWarning, match="slowness falls to -"):
        gm.linear_gaussian(gm.Problem({"slowness": prior()}, data))
    gm.linear_gaussian(gm.Problem({"slowness": prior()}, gm.Data(TIMES, RAYS, NOISE)))


def test_a_repeated_pick_but_not_a_repeated_measurement():
    rows = [*range(18), 4, 4]
    rays = gm.solvers.StraightRay(GRID, gm.Survey(SURVEY.sources[rows], SURVEY.receivers[rows]))
    with pytest.warns(UserWarning, match=r"same pick is in the data 3 times \(number 4"):
        gm.Data(TIMES[rows], rays, NOISE)
    gm.Data(TIMES[rows], rays, NOISE, use=range(19))
    gm.Data(TIMES[rows] + 0.01 * np.arange(20), rays, NOISE)


def test_hard_data_far_from_the_prior():
    with pytest.warns(UserWarning, match="hard datum 12 is 10 standard deviations"):
        prior(hard_data=[[1, 1, 7.5], [3, 3, 12]])
    prior(np.add.outer(np.arange(8), np.full(8, 7.0)), hard_data=[[1, 3.75, 14]])
    prior(hard_data=[[3, 3, 12]], unknowns={"mean": gm.priors.Uniform(5, 15)})


def waveform(wavelet, times):
    return gm.solvers.Waveform(GRID, SURVEY, wavelet, times, permittivity_range=(4, 5))


@pytest.mark.parametrize(
    "build",
    [
        lambda f: gm.solvers.StraightFresnel(GRID, SURVEY, f, reference_velocity=0.14),
        lambda f: gm.solvers.BendingFresnel(GRID, SURVEY, f),
        lambda f: gm.solvers.Born(GRID, SURVEY, gm.Ricker(f), reference_velocity=0.14),
        lambda f: waveform(gm.Ricker(f), gm.Ricker(f).times + 30),
        lambda f: waveform(
            gm.SampledWavelet(gm.Ricker(f).times, gm.Ricker(f).amplitudes), gm.Ricker(f).times + 30
        ),
    ],
)
def test_a_frequency_in_ghz(build):
    build(100)
    with pytest.warns(UserWarning, match="in MHz, not GHz"):
        build(0.1)


def test_a_traces_times_in_ps():
    waveform(gm.Ricker(100), np.arange(1000.0))
    with pytest.warns(UserWarning, match="in ns, not ps"):
        waveform(gm.Ricker(100), 1000 * np.arange(0.0, 12))


def test_heavy_tailed_noise_is_checked_alike():
    gm.Data(TIMES, RAYS, gm.noise.StudentT(0.8, 4))
    with pytest.warns(UserWarning, match="another unit"):
        gm.Data(TIMES, RAYS, gm.noise.StudentT(800, 4))


def test_a_band_in_ghz():
    times = np.arange(400.0)
    traces = gm.io.Traces(gm.Ricker(100)(times - 150), times)
    with pytest.warns(UserWarning, match="not GHz"):
        gm.processing.bandpass(traces, 0.06, 0.2)
    gm.processing.bandpass(traces, 60, 200)


def test_a_prior_that_is_never_in_range_is_blamed():
    problem = gm.Problem({"slowness": prior(-7)}, gm.Data(TIMES, RAYS, NOISE))
    with pytest.raises(gm.OutOfRangeError, match=r"^the prior of slowness is out of range in all"):
        gm.sample(problem, progress=False)


def test_an_unknown_piled_against_its_bound():
    data = gm.Data([5.0], lambda level: [level], gm.noise.Gaussian(0.5))
    problem = gm.Problem({"level": gm.priors.Uniform(1, 4.5)}, data)
    with pytest.warns(UserWarning) as heard:
        run = gm.sample(problem, chains=2, draws=100, seed=0, n_jobs=1, progress=False)
    words = "level are piled against its prior's bound of 4.5"
    assert words in str(run.summary()) and any(words in str(w.message) for w in heard)


def test_which_draws_are_cramped(rng):
    normal, uniform = rng.normal(size=(4, 500)), {"type": "Uniform", "low": 1, "high": 100}
    flat = {"type": "GeneralisedGaussian", "mean": 5, "scale": 4, "norm": 60}
    for described, draws, cramped in [
        (uniform, 1 + np.abs(normal), True),
        (uniform, 3 + 0.1 * normal, False),
        (uniform, rng.uniform(1, 100, (4, 500)), False),
        (uniform | {"low": 0}, np.abs(normal), False),
        (flat, 9 - 0.2 * np.abs(normal), True),
        ({"type": "Gaussian", "mean": 0, "std": 1}, 8 + 0.1 * normal, True),
        ({"type": "Gaussian", "mean": 0, "std": 1}, 2 + 0.1 * normal, False),
    ]:
        field = {"m": {"type": "FFTMA", "unknowns": {"range": described}}}
        assert len(list(_slips.cramped(field, {"m_range": draws}))) == cramped


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in gm.cases.CASES if "traveltimes" not in name])
def test_the_built_in_cases_warn_of_nothing(name):
    assert gm.cases.CASES[name]().problem.data

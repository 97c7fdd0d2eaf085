import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from radar_files import ringing

import gprmc as gm
from gprmc.io import Traces
from gprmc.processing import pick_first_arrivals

TIMES = 0.5 * np.arange(400)
ONSETS = 10 * np.hypot(4, np.linspace(-5, 5, 120))


def gather(clarity, rng, wavelet=ringing, correlation=None):
    clean = wavelet(TIMES - ONSETS[:, None])
    noise = gm.noise.Gaussian(1 / clarity, correlation).draw(clean.shape, rng, times=TIMES)
    return clean / np.abs(clean).max() + noise


@pytest.mark.parametrize("wavelet", [ringing, gm.Ricker(100), gm.Ricker(50), gm.Ricker(200)])
@pytest.mark.parametrize("clarity", [15, 40, 1e9])
def test_errors_are_within_the_stated_uncertainty(wavelet, clarity, rng):
    picks = pick_first_arrivals(Traces(gather(clarity, rng, wavelet), TIMES))
    errors = picks.times - ONSETS
    assert picks.found.mean() > 0.95
    assert np.mean(np.abs(errors - np.nanmedian(errors)) < 2 * picks.std) > 0.9
    assert np.nanmedian(picks.std) < 1.5


def test_scale_sign_offset_and_wow_change_little(rng):
    values = gather(100, rng)
    plain = pick_first_arrivals(Traces(values, TIMES)).times
    turned = pick_first_arrivals(Traces(3e-9 - 1e-9 * values, TIMES + 5)).times
    np.testing.assert_allclose(turned, plain + 5, atol=1e-4)
    wow = 0.5 * (1 - np.exp(-(TIMES - ONSETS[:, None]).clip(0) / 60))
    assert np.abs(pick_first_arrivals(Traces(values + wow, TIMES)).times - plain).max() < 1


@pytest.mark.parametrize("correlation", [None, 3.0, 12.7])
def test_noise_alone_has_no_arrival(correlation, rng):
    noise = gm.noise.Gaussian(0.02, correlation).draw((600, 400), rng, times=TIMES)
    assert not pick_first_arrivals(Traces(noise, TIMES)).found.any()
    noise[5], noise[9, 200] = 0, 5
    picks = pick_first_arrivals(Traces(np.vstack([gather(50, rng), noise]), TIMES))
    np.testing.assert_array_equal(picks.found, np.arange(720) < 120)
    np.testing.assert_array_equal(np.isfinite(picks.std), picks.found)


@given(
    arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 80)), elements=st.floats(-1e9, 1e9))
)
def test_any_samples_give_picks_or_nan(values):
    picks = pick_first_arrivals(Traces(values, np.arange(values.shape[1])))
    assert len(picks) == len(values)
    assert (picks.std[picks.found] > 0).all()


def test_against_the_published_picks(shared):
    traces = gm.io.read_traces(shared / "ramac" / "t0302.rd3")
    number, published, uncertainty = np.loadtxt(shared / "ramac" / "t0302_tt.dat").T
    picks = pick_first_arrivals(traces)
    misses = picks.times[number.astype(int) - 1] - published
    share = np.mean(np.abs(misses - np.nanmedian(misses)) <= np.maximum(uncertainty, 1))
    silent = np.abs(traces.positions - traces.fixed_positions) > 6
    print(f"{picks}: {share:.1%} agree, {np.isnan(misses).sum()} missed")
    assert share >= 0.92
    assert not picks.found[silent].any()

import numpy as np
import pytest
from closed_forms import dipole_traces, misfit
from field_workflow import correlations
from hypothesis import given
from hypothesis import strategies as st
from radar_files import LIGHT, point_dipole, ringing

import gprmc as gm
from gprmc import processing as p
from gprmc.io import Traces

TIMES, RICKER = 0.5 * np.arange(400), gm.Ricker(100)
SURVEY = gm.Survey.crosshole((0, 4), [1, 3, 5], np.arange(0.5, 6, 0.5))


def tone(frequency, times=TIMES):
    return np.sin(2e-3 * np.pi * frequency * times)


def test_dewow_removes_drift_and_keeps_the_pulse():
    pulse = RICKER(TIMES - 60)
    result = p.dewow(Traces(pulse + 50 + 0.3 * tone(2), TIMES)).amplitudes[0]
    assert np.abs(result - pulse)[40:-40].max() < 0.02


@pytest.mark.parametrize(
    ("frequency", "gain"), [(10, 0), (50, 0.5), (100, 1), (200, 0.5), (600, 0)]
)
def test_bandpass_has_its_gain_and_no_delay(frequency, gain):
    result = p.bandpass(Traces(tone(frequency), TIMES), 50, 200).amplitudes[0]
    np.testing.assert_allclose(result[150:250], gain * tone(frequency)[150:250], atol=0.01)


@given(interval=st.floats(0.1, 1.2), start=st.floats(0, 30))
def test_resampling_is_exact_within_the_band(interval, start):
    result = p.resample(Traces(3 + RICKER(TIMES - 60), TIMES), interval, start, 150)
    assert result.times[0] == start
    np.testing.assert_allclose(result.amplitudes[0], 3 + RICKER(result.times - 60), atol=1e-3)


def test_resampling_does_not_alias():
    assert np.abs(p.resample(Traces(tone(400), TIMES), 2, 30, 170).amplitudes).max() < 0.01


def test_mute():
    muted = p.mute(Traces(np.ones((2, 400)), TIMES), [20, np.nan], 100, taper=4).amplitudes
    np.testing.assert_allclose(
        muted[0, [32, 36, 40, 200, 204, 208]], [0, 0.5, 1, 1, 0.5, 0], atol=1e-6
    )
    assert not muted[1].any()


def test_to_2d_turns_a_point_dipole_into_a_line_of_them():
    solid = point_dipole(SURVEY.distances, SURVEY.angles, RICKER, TIMES, 9, 2)
    flat = p.to_2d(Traces(solid, TIMES, SURVEY), LIGHT / 3).amplitudes
    assert misfit(flat, dipole_traces(SURVEY, RICKER, TIMES, 9, 2), axis=1).max() < 0.05


def test_dead_and_clipped_traces(rng):
    values = 1000 * RICKER(TIMES - 50) * np.array([[1], [0], [0], [9], [2], [0]])
    values[[0, 3, 4, 5]] += rng.normal(0, 5, (4, 400))
    values[2] = 7
    assert not p.clipped(Traces(values, TIMES)).any()
    traces = Traces(values.clip(-5000, 5000), TIMES)
    assert list(np.flatnonzero(p.dead(traces))) == [1, 2]
    assert list(np.flatnonzero(p.clipped(traces))) == [3]
    assert list(np.flatnonzero(p.clipped(traces, 1500))) == [3, 4]


def test_selection_by_angle_and_spacing(rng):
    survey = gm.Survey.crosshole((0, 3), np.arange(9) / 2, np.arange(17) / 4, max_angle=90)
    shaken = survey.receivers + (0, 0.01) * rng.integers(-1, 2, (len(survey), 1))
    traces = Traces(np.ones((len(survey), 2)), [0, 1], gm.Survey(survey.sources, shaken))
    mask = p.select(traces, max_angle=40, source_spacing=2, receiver_spacing=1)
    zs, zr = survey.sources[:, 1], survey.receivers[:, 1]
    np.testing.assert_array_equal(mask, (zs % 2 == 0) & (zr % 1 == 0) & (abs(zs - zr) <= 2))


@given(azimuth=st.floats(0, 360), radius=st.floats(20, 500), along=st.floats(0, 20))
def test_a_borehole_follows_a_circle_exactly(azimuth, radius, along):
    log = [[s, np.degrees(s / radius), azimuth] for s in (0, 7, 20)]
    out, down = radius * (1 - np.cos(along / radius)), radius * np.sin(along / radius)
    east, north = out * np.sin(np.radians(azimuth)), out * np.cos(np.radians(azimuth))
    found = p.Borehole((5, 6, 100), log).at([along])[0]
    np.testing.assert_allclose(found, (5 + east, 6 + north, 100 - down), atol=1e-9)


def test_antennas_are_projected_on_the_section():
    traces = Traces(np.ones((2, 2)), [0, 1], positions=[1.02, 9], fixed_positions=[2, 8])
    first, bearing = p.Borehole((500_000, 6e6, 50)), np.degrees(np.arctan2(-3, 4))
    second = p.Borehole((499_997, 6e6 + 4, 49), [0, 30, bearing])
    survey = p.locate(traces, first, second, offsets=(0.5, 1), round_to=0.25).survey
    np.testing.assert_allclose(survey.sources, [[0, 2.5], [0, 8.5]], atol=1e-5)
    np.testing.assert_allclose(survey.receivers, [[6, 1 + 3**0.5], [10, 1 + 75**0.5]], atol=1e-5)
    with pytest.warns(UserWarning, match="leave the section's plane"):
        p.locate(traces, first, p.Borehole(second.collar, [0, 45, bearing + 110]))


def test_a_3d_survey_is_projected():
    survey = gm.Survey([[1, 1, 2], [1, 1, 3]], [[4, 5, 2], [4, 5, 7]])
    flat = p.locate(Traces(np.ones((2, 2)), [0, 1], survey)).survey
    assert flat == gm.Survey([[0, 2], [0, 3]], [[5, 2], [5, 7]])


def test_time_zero_and_its_drift(rng):
    distances = np.arange(2, 6, 0.5)

    def shots(zero, **known):
        clean = point_dipole(distances, 0, ringing, TIMES - zero, 1, 0)
        return Traces(clean + rng.normal(0, 0.001 * clean.max(), clean.shape), TIMES, **known)

    before, after = (
        p.time_zero(shots(12, fixed_positions=distances)),
        p.time_zero(shots(13.7), distances),
    )
    assert after.time - before.time == pytest.approx(1.7, abs=0.1)
    assert before.time == pytest.approx(12, abs=1)
    drifting = Traces(RICKER(TIMES - 40 - np.linspace(12, 13.7, 5)[:, None]), TIMES)
    result = p.correct_time_zero(drifting[1:4], 12, 13.7)
    np.testing.assert_allclose(result.amplitudes, [RICKER(result.times - 40)] * 3, atol=1e-6)


def test_air_shots_that_did_not_move_are_noticed(shared):
    shots = [gm.io.read_traces(shared / "ramac" / name) for name in ("av0302", "ap0302")]
    with pytest.raises(ValueError, match="antennas stood still"):
        p.time_zero(shots[0])
    assert all(p.time_zero(each, 2.85).std < 0.05 for each in shots)


@pytest.mark.parametrize("correlation", [None, 3.0, 12.7])
def test_the_noise_is_recovered(correlation, rng):
    arrivals = rng.uniform(60, 120, 400)
    noise = gm.noise.Gaussian(2.0, correlation).draw((400, 400), rng, times=TIMES)
    noise[7] *= 50
    traces = Traces(noise + 300 * RICKER(TIMES - arrivals[:, None]), TIMES)
    found = p.estimate_noise(traces, arrivals)
    independent = 200 * 85 / max(2 / 3 * (correlation or 0), 0.5)
    assert found.std == pytest.approx(2, rel=4 / np.sqrt(2 * independent))
    expected = correlation and pytest.approx(correlation, rel=8 / np.sqrt(independent))
    assert found.correlation_time == expected


def test_a_filters_precursor_is_not_taken_for_noise(rng):
    arrivals, noise = rng.uniform(60, 120, 100), rng.normal(0, 1, (100, 400))
    traces = Traces(noise + 3000 * RICKER(TIMES - arrivals[:, None]), TIMES)
    assert p.estimate_noise(p.dewow(traces), arrivals).std == pytest.approx(1, rel=0.1)


def test_the_wavelet_and_the_loss_are_recovered(rng):
    wavelet = gm.SampledWavelet(np.arange(0, 50.0), 40 * ringing(np.arange(0, 50.0)))
    clean = dipole_traces(SURVEY, wavelet, TIMES[:220], 9, 6)
    traces = Traces(clean + rng.normal(0, 0.02 * clean.std(), clean.shape), TIMES[:220], SURVEY)
    grid = gm.Grid(20, 26, 0.25, -0.5)
    assert p.estimate_conductivity(traces, grid, 9) == pytest.approx(6, rel=0.05)
    found, at = p.estimate_wavelet(traces, grid, 9, 6), np.arange(-20, 80, 0.5)
    assert correlations(found(at), wavelet(at)) > 0.99
    assert np.linalg.norm(found(at)) == pytest.approx(np.linalg.norm(wavelet(at)), rel=0.05)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda t: p.bandpass(t, 50e6, 200e6), "in MHz"),
        (lambda t: p.bandpass(t, 200, 50), "low under high"),
        (lambda t: p.resample(t, 1e-10), "GB of memory"),
        (lambda t: p.resample(t, 1, 0, 900), "stop must be"),
        (lambda t: p.to_2d(t, 0.1), "first call processing.locate"),
        (lambda t: p.mute(t, [1, 2, 3]), "one for each of 2 traces"),
        (lambda t: p.time_zero(t), "give `distance`"),
        (lambda t: p.estimate_noise(t, 1), "keep earlier times"),
        (lambda t: p.locate(t, p.Borehole((0, 0, 0)), p.Borehole((3, 0, 0))), "no fixed_positions"),
        (lambda t: t[np.zeros(2, bool)], "leaves none"),
    ],
)
def test_bad_input_is_named(step, message):
    with pytest.raises(ValueError, match=message):
        step(Traces([tone(100)] * 2, TIMES))

"""The waveform solver against gprMax, closed forms and physics."""

import numpy as np
import pytest
from closed_forms import dipole_traces, misfit
from hypothesis import given, settings
from hypothesis import strategies as st

import gprmc as gm

GRID, RICKER, TIMES = gm.Grid(nx=52, nz=120, spacing=0.1), gm.Ricker(100), np.arange(100.0)
FAN = gm.Survey([(0.13, 3.27)] * 5, [(5.02, 3.27 + 4.89 * t) for t in (0, 0.21, 0.5, 0.77, 1)])
SMALL = gm.Grid(nx=30, nz=36, spacing=0.1)


def waveform(grid=GRID, survey=FAN, wavelet=RICKER, times=TIMES, span=(3, 4), **keywords):
    return gm.solvers.Waveform(grid, survey, wavelet, times, permittivity_range=span, **keywords)


@pytest.mark.parametrize(("keywords", "limit"), [({}, 0.02), ({"accuracy": 0.01}, 0.01)])
def test_matches_gprmax(reference, keywords, limit):
    survey = gm.Survey(reference["sources"], reference["receivers"])
    solver = waveform(survey=survey, times=reference["times"], **keywords)
    traces = solver(permittivity=reference["permittivity"], conductivity=reference["conductivity"])
    assert misfit(traces, reference["traces"]) < limit


@pytest.mark.parametrize(("keywords", "limit"), [({}, 0.02), ({"accuracy": 0.01}, 0.01)])
@pytest.mark.parametrize("medium", [(3, 0), (4, 3), (3.5, 10)])
def test_matches_the_dipole_field_at_every_angle(keywords, limit, medium):
    truth = dipole_traces(FAN, RICKER, TIMES, *medium)
    assert misfit(waveform(**keywords)(*medium), truth, axis=1).max() < limit


@settings(max_examples=12)
@given(st.floats(0, 3), st.floats(1, 81), st.floats(1.5, 5), st.floats(0, 0.2), st.floats(0, 1))
def test_mesh_suits_any_frequency_and_medium(decades, permittivity, wavelengths, loss, slope):
    wavelet, speed = gm.Ricker(10**decades), 0.2998 / np.sqrt(permittivity)
    period = 1000 / wavelet.frequency
    width = wavelengths * speed * period
    survey = gm.Survey([(0, 0)], [(width, slope * width)])
    times = np.linspace(0, survey.distances[0] / speed + 3 * period, 90)
    medium = permittivity, loss * permittivity * 55.6 / period
    span = (max(permittivity / 1.3, 1), permittivity)
    traces = waveform(gm.Grid(20, 20, width / 20), survey, wavelet, times, span)(*medium)
    assert misfit(traces, dipole_traces(survey, wavelet, times, *medium)) < 0.02


def test_reciprocity(rng):
    a, b, model = (0.07, 0.93), (2.88, 2.51), rng.uniform(3, 6, SMALL.shape)
    there, back = (waveform(SMALL, gm.Survey(*ends), span=(3, 6)) for ends in ((a, b), (b, a)))
    loss = rng.uniform(0, 8, SMALL.shape)
    assert misfit(there(model, loss), back(model, loss)) < 1e-3


def test_random_medium_from_air_to_water_stays_stable(rng):
    grid, times = gm.Grid(12, 12, 0.1), np.arange(0.0, 1000, 2)
    solver = waveform(
        grid, gm.Survey((0, 0.6), (1.2, 0.6)), times=times, span=(1, 81), accuracy=0.1
    )
    trace = np.abs(solver(rng.choice([1, 9, 40, 81.0], grid.shape))[0])
    assert trace[-100:].max() < 0.1 * trace[:100].max()


def test_sampled_wavelet_uneven_times_shift_and_amplitude(rng):
    clock, times = np.arange(-6, 30, 0.8), np.sort(rng.uniform(20, 80, 60))
    wavelet = gm.SampledWavelet(clock, RICKER(clock + 4) - 0.5 * RICKER(clock + 1))
    solver = waveform(wavelet=wavelet, times=times)
    for shift in (0, 1.7, -6.2):
        truth = -2 * dipole_traces(FAN, wavelet, times - shift, 4, 2)
        assert misfit(solver(4, 2, time_shift=shift, amplitude=-2), truth) < 0.02


def test_snapshots_are_the_dipole_field():
    frames, cells = waveform().snapshots(4, 2, times=TIMES[:60]), [(30, 25), (60, 30), (45, 40)]
    survey = gm.Survey([FAN.sources[0]] * 3, [(GRID.x[i], GRID.z[j]) for j, i in cells])
    traces = np.array([frames[:, j, i] for j, i in cells])
    assert misfit(traces, dipole_traces(survey, RICKER, TIMES[:60], 4, 2)) < 0.02


@pytest.mark.parametrize("name", ["permittivity", "conductivity"])
def test_jacobian_matches_finite_differences(rng, name):
    survey = gm.Survey.crosshole((0.05, 2.92), [1, 2.43], [0.5, 1.77, 3])
    solver = waveform(SMALL, survey, times=TIMES[:55], span=(3, 5))
    model = {
        "permittivity": rng.uniform(3.5, 4.5, SMALL.shape),
        "conductivity": np.full(SMALL.shape, 4.0),
    }
    model["conductivity"][0, 15] = 1  # the least loss, which sets a correction, stays put
    jacobian, (z, x) = solver.jacobian(**model, of=[name])[name], np.indices(SMALL.shape)
    for change in (rng.normal(size=SMALL.shape), (abs(z - 15) < 4) & (x > 9), (z == 10) & (x == 0)):
        change = 0.03 * change * (z > 0)
        up, down = (solver(**model | {name: model[name] + sign * change}) for sign in (1, -1))
        assert misfit(np.tensordot(jacobian, change), (up - down) / 2) < 0.02


def test_threads_do_not_change_the_traces(rng):
    survey, model = (
        gm.Survey.crosshole((0, 5.2), [2, 5, 8], [1, 4, 7, 10]),
        rng.uniform(3, 4, GRID.shape),
    )
    one, two = (waveform(survey=survey, n_jobs=n)(model, 3) for n in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: waveform(survey=gm.Survey((0, 1), (5, 12.4))),
            "receiver 0 at z = 12.4 m is below",
        ),
        (lambda: waveform(times=np.arange(20.0)), "window ends at 19 ns"),
        (lambda: waveform(times=[3, 2, 90]), "times must increase"),
        (lambda: waveform(span=(0.5, 4)), "at least 1"),
        (lambda: waveform(wavelet=gm.Ricker(1e8)), "GB of memory"),
        (lambda: waveform(survey=gm.Survey((1, 1), (1, 1))), "receiver on its source"),
        (lambda: waveform()(4.5), "permittivity 4.5 is outside"),
        (lambda: waveform()(4, -1), "conductivity -1"),
        (lambda: waveform()(np.full(GRID.shape, np.nan)), "NaN"),
        (lambda: waveform()(np.full((52, 120), 4.0)), "transpose"),
        (lambda: waveform()(4, time_shift=-1e9), "beyond the window"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

"""Grid, Survey and wavelets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm


@given(st.integers(1, 30), st.integers(1, 30), st.floats(0.01, 50), st.floats(-1e3, 1e3))
def test_every_centre_lies_in_its_own_cell(nx, nz, spacing, origin):
    grid = gm.Grid(nx, nz, spacing, x0=origin, z0=-origin)
    rows, columns = np.indices(grid.shape).reshape(2, -1)
    found = grid.locate(np.column_stack([grid.x[columns], grid.z[rows]]))
    np.testing.assert_array_equal(found, (rows, columns))


def test_3d_models_are_z_y_x():
    grid = gm.Grid(2, 4, 1.0, ny=3, y0=10)
    assert grid.shape == (4, 3, 2)
    assert np.ravel(grid.locate((2, 11.5, 0))).tolist() == [0, 1, 1]


def test_crosshole_orders_traces_by_direction_source_and_receiver():
    survey = gm.Survey.crosshole((0, 2), [1, 5], [0, 3, 6], both_ways=True)
    there = [[0, 1, 2, 0], [0, 1, 2, 3], [0, 5, 2, 3], [0, 5, 2, 6]]
    back = [[2, 1, 0, 0], [2, 1, 0, 3], [2, 5, 0, 3], [2, 5, 0, 6]]
    assert np.hstack([survey.sources, survey.receivers]).tolist() == there + back


def test_crosshole_keeps_rays_at_exactly_the_limit():
    survey = gm.Survey.crosshole((0, 0.3), [0.1], [0.1, 0.4, 0.41])
    np.testing.assert_allclose(survey.angles, [0, 45])


def test_ricker_peaks_at_root_two_periods_and_survives_sampling():
    ricker, times = gm.Ricker(100), np.arange(0, 30, 0.01)
    assert times[ricker(times).argmax()] == pytest.approx(10 * np.sqrt(2), abs=0.01)
    sampled = gm.SampledWavelet(times[::100], ricker(times[::100]))
    np.testing.assert_allclose(sampled(times), ricker(times), atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gm.Grid(0, 5, 1), "nx must be at least 1"),
        (lambda: gm.Grid(5.5, 5, 1), "whole number"),
        (lambda: gm.Grid(5, 5, np.nan), "spacing must be finite"),
        (lambda: gm.Grid(10**6, 10**6, 1), "GB of memory"),
        (lambda: gm.Survey([(0, 1)], [(1, 1), (1, 2)]), "1 sources do not pair with 2"),
        (lambda: gm.Survey([(0, np.nan)], [(1, 1)]), "sources holds NaN"),
        (lambda: gm.Survey.crosshole((0, 1), [0], [5]), "within 45°"),
        (lambda: gm.SampledWavelet([0, 1, 2, 5], [0, 1, 0, 0]), "evenly spaced"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

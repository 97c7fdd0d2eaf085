"""Regions against matplotlib's geometry, and water content against its published relations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

import gprmc as gm
from gprmc.timelapse import box, polygon, water_content

GRID = gm.Grid(nx=12, nz=20, spacing=0.5, x0=-1, z0=2)


def test_a_box_holds_the_cells_whose_centres_are_in_it():
    expected = np.zeros(GRID.shape, bool)
    expected[2:6, 2:4] = True
    assert np.array_equal(box(GRID, x=(1, 0), z=(3, 5)), expected)
    assert np.array_equal(polygon(GRID, [(0, 3), (1, 3), (1, 5), (0, 5)]), expected)
    assert box(GRID, z=(3, 5)).sum() == 4 * 12


def test_regions_in_three_dimensions():
    grid = gm.Grid(nx=4, nz=6, spacing=1, ny=5)
    assert np.argwhere(box(grid, (0, 1), (2, 3), y=(4, 5))).tolist() == [[2, 4, 0]]
    assert np.array_equal(
        polygon(grid, [(0, 2), (1, 2), (1, 3), (0, 3)]), box(grid, (0, 1), (2, 3))
    )


@given(st.integers(0, 10_000), st.integers(5, 12))
def test_a_polygon_agrees_with_matplotlib(seed, count):
    rng = np.random.default_rng(seed)
    turns = 2 * np.pi * (np.arange(count) + rng.random(count)) / count
    corners = (2, 7) + rng.uniform(1.5, 6, (count, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    centres = np.stack(np.meshgrid(GRID.x, GRID.z), axis=-1).reshape(-1, 2)
    assert np.array_equal(polygon(GRID, corners).ravel(), Path(corners).contains_points(centres))


def test_topp_gives_the_published_values():
    assert water_content([4, 25]) == pytest.approx([0.0552752, 0.4004375])


@given(st.floats(0.05, 0.6), st.floats(0, 1), st.floats(2, 9))
def test_crim_undoes_the_mixing_law(porosity, saturation, solid):
    root = (1 - porosity) * solid**0.5 + porosity * (saturation * 81**0.5 + 1 - saturation)
    found = water_content(root**2, "crim", porosity=porosity, solid=solid, water=81)
    assert found == pytest.approx(porosity * saturation, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: box(GRID, x=(20, 30)), "no cell's centre.*x -1 to 5 m"),
        (lambda: box(GRID, x=1), "two numbers"),
        (lambda: box(GRID, y=(0, 1)), "unknown axis 'y'"),
        (lambda: polygon(GRID, [(0, 3), (1, 4)]), "three or more rows"),
        (lambda: polygon(GRID, [(0, 3), (1, np.nan), (2, 2)]), "NaN"),
        (lambda: water_content(4, "crim"), "needs the porosity"),
        (lambda: water_content(4, "crim", porosity=30), "share from 0 to 1, not 30"),
        (lambda: water_content(4, porosity=0.3), "takes no porosity"),
        (lambda: water_content(4, "Topp"), "did you mean 'topp'"),
        (lambda: water_content(-1), "above 0"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

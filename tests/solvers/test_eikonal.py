import numpy as np
import pytest
import scipy.sparse.csgraph
from hypothesis import given
from hypothesis import strategies as st
from traveltime_truths import gradient_medium, off_node_survey

import gprmc as gm
from gprmc.solvers import Eikonal, StraightRay

GRID = gm.Grid(70, 120, 0.1)


def scattered(rng, grid, count=40):
    low = np.array([grid.x0, grid.y0, grid.z0] if grid.ny else [grid.x0, grid.z0])
    size = grid.spacing * np.array(grid.shape[::-1])
    return gm.Survey(*(low + size * rng.random((2, count, len(low)))))


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 12), st.sampled_from([None, 1, 5]))
def test_uniform_times_are_exact_on_any_grid(seed, nx, nz, ny):
    grid = gm.Grid(nx, nz, 0.3, -2.0, 100.0, ny=ny)
    survey = scattered(np.random.default_rng(seed), grid, 20)
    for kind in (Eikonal, StraightRay):
        solver = kind(grid, survey)
        np.testing.assert_allclose(solver(7.0), 7 * survey.distances, atol=1e-3)
        np.testing.assert_allclose(solver.kernel(7.0).sum(axis=1), survey.distances, atol=1e-3)


def test_a_uniform_medium_is_exact_when_the_sweeps_must_find_it():
    slowness = np.full(GRID.shape, 7.0)
    slowness[0, 0] = 30  # the starting guess is the slowest cell
    survey = off_node_survey()
    np.testing.assert_allclose(Eikonal(GRID, survey)(slowness), 7 * survey.distances, atol=0.005)


@pytest.mark.parametrize(("surface", "gradient"), [(0.1, 0.002), (0.06, 0.01), (0.16, -0.006)])
def test_gradients_match_circular_rays(surface, gradient):
    survey = off_node_survey()
    velocity, times = gradient_medium(GRID, survey, surface, gradient)
    assert np.abs(Eikonal(GRID, survey)(velocity=velocity) - times).max() < 0.02


def test_a_gradient_across_is_like_one_down():
    survey = off_node_survey()
    velocity, times = gradient_medium(GRID, survey, 0.08, 0.008)
    turned = gm.Survey(survey.sources[:, ::-1], survey.receivers[:, ::-1])
    assert np.abs(Eikonal(gm.Grid(120, 70, 0.1), turned)(velocity=velocity.T) - times).max() < 0.02


def test_a_gradient_in_3d(rng):
    grid = gm.Grid(40, 45, 0.1, ny=30)
    sources = np.repeat(rng.uniform(0.3, [1, 2.7, 3.5], (8, 3)), 10, axis=0)
    survey = gm.Survey(sources, rng.uniform([2, 0.3, 0.3], [3.7, 2.7, 3.5], (80, 3)))
    velocity, times = gradient_medium(grid, survey, 0.08, 0.008)
    solver = Eikonal(grid, survey)
    assert np.abs(solver(velocity=velocity) - times).max() < 0.02
    assert np.abs(solver.kernel(velocity=velocity) @ (1 / velocity).ravel() - times).max() < 0.1


@pytest.mark.parametrize("ny", [None, 6])
def test_a_head_wave_runs_along_a_contact(ny):
    grid = gm.Grid(70, 30, 0.1, ny=ny)
    offsets = np.linspace(3, 6.5, 8)
    ends = np.array([[[0.23, 0.27, 1.37]] * 8, [[0.23 + x, 0.27, 1.62] for x in offsets]])
    solver = Eikonal(grid, gm.Survey(*(ends if ny else ends[..., ::2])))
    slowness = np.full(grid.shape, 10.0)
    slowness[20:] = 6
    np.testing.assert_allclose(solver(slowness), 6 * offsets + 8 * (0.63 + 0.38), atol=0.05)
    in_the_slow_layer = solver.kernel(slowness) @ (slowness == 10).ravel()
    np.testing.assert_allclose(in_the_slow_layer, (0.63 + 0.38) / 0.8, atol=0.15)


def test_a_wave_finds_its_way_through_a_maze():
    slowness = np.ones((50, 60))
    slowness[10, :50] = slowness[20, 10:] = slowness[30, :50] = slowness[40, 10:] = 1e4
    path = np.column_stack(
        [[1, 5, 5, 1, 1, 5, 5, 1, 1, 5], [0.5, 1, 1.1, 2, 2.1, 3, 3.1, 4, 4.1, 4.6]]
    )
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    solver = Eikonal(gm.Grid(60, 50, 0.1), gm.Survey(path[0], path[-1]))
    assert solver(slowness)[0] == pytest.approx(length, rel=0.02)
    assert solver.kernel(slowness).sum() == pytest.approx(length, rel=0.02)


def test_channels_match_shortest_paths_on_a_graph():
    """Dijkstra's algorithm with 96 directions, each edge integrated along its length."""
    grid, slowness = gm.Grid(30, 40, 0.1), np.where(gm.priors.channel_image()[50:90, :30], 6, 10)
    corners = np.indices((31, 41)).reshape(2, -1).T
    starts, ends, times = [], [], []
    for step in np.indices((7, 13)).reshape(2, -1).T - (0, 6):
        if np.gcd(*step) == 1 and (step[0] or step[1] > 0):
            inside = corners[((corners + step >= 0) & (corners + step <= (30, 40))).all(axis=1)]
            along = inside[:, None] + np.linspace(0.5 / 60, 1 - 0.5 / 60, 60)[:, None] * step
            sides = [(along + nudge).astype(int).clip(0, (29, 39)) for nudge in (-1e-6, 1e-6)]
            mean = np.minimum(*(slowness[at[..., 1], at[..., 0]] for at in sides)).mean(axis=1)
            starts, ends = [*starts, *inside @ (41, 1)], [*ends, *(inside + step) @ (41, 1)]
            times += list(0.1 * np.hypot(*step) * mean)
    graph = scipy.sparse.csr_array((times, np.int32([starts, ends])), (len(corners),) * 2)
    shortest = scipy.sparse.csgraph.dijkstra(graph, False, 2 * 41 + 20)[28 * 41 : 29 * 41]
    survey = gm.Survey([(0.2, 2.0)] * 41, [(2.8, z / 10) for z in range(41)])
    assert len(np.unique(slowness)) == 2
    np.testing.assert_allclose(Eikonal(grid, survey)(slowness), shortest, atol=0.25)


@given(st.integers(0, 10**6))
def test_rays_in_rough_ground_are_bounded_and_explain_their_times(seed):
    rng, grid = np.random.default_rng(seed), gm.Grid(24, 30, 0.2)
    slowness, survey = np.kron(rng.uniform(5, 10, (10, 8)), np.ones((3, 3))), scattered(rng, grid)
    solver = Eikonal(grid, survey)
    times, kernel = solver(slowness), solver.kernel(slowness)
    assert (times > 0.99 * slowness.min() * survey.distances).all()
    crossing = grid.spacing * slowness.max()
    assert (times < StraightRay(grid, survey)(slowness) + crossing / 2).all()
    assert kernel.min() >= 0
    np.testing.assert_allclose(kernel @ slowness.ravel(), times, atol=crossing)


def test_a_time_does_not_depend_on_the_other_traces():
    survey = off_node_survey()
    velocity = np.where(gm.priors.channel_image()[:120, :70], 0.18, 0.1)
    together = Eikonal(GRID, survey)(velocity=velocity)
    for trace in range(0, len(survey), 30):
        alone = Eikonal(GRID, gm.Survey(survey.sources[trace], survey.receivers[trace]))
        assert alone(velocity=velocity)[0] == pytest.approx(together[trace], abs=0.03)

"""Elliptical anisotropy and the other extras of the traveltime solvers, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm
from gprmc import solvers

GRID = gm.Grid(25, 40, 0.2, -0.5, 0)
SURVEY = gm.Survey.crosshole((0, 4), [0.5, 2.1, 3.3, 7], [0.7, 2.1, 5, 6.5], max_angle=70)
ACROSS, DOWN = (SURVEY.receivers - SURVEY.sources).T
NONE = np.zeros((len(SURVEY), 1))
SOLVERS = [
    solvers.StraightRay(GRID, SURVEY),
    solvers.Eikonal(GRID, SURVEY),
    solvers.StraightFresnel(GRID, SURVEY, 100, reference_velocity=0.1),
    solvers.BendingFresnel(GRID, SURVEY, 100),
    solvers.Born(GRID, SURVEY, gm.Ricker(100), reference_velocity=0.1),
]


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: type(solver).__name__)
@pytest.mark.parametrize("ratio", [0.7, 1.13])
def test_uniform_ground_gives_an_ellipse(solver, ratio):
    exact = 9 * np.hypot(ACROSS, ratio * DOWN)
    np.testing.assert_allclose(solver(9.0, anisotropy=ratio), exact, rtol=2e-3)
    np.testing.assert_allclose(
        9 * solver.kernel(9.0, anisotropy=ratio).sum(axis=1), exact, rtol=5e-3
    )
    slope = solver.jacobian(9.0, anisotropy=ratio, of="anisotropy")["anisotropy"]
    np.testing.assert_allclose(slope, 81 * ratio * DOWN**2 / exact, atol=0.3)


@given(st.floats(0.6, 1.5))
def test_a_head_wave_has_longer_legs(ratio):
    slowness = np.where(GRID.z[:, None] < 1.6, 12.0, np.full(GRID.shape, 6.0))
    time = solvers.Eikonal(GRID, gm.Survey([0, 1.2], [4, 1.0]))(slowness, anisotropy=ratio)
    assert time[0] == pytest.approx(4 * 6 + ratio * 1.0 * np.sqrt(12**2 - 6**2), rel=0.01)


def test_in_3d_both_level_axes_are_alike():
    grid, survey = gm.Grid(8, 8, 0.5, ny=8), gm.Survey([0.2, 0.3, 0.5], [3.5, 2.9, 3.5])
    time = solvers.Eikonal(grid, survey)(10.0, anisotropy=1.2)
    assert time[0] == pytest.approx(10 * np.linalg.norm([3.3, 2.6, 1.2 * 3]), rel=3e-3)


def test_the_adjoint_matches_differences():
    model, change = (gm.priors.FFTMA(GRID, m, "0.3 Gau(3)").draw(m).value for m in (10, 0))
    solver, weights = SOLVERS[1], np.cos(np.arange(len(SURVEY)))
    slope = np.vdot(solver.adjoint(model, anisotropy=1.1)[1](weights)["slowness"], change)
    more, less = (solver(model + step * change, anisotropy=1.1) for step in (0.05, -0.05))
    assert slope == pytest.approx(weights @ (more - less) / 0.1, rel=0.02)


def test_anisotropy_is_an_unknown_like_any_other():
    data = gm.Data(9 * np.hypot(ACROSS, 1.1 * DOWN), SOLVERS[1], gm.noise.Gaussian(0.1))
    priors = {"slowness": gm.priors.Gaussian(10, 2), "anisotropy": gm.priors.Gaussian(1, 0.2)}
    best = gm.best_fit(gm.Problem(priors, data), progress=False).model
    assert (best["slowness"], best["anisotropy"]) == pytest.approx((9, 1.1), rel=3e-3)


def test_fixed_rays_follow_a_change_of_anisotropy():
    rays = solvers.FixedRays(GRID, SURVEY, 9.0, NONE, anisotropy=1.05, smoothing=0.3)
    np.testing.assert_allclose(rays(9.0, 0, 1.15), 9 * np.hypot(ACROSS, 1.15 * DOWN), rtol=5e-3)
    slope = rays.jacobian(9.0, 0, 1.15, of=["anisotropy"])["anisotropy"].toarray().ravel()
    np.testing.assert_allclose(
        slope, (rays(9.0, 0, 1.151) - rays(9.0, 0, 1.149)) / 0.002, 1e-4, 1e-9
    )
    assert rays.adjoint(9.0, 0, 1.15)[1](NONE[:, 0] + 1)["anisotropy"] == pytest.approx(slope.sum())


def test_one_column_is_a_profile_and_aerial_rays_go_through_the_air():
    column, survey = gm.Grid(1, 40, 0.1, 2), gm.Survey([[0, 0.5]] * 2, [[4, 0.7]] * 2)
    rays = solvers.FixedRays(column, survey, 12.0, NONE[:2], aerial=[True, False])
    by_air = 4 / 0.2998 + 1.2 * np.sqrt(12**2 - 0.2998**-2)
    np.testing.assert_allclose(rays(12.0), [by_air, 12 * np.hypot(4, 0.2)], rtol=0.01)

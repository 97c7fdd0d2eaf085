"""The field traveltimes from Arrenæs (Looms et al. 2010)."""

import numpy as np
import pytest
import scipy.io
from radar_problems import measured

import gprmc as gm

PLANE = gm.Grid(24, 52, 0.25, x0=-0.375, z0=-0.125)


def problem_of(picks, grid, solver):
    data = gm.Data(picks.times, solver(grid, picks.survey), gm.noise.Gaussian(picks.std))
    return gm.Problem({"slowness": gm.priors.FFTMA(grid, 7.0, "0.7728 Exp(6)")}, [data])


@pytest.mark.parametrize(
    ("name", "slip"), [("AM13", "taken as source_x"), ("AM1234", "taken as ns")]
)
def test_the_published_files_read_as_their_matlab_twins(shared, name, slip):
    twin = scipy.io.loadmat(shared / "arrenaes" / f"{name}_data.mat")
    with pytest.warns(UserWarning, match=slip):
        text = gm.io.read_picks(shared / "arrenaes" / f"{name}_data.eas")
    for picks in (text, gm.io.read_picks(shared / "arrenaes" / f"{name}_data.mat")):
        read = np.column_stack(
            [picks.survey.sources, picks.survey.receivers, picks.times, picks.std]
        )
        np.testing.assert_allclose(read, np.hstack([twin[k] for k in ("S", "R", "d_obs", "d_std")]))


def test_the_linear_solution_matches_an_independent_one(shared):
    picks = gm.io.read_picks(shared / "arrenaes" / "AM13_data.mat")
    solution = gm.linear_gaussian(problem_of(picks, PLANE, gm.solvers.StraightRay))
    with np.load(shared / "arrenaes" / "AM13_linear.npz") as expected:
        np.testing.assert_allclose(solution.mean, expected["mean"], atol=1e-3)
        np.testing.assert_allclose(solution.std, expected["std"], atol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
def test_metropolis_with_bending_rays_fits_the_plane(shared):
    picks = gm.io.read_picks(shared / "arrenaes" / "AM13_data.mat")
    problem, sampler = problem_of(picks, PLANE, gm.solvers.Eikonal), gm.samplers.Metropolis()
    run = gm.sample(problem, chains=1, draws=400, seed=0, sampler=sampler, progress=False)
    rms = float(np.sqrt((gm.analysis.residuals(run) ** 2).mean()))
    print(f"residual rms {rms:.2f} ns")
    assert rms < 0.8 < np.std(problem.data[0].solver(7.0) - picks.times)


@pytest.mark.slow
def test_the_four_boreholes_invert_in_3d(shared):
    picks = gm.io.read_picks(shared / "arrenaes" / "AM1234_data.mat")
    grid = picks.grid(0.25)
    solution = gm.linear_gaussian(problem_of(picks, grid, gm.solvers.StraightRay))
    for solver in (gm.solvers.StraightRay, gm.solvers.Eikonal):
        rms = np.sqrt(np.mean((solver(grid, picks.survey)(solution.mean) - picks.times) ** 2))
        print(f"{solver.__name__}: residual rms {rms:.2f} ns on {grid.size:,} cells")
        assert rms < 0.8
    assert solution.std.min() < 0.5 * 0.7728**0.5


@pytest.mark.slow
@pytest.mark.parametrize("outliers", [False, True])
def test_bending_rays_converge_with_defaults(shared, outliers):
    picks = gm.io.read_picks(shared / "arrenaes" / "AM13_data.mat")
    problem, bad = problem_of(picks, PLANE, gm.solvers.Eikonal), [100, 350, 600]
    if outliers:
        times = picks.times.copy()
        times[bad] += [15, -12, 20]
        data = gm.Data(times, problem.data[0].solver, gm.noise.StudentT(picks.std, 4))
        problem = gm.Problem(problem.priors, data)
    summary = measured(problem, 1)[0].summary()
    assert summary.trusted
    assert not outliers or sorted(summary.worst["data"]) == bad

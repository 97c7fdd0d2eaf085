"""What all six traveltime solvers promise, and the shapes of their kernels."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gprmc as gm
from gprmc import solvers

GRID = gm.Grid(50, 44, 0.1, x0=-0.5, z0=1.0)
SURVEY = gm.Survey.crosshole((0.03, 4.0), [2.5, 3.77], [2.0, 2.5, 4.31], both_ways=True)
EXTRA = {
    "straight_ray": {},
    "eikonal": {},
    "straight_fresnel": {"frequency": 100, "reference_velocity": 0.14},
    "bending_fresnel": {"frequency": 100},
    "born": {"wavelet": gm.Ricker(100), "reference_velocity": 0.14},
    "picked_waveform": {"wavelet": gm.Ricker(100), "velocity_range": (0.12, 0.16)},
}
X, Z = np.meshgrid(GRID.x, GRID.z)
SLOWNESS = 7.1 + 0.25 * np.sin(X + 0.4) * np.cos(1.3 * Z)


def build(kind, grid=GRID, survey=SURVEY, **changes):
    return solvers.TYPES[kind](grid, survey, **EXTRA[kind] | changes)


@pytest.fixture(scope="module", params=EXTRA)
def solver(request):
    return build(request.param)


def test_a_uniform_medium_gives_distance_over_velocity(solver):
    np.testing.assert_allclose(solver(velocity=0.13), SURVEY.distances / 0.13, atol=0.02)


def test_the_kernel_sums_to_the_ray_length(solver):
    tolerance = 5e-3 if isinstance(solver, solvers.PickedWaveform) else 1e-6
    np.testing.assert_allclose(solver.kernel(7.0).sum(axis=1), SURVEY.distances, rtol=tolerance)


def test_the_three_parameters_agree_and_shifts_add(solver):
    times, shifts = solver(SLOWNESS), np.arange(len(SURVEY))
    np.testing.assert_allclose(solver(velocity=1 / SLOWNESS, time_shift=2), times + 2, atol=1e-3)
    permittivity = (0.299792458 * SLOWNESS) ** 2
    shifted = solver(permittivity=permittivity, time_shift=shifts)
    np.testing.assert_allclose(shifted, times + shifts, atol=1e-3)


@pytest.mark.parametrize("name", ["slowness", "velocity", "permittivity"])
def test_the_jacobian_and_the_gradient_match_differences(solver, name):
    model = {"slowness": SLOWNESS, "velocity": 1 / SLOWNESS, "permittivity": 0.09 * SLOWNESS**2}[
        name
    ]
    step = 0.01 * model * np.cos(0.5 * X - 0.7 * Z + 1)
    change = (solver(**{name: model + step}) - solver(**{name: model - step})) / 2
    slopes = solver.jacobian(**{name: model}, of=(name, "time_shift"))
    np.testing.assert_allclose(
        slopes[name] @ step.ravel(), change, atol=0.04 * np.abs(change).max()
    )
    assert (slopes["time_shift"] == 1).all()
    times, gradient = solver.adjoint(**{name: model}, time_shift=2.0)
    np.testing.assert_allclose(times, solver(**{name: model}) + 2, atol=1e-5)
    found = [np.sum(gradient(unit)[name] * step) for unit in np.eye(len(SURVEY))]
    np.testing.assert_allclose(found, change, atol=0.04 * np.abs(change).max())
    assert gradient(np.ones(len(SURVEY)))["time_shift"] == len(SURVEY)


def test_copies_threads_and_files_give_the_same_times(solver, tmp_path):
    times = solver(SLOWNESS)
    solver.kernel(SLOWNESS).data[:] = 0
    with ThreadPoolExecutor(2) as pool:
        assert all((t == times).all() for t in pool.map(solver, [SLOWNESS] * 4))
    assert (pickle.loads(pickle.dumps(solver))(SLOWNESS) == times).all()
    prior = gm.priors.FFTMA(GRID, 7.0, "0.01 Sph(1)")
    problem = gm.Problem({"slowness": prior}, [gm.Data(times, solver, gm.noise.Gaussian(1))])
    gm.io.write_problem(problem, tmp_path / "p.toml")
    assert (gm.io.read_problem(tmp_path / "p.toml").problem.data[0].solver(SLOWNESS) == times).all()


def test_bad_models_are_named(solver):
    bad = SLOWNESS.copy()
    bad[3, 4] = -1
    with pytest.raises(gm.OutOfRangeError, match=r"slowness -1 at \[3, 4\]"):
        solver(bad)
    with pytest.raises(ValueError, match="velocity holds NaN"):
        solver(velocity=bad * np.nan)
    with pytest.raises(ValueError, match="transpose it"):
        solver(SLOWNESS.T)
    with pytest.raises(TypeError, match="not slowness and velocity"):
        solver(7.0, velocity=0.1)
    with pytest.raises(ValueError, match="time_shift has shape"):
        solver(7.0, time_shift=[1, 2])


@pytest.mark.parametrize("kind", EXTRA)
def test_antennas_must_be_on_the_grid(kind):
    with pytest.raises(ValueError, match=r"receiver 0 at z = 9 m is below the grid"):
        build(kind, survey=gm.Survey([0, 2], [4, 9]))


def test_settings_in_other_units_are_refused():
    with pytest.raises(ValueError, match="must be in m/ns"):
        build("born", reference_velocity=1.4e8)
    with pytest.raises(ValueError, match="frequency is in MHz"):
        build("straight_fresnel", frequency=1e8)
    with pytest.raises(ValueError, match="is 2D"):
        build("born", gm.Grid(5, 5, 1, ny=5), gm.Survey([0, 0, 1], [4, 4, 1]))
    with pytest.raises(gm.OutOfRangeError, match="widen that range"):
        build("picked_waveform")(velocity=0.1)


@pytest.mark.parametrize("ny", [None, 7])
def test_straight_rays_match_quadrature(rng, ny):
    grid = gm.Grid(9, 11, 0.5, ny=ny)
    ends = rng.random((2, 12, len(grid.shape))) * grid.shape[::-1] / 2
    slowness, shares = rng.uniform(5, 10, grid.shape), (np.arange(20_000)[:, None] + 0.5) / 20_000
    means = [slowness[grid.locate(a + shares * (b - a))].mean() for a, b in zip(*ends, strict=True)]
    survey = gm.Survey(*ends)
    times = solvers.StraightRay(grid, survey)(slowness)
    np.testing.assert_allclose(times, means * survey.distances, rtol=3e-4)


@pytest.mark.parametrize("kind", ["straight_ray", "eikonal"])
def test_a_ray_along_a_face_is_shared_and_one_of_no_length_is_empty(kind):
    survey = gm.Survey([(0, 1), (0, 0), (1.5, 1)], [(3, 1), (3, 0), (1.5, 1)])
    rows = build(kind, gm.Grid(3, 2, 1.0), survey).kernel(1.0).toarray()
    np.testing.assert_allclose(rows, [[0.5] * 6, [1, 1, 1, 0, 0, 0], [0] * 6], atol=1e-6)


def test_the_fresnel_zone_has_its_textbook_width_and_bends_to_itself():
    grid, survey = gm.Grid(121, 100, 0.05), gm.Survey([0.525, 2.5], [5.525, 2.5])
    kernel = build("straight_fresnel", grid, survey).kernel().toarray()
    half_width = np.sqrt(((5 + 1.4 / 4) / 2) ** 2 - 2.5**2)  # a detour of a quarter wavelength
    positive = kernel.reshape(grid.shape)[:, 60] > 0
    assert positive.sum() * 0.05 == pytest.approx(2 * half_width, abs=0.05)
    bending = build("bending_fresnel", grid, survey).kernel(velocity=0.14).toarray()
    np.testing.assert_allclose(bending, kernel, atol=1e-4 * kernel.max())


def test_born_predicts_the_cross_correlation_delay_of_full_waveforms():
    grid, survey, times = gm.Grid(70, 60, 0.1), gm.Survey([1, 3], [6, 3]), np.arange(25, 75, 0.25)
    waves = solvers.Waveform(
        grid, survey, gm.Ricker(100), times, permittivity_range=(4.4, 4.8), accuracy=0.005
    )
    born, (x, z) = build("born", grid, survey), np.meshgrid(grid.x, grid.z)
    plain = waves((0.299792458 / 0.14) ** 2)[0]
    slope, delays, predicted = np.gradient(plain, times), [], []
    for depth in (3.0, 3.4, 3.8, 4.2, 4.5):
        change = 0.05 * np.exp(-((x - 3.5) ** 2 + (z - depth) ** 2) / 0.3**2)
        changed = waves((0.299792458 * (1 / 0.14 + change)) ** 2)[0]
        delays.append(-(changed - plain) @ slope / (slope @ slope))
        predicted.append((born.kernel() @ change.ravel())[0])
    assert min(delays) < 0
    np.testing.assert_allclose(predicted, delays, atol=0.2 * max(delays))

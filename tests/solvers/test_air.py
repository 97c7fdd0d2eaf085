import numpy as np
import pytest
from closed_forms import misfit

import gprmc as gm

GRID, TIMES = gm.Grid(18, 14, 0.2), np.arange(80.0)
SURVEY = gm.Survey.crosshole((0.3, 3.3), [0.3, 1.1], [0.15, 0.7, 2.1])


def solver(grid=GRID, limits=(7, 11), **more):
    return gm.solvers.Waveform(
        grid, SURVEY, gm.Ricker(70), TIMES, permittivity_range=limits, **more
    )


@pytest.mark.parametrize("surface", [0.0, -0.4, 0.4])
def test_is_a_taller_model_with_air_in_it(surface):
    tall = gm.Grid(38, 34, 0.2, -2, -4)
    ground = np.broadcast_to(tall.z[:, None] > surface, tall.shape)
    truth = solver(tall, (1, 9), accuracy=0.03)(np.where(ground, 9, 1), 3.0 * ground)
    assert misfit(solver(surface=surface)(9, 3), truth, axis=1).max() < 0.02
    assert misfit(solver()(9, 3), truth) > 0.1


def test_the_head_wave_comes_at_the_time_of_refraction():
    depth, offset, times = 0.2, 9.0, np.arange(0, 70, 0.1)
    survey = gm.Survey([[0.5, depth]], [[0.5 + offset, depth]])
    waves = gm.solvers.Waveform(
        gm.Grid(50, 5, 0.2), survey, gm.Ricker(100), times, permittivity_range=(9, 9), surface=0
    )
    trace = waves(9)[0]
    centre = np.average(times, weights=trace**2) - 10 * np.sqrt(2)
    assert centre == pytest.approx((offset + 2 * depth * np.sqrt(8)) / 0.299792458, abs=0.5)


@pytest.mark.parametrize("surface", [0.0, -0.4, 0.2])
def test_the_jacobian_matches_differences(surface, rng):
    waves = solver(surface=surface, accuracy=0.05)
    model = {
        "permittivity": rng.uniform(8, 10, GRID.shape),
        "conductivity": rng.uniform(2, 5, GRID.shape),
    }
    for name, derivative in waves.jacobian(**model, time_shift=0.5).items():
        change = 0.1 * rng.standard_normal(GRID.shape) + 0.2 * (GRID.z[:, None] < 0.4)
        up, down = (
            waves(**model | {name: model[name] + sign * change}, time_shift=0.5) for sign in (1, -1)
        )
        assert misfit(np.tensordot(derivative, change), (up - down) / 2) < 0.02
        assert not derivative[:, :, GRID.z < surface].any()


def test_snapshots_agree_with_traces():
    survey = gm.Survey([[0.3, 0.3]], [[2.1, 0.7]])
    waves = gm.solvers.Waveform(
        gm.Grid(51, 31, 0.05, -0.025, -0.025), survey, gm.Ricker(70), TIMES[:60],
        permittivity_range=(4, 4), surface=-0.025,
    )  # fmt: skip
    assert misfit(waves.snapshots(4)[:, 14, 42], waves(4)[0]) < 0.03


def test_is_kept_in_a_problem_file(tmp_path):
    waves = solver(surface=0.0)
    data = gm.Data(waves(9), waves, gm.noise.Gaussian(1))
    gm.io.write_problem(
        gm.Problem({"permittivity": gm.priors.Uniform(7, 11)}, data), tmp_path / "p.toml"
    )
    assert gm.io.read_problem(tmp_path / "p.toml").problem.data[0].solver.surface == 0


def test_a_surface_far_from_the_grid_is_refused():
    with pytest.raises(ValueError, match="surface must be a depth from"):
        solver(surface=120)

"""Gradients against central differences."""

import numpy as np
import pytest
from closed_forms import dipole_traces, misfit
from hypothesis import given, settings
from hypothesis import strategies as st

import gprmc as gm
from gprmc.solvers.waveform import _adjoint

GRID = gm.Grid(14, 18, 0.2)
SURVEY = gm.Survey.crosshole((0.13, 2.8), [0.71, 2.5], [0.33, 1.2, 2.07, 3.4], both_ways=True)
TIMES = np.arange(20.0, 60, 1.3)


def waveform(**keywords):
    keywords = {"permittivity_range": (4, 12), "accuracy": 0.1} | keywords
    return gm.solvers.Waveform(GRID, SURVEY, gm.Ricker(90), TIMES, **keywords)


def ground(rng, loss=6.0):
    rough = rng.uniform(-1, 1, (2, *GRID.shape))
    return {
        "permittivity": 8 + rough[0], "conductivity": loss * (1 + 0.3 * rough[1]),
        "time_shift": rng.uniform(-1, 1), "amplitude": 1.3,
    }  # fmt: skip


def error(solver, model, name, step, rng):
    """That of the gradient along `step`, over its size for white weights."""
    change = (solver(**model | {name: model[name] + step})) - solver(
        **model | {name: model[name] - step}
    )
    predicted, gradient = solver.adjoint(**model)
    np.testing.assert_allclose(predicted, solver(**model), atol=1e-6 * np.abs(predicted).max())
    weights = [*rng.standard_normal((2, *predicted.shape)), change / np.linalg.norm(change)]
    errors = [np.sum(2 * gradient(w)[name] * step) - np.sum(w * change) for w in weights]
    return np.abs(errors).max() / np.linalg.norm(change)


@pytest.mark.parametrize(("surface", "length"), [(None, 0), (0.2, 0), (-0.4, 0), (-0.4, 0.9)])
@settings(max_examples=2)
@given(st.integers(0, 999), st.sampled_from([0.5, 6.0, 20.0]))
def test_waveforms_with_air_loss_and_antennas_off_the_nodes(surface, length, seed, loss):
    rng, solver = np.random.default_rng(seed), waveform(surface=surface, antenna_length=length)
    model = ground(rng, loss)
    # The least lossy cell tunes the solver, and no step here lets another take its place.
    model["conductivity"][9, 5] = 0.4 * loss
    edges, antenna, least = np.ones(GRID.shape), np.zeros(GRID.shape), np.zeros(GRID.shape)
    edges[1:-1, 1:-1], antenna[3, 0], least[9, 5] = 0, 1, 1
    for cells in (rng.standard_normal(GRID.shape), edges, 4 * antenna, 4 * least):
        assert error(solver, model, "permittivity", 0.02 * cells, rng) < 0.02
        assert error(solver, model, "conductivity", 0.02 * loss * cells, rng) < 0.02
    assert error(solver, model, "time_shift", 0.05, rng) < 0.02
    assert error(solver, model, "amplitude", 0.1, rng) < 1e-5


@pytest.mark.parametrize("length", [0.4, 1.3])
def test_a_long_antenna_is_the_sum_of_its_points(length):
    """The longer one's tips reach beyond the grid."""
    along = np.linspace(-1, 1, 17)[1:-1]
    shares, expected = (1 - np.abs(along)) / 8, 0
    for up, first in zip(length / 2 * along, shares, strict=True):
        moved = np.array([[SURVEY.sources] * 15, [SURVEY.receivers] * 15])
        moved[0][..., 1] += up
        moved[1][..., 1] += length / 2 * along[:, None]
        each = dipole_traces(gm.Survey(*map(np.vstack, moved)), gm.Ricker(90), TIMES, 8, 3)
        expected += first * np.tensordot(shares, each.reshape(15, len(SURVEY), -1), 1)
    assert misfit(waveform(antenna_length=length, accuracy=0.02)(8, 3), expected) < 0.02
    assert misfit(waveform(accuracy=0.02)(8, 3), expected) > 0.03


def test_numbers_stand_for_uniform_fields(rng):
    model = {"permittivity": 7.0, "conductivity": 3.0}
    assert max(error(waveform(), model, name, 0.02, rng) for name in model) < 0.01


def test_cores_and_memory_do_not_change_the_gradient(rng, monkeypatch):
    model, weights = ground(rng), rng.standard_normal((len(SURVEY), len(TIMES)))
    first = waveform().adjoint(**model)[1]
    waveform().adjoint(**ground(rng))  # must not take the fields that `first` still needs
    expected = first(weights)
    monkeypatch.setattr(_adjoint, "_KEPT_BYTES", 1e5)
    np.testing.assert_equal(waveform(n_jobs=2).adjoint(**model)[1](weights), expected)
    with pytest.raises(ValueError, match="weights have shape"):
        first(weights.T)


@pytest.mark.parametrize("length", [0, 0.9])
def test_the_jacobian_by_trace_is_the_jacobian_within_a_few_per_cent(rng, length):
    solver, model = waveform(antenna_length=length), ground(rng)
    whole, rows = solver.jacobian(**model), dict(solver.jacobian_by_trace(**model, traces=[1, 5]))
    weights = rng.standard_normal(solver.data_shape)
    pulled = np.tensordot(weights, whole["permittivity"])
    assert misfit(pulled, solver.adjoint(**model)[1](weights)["permittivity"]) < 0.05
    assert rows.keys() == {1, 5}
    for trace, found in rows.items():
        exact = whole["permittivity"][trace].reshape(len(TIMES), -1)
        assert np.linalg.norm(found["permittivity"] - exact) < 0.06 * np.linalg.norm(exact)


def test_the_meshes_for_sampling_have_no_kink_where_the_least_lossy_cell_changes():
    own = waveform()
    model, step = np.full(GRID.shape, 8.0), np.zeros(GRID.shape)
    step[9, 5] = 0.1

    def kink(solver):
        up, here, down = (solver(8.0, model + sign * step) for sign in (1, 0, -1))
        return np.linalg.norm(up - 2 * here + down) / np.linalg.norm(up - down)

    ladder, finer = own.meshes(8.0, 8.0)
    assert kink(ladder[-1]) < 0.05 < kink(own)
    assert finer.cell_size < own.cell_size == ladder[-1].cell_size
    np.testing.assert_array_equal(ladder[-1](8.0, 8.0), own(8.0, 8.0))


@pytest.mark.parametrize("ny", [None, 5])
def test_the_eikonal_gradient_follows_the_times_cell_by_cell(rng, ny):
    """A traced ray misses by half or more here. What is left comes from kinks in the times."""
    grid = gm.Grid(16, 20, 0.25, ny=ny)
    ends = rng.uniform(0, 1, (2, 60, len(grid.shape))) * grid.shape[::-1] / 4
    ends[0, :, 0], ends[1, :, 0] = 0.1, 3.9
    solver = gm.solvers.Eikonal(grid, gm.Survey(*ends))
    slowness = gm.priors.FFTMA(grid, 7.0, "0.3 Exp(6)").draw(rng).value
    times, gradient = solver.adjoint(slowness)
    rows = np.array([gradient(unit)["slowness"].ravel() for unit in np.eye(len(times))])
    np.testing.assert_allclose(rows @ slowness.ravel(), times, rtol=0.01)
    steps = 0.01 * rng.standard_normal((10, *grid.shape))
    changes = np.array([solver(slowness + step) - solver(slowness - step) for step in steps]) / 2
    missed = [
        np.linalg.norm(steps.reshape(10, -1) @ matrix.T - changes) / np.linalg.norm(changes)
        for matrix in (rows, solver.kernel(slowness).toarray())
    ]
    assert missed[0] < 0.6 * missed[1]

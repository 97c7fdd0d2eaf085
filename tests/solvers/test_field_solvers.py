"""The solvers of field data, against closed forms and central differences."""

import numpy as np
import pytest
from closed_forms import dipole_traces, misfit

import gprmc as gm

GRID = gm.Grid(14, 18, 0.2)
SURVEY = gm.Survey.crosshole((0.1, 2.7), [0.7, 2.5], [0.3, 1.2, 2.1, 3.4])
WAVELET, WINDOW = gm.Ricker(70), 2.5 * np.arange(-2, 14)
STARTS = 9.4 * SURVEY.distances
BASIS = np.c_[np.ones(len(SURVEY)), SURVEY.angles / 45]


def filtered(accuracy=0.1, **changes):
    times = 2.5 * np.arange(6, 32)
    solver = gm.solvers.Waveform(
        GRID, SURVEY, WAVELET, times, permittivity_range=(5, 12), accuracy=accuracy
    )
    settings = {"starts": STARTS, "times": WINDOW, "frequency": 70, "basis": BASIS}
    return gm.solvers.Filtered(solver, **settings | changes)


def test_a_gain_and_a_delay_are_those_of_the_exact_traces():
    response = np.zeros((2, 6))
    response[0, 0], response[1, 3] = 0.3, 0.5
    delays = 0.5 * BASIS[:, 1] / (2 * np.pi * 0.07)
    exact = [
        dipole_traces(SURVEY, WAVELET, start - delay + WINDOW, 8, 3)[i]
        for i, (start, delay) in enumerate(zip(STARTS, delays, strict=True))
    ]
    found = filtered(0.02, means=(8, 3))(7, 2, response)
    assert misfit(found, np.exp(0.3) * np.array(exact)) < 0.02


def test_the_gradient_and_the_jacobian_match_differences(rng):
    model = {
        "permittivity": rng.uniform(7, 9, GRID.shape), "response": rng.normal(0, 0.2, (2, 6)),
        "conductivity": rng.uniform(2, 4, GRID.shape),
    }  # fmt: skip
    solver = filtered(means=(8, 3), weights=rng.uniform(0, 1, GRID.shape)).meshes(**model)[0][-1]
    predicted, gradient = solver.adjoint(**model)
    assert misfit(predicted, solver(**model)) < 1e-5
    rows = dict(solver.jacobian_by_trace(**model, of=model))
    for name, value in model.items():
        step = (
            0.003 * (1 + 10 * (np.shape(value) == GRID.shape)) * rng.uniform(-1, 1, np.shape(value))
        )
        change = solver(**model | {name: value + step}) - solver(**model | {name: value - step})
        by_gradient = np.sum(gradient(change)[name] * 2 * step)
        assert by_gradient == pytest.approx(np.sum(change**2), rel=0.02), name
        by_rows = [rows[trace][name] @ np.ravel(2 * step) for trace in range(len(SURVEY))]
        assert misfit(np.array(by_rows), change) < 0.06, name


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": WINDOW / 2}, "evenly and equally spaced"),
        ({"starts": STARTS + 30}, "beyond the solver's times"),
        ({"basis": BASIS[1:]}, "a row for each of"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(ValueError, match=words):
        filtered(**changes)


def test_fixed_rays_give_the_eikonal_times_near_their_model(rng):
    through = np.broadcast_to(8 + GRID.z[:, None], GRID.shape)
    near = through + 0.1 * np.sin(GRID.x + GRID.z[:, None])
    solver = gm.solvers.FixedRays(GRID, SURVEY, through, BASIS)
    exact = gm.solvers.Eikonal(GRID, SURVEY)(near)
    np.testing.assert_allclose(solver(near, [1, 2]), exact + BASIS @ [1, 2], atol=0.05)
    weights = rng.standard_normal(len(SURVEY))
    times, gradient = solver.adjoint(near, [1, 2])
    by = gradient(weights)
    assert by["slowness"] @ near.ravel() + by["statics"] @ [1, 2] == pytest.approx(weights @ times)


def test_averages_are_weighted_means(rng):
    weights, field = rng.uniform(0, 1, (3, *GRID.shape)), rng.uniform(5, 9, GRID.shape)
    solver = gm.solvers.Averages(GRID, "porosity", weights)
    expected = [np.average(field, weights=each) for each in weights]
    np.testing.assert_allclose(solver(porosity=field), expected)
    np.testing.assert_allclose(
        solver.jacobian(of=["porosity"])["porosity"] @ field.ravel(), expected
    )
    logs = gm.solvers.Averages(GRID, "porosity", weights, logarithm=True)
    np.testing.assert_allclose(logs(porosity=np.exp(field)), expected)
    slopes = logs.jacobian(porosity=field, of=["porosity"])["porosity"]
    np.testing.assert_allclose(slopes @ field.ravel(), 1)

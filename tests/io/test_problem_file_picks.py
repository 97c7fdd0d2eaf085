"""Picks and modelling errors in problem files."""

import numpy as np
import pytest
import scipy.io

import gprmc as gm

GRID = gm.Grid(12, 10, 0.5, x0=-0.5)
SURVEY = gm.Survey.crosshole((0, 5), [1, 3], [1, 2.5, 4])
HEAD = """
grid = { nx = 12, nz = 10, spacing = 0.5, x0 = -0.5 }
priors.slowness = { type = "fftma", mean = 7.0, covariance = "0.5 Sph(3)" }
[[data]]
solver = { type = "straight_ray" }
"""


@pytest.fixture
def read(tmp_path):
    rows = np.column_stack([SURVEY.sources, SURVEY.receivers, 7 * SURVEY.distances, [0.4] * 6])
    np.savetxt(tmp_path / "picks.txt", rows)
    np.savetxt(tmp_path / "bare.txt", rows[:, :5] * [100, 100, 100, 100, 1])

    def read(text):
        (tmp_path / "problem.toml").write_text(HEAD + text)
        return gm.io.read_problem(tmp_path / "problem.toml").problem

    return read


def test_picks_give_the_data_the_survey_and_the_noise(read, tmp_path):
    problem = read('picks = "picks.txt"')
    assert problem.data[0].solver.survey == SURVEY and (problem.data[0].noise.std == 0.4).all()
    np.testing.assert_allclose(gm.linear_gaussian(problem).mean, 7)
    (data,) = read('picks = { file = "bare.txt", length_unit = "cm" }\nnoise.std = 0.9').data
    assert data.noise.std == 0.9 and np.allclose(data.solver.survey.distances, SURVEY.distances)
    arrays = {"d_obs": data.observed, "d_std": 0.5, "Ct": np.ones((6, 6))}
    scipy.io.savemat(tmp_path / "picks.mat", vars(SURVEY) | arrays)
    assert (read('picks = "picks.mat"').data[0].noise.modelling_covariance == 1).all()


def test_a_modelling_error_is_sampled_read_and_written(read, tmp_path):
    text = 'picks = "picks.txt"\nnoise.modelling_error = '
    problem = read(text + '{ exact = { type = "eikonal" }, count = 9, antenna_std = 0.01 }')
    solvers = gm.solvers.Eikonal(GRID, SURVEY), gm.solvers.StraightRay(GRID, SURVEY)
    error = gm.modelling_error.sample(problem.priors, *solvers, 9, antenna_std=0.01, seed=0)
    gm.io.write_modelling_error(error, tmp_path / "error.npz")
    gm.io.write_problem(problem, tmp_path / "copy.toml")
    for same in (
        problem,
        read(text + '"error.npz"'),
        gm.io.read_problem(tmp_path / "copy.toml").problem,
    ):
        np.testing.assert_array_equal(same.data[0].noise.modelling_error.factor, error.factor)
        np.testing.assert_array_equal(same.data[0].noise.modelling_error.bias, error.bias)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('picks = { file = "bare.txt", length_unit = "cm" }', "in data: the pick file has no std"),
        ('picks = "bare.txt"', "in data.picks: .* length_unit"),
        ('picks = "picks.txt"\nobserved = [1]', "keep one of them"),
        ("picks = 3", "must be a file"),
        ('picks = "picks.txt"\nnoise.modelling_error = { cuont = 9 }', "did you mean 'count'"),
        ('picks = "picks.txt"\nnoise.modelling_error = { count = 9 }', "exact or antenna_std"),
    ],
)
def test_mistakes_are_located(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)

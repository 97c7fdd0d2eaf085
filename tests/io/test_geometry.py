import numpy as np
import pytest
import scipy.io

import gprmc as gm

SURVEY = gm.Survey([(0, 1.5), (0, 2)], [(5, 3), (5, 4.25)])


@pytest.mark.parametrize("axes", [2, 3])
def test_a_written_survey_comes_back(rng, tmp_path, axes):
    survey = gm.Survey(*rng.normal(5, size=(2, 7, axes)))
    gm.io.write_survey(survey, tmp_path / "s.csv")
    assert gm.io.read_survey(tmp_path / "s.csv") == survey


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5 5 3\n0 2 5 4.25",
        "trace;Rx depth;Tx depth;Rx x;Tx x\n1;3;1,5;5;0\n2;4,25;2;5;0",
        "x_s,z_s,x_r,z_r\n0,1.5,5,3\n0,2,5,4.25",
        "sx (cm),sz (cm),rx (cm),rz (cm)\n0,150,500,300\n0,200,500,425",
        "source_x,source_elevation,receiver_x,receiver_elevation\n0,-1.5,5,-3\n0,-2,5,-4.25",
    ],
)
def test_headings_give_order_units_and_direction(tmp_path, text):
    (tmp_path / "s.txt").write_text(text)
    assert gm.io.read_survey(tmp_path / "s.txt") == SURVEY


def test_matlab_surveys(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", vars(SURVEY))
    assert gm.io.read_survey(tmp_path / "s.mat") == SURVEY


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 3\n4 5 6", "3 columns"),
        ("sx,rx,a,b\n0,5,1,2\n0,5,1,3", "in that order"),
        ("0,1,5,3\n0,,5,4", "line 2 lacks a number"),
    ],
)
def test_what_is_no_survey_is_refused(tmp_path, text, words):
    (tmp_path / "s.txt").write_text(text)
    with pytest.raises(ValueError, match=words):
        gm.io.read_survey(tmp_path / "s.txt")


def test_a_wavelet_in_columns_or_rows(tmp_path):
    ricker = gm.Ricker(100)
    table = np.column_stack([ricker.times, ricker.amplitudes])
    np.savetxt(tmp_path / "w.csv", table, delimiter=",", header="time,current")
    np.save(tmp_path / "w.npy", table.T)
    for name in ("w.csv", "w.npy"):
        np.testing.assert_allclose(
            gm.io.read_wavelet(tmp_path / name)(13.3), ricker(13.3), atol=1e-5
        )

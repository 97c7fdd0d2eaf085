"""Borehole logs."""

import numpy as np
import pytest

import gprmc as gm

LAS = """~Version
VERS. 2.0 :
~Well
NULL. -999.25 :
~Curves
DEPT.FT : depth
GR.API : gamma
RES.OHMM : resistivity
NPHI.% : porosity
~A
10 55 100 30
20 60 -999.25 -999.25
30 70 50 25
"""


@pytest.mark.parametrize(
    ("text", "quantity", "values"),
    [
        ("depth,permittivity\n2,9\n1,8", "permittivity", [8, 9]),
        ("Hole 3\nTiefe (m);Velocity (m/us)\n1,0;100,5\n2,0;90,0", "velocity", [0.1005, 0.09]),
        ("Water content (%)\tDepth (cm)\n12\t100\n31\t200", "water_content", [0.12, 0.31]),
        ("z porosity\n1 0.3\n2 0.25", "porosity", [0.3, 0.25]),
    ],
)
def test_the_heading_names_the_quantity_and_its_unit(tmp_path, text, quantity, values):
    (file := tmp_path / "log.txt").write_text(text)
    log = gm.io.read_log(file)
    assert log.quantity == quantity
    np.testing.assert_allclose([log.depths, log.values], [[1, 2], values])


def test_a_las_file_with_several_properties(tmp_path):
    (file := tmp_path / "well.las").write_text(LAS)
    with pytest.raises(ValueError, match="several properties"):
        gm.io.read_log(file)
    with pytest.warns(UserWarning, match="left out"):
        log = gm.io.read_log(file, "RES")
    assert log.quantity == "conductivity"
    np.testing.assert_allclose([log.depths, log.values], [[3.048, 9.144], [10, 20]])


@pytest.mark.parametrize(
    ("text", "words"),
    [("1 8\n2 9", "no heading"), ("depth,velocity\n1,100\n2,90", "put the unit in the heading")],
)
def test_mistakes_are_named(tmp_path, text, words):
    (file := tmp_path / "log.txt").write_text(text)
    with pytest.raises(ValueError, match=words):
        gm.io.read_log(file)

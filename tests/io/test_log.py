"""Borehole logs."""

import warnings

import numpy as np
import openpyxl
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


@pytest.mark.filterwarnings("ignore:.*(not used|empty cell)")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("las-units/feet.las", [10, 16.764, 0.299]),
        ("las-units/percent.las", [10, 5.5, 0.00747]),
        ("las-null/well.las", [8, 5.5, 0.297]),
        ("las-forms/wrapped.las", [10, 5.5, 0.299]),
        ("las-forms/tabs.las", [10, 5.5, 0.299]),
        ("las-forms/version3_comma.las", [10, 5.5, 0.299]),
        ("las-forms/version3_tab.las", [10, 5.5, 0.299]),
        ("log-conductivity-units/ds_per_m.csv", [10, 5.5, 12]),
        ("log-conductivity-units/mho_per_m.las", [10, 5.5, 12]),
        ("log-conductivity-units/umho_per_cm.las", [10, 5.5, 12]),
        ("log-conductivity-units/ohm_ft.csv", [10, 5.5, 12]),
        ("log-conductivity-units/kohm_m.csv", [4, 4, 4.5]),
        ("las-density/well.las", "RHOB"),
        ("log-other-quantity/temperature.csv", "Water temperature"),
        ("log-other-quantity/saturation.csv", "Water saturation"),
    ],
)
def test_logs_in_the_forms_of_real_ones(shared, name, expected):
    if not (file := shared.parent / "inputs" / name).exists():
        pytest.skip("the files in ../shared/inputs are absent")
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=f"no heading.*{expected}"):
            gm.io.read_log(file)
    else:
        log = gm.io.read_log(file)
        np.testing.assert_allclose(
            [len(log.depths), log.depths[-1], log.values.mean()], expected, 1e-3
        )


# By quantity: a usual value, its headings, and how many of each unit make the package's one.
SHARES = {"%": 100, "PU": 100, "V/V": 1, "m3/m3": 1, "frac": 1, "vol%": 100}
SIEMENS = {"mS/m": 1, "S/m": 1e-3, "dS/m": 0.01, "µS/cm": 10, "MMHO/M": 1, "mmhos/cm": 0.01}
OHMS = {"OHMM": 1, "ohm.m": 1, "Ohm-m": 1, "ohm-ft": 1 / 0.3048, "kOhm.m": 1e-3, "ohm-cm": 100}
QUANTITIES = {
    "porosity": (0.008, ["NPHI", "Porosity", "PHIE", "Total_porosity"], SHARES),
    "water_content": (0.2, ["VWC", "Water_content", "Soil_moisture", "theta"], SHARES),
    "conductivity": (12, ["COND", "EC", "Conductivity"], SIEMENS),
    "resistivity": (80, ["RES", "ILD", "Resistivity"], OHMS),
    "velocity": (0.1, ["Velocity", "VEL"], {"m/ns": 1, "m/us": 1e3, "cm/ns": 100, "m/s": 1e9}),
}
OTHERS = [
    ("RHOB", "G/C3", 2.1),
    ("Water_temperature", "C", 9),
    ("Water_saturation", "V/V", 0.4),
    ("Fluid_conductivity", "uS/cm", 500),
    ("RW", "OHMM", 20),
    ("Water_level", "m", 0.5),
]


def save_log(folder, curves, rng):
    """Save curves of name, unit and values in one of the ways that people do."""
    form, rows = rng.choice(["las", "wrapped", "csv", "xlsx"]), np.transpose([c[2] for c in curves])
    headings = [rng.choice(["{} ({})", "{} [{}]"]).format(*curve[:2]) for curve in curves]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Log of B1"], [], headings, *rows.tolist()]:
            book.active.append(row)
        book.save(file := folder / "log.xlsx")
        return file
    text = "\n".join(";".join(map(str, row)) for row in rows)
    if form == "csv":
        text = f"Brønd 1\n\n{';'.join(headings)}\n{text.replace('.', ',')}"
    else:
        listed = "\n".join(f" {name} .{unit}  : a curve" for name, unit, _ in curves)
        wrap, gap = ("YES", "\n") if form == "wrapped" else ("NO", " ")
        head = f"~V\nVERS. 2.0 :\nWRAP. {wrap} :\n~W\nNULL. -999.25 :\n~C\n{listed}\n~A\n"
        text = head + text.replace(";", gap)
    case, file = rng.choice([str, str.lower]), folder / "log.txt"
    file.write_text(case(text), rng.choice(["utf-8-sig", "utf-16", "cp1252"]), newline="\r\n")
    return file


@pytest.mark.parametrize("seed", range(4))
def test_a_log_never_has_a_wrong_quantity_or_scale(tmp_path, seed):
    rng, depths, shape = np.random.default_rng(seed), np.arange(1.0, 7), np.linspace(0.9, 1.1, 6)
    for _ in range(40):
        quantity = str(rng.choice(list(QUANTITIES)))
        usual, names, units = QUANTITIES[quantity]
        unit, fault = rng.choice(list(units)), rng.choice(["", "", "unit", "absent"])
        own = rng.choice(names), "cu/yd" if fault == "unit" else unit, usual * shape * units[unit]
        picked = (OTHERS[i] for i in rng.permutation(len(OTHERS))[: rng.integers(1, 3)])
        others = [(name, unit, value * shape) for name, unit, value in picked]
        depth = [("DEPT", "M", depths), ("Depth", "ft", depths / 0.3048)][rng.integers(2)]
        file = save_log(tmp_path, [depth, *others, *[own] * (fault != "absent")], rng)
        if fault:
            with pytest.raises(ValueError, match="cu/yd" if fault == "unit" else "no heading"):
                gm.io.read_log(file)
            continue
        with pytest.warns(UserWarning, match=f"(?i){others[0][0]}.* not used"):
            log = gm.io.read_log(file)
        assert log.quantity == quantity.replace("resistivity", "conductivity")
        truth = 1000 / (usual * shape) if quantity == "resistivity" else usual * shape
        np.testing.assert_allclose([log.depths, log.values], [depths, truth])


def test_each_value_is_checked_and_each_guess_is_named(tmp_path):
    file = tmp_path / "log.csv"
    for text, words, mean in [
        ("depth,porosity\n1,0.3\n2,3.1\n3,0.3\n4,0.3\n5,0.3", "line 3 is left out", 0.3),
        ("depth,porosity\n1,30\n2,32", "taken as per cent", 0.31),
        ("depth,conductivity\n1,0.01\n2,0.03", "taken as mS/m", 0.02),
    ]:
        file.write_text(text)
        with pytest.warns(UserWarning, match=words):
            assert gm.io.read_log(file).values.mean() == pytest.approx(mean)
    file.write_text("hole,depth,porosity\nB1,1,0.3\nB2,1,0.2")
    with pytest.raises(ValueError, match="several logs, by its column hole"):
        gm.io.read_log(file)


def test_cells_that_are_shown_in_per_cent(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Depth (m)", "Porosity (%)"], [1, 0.3], ["2,5", 0.005]]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.save(tmp_path / "log.xlsx")
    with warnings.catch_warnings(action="error"):
        log = gm.io.read_log(tmp_path / "log.xlsx")
    np.testing.assert_allclose([log.depths, log.values], [[1, 2.5], [0.3, 0.005]])

"""Names, order, units and no-data codes, which every reader of tables knows alike."""

import re
import warnings

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gprmc as gm
from gprmc import io

pytestmark = pytest.mark.filterwarnings("error")

PROBLEM = """
grid = {{ nx = 8, nz = 8, spacing = 0.5{grid} }}
priors.slowness = {{ type = "fftma", mean = 7.0, covariance = "0.5 Exp(3)", {key} = {value} }}
data = []
"""
LOG = [[0.25, 0.75, 9.0], [0.25, 1.75, 9.5], [0.25, 2.75, 8.5]]
IMAGE = np.array([[0, 0, 1, 1, 0], [1, 1, 1, 0, 0], [0, 1, 0, 0, 1], [0, 0, 1, 1, 1]])
SURVEY = gm.Survey.crosshole((0, 4), [1, 2, 3], [1, 2, 3])
ENDS = np.hstack([SURVEY.sources, SURVEY.receivers])
ROLES = ["source_x", "source_z", "receiver_x", "receiver_z"]
TIMES = (8 * SURVEY.distances).round(2)


def prior_of(file, key="hard_data", options="", grid=""):
    value = f'{{ file = "{file.name}"{options} }}'
    (toml := file.with_name("problem.toml")).write_text(
        PROBLEM.format(key=key, value=value, grid=grid)
    )
    return io.read_problem(toml).problem.priors["slowness"]


def rows(values, separator=","):
    return "\n".join(separator.join(f"{v:g}" for v in row) for row in values) + "\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


EXTRA = {
    "Remarks": ["", "cable slipped", "", "2", "", "", "again", "", ""],
    "Temperature (C)": [str(11 + i % 2) for i in range(9)],
    "Operator": ["JK"] * 9,
    "Gain": ["20"] * 9,
}
LENGTH = {"dm": 0.1, "Feet": 0.3048, "m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "metres": 1}
TIME = {"ns": 1, "ps": 1e-3, "µs": 1e3, "s": 1e9}
ANGLE = {"deg": 1, "°": 1, "rad": 180 / np.pi}
SLOWNESS = {"ns/m": 1, "us/m": 1e3, "ns/ft": 1 / 0.3048}
DEPTHS, VALUES = np.tile([0.25, 0.75, 1.25], 3), 7 + np.sin(np.arange(9))
ACROSS, ALONG, TILT = np.repeat([0.25, 0.75, 1.25], 3), 2.0 * np.arange(9), 1 + np.arange(9) / 4
PICKS = [
    (["sx", "Source X", "Tx_x"], LENGTH, ENDS[:, 0]),
    (["source depth", "Tx depth", "sz"], LENGTH, ENDS[:, 1]),
    (["rx_x", "receiver x", "Gx"], LENGTH, ENDS[:, 2]),
    (["receiver depth", "Rz"], LENGTH, ENDS[:, 3]),
    (["time", "Traveltime", "tt"], TIME, TIMES),
]
POINTS = [
    (["x", "Easting"], LENGTH, ACROSS),
    (["z", "Depth"], LENGTH, DEPTHS),
    (["slowness"], SLOWNESS, VALUES),
]
ANGLES = [
    (["Depth", "MD", "Measured depth"], LENGTH, ALONG),
    (["Azimuth", "azi", "Bearing"], ANGLE, 40 + 5 * ALONG),
    (["Inclination", "incl", "Tilt"], ANGLE, TILT),
]


@st.composite
def habits(draw):
    """A way to save tables, and a function that saves one so, with a gap in a row's last value."""
    choose, encoding = draw(st.randoms(use_true_random=False)), draw(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )  # fmt: skip
    separator, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    code = draw(st.sampled_from(["-999.25", "-9999", "1e21", "-9966699", "", "NaN", "#REF!"]))
    form = draw(st.sampled_from(["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{}", "{}"]))
    case, title = draw(st.sampled_from([str, str.upper, str.lower])), draw(st.booleans())

    extra, book = draw(st.sets(st.sampled_from(list(EXTRA)))), draw(st.booleans())

    def save(file, columns, gap):
        cells = [[name, *[""] * (form == "{}"), *EXTRA[name]] for name in sorted(extra)]
        for i, (names, units, values) in enumerate(columns):
            unit, size = choose.choice(list(units.items()))
            texts = [repr(float(value / size)) for value in values]
            if gap is not None and i == len(columns) - 1:
                texts[gap] = code
            heading = [form.format(case(choose.choice(names)), unit), *[unit] * (form == "{}")]
            cells.append(heading + [text if book else text.replace(".", mark) for text in texts])
        choose.shuffle(cells)
        if book:
            return save_workbook(file.with_suffix(".xlsx"), cells, title)
        lines = [separator.join(row) for row in zip(*cells, strict=True)]
        file.write_text("\n".join(["Målinger", ""] * title + lines), encoding, newline="\r\n")
        return file

    return save, extra


def save_workbook(file, columns, title):
    book = openpyxl.Workbook()
    book.active.append(["Notes from the field, day 2"])
    sheet = book.create_sheet("Data")
    for row in [["Målinger"], []] * title + list(zip(*columns, strict=True)):
        sheet.append([float(c) if re.fullmatch(r"-?\d[\d.e+-]*", c) else c or None for c in row])
    book.save(file)
    return file


@settings(max_examples=40, phases=[Phase.generate])
@given(habits(), st.integers(0, 8))
def test_every_reader_gives_the_same_values_however_a_table_is_saved(tmp_path_factory, habit, gap):
    file, kept = tmp_path_factory.mktemp("t") / "table.csv", np.arange(9) != gap
    save, extra = habit
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        survey = io.read_survey(save(file, PICKS[:4], None))
        assert len(heard) == bool(extra)
        picks = io.read_picks(save(file, PICKS, gap))
        deviation = io.read_deviation(save(file, ANGLES, gap))
        hard = prior_of(file := save(file, POINTS, gap)).hard_data
        target = prior_of(file, "target").target
        for name in extra:
            assert sum(str(w.message).count(name) for w in heard) == 5
        lines = io.read_table(file).lines
        assert sum(f"line {lines[gap]} is left out" in str(w.message) for w in heard) == 4
        image, log = io.read_image(file), io.read_array(file, "slowness")
    np.testing.assert_allclose(np.hstack([survey.sources, survey.receivers]), ENDS)
    found = np.c_[picks.survey.sources, picks.survey.receivers, picks.times]
    np.testing.assert_allclose(found, np.c_[ENDS, TIMES][kept])
    np.testing.assert_allclose(deviation, np.c_[ALONG, TILT, 40 + 5 * ALONG][kept])
    np.testing.assert_allclose(hard, np.c_[ACROSS, DEPTHS, VALUES][kept])
    np.testing.assert_allclose(np.sort(target), np.sort(VALUES[kept]))
    np.testing.assert_allclose([image.T.ravel(), log], [np.where(kept, VALUES, np.nan)] * 2)


LAS = """~Version\nVERS. 2.0 : CWLS\n~Well\nSTRT.F 0 :\nNULL. -1.0 : null value\n~Curve
#MNEM.UNIT\nDEPT.F : depth\nHAZI.DEG : azimuth\nDEVI.DEG : tilt
~A\n0 90 0\n16.4 90 3\n32.8 90 6\n"""


@pytest.mark.parametrize(
    ("name", "text", "end"),
    [
        (
            "a.csv",
            "Depth (m),Azimuth (deg),Inclination (deg)\n0,40,1\n5,45,2\n10,50,3",
            (0.25, 0.24),
        ),
        ("a.csv", "Depth,Dip,Azimuth\n0,89,90\n5,88,90\n10,87,90", (0.35, 0)),
        ("a.csv", "hole,depth,azimuth,dip\nB1,10,90,-87\nB1,5,90,-88\nB1,0,90,-89", (0.35, 0)),
        ("a.csv", "Depth (ft),Inclination,Azimuth\n0,0,90\n16.4,3,90\n32.8,6,90", (0.52, 0)),
        ("a.txt", "Measured depth  Azimuth  Tilt\n0  90  1\n5  90  2\n10  90  3", (0.35, 0)),
        ("a.txt", "0 1 90\n5 2 90\n10 3 90", (0.35, 0)),
        ("a.csv", "depth_ft_bgs,dx (m),dy (m)\n0,0,0\n32.8,0.3,0.12", (0.3, 0.12)),
        ("a.las", LAS, (0.52, 0)),
        ("a.xyz", "0 0 100\n0.1 0.05 95\n0.3 0.12 90", (0.3, 0.12)),
        ("a.csv", "Northing,Easting,Elevation\n7e6,5e5,50\n7000000.12,500000.3,40", (0.3, 0.12)),
    ],
)
def test_deviations(write, name, text, end):
    hole = gm.processing.Borehole((0, 0, 0), io.read_deviation(write(text, name)))
    np.testing.assert_allclose(hole.at([10])[0], (*end, -9.99), atol=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,90,1\n5,90,2\n10,90,3", "taken as z, azimuth, inclination"),
        ("0,90,-89\n5,90,-88\n10,90,-87", "taken from horizontal|z, azimuth, inclination"),
        ("0,0,100\n0.1,0,95\n0.35,0,90", "taken as x, y, z"),
        ("a,b,c\n0,1,90\n5,2,90\n10,3,90", "a, b, c are taken as z, inclination, azimuth"),
        ("depth,inclination,azimuth\n0,-89,90\n5,-88,90\n10,-87,90", "taken from horizontal"),
        ("Measured depth Tilt Azimuth\n0 1 90\n5 2 90\n10 3 90", "Tilt Azimuth are taken as z"),
        ("TVD,MD,Inc,Azi,North,East\n0,0,0,,0,0\n9,10,4,90,0,1", "North, East are not used"),
        ("depth,tilt,azimuth\n0,1,90\n10,3,90\n5,2,90", "one borehole"),
        ("depth (yd),tilt,azimuth\n0,1,90\n5,2,90\n10,3,90", r"depth \(yd\) is unknown"),
    ],
)
def test_a_guess_about_a_deviation_is_announced(write, text, words):
    with pytest.warns(UserWarning, match=words):
        hole = gm.processing.Borehole((0, 0, 0), io.read_deviation(write(text)))
    np.testing.assert_allclose(hole.at([10])[0], (0.35, 0, -9.99), atol=0.01)


def test_a_bare_array_warns_of_the_headings_that_it_ignores(write):
    for heading in ("depth,azimuth,inclination", "depth (ft),tilt,azimuth", "depth,dip,azimuth"):
        with pytest.warns(UserWarning, match="read as they stand"):
            assert io.read_array(write(f"{heading}\n0,1,2\n10,3,4")).shape == (2, 3)
    file = write("Depth (cm),eps\n100,4\n200,5")
    assert io.read_array(file, "depth").tolist() == [1, 2]
    assert io.read_array(file, "Depth (cm)").tolist() == [100, 200]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (rows(LOG), ""),
        ("depth,x,slowness\n" + rows(np.array(LOG)[:, [1, 0, 2]]), ""),
        ("Wells\n4\nX\nY\nZ\nslowness\n" + rows(np.insert(LOG, 2, 0, 1), " "), ""),
        ("x,y,z,Slowness\n" + rows(np.insert(LOG, 1, 5, 1)), ""),
        ("x,z,gamma,s\n" + rows(np.insert(LOG, 2, 50, 1)), ', variable = "s"'),
        ("x,elevation,s\n" + rows(np.array(LOG) * [1, -1, 1] + [0, 80, 0]), ", surface = 80"),
        (",x,z,value\n" + rows(np.c_[[3, 7, 8], LOG]), ""),
        ("0,1,2\n0.25,0.75,9.0\n0.25,1.75,9.5\n0.25,2.75,8.5", ""),
        (rows(np.array(LOG)[:, ::-1]), ', columns = ["value", "z", "x"]'),
        (rows(np.transpose(LOG)), ", transpose = true"),
    ],
)
def test_hard_data(write, text, options):
    np.testing.assert_allclose(prior_of(write(text), options=options).hard_data, LOG)


@pytest.mark.parametrize("heading", ["x,y,z", "position,depth,value", "a,b,c"])
def test_hard_data_under_odd_headings_keep_the_usual_order(write, heading):
    with pytest.warns(UserWarning, match="taken as x, z, value"):
        assert prior_of(write(f"{heading}\n{rows(LOG)}")).hard_data.tolist() == LOG


def test_hard_data_that_do_not_suit_the_prior(write):
    solid = write("x,y,z,slowness\n1,0.2,1,9\n1,0.7,2,8")
    assert prior_of(solid, grid=", ny = 2").hard_data.shape == (2, 4)
    with pytest.raises(ValueError, match="varies in both y and z"):
        prior_of(solid)
    with pytest.raises(ValueError, match="holds velocity, but the prior is of slowness"):
        prior_of(write("x,z,velocity\n1,1,0.1"))
    with pytest.raises(ValueError, match=r'hard_data = { file = "a.csv", variable = ... }'):
        prior_of(write("x,z,a,b\n1,1,7,8"))


@pytest.mark.parametrize("code", ["-999.25", "9999", "-99", "1e21", "", "n/a", "#WERT!", "#####"])
def test_a_row_without_a_value_is_named_and_left_out(write, code):
    with pytest.warns(UserWarning, match="a.csv, line 3 is left out"):
        prior = prior_of(write("x,z,slowness\n" + rows(LOG).replace("9.5", code)))
    assert prior.hard_data.tolist() == LOG[::2]


def test_a_value_that_looks_like_a_code_stays(write):
    times = np.linspace(700, 999, 9).round()
    assert io.read_picks(write(rows(np.c_[25 * ENDS, times]))).times[-1] == 999
    traces = np.resize([-999, 12000, -20000, 9999, 3], (3, 40))
    np.testing.assert_array_equal(io.read_array(write(rows(traces))), traces)
    assert io.read_array(write("1\n2\n9999"), no_data=[])[2] == 9999
    assert np.isnan(io.read_array(write("1\n2\n-1"), no_data=[-1])[2])


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#¡VALOR!", "#NV", "Err:502"])
@pytest.mark.parametrize("row", [0, 1, 8])
def test_a_spreadsheets_error_is_no_comment(write, error, row):
    lines = rows(np.c_[ENDS, TIMES]).splitlines()
    lines[row] = error + lines[row][1:]
    file = write("\n".join(["########", "#NOTE! made up", *lines]))
    with pytest.warns(UserWarning, match=f"line {row + 3} is left out"):
        assert len(io.read_picks(file).times) == 8
    with pytest.warns(UserWarning, match=f"line {row + 3} count as empty"):
        assert np.isnan(io.read_image(file)[row, 0])


def test_a_survey_loses_no_row_and_shares_a_lone_unit(write):
    assert io.read_survey(write("sx,sz,rx,rz (cm)\n" + rows(100 * ENDS))) == SURVEY
    assert io.read_survey(write(rows(ENDS[:, ::-1])), columns=ROLES[::-1]) == SURVEY
    with pytest.raises(ValueError, match="line 2 lacks a number"):
        io.read_survey(write("0,1,4,1\n0,-9999,4,2\n0,2,4,2"))


@pytest.mark.parametrize(("top", "words"), [(100, "starts 97 m down"), (1.1, "1.9 m above ground")])
def test_elevations_under_z_are_doubted(write, top, words):
    ends = ENDS * [1, -1, 1, -1] + [0, top, 0, top]
    with pytest.warns(UserWarning, match=words):
        io.read_survey(write(rows(ends)))
    with pytest.warns(UserWarning, match=words):
        io.read_picks(file := write(rows(np.c_[ends, TIMES])))
    picks = io.read_picks(file, vertical="elevation", surface=top)
    np.testing.assert_allclose(picks.survey.sources, SURVEY.sources)
    assert io.read_survey(write("sx,source depth,rx,receiver depth\n" + rows(ends)))


def test_the_orders_of_other_programs(write):
    solid, numbers = np.insert(ENDS, [1, 3], 0, axis=1), 101 + 2 * np.arange(9)
    with pytest.warns(UserWarning, match="in bh_tomo's files it is elevation"):
        picks = io.read_picks(write(rows(np.c_[solid, TIMES, [0.5] * 9, numbers], " ")))
    assert (picks.survey.sources == solid[:, :3]).all() and (picks.std == 0.5).all()
    tom = rows(np.c_[TIMES, [1] * 9, solid], " ")
    picks = io.read_picks(write(tom, "a.tom"))
    assert (picks.survey.receivers == solid[:, 3:]).all() and (picks.times == TIMES).all()
    with pytest.warns(UserWarning, match="taken as time, source_x"):
        assert io.read_picks(write(tom)).std is None
    with pytest.warns(UserWarning, match="receiver_z, time;"):  # a trace number is no std
        assert io.read_picks(write(rows(np.c_[ENDS, TIMES, 1 + np.arange(9)]))).std is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rows(np.c_[ENDS, np.where(np.arange(9) == 4, 5000, TIMES)]), "m/ns in line 6"),
        (rows(np.c_[ENDS, TIMES, [8e-4] * 9]), "looks like another unit"),
    ],
)
def test_slips_in_picks(write, text, words):
    heading = "sx,sz,rx,rz,time" + ",std" * ("unit" in words)
    with pytest.warns(UserWarning, match=words):
        io.read_picks(write(f"{heading}\n{text}"))


CELLS = [(x, z, IMAGE[z, x]) for z in range(4) for x in range(5)]


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2,3,4\n" + rows(IMAGE),
        ",0,1,2,3,4\n" + rows(np.c_[range(4), IMAGE]),
        '"","V1","V2","V3","V4","V5"\n' + rows(np.c_[range(1, 5), IMAGE]),
        '"V1" "V2" "V3" "V4" "V5"\n' + rows(np.c_[range(1, 5), IMAGE], " "),
        ",0.05,0.15,0.25,0.35,0.45\n" + rows(np.c_[[0.05, 0.15, 0.25, 0.35], IMAGE]),
        rows(np.c_[range(4), IMAGE]),
        "x,z,facies\n" + rows(CELLS),
        "Facies;Elevation (m);X (m)\n" + rows([(v, 9 - z, x) for x, z, v in CELLS[::-1]], ";"),
        rows(CELLS, " "),
        "ncols 5\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 0.1\n" + rows(IMAGE, " "),
    ],
)
def test_labels_and_coordinates_are_no_cells(write, text):
    np.testing.assert_array_equal(io.read_image(write(text)), IMAGE)


def test_cells_that_count_up_are_no_labels(write):
    image = np.arange(20).reshape(4, 5)
    np.testing.assert_array_equal(io.read_image(write(rows(image))), image)
    assert len(io.read_survey(write("0,1,2,3\n0,1,2,2\n0,1,2,1"))) == 3


def test_cells_without_a_value(write, tmp_path):
    holed = np.where(np.arange(20).reshape(4, 5) < 2, np.nan, IMAGE)
    esri = "NCOLS 5\nNROWS 4\nCELLSIZE 1\nNODATA_value 7\n" + rows(np.nan_to_num(holed, nan=7), " ")
    sgems = "grid (5x4x1)\n1\nfacies\n" + rows(np.nan_to_num(holed, nan=-9966699).reshape(-1, 1))
    for text in (esri, sgems.replace("-9.9667e+06", "-9966699")):
        np.testing.assert_array_equal(io.read_image(write(text)), holed)
    with pytest.raises(ValueError, match="announces 5 x 4"):
        io.read_image(write(esri[:-10]))
    np.save(tmp_path / "a.npy", np.nan_to_num(holed, nan=-999))
    with pytest.warns(UserWarning, match="no-data code -999"):
        np.testing.assert_array_equal(io.read_image(tmp_path / "a.npy"), holed)
    holed[0], holed[:, 2] = np.nan, np.nan
    np.testing.assert_array_equal(io.read_image(write(rows(holed))), holed)


def test_a_wavelet_heeds_its_headings(write):
    ricker = gm.Ricker(100)
    file = write("amplitude,time (s)\n" + rows(np.c_[ricker.amplitudes, 1e-9 * ricker.times]))
    np.testing.assert_allclose(io.read_wavelet(file)(13.3), ricker(13.3), atol=1e-4)


def test_sippis_meanings(tmp_path):
    file, volume = tmp_path / "a.mat", np.arange(24).reshape(2, 3, 4)
    terms = {"d_obs": TIMES, "Ct": 2.0, "Cd": 3.0, "d_var": 0.25}
    scipy.io.savemat(file, vars(SURVEY) | terms)
    picks = io.read_picks(file)
    assert (picks.modelling_covariance == 2).all() and (picks.covariance == 3 * np.eye(9)).all()
    assert (picks.std == 0.5).all()
    scipy.io.savemat(file, vars(SURVEY) | terms | {"i_use": [1, 3, 9]})
    with pytest.warns(UserWarning, match="left out"):
        picks = io.read_picks(file)
    assert (picks.times == TIMES[[0, 2, 8]]).all() and picks.covariance.shape == (3, 3)
    scipy.io.savemat(file, {"ti": volume})
    assert io.read_image(file, axes="yxz")[3, 1, 2] == volume[1, 2, 3]
    assert io.read_image(file, axes="zyx").shape == (2, 3, 4)
    with pytest.warns(UserWarning, match='axes="yxz"'):
        io.read_image(file)


def test_a_problem_file_from_windows(tmp_path):
    (tmp_path / "Logs").mkdir()
    (tmp_path / "Logs" / "B1.CSV").write_text(rows(LOG))
    text = PROBLEM.format(key="Hard_Data", value=r"'logs\b1.csv'", grid="")
    text = text.replace('"fftma"', "\xa0\u201cFFTMA\u201d").replace("grid", "Grid")
    (tmp_path / "p.toml").write_text(text, "utf-8")
    assert io.read_problem(tmp_path / "p.toml").problem.priors["slowness"].hard_data.tolist() == LOG

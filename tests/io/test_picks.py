import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm
from gprmc.io import read_picks

pytestmark = pytest.mark.filterwarnings("error")

SURVEY = gm.Survey.crosshole((0.5, 5.25), [1.5, 3, 4.125], [1, 2.5, 3.75])
TIMES, STD = (7.3 * SURVEY.distances).round(3), np.resize([0.4, 0.8], 9)
ROWS = np.column_stack([SURVEY.sources, SURVEY.receivers, TIMES, STD])
ROLES = ["source_x", "source_z", "receiver_x", "receiver_z", "time", "std"]


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def write(heading, rows=ROWS):
        file = tmp_path_factory.mktemp("picks") / "picks.txt"
        np.savetxt(file, rows, "%.12g", ",", header=heading, comments="", encoding="utf-8")
        return file

    return write


def assert_read(picks, std=STD):
    np.testing.assert_allclose(picks.survey.sources, SURVEY.sources)
    np.testing.assert_allclose(picks.survey.receivers, SURVEY.receivers)
    np.testing.assert_allclose(picks.times, TIMES)
    assert picks.std is None if std is None else np.allclose(picks.std, std)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("", 1),
        ("Sx,Sz,Rx,Rz,t,err", 1),
        ("x1,z1,x2,z2,Travel time [ns],Uncertainty [ns]", 1),
        ("Tx_x_m,Tx_z_m,Rx_x_m,Rx_z_m,tt_ns,sigma_ns", 1),
        ("sx,sy,gx,gy,time (µs),std", [1, 1, 1, 1, 1e-3, 1e-3]),
        ("sx,sz,rx,rz,time in seconds,std (ps)", [1, 1, 1, 1, 1e-9, 1e3]),
        ("sx,sz,rx,rz,time,std", [1, 1, 1, 1, 1e-9, 1e-9]),
        ("sx (cm),sz (cm),rx (ft),rz (m),time,std", [100, 100, 1 / 0.3048, 1, 1, 1]),
        ("sx,sz (cm),rx,rz (cm),time,std", [1, 100, 1, 100, 1, 1]),
        ("sx,source elevation,rx,receiver elevation,time,std", [1, -1, 1, -1, 1, 1]),
        ("GEO-EAS title\n6\nSx\nSz\nRx\nRz\ntraveltime\nstd", 1),
    ],
)
def test_headings_and_units(write, heading, scale):
    assert_read(read_picks(write(heading, ROWS * scale)))


@given(st.permutations(range(6)))
def test_columns_in_any_order(write, order):
    roles, rows = [ROLES[i] for i in order], ROWS[:, order]
    assert_read(read_picks(write(",".join(roles), rows)))
    assert_read(read_picks(write("", rows), columns=roles))
    places = {role: "abcdef"[i] if i % 2 else i for i, role in enumerate(roles)}
    assert_read(read_picks(write("a,b,c,d,e,f", rows), columns=places))


def test_running_numbers_and_unknown_columns_are_not_data(write):
    numbered = np.column_stack([np.arange(1, 10), ROWS])
    assert_read(read_picks(write("", numbered)))
    assert_read(read_picks(write("", numbered[:, :-1])), None)
    assert_read(read_picks(write("sx,sz,rx,rz,time,amplitude")), None)
    for name in ("error (%)", "error_percent", "amplitude std", "SNR"):
        with pytest.warns(UserWarning, match=f"the column {re.escape(name)} is not used"):
            assert_read(read_picks(write(f"sx,sz,rx,rz,time,{name}")), None)


def test_options_overrule_the_file(write):
    file = write(
        "sx,sz,rx,rz,t (ms),std", ROWS * [100, -100, 100, -100, 1e3, 1e3] + [0, 8000, 0, 8000, 0, 0]
    )
    assert_read(
        read_picks(file, time_unit="ps", length_unit="cm", vertical="elevation", surface=80)
    )


@pytest.mark.parametrize(
    ("heading", "rows", "words"),
    [
        ("Sx,Sy,Sz,Rx,Ry,Rz", ROWS, "are taken as source_x, source_z"),
        ("Sender x,Sender z,Empfänger x,Empfänger z,Laufzeit,Fehler", ROWS, "are taken as"),
        ("sx,sz,rx,rz,time [ms],std [ms]", ROWS, "taken as ns"),
        ("", ROWS * [1, -1, 1, -1, 1, 1], "taken as elevation"),
        (
            "",
            np.vstack([ROWS, [0, 1, 5, 1, -999, 0], [0, 1, 5, 2, np.nan, 1]]),
            "lines 10 and 11 are left out",
        ),
    ],
)
def test_every_guess_is_announced(write, heading, rows, words):
    with pytest.warns(UserWarning, match=words):
        assert_read(read_picks(write(heading, rows)))


@pytest.mark.parametrize(
    ("heading", "rows", "words"),
    [
        ("", ROWS * [1000, 1000, 1000, 1000, 1, 1], "give `time_unit`, or give `length_unit`"),
        ("", ROWS * [100, 100, 100, 100, 1, 1], "give `time_unit`, or give `length_unit`"),
        ("", ROWS[:, [4, 0, 1, 2, 3]], "columns="),
        ("", ROWS[:, :4], "4 columns and no headings"),
        ("Sx,Sy,Sz,Rx,Ry,Rz", np.insert(ROWS[:, :4], [1, 3], 1, axis=1), "columns="),
        ("sx,sz,rx,rz,time,pick", ROWS, "several columns for time"),
        ("sx,rx,a,b,time,std", ROWS, "do not read as"),
        (",".join(ROLES), ROWS * [1, 1, 1, 1, 1, -1], "line 2: the std is -0.4"),
    ],
)
def test_what_is_ambiguous_is_refused(write, heading, rows, words):
    with pytest.raises(ValueError, match=words):
        read_picks(write(heading, rows))


def test_bad_options_are_named(write):
    for options, words in [
        ({"columns": ROLES[:5]}, "list of 6"),
        ({"columns": [*ROLES[:4], "", ""]}, "where time is"),
        ({"columns": [*ROLES[:5], "sdt"]}, "did you mean 'std'"),
        ({"time_unit": "hours"}, "unknown time_unit"),
        ({"surface": 80}, "surface is for elevations"),
    ]:
        with pytest.raises(ValueError, match=words):
            read_picks(write(""), **options)


def test_sippi_structures_and_numpy_archives(tmp_path):
    cell = np.array(
        [{"d_obs": TIMES[:, None], "d_std": 0.5, "Ct": 2 * np.eye(9), "dt": STD}], object
    )
    scipy.io.savemat(tmp_path / "p.mat", {"forward": vars(SURVEY), "data": cell})
    assert_read(picks := read_picks(tmp_path / "p.mat"), 0.5)
    assert (picks.modelling_covariance == 2 * np.eye(9)).all() and (picks.bias == STD).all()
    np.savez(tmp_path / "p.npz", **vars(SURVEY), times=TIMES, std=STD)
    assert_read(read_picks(tmp_path / "p.npz"))
    scipy.io.savemat(tmp_path / "p.mat", {"S": SURVEY.sources, "d_obs": TIMES})
    with pytest.raises(ValueError, match="no array R or receivers"):
        read_picks(tmp_path / "p.mat")


@pytest.mark.parametrize("sensor", ["{} {}", "{}\t{}\t0", "{} 0 {}"])
def test_pygimli_counts_from_one_in_seconds_and_elevations(tmp_path, sensor):
    places, numbers = np.unique(
        np.vstack([SURVEY.sources, SURVEY.receivers]), axis=0, return_inverse=True
    )
    picks = zip(*numbers.reshape(2, -1) + 1, TIMES, STD, strict=True)
    lines = [
        "6 # shot/geophone points", "# x y z"[: 1 + 2 * len(sensor.split())],
        *(sensor.format(x, -z) for x, z in places), "10", "# g s err t valid",
        *(f"{g} {s} {e}e-9 {t}e-9 1" for s, g, t, e in picks), "1 2 1e-9 1e-9 0", "0",
    ]  # fmt: skip
    file = tmp_path / "p.sgt"
    file.write_text("\n".join(lines))
    with pytest.warns(UserWarning, match="line 20 is left out"):
        assert_read(read_picks(file))
    file.write_text("\n".join(lines[:-3]))
    with pytest.raises(ValueError, match="announces 10 rows, but 8"):
        read_picks(file)
    file.write_text("\n".join(lines).replace("1 2 1e-9", "0 2 1e-9"))
    with pytest.raises(ValueError, match="numbered from 1 to 6"):
        read_picks(file)


def test_the_grid_holds_the_antennas(write):
    solid = np.insert(ROWS, [1, 3], [0, 1], axis=1)
    assert read_picks(write("")).grid(0.25, 0.25).bounds == pytest.approx(
        (0.25, 5.5, 0.6875, 4.4375)
    )
    picks = read_picks(write("", solid))
    times = gm.solvers.StraightRay(picks.grid(0.3, 0), picks.survey)(1.0)
    np.testing.assert_allclose(times, np.hypot(SURVEY.distances, 1))


@pytest.mark.parametrize(
    "text",
    [
        "sx,sz,rx,rz,t\n0 m,100 cm,5 m,200 cm,0.04 us\n0 m,150 cm,5 m,200 cm,0.041 us",
        "sx;sz;rx;rz;t\n0;1;5;2;40ns\n0;1,5;5;2;41ns",
        "0 m 1 m 5 m 2 m 40 ns\n0 m 1.5 m 5 m 2 m 41 ns",
    ],
)
def test_a_unit_typed_in_every_cell(tmp_path, text):
    (file := tmp_path / "picks.txt").write_text(text)
    picks = gm.io.read_picks(file)
    np.testing.assert_allclose(picks.survey.sources, [[0, 1], [0, 1.5]])
    np.testing.assert_allclose(picks.times, [40, 41])
    file.write_text(
        text.replace("5 m", "500 cm", 1).replace(";5;", ";5m;", 1).replace(";5;", ";5ft;")
    )
    with pytest.raises(ValueError, match="typed in column"):
        gm.io.read_picks(file)

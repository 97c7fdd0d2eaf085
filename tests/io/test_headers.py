"""Instruments' headers that are unset, stale or wrong, and the keywords that settle them."""

import ast
import re
import struct

import h5py
import numpy as np
import pytest
import radar_files as files

import gprmc as gm
from gprmc.io import read_traces

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).integers(-30000, 30000, (3, 32))
PASS = {"START_POSITION": 0, "STOP_POSITION": 1, "DISTANCE_INTERVAL": 0.5}
HOLES = gm.processing.Borehole((0, 0, 0)), gm.processing.Borehole((3, 0, 0))
TRACES = range(3600, 3600 + 3 * 368, 368)  # where each header starts in a SEG-Y file


def patched(path, *changes):
    raw = bytearray(path.read_bytes())
    for at, kind, value in changes:
        struct.pack_into(kind, raw, at, value)
    path.write_bytes(raw)
    return path


def with_lines(path, *lines, without="none"):
    header = path.with_suffix(".HD")
    kept = [line for line in header.read_text("cp1252").splitlines() if without not in line]
    header.write_text("\n".join([*kept[:3], *lines, *kept[3:]]), "cp1252")
    return path


def test_a_fixed_position_that_was_never_set_is_unknown(tmp_path):
    for number in range(3):
        files.mala(tmp_path / f"g{number}.rd3", VALUES, FIXED_POSITION=0, **PASS)
    (tmp_path / "one").mkdir()
    files.mala(tmp_path / "one" / "a.rd3", np.vstack([VALUES] * 3), gathers=[(3, 0, 1, 0)] * 3)
    for path in (tmp_path, tmp_path / "one"):
        traces = read_traces(path)
        assert traces.fixed_positions is None and list(map(len, traces[1:].gathers)) == [2, 3, 3]
        with pytest.raises(ValueError, match="give `fixed_positions`"):
            gm.processing.locate(traces, *HOLES)
        located = gm.processing.locate(read_traces(path, fixed_positions=[0, 1, 2]), *HOLES)
        assert located.survey.sources[::3, 1].tolist() == [0, 1, 2]
    with pytest.warns(UserWarning, match="All 3 gathers have the fixed antenna at 2 m"):
        assert read_traces(tmp_path, header={"fixed position": 2}).fixed_positions is None
    assert not read_traces(tmp_path / "g0.rd3").fixed_positions.any()


def test_time_zero_counts_points_from_one(tmp_path):
    for zero, first in ((1, 0), (0, 0), (3.5, -1)):
        path = files.pulseekko(tmp_path / "a.dt1", VALUES, [0, 1, 2], zero=zero)
        assert read_traces(path).times[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("line", "fixed"),
    [("MOG: Tx = 2,5 Rx start = 1.0", 2.5), ("VRP Tx x=3 Tx z=0 Rx start=1.0", 0)],
)
@pytest.mark.parametrize("recorded", [[0, 0, 0], [0, 0.5, 1], [1, 1.5, 2]])
def test_a_borehole_gathers_line(tmp_path, line, fixed, recorded):
    path = files.pulseekko(tmp_path / "a.dt1", VALUES, recorded, unit="ft")
    traces = read_traces(with_lines(path, line, "STEP SIZE USED = 0.5"))
    found = np.array([traces.fixed_positions, traces.positions]) / 0.3048
    np.testing.assert_allclose(found, [[fixed] * 3, [1, 1.5, 2]])


def test_segy_revision_2_stale_counts_and_lags(tmp_path):
    path = patched(files.segy(tmp_path / "a.sgy", VALUES, 0), (3272, ">d", 4e-4), (3500, "B", 2))
    assert read_traces(path).interval == pytest.approx(0.4)
    patched(files.segy(path, VALUES), *((at + 114, ">h", 64) for at in TRACES))
    with pytest.warns(UserWarning, match="count 64 samples"):
        np.testing.assert_array_equal(read_traces(path).amplitudes, VALUES)
    patched(files.segy(path, VALUES), *((at + 104, ">h", 5) for at in TRACES))
    with pytest.warns(UserWarning, match="lag time of 5"):
        assert read_traces(path).times[0] == 0
    assert read_traces(path, header={"DelayRecordingTime": -5}).times[0] == -5
    with pytest.warns(UserWarning, match="0.001 ns apart"):
        read_traces(files.segy(path, VALUES, 1))


def test_a_merged_gprmax_file_keeps_its_positions(tmp_path):
    receivers = [(1.45, 0.6, z) for z in (0.6, 0.8, 1.0)]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(dt=4e-10, nx_ny_nz=(40, 24, 40))
        file["rxs/rx1/Ez"], file["trace_metadata/rxs/rx1/Position"] = VALUES.T, receivers
        file["trace_metadata/srcs/src1/Position"] = [(0.55, 0.6, 0.8)] * 3
    assert read_traces(tmp_path / "a.h5").survey == gm.Survey([(0.55, 0.6, 0.8)] * 3, receivers)


def test_a_simulators_plane_of_x_and_y_is_a_section(tmp_path):
    ends = [np.array([(x, y, 0.5) for y in ys]) for x, ys in ((1, [2] * 3), (4, [1, 2, 3]))]
    survey = read_traces(files.pulseekko(tmp_path / "a.dt1", VALUES, 0, ends=ends)).survey
    assert survey == gm.Survey(*(end[:, :2] for end in ends))


def mala(at, **entries):
    return files.mala(at / "a.rd3", VALUES, 0.4, **entries)


def ekko(at):
    return files.pulseekko(at / "a.dt1", VALUES, [0, 1, 2])


def segy(at, *changes, interval=400):
    return patched(files.segy(at / "a.sgy", VALUES, interval), *changes)


def cut(path):
    path.write_bytes(path.read_bytes() + b"123456")
    return path


# A faulty file, and the value for the keyword where the message cannot know it.
FAULTS = {
    "double window": (lambda at: mala(at, TIMEWINDOW=25.6), None),
    "no samples": (lambda at: mala(at, SAMPLES=None), 32),
    "two samples": (lambda at: mala(at, SAMPLES="32\nSAMPLES:20"), 32),
    "no frequency": (lambda at: mala(at, FREQUENCY=0), 2500),
    "stale count": (lambda at: mala(at, LAST_TRACE=7), None),
    "part of a trace": (lambda at: cut(mala(at)), None),
    "text": (lambda at: mala(at, START_POSITION="top"), 0),
    "stale list": (lambda at: mala(at, gathers=[(2, 0, 1, 0)]), None),
    "no window": (lambda at: with_lines(ekko(at), without="WINDOW"), 12.8),
    "unit": (lambda at: with_lines(ekko(at), "POSITION UNITS = x", without="UNITS"), None),
    "zero": (lambda at: with_lines(ekko(at), "TIMEZERO AT POINT = 1e9", without="ZERO"), None),
    "width": (lambda at: patched(ekko(at), (20, "<f", 7)), None),
    "stale length": (lambda at: patched(ekko(at), (8, "<f", 64)), None),
    "no interval": (lambda at: segy(at, interval=0), 0.4),
    "two intervals": (lambda at: segy(at, (3216, ">h", 800)), 0.4),
    "stale samples": (lambda at: segy(at, (3220, ">h", 50)), 32),
    "no format": (lambda at: segy(at, (3224, ">h", 0)), None),
    "extended": (lambda at: segy(at, (3504, ">h", 77)), None),
    "delays": (lambda at: segy(at, (3600 + 108, ">h", 3)), None),
}


@pytest.mark.parametrize(("write", "value"), FAULTS.values(), ids=FAULTS)
def test_a_refusal_names_the_keyword_that_settles_it(tmp_path, write, value):
    with pytest.raises(ValueError, match="give `") as refusal:
        read_traces(path := write(tmp_path))
    name, advised = re.search(r"give `(\w+)=?([^`]*)`", str(refusal.value)).groups()
    advised = ast.literal_eval((advised or "...").replace("...", str(value)))
    traces = read_traces(path, **{name: advised})
    np.testing.assert_array_equal(traces.amplitudes, VALUES)
    np.testing.assert_allclose(traces.times, 0.4 * np.arange(32), atol=1e-6)

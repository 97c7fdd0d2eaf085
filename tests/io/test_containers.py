"""Projects, GSSI files, matrices of traces, and the limits of what is zipped."""

import struct
import tempfile
import zipfile

import numpy as np
import openpyxl
import pytest
import radar_files
import scipy.io

from gprmc import io, projects
from gprmc.io.traces import holds_traces

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).integers(-100, 100, (5, 64))
TIMES, POSITIONS = 0.5 * np.arange(64), 1 + 0.25 * np.arange(5)


@pytest.fixture
def inputs(shared):
    if not (shared.parent / "inputs").exists():
        pytest.skip("the files in ../shared/inputs are absent")
    return shared.parent / "inputs"


def test_traces_in_the_forms_of_real_ones(inputs):
    project, scans = (io.read_traces(inputs / name) for name in ("pulseekko-gpz", "gssi-dzt"))
    assert project.amplitudes.shape == (36, 128) and scans.amplitudes.shape == (12, 128)
    np.testing.assert_allclose([project.interval, scans.interval], 0.8)
    assert np.unique(project.fixed_positions).tolist() == [2, 3.5, 5]
    assert scans.amplitudes.max() == 19535 and (np.diff(scans.positions) == 0.5).all()
    assert (io.read_traces(inputs / "dt1-title-number").fixed_positions == 2.5).all()
    for component in (None, "Ez"):
        with pytest.warns(UserWarning, match="rx4 records only Ey"):
            shot = io.read_traces(inputs / "gprmax-antenna-receiver", component=component)
        assert shot.amplitudes.shape == (3, 300) and shot.interval == pytest.approx(0.2)


@pytest.mark.parametrize(("kind", "zero"), [("u1", 128), ("<u2", 32768), ("<i4", 0)])
@pytest.mark.parametrize(("data", "channels"), [(1024, 1), (128, 1), (2048, 2)])
def test_gssi(tmp_path, kind, zero, data, channels):
    header = bytearray(1024 * (data if data < 1024 else channels))
    struct.pack_into(
        "<5H5f", header, 0, 255, data, 64, 8 * np.dtype(kind).itemsize, 0, 0, 4, 0, 0, 32
    )
    struct.pack_into("<H", header, 52, channels)
    scans = np.stack([-VALUES, VALUES][-channels:], axis=1) + zero
    (file := tmp_path / "a.DZT").write_bytes(header + scans.astype(kind).tobytes())
    traces = io.read_traces(file, header={"CHANNEL": channels, "START POSITION": 1})
    np.testing.assert_array_equal(traces.amplitudes, VALUES)
    np.testing.assert_allclose(np.r_[traces.times, traces.positions], np.r_[TIMES, POSITIONS])
    file.write_bytes(file.read_bytes()[:-3])
    with pytest.raises(ValueError, match="cut short" if channels == 1 else "2 channels"):
        io.read_traces(file)


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        (["time (us)", *POSITIONS], np.c_[TIMES / 1000, VALUES.T]),
        (["t", *(f"Rx {100 * at:g} cm" for at in POSITIONS)], np.c_[TIMES, VALUES.T]),
        (["", *POSITIONS], np.c_[TIMES, VALUES.T]),
        (["depth", *TIMES], np.c_[POSITIONS, VALUES]),
        ([], np.c_[TIMES, VALUES.T]),
    ],
)
def test_traces_as_text(tmp_path, heading, rows):
    np.savetxt(
        file := tmp_path / "a.csv", rows, "%g", ",", header=",".join(map(str, heading)), comments=""
    )
    traces = io.read_traces(tmp_path)
    assert holds_traces(file) and (traces.amplitudes == VALUES).all()
    np.testing.assert_allclose(traces.times, TIMES)
    assert np.allclose(traces.positions, POSITIONS) if heading else traces.positions is None


def test_traces_in_matlab(tmp_path):
    scipy.io.savemat(
        file := tmp_path / "a.mat", {"D": VALUES.T, "t": TIMES, "positions": POSITIONS}
    )
    traces = io.read_traces(file)
    assert holds_traces(file) and (traces.amplitudes == VALUES).all()
    assert (traces.times == TIMES).all() and (traces.positions == POSITIONS).all()
    scipy.io.savemat(file, {"D": VALUES})
    with pytest.raises(ValueError, match="give `interval`"):
        io.read_traces(file)
    assert (io.read_traces(file, interval=0.5).times == TIMES).all()


def test_picks_about_the_origin_are_no_traces(tmp_path):
    ends = np.random.default_rng(0).uniform(-5, 5, (64, 6))
    rows = np.c_[ends, 10 * np.linalg.norm(ends[:, :3] - ends[:, 3:], axis=1)]
    np.savetxt(tmp_path / "a.txt", rows)
    scipy.io.savemat(tmp_path / "a.mat", {"S": ends[:, :3], "R": ends[:, 3:], "d_obs": rows[:, 6]})
    assert not holds_traces(tmp_path)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.xlsx", io.read_picks),
        ("a.gpz", io.read_traces),
        ("a.zip", lambda f: projects.unpack([f])),
    ],
)
def test_what_unpacks_past_the_limit_or_is_damaged_is_refused(tmp_path, name, read):
    with zipfile.ZipFile(file := tmp_path / name, "w") as archive:
        archive.writestr("line.dt1", b"0")
        archive.infolist()[0].file_size = 3 * 10**9  # as its directory states
    with pytest.raises(ValueError, match="over the limit"):
        read(file)
    file.write_bytes(file.read_bytes()[:40])
    with pytest.raises(ValueError, match=name):
        read(file)
    assert list(tmp_path.iterdir()) == [file]


def test_a_zip_with_damaged_content_is_refused(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", VALUES.tobytes())
    file.write_bytes(file.read_bytes()[:31] + b"\xff" + file.read_bytes()[32:])
    with pytest.raises(ValueError, match="not a readable zip file"):
        projects.unpack([file])


def test_a_sheet_of_far_cells_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 16384, 1)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="over the limit of 5,000,000 cells"):
        io.read_table(tmp_path / "a.xlsx")


def test_nothing_is_unpacked_outside_its_folder(tmp_path, monkeypatch):
    (inner := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(inner))
    data = radar_files.pulseekko(tmp_path / "line.dt1", VALUES, POSITIONS)
    for name in ("a.gpz", "a.zip"):
        with zipfile.ZipFile(inner / name, "w") as archive:
            for file in tmp_path.glob("line.*"):
                archive.writestr(f"../../{file.name}", file.read_bytes())
    assert (io.read_traces(inner / "a.gpz").amplitudes == io.read_traces(data).amplitudes).all()
    assert all(file.is_relative_to(inner) for file in projects.unpack([inner / "a.zip"]))
    assert list(inner.parent.iterdir()) == [inner]

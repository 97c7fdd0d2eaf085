import contextlib
import hashlib
import shutil

import h5py
import numpy as np
import pytest
import radar_files as files
from hypothesis import given, settings
from hypothesis import strategies as st

import gprmc as gm
from gprmc.io import Traces, read_traces, write_traces

VALUES = np.random.default_rng(0).integers(-30000, 30000, (6, 40))
GATHERS = [(3, 0.0, 1.0, 2.0), (3, 1.0, 0.0, 2.5)]
DEPTHS = np.repeat([2.0, 2.5], 3), np.array([0, 0.5, 1, 1, 0.5, 0])


def gprmax(path, values, merged=False):
    with h5py.File(path, "w") as file:
        file.attrs.update(dt=4e-10, Iterations=values.shape[1], nx_ny_nz=(80, 90, 1))
        if merged:
            file["rxs/rx1/Ez"] = values.T
            return path
        file.create_group("srcs/src1").attrs["Position"] = 1, 2, 0
        for i, trace in enumerate(values):
            file[f"rxs/rx{i + 1}/Ez"], file[f"rxs/rx{i + 1}/Ex"] = trace, 0 * trace
            file[f"rxs/rx{i + 1}"].attrs["Position"] = 4, i, 0
    return path


def npz(path, values):
    write_traces(Traces(values, 0.4 * np.arange(values.shape[1])), path)
    return path


WRITERS = {
    "rd3": lambda at, v: files.mala(at / "a.rd3", v, 0.4, [(len(v), 0, 1, 2)]),
    "rd7": lambda at, v: files.mala(at / "a.RD7", v, 0.4),
    "dt1": lambda at, v: files.pulseekko(at / "a.dt1", v, np.arange(len(v))),
    "dt1 float": lambda at, v: files.pulseekko(at / "a.DT1", v, np.arange(len(v)), kind="<f4"),
    "segy": lambda at, v: files.segy(at / "a.sgy", v),
    "segy little": lambda at, v: files.segy(at / "a.SEGY", v, mark="<", code=3),
    "gprmax": lambda at, v: gprmax(at / "a.out", v),
    "gprmax merged": lambda at, v: gprmax(at / "a.h5", v, merged=True),
    "npz": lambda at, v: npz(at / "a.Npz", v),
}
each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def contents(folder):
    return {f.name: hashlib.sha256(f.read_bytes()).digest() for f in folder.iterdir()}


@each_format
@settings(max_examples=8)
@given(count=st.integers(1, 12), samples=st.integers(2, 60))
def test_reads_what_was_written_and_changes_nothing(tmp_path_factory, write, count, samples):
    values = np.random.default_rng(count).integers(-(2**15), 2**15, (count, samples))
    path = write(folder := tmp_path_factory.mktemp("f"), values)
    before, traces = contents(folder), read_traces(path)
    np.testing.assert_array_equal(traces.amplitudes, values)
    np.testing.assert_allclose(traces.times, 0.4 * np.arange(samples), atol=1e-6)
    assert contents(folder) == before


@each_format
@given(share=st.floats(0, 0.999))
def test_a_truncated_file_is_refused(tmp_path_factory, write, share):
    path = write(tmp_path_factory.mktemp("f"), VALUES)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    try:
        traces = read_traces(path)
    except ValueError as error:
        assert path.name in str(error)
    else:  # SEG-Y has no count of traces, so a cut between two leaves a sound file
        assert "g" in path.suffix.lower()
        np.testing.assert_array_equal(traces.amplitudes, VALUES[: len(traces)])


@pytest.mark.parametrize("name", [name for name in WRITERS if "gprmax" not in name])
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_byte_gives_an_error_or_changes_one_sample(tmp_path_factory, name, data):
    path = WRITERS[name](folder := tmp_path_factory.mktemp("f"), VALUES)
    victim = data.draw(st.sampled_from(sorted(folder.iterdir())))
    raw = bytearray(victim.read_bytes())
    raw[data.draw(st.integers(3200 * ("segy" in name), len(raw) - 1))] = data.draw(
        st.integers(0, 255)
    )
    victim.write_bytes(raw)
    with contextlib.suppress(ValueError):
        assert np.sum(read_traces(path).amplitudes != VALUES) <= 1


@given(
    order=st.randoms(use_true_random=False),
    text=st.sampled_from([
        ("utf-8", "Forêt"), ("cp1252", "Malå"), ("cp850", "Malå"), ("utf-16", "Malå"),
        ("cp1251", "Скважина"), ("shift_jis", "ボーリング孔"), ("utf-8-sig", "a: b = c"),
    ]),
    suffixes=st.tuples(*(st.sampled_from([s, s.upper()]) for s in (".rd3", ".Rad", ".tlf"))),
    asked=st.sampled_from(["a", "a.rd3", "a.RAD", "", "*"]),
)  # fmt: skip
def test_any_order_code_page_and_case(tmp_path_factory, order, text, suffixes, asked):
    folder = tmp_path_factory.mktemp("f")
    files.mala(
        folder / "a.rd3", VALUES, 0.5, GATHERS, text[0], order, SITE=text[1], FREQUENCY="2000,0"
    )
    for suffix in suffixes:
        (folder / f"a{suffix.lower()}").rename(folder / f"a{suffix}")
    traces = read_traces(folder / asked)
    np.testing.assert_array_equal(traces.amplitudes, VALUES)
    np.testing.assert_allclose([traces.fixed_positions, traces.positions], DEPTHS)
    assert traces.interval == 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"SAMPLES": None}, "has no SAMPLES"),
        ({"SAMPLES": 10**11}, "not a whole number from 2"),
        ({"SAMPLES": -40}, "SAMPLES in"),
        ({"SAMPLES": "40\nSAMPLES:20"}, "SAMPLES is 20 and 40"),
        ({"SAMPLES": 20}, "contradicts itself"),
        ({"FREQUENCY": 0}, "FREQUENCY in"),
        ({"FREQUENCY": "nan"}, "not a number"),
        ({"LAST_TRACE": 10**12}, "cut short"),
        ({"LAST_TRACE": 3}, "does not belong"),
        ({"gathers": GATHERS[:1]}, "lists 3 traces, but the data file has 6"),
        ({"gathers": [(10**12, 0, 1, 0)]}, "lists 1,000,000,000,000 traces"),
        ({"gathers": [(4, 0, 1, 0), (-1, 0, 1, 0), (3, 0, 1, 0)]}, "does not take up"),
    ],
)
def test_a_bad_header_is_named(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        read_traces(files.mala(tmp_path / "a.rd3", VALUES, **change))


def test_missing_and_unknown_files(tmp_path):
    path = files.mala(tmp_path / "a.rd3", VALUES)
    path.with_suffix(".rad").rename(tmp_path / "b.rad")
    (tmp_path / "c.gpr").write_bytes(b"1")
    for name, message in {
        "a.rd3": "needs its header a.rad", "b.rad": "needs its data file", "d.rd3": "not exist",
        "*.dt1": "no file of traces", "c.gpr": "not a known kind",
    }.items():  # fmt: skip
        with pytest.raises((ValueError, FileNotFoundError), match=message):
            read_traces(tmp_path / name)


def test_absurd_and_pickled_arrays_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.out", "w") as file:
        file.attrs["dt"] = 1e-10
        file.create_dataset("rxs/rx1/Ez", (10**6, 10**6), "f4", chunks=(10, 10))
    with pytest.raises(ValueError, match="GB of memory"):
        read_traces(tmp_path / "a.out")
    np.savez(tmp_path / "a.npz", amplitudes=np.array([{}]), times=[0, 1])
    with pytest.raises(ValueError, match="pickle"):
        read_traces(tmp_path / "a.npz")


def test_a_file_a_gather(tmp_path):
    for number, rows, (_, start, stop, fixed) in zip((2, 10), (0, 3), GATHERS, strict=True):
        part = VALUES[rows : rows + 3]
        for suffix in (".rd3", ".rd7"):
            files.mala(
                tmp_path / f"g{number}{suffix}", part, START_POSITION=start, STOP_POSITION=stop,
                DISTANCE_INTERVAL=0.5, FIXED_POSITION=fixed,
            )  # fmt: skip
        feet = np.linspace(start, stop, 3) / 0.3048
        files.pulseekko(tmp_path / f"e{number}.dt1", part, feet, unit="ft")
    for traces in (
        read_traces(tmp_path / "g*"),
        read_traces(tmp_path / "e*.dt1", fixed_positions=[2, 2.5]),
    ):
        np.testing.assert_array_equal(traces.amplitudes, VALUES)
        np.testing.assert_allclose([traces.fixed_positions, traces.positions], DEPTHS, atol=1e-5)
        assert [list(rows) for rows in traces.gathers] == [[0, 1, 2], [3, 4, 5]]
    with pytest.raises(ValueError, match="read them apart"):
        read_traces(tmp_path)


def test_gathers_with_their_own_time_zero_are_aligned(tmp_path):
    for name, zero in (("a", 10), ("b", 13.4)):
        pulse = gm.Ricker(100)(0.4 * (np.arange(200) - (zero - 1)))
        files.pulseekko(tmp_path / f"{name}.dt1", [pulse], [0], kind="<f4", zero=zero)
    with pytest.warns(UserWarning, match="time zeros differ"):
        traces = read_traces(tmp_path)
    np.testing.assert_allclose(traces.amplitudes, [gm.Ricker(100)(traces.times)] * 2, atol=1e-5)


def test_coordinates(tmp_path):
    ends = [np.c_[np.full(6, x), np.zeros(6), z] for x, z in zip((1, 4), DEPTHS, strict=True)]
    truth = gm.Survey(*(end[:, ::2] for end in ends))
    assert read_traces(files.segy(tmp_path / "a.sgy", VALUES, depths=DEPTHS)).survey == truth
    assert read_traces(files.pulseekko(tmp_path / "a.dt1", VALUES, 0, ends=ends)).survey == truth
    assert read_traces(tmp_path / "a.sgy", time_unit="ns").interval == 400
    many = read_traces(gprmax(tmp_path / "a.out", np.vstack([VALUES] * 2)), component="Ex")
    assert many.survey == gm.Survey([[1, 2]] * 12, np.c_[[4] * 12, range(12)])
    assert not many.amplitudes.any()


def test_a_selection_survives_the_archive(tmp_path):
    chosen = read_traces(files.mala(tmp_path / "a.rd3", VALUES, gathers=GATHERS))[[1, 3]]
    write_traces(chosen, tmp_path / "a.npz")
    again = read_traces(tmp_path / "a.npz")
    assert (list(again.numbers), again.recorded, list(again.positions)) == ([1, 3], 6, [0.5, 1])
    with pytest.raises(FileExistsError):
        write_traces(chosen, tmp_path / "a.npz")


def test_the_ramac_survey(shared, tmp_path):
    folder = shared / "ramac"
    for name, count in {"av0302": 10, "ap0302": 13, "t0302": 2254}.items():
        traces = read_traces(folder / f"{name}.rd3")
        assert traces.amplitudes.shape == (count, 550)
        np.testing.assert_allclose(traces.times, np.arange(550) * 269.293170 / 550, atol=1e-5)
        rows = np.loadtxt(folder / f"{name}.tlf")
        first, last = rows[:, :2].T.astype(int)
        found = traces.positions[first], traces.positions[last], traces.fixed_positions[last]
        np.testing.assert_allclose(np.transpose(found), rows[:, 2:])
    # Whichever way the antenna went, the strongest trace is about level with the fixed one.
    level = [g[np.abs(traces.amplitudes[g]).max(axis=1).argmax()] for g in traces.gathers[14:]]
    assert np.abs(traces.positions - traces.fixed_positions)[level].max() < 1.3
    for suffix in (".rd3", ".rad"):
        shutil.copy(folder / f"t0302{suffix}", tmp_path)
    assert read_traces(tmp_path).positions is None


def test_the_pulseekko_gather(shared):
    traces = read_traces(shared / "pulseekko" / "XLINE00.DT1")
    assert traces.amplitudes.shape == (164, 1900)
    np.testing.assert_allclose(traces.times, 0.4 * (np.arange(1900) - 33.07))
    np.testing.assert_allclose(traces.positions, 0.1 * np.arange(164), atol=1e-5)


def test_the_channel_archive(shared, reference):
    traces = read_traces(shared / "channels" / "survey.npz")
    np.testing.assert_array_equal(traces.amplitudes, reference["observed"])
    np.testing.assert_array_equal(traces.survey.receivers, reference["receivers"])


@pytest.mark.slow
def test_a_real_gprmax_run(tmp_path):
    pytest.importorskip("gprMax")
    from gprmax_runner import MARGIN, simulate

    survey, times = gm.Survey.crosshole((0.2, 1.2), [0.5], [0.3, 0.8]), np.arange(30.0)
    expected, _ = simulate(tmp_path, np.full((10, 14), 4.0), 0.1, survey, times)
    traces = read_traces(tmp_path / "shot.h5")
    found = [np.interp(times, traces.times, trace) for trace in traces.amplitudes]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_allclose(traces.survey.receivers - MARGIN, survey.receivers, atol=0.026)

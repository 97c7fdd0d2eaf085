"""A stored run is right, or says which of its files is not."""

import os
import pickle
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from radar_problems import write_tiny
from released.stored_runs import CASES, DRAWS, FOLDER
from small_problems import GRID, numbers, sample, traveltimes

import gprmc as gm
from gprmc import _writing
from gprmc.run import _chunks, _files

DAMAGES = {
    "deleted": Path.unlink,
    "halved": lambda file: os.truncate(file, file.stat().st_size // 2),
    "emptied": lambda file: os.truncate(file, 0),
    "a byte short": lambda file: os.truncate(file, file.stat().st_size - 1),
}
ONE_OF_EACH_KIND = """.zattrs .zgroup .zmetadata .checkpoint.npz .problem.toml .problem.arrays.npz
posterior/slowness/.zarray posterior/slowness/0.1.0.0 posterior/draw/0 observed_data/data/0"""


def built_in():
    prior = gm.priors.FFTMA(GRID, 7.0, "0.2 Exp(2)")
    return gm.Problem({"slowness": prior}, traveltimes().problem.data[0])


def names_in(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != ".lock")
    return sorted(file.relative_to(folder).as_posix() for file in files)


def arrays(run):
    groups = run.tree.children.items()
    return {f"{g}/{n}": v.values for g, node in groups for n, v in node.variables.items()}


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("gprmc.run._writer._CHUNK_DRAWS", 6)


@pytest.fixture
def stored(tmp_path, small_chunks):
    return sample(built_in(), 10, path=tmp_path / "run")


def named_or_right(name, compute, expected):
    """Return whether `compute` raised an error, which must name the file."""
    try:
        result = compute()
    except ValueError as error:
        assert name in str(error)
        return True
    np.testing.assert_equal(result, expected)
    return False


@pytest.mark.parametrize("every", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("damage", ["deleted", "halved"])
def test_a_damaged_file_is_named_or_does_no_harm(tmp_path, stored, damage, every):
    def read(path):
        run = gm.open_run(path)
        return arrays(run), run.problem.log_likelihood({"slowness": np.full(GRID.shape, 7.0)})

    whole, longer, copy = read(stored.path), arrays(sample(built_in(), 13)), tmp_path / "copy"
    for name in names_in(stored.path) if every else ONE_OF_EACH_KIND.split():
        shutil.copytree(stored.path, copy)
        DAMAGES[damage](copy / name)
        spare = name.endswith((".zattrs", ".zgroup", ".zarray", ".checkpoint.npz"))
        assert named_or_right(name, lambda: read(copy), whole) != spare
        if not named_or_right(name, lambda: arrays(sample(built_in(), 13, path=copy)), longer):
            assert (copy / name).exists() and read(copy)[1] == whole[1]
        shutil.rmtree(copy)


@pytest.mark.parametrize("damage", DAMAGES)
def test_no_verdict_is_given_on_a_run_with_any_chunk_damaged(stored, damage):
    chunks = [name for name in names_in(stored.path) if Path(name).name[0].isdigit()]
    assert "posterior_predictive/data/0.1.0" in chunks
    for name in chunks:
        content = (stored.path / name).read_bytes()
        DAMAGES[damage](stored.path / name)
        with pytest.raises(ValueError, match=re.escape(name)):
            stored.summary()
        (stored.path / name).write_bytes(content)


@pytest.mark.parametrize("damage", ["deleted", "halved"])
def test_a_released_run_names_a_damaged_chunk_too(tmp_path, damage):
    (problem, keywords), name = CASES["change"], "warmup_sample_stats/solves/0.0"
    run = gm.open_run(FOLDER / "change-sampling.zip").save(tmp_path / "run")
    DAMAGES[damage](run.path / name)
    with pytest.raises(ValueError, match=name):
        gm.open_run(run.path).summary()
    with pytest.raises(ValueError, match=name):
        gm.Session(problem(), path=run.path, draws=DRAWS + 1, **keywords)


def test_a_released_run_takes_up_its_problem_when_it_is_resumed(tmp_path):
    problem, keywords = CASES["change"]
    run = gm.open_run(FOLDER / "change-sampling.zip").save(tmp_path / "run")
    assert run.problem is None
    gm.Session(problem(), path=run.path, draws=DRAWS, **keywords).close()
    model = {"change": run.variable().values[0, -1]}
    carried = gm.open_run(run.path).problem
    assert carried.log_likelihood(model) == pytest.approx(run.sample_stats["log_likelihood"][0, -1])


def test_a_flipped_bit_is_found_and_the_other_arrays_still_read(stored):
    file, expected = stored.path / "posterior_predictive/data/0.0.0", stored.variable().values
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    run = gm.open_run(stored.path)
    with pytest.raises(ValueError, match=re.escape("data/0.0.0 is cut short, corrupt")):
        run.posterior_predictive.load()
    np.testing.assert_array_equal(run.variable(), expected)


def test_a_chunk_from_an_earlier_copy_is_named(stored):
    file = stored.path / "posterior/slowness/0.1.0.0"
    earlier = file.read_bytes()
    longer = sample(built_in(), 11, path=stored.path)
    file.write_bytes(earlier)
    with pytest.raises(ValueError, match=f"{file.name} is .* out of date"):
        longer.variable().load()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.lists(st.integers(1, 12), min_size=1, max_size=4))
def test_zarr_reads_what_was_appended_in_any_pieces(tmp_path_factory, length, pieces):
    folder, values = tmp_path_factory.mktemp("array"), np.arange(6.0 * sum(pieces))
    values = values.reshape(2, -1, 3)
    array = zarr.create_array(
        folder / "a", shape=values.shape, chunks=(2, length, 3), dtype="<f8", zarr_format=2,
        compressors={"id": "zstd", "level": 1},
    )  # fmt: skip
    files = _files.Files(folder)
    for first, count in zip(np.cumsum([0, *pieces]), pieces, strict=False):
        piece = values[:, first : first + count]
        published = files.json("a/.zarray") | {"shape": [2, first, 3]}
        _chunks.write(files, "a", published, [0, first, 0], piece, sync=False)
    np.testing.assert_array_equal(array[:], values)


def test_xarray_alone_reads_the_same(stored):
    xr.testing.assert_identical(xr.open_datatree(stored.path, engine="zarr"), stored.tree)


def refuse_renames(monkeypatch, refused):
    replace = os.replace

    def refusing(source, target):
        if refused(Path(target)):
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("gprmc._writing._PAUSES", [0] * len(_writing._PAUSES))


def test_renames_refused_at_random_lose_nothing(tmp_path, stored, monkeypatch):
    rng, refused = np.random.default_rng(0), set()
    refuse_renames(monkeypatch, lambda path: rng.random() < 0.5 and not refused.add(path.name))
    sample(built_in(), 4, path=tmp_path / "other")
    run = sample(built_in(), 10, path=tmp_path / "other")
    assert {"0.0", ".checkpoint.npz", ".zmetadata", ".zarray"} <= refused
    np.testing.assert_equal(arrays(run), arrays(stored))
    assert names_in(run.path) == names_in(stored.path)


@pytest.mark.parametrize("name", ["0.0.0.0", ".checkpoint.npz", ".zmetadata"])
def test_a_file_that_stays_open_is_named_and_the_run_resumes(tmp_path, stored, monkeypatch, name):
    path, held = tmp_path / "other", {name}
    sample(built_in(), 4, path=path)
    refuse_renames(monkeypatch, lambda target: target.name in held)
    with pytest.raises(PermissionError, match=f"{re.escape(name)} cannot be replaced"):
        sample(built_in(), 10, path=path)
    held.clear()
    np.testing.assert_equal(arrays(sample(built_in(), 10, path=path)), arrays(stored))


def test_draws_and_checkpoint_are_on_the_disk_before_their_renames(tmp_path, monkeypatch):
    synced, renamed = set(), {}

    def note(target):
        status = target.with_name(target.name + _writing.PARTIAL).stat()
        renamed.setdefault(target.name, []).append((status.st_ino, status.st_size) in synced)
        synced.clear()

    monkeypatch.setattr(os, "fsync", lambda n: synced.add(((s := os.fstat(n)).st_ino, s.st_size)))
    refuse_renames(monkeypatch, note)
    sample(numbers(), 3, path=tmp_path)
    assert all(renamed[".checkpoint.npz"]) and all(renamed["0.0.0"])


@pytest.mark.parametrize("inside", [None, "run"])
def test_a_zipped_run_opens_and_unpacks(tmp_path, stored, inside):
    root = tmp_path if inside else stored.path
    archive = shutil.make_archive(tmp_path / "sent", "zip", root, inside)
    run = gm.open_run(archive)
    np.testing.assert_equal(arrays(run), arrays(stored))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run)).variable(), stored.variable())
    assert str(run.summary()) == str(stored.summary())
    with pytest.raises(FileExistsError, match="unzip it"):
        sample(run.problem, 13, path=archive)
    resumed = sample(run.problem, 13, path=run.save(tmp_path / "unpacked").path)
    np.testing.assert_equal(arrays(resumed), arrays(sample(built_in(), 13)))


def test_a_bad_zip_is_refused_clearly(tmp_path, stored):
    file, lost = tmp_path / "sent.zip", "posterior/slowness/0.0.0.0"
    with zipfile.ZipFile(file, "w") as archive:
        for name in set(names_in(stored.path)) - {lost}:
            archive.write(stored.path / name, f"a/{name}")
    with pytest.raises(ValueError, match=f"{lost} is missing"):
        gm.open_run(file).summary()
    with zipfile.ZipFile(file, "a") as archive:
        archive.write(stored.path / ".zmetadata", "b/.zmetadata")
    with pytest.raises(ValueError, match=r"holds 2 runs \(a, b\)"):
        gm.open_run(file)
    DAMAGES["halved"](file)
    with pytest.raises(ValueError, match="nor a whole zip"):
        gm.open_run(file)


@pytest.mark.parametrize("kind", ["traveltimes", "waveforms"])
def test_a_run_carries_a_problem_that_gives_its_own_likelihoods(tmp_path, kind):
    given = traveltimes() if kind == "traveltimes" else gm.io.read_problem(write_tiny(tmp_path))
    run = gm.open_run(sample(given.problem, 2, chains=1).save(tmp_path / "run").path)
    model = {name: run.variable(name).values[0, -1] for name in run.problem.priors}
    assert run.problem.log_likelihood(model) == run.sample_stats["log_likelihood"][0, -1]


def test_a_problem_with_a_users_own_part_is_not_carried():
    run = sample(numbers(), 2)
    assert run.problem is None and not list(run.path.glob(".problem*"))

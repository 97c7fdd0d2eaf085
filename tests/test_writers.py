"""Writers leave all or nothing, also on a full disk, and replace no file of the user's."""

import contextlib
import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from released.stored_runs import CASES
from small_problems import picks_file, sample, traveltimes

import gprmc as gm
from gprmc import _launch, projects
from gprmc.widgets.parts.files import Download

PROBLEM, OTHER = traveltimes().problem, CASES["laplace"][0]()


@contextlib.contextmanager
def full_disk(room=1000):
    """The system cuts each file short at `room` bytes, and the writer must say so."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def files(folder):
    return {path: content for path, content in contents(folder).items() if path.is_file()}


@pytest.fixture(scope="module")
def run():
    return sample(PROBLEM, draws=5)


@pytest.mark.parametrize("too_large", [0, 1])
def test_a_full_disk_leaves_both_of_a_problems_files(tmp_path, too_large):
    start = {"start": {"velocity": np.random.default_rng(0).random(1000)}}
    sizes = [f.stat().st_size for f in gm.io.write_problem(OTHER, tmp_path / "sizes.toml", start)]
    gm.io.write_problem(PROBLEM, tmp_path / "a.toml")
    before = contents(tmp_path)
    for name in ("a.toml", "new.toml"):
        with full_disk(sizes[too_large] - 100):
            gm.io.write_problem(OTHER, tmp_path / name, start, overwrite=True)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("held", ["a.toml", "a.arrays.npz"])
def test_a_problem_file_that_is_held_open_keeps_its_partner(tmp_path, monkeypatch, held):
    gm.io.write_problem(PROBLEM, tmp_path / "a.toml")
    before, replace = contents(tmp_path), os.replace

    def refusing(source, target):
        if held in (Path(source).name, Path(target).name):
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("gprmc._writing._PAUSES", ())
    with pytest.raises(PermissionError, match=f"{held} cannot be replaced"):
        gm.io.write_problem(OTHER, tmp_path / "a.toml", overwrite=True)
    assert contents(tmp_path) == before


def test_a_problem_file_never_lies_beside_anothers_arrays(tmp_path, monkeypatch):
    pair, replace, seen = gm.io.write_problem(PROBLEM, tmp_path / "a.toml"), os.replace, []

    def look():
        if pair[0].exists():
            seen.append(tuple(file.read_bytes() for file in pair))

    look()
    monkeypatch.setattr(os, "replace", lambda *names: (replace(*names), look()))
    assert gm.io.write_problem(OTHER, pair[0], overwrite=True) == pair
    assert len(set(seen)) == 2 and set(tmp_path.iterdir()) == set(pair)


def test_arrays_of_the_users_own_are_not_replaced(tmp_path):
    (tmp_path / "a.arrays.npz").write_text("mine")
    with pytest.raises(FileExistsError, match=r"a\.arrays\.npz exists"):
        gm.io.write_problem(PROBLEM, tmp_path / "a.toml")
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_problem_file_keeps_nested_and_unusual_values(tmp_path):
    values = {"a b": {"c": [{"d": [[1.5e-300, np.inf]]}, {}], "e": 'é"\\\n'}, "f": [[{"g": 1}], 2]}
    values |= {"long": np.arange(20_000.0).reshape(2, -1).tolist(), "last": True}
    file, *_ = gm.io.write_problem(PROBLEM, tmp_path / "a.toml", values)
    assert tomllib.loads(file.read_text("utf-8"))["sampling"] == values


@pytest.mark.parametrize("zipped", [False, True])
def test_a_run_is_saved_whole_or_not_at_all(tmp_path, run, zipped):
    source = gm.open_run(shutil.make_archive(tmp_path / "a", "zip", run.path)) if zipped else run
    before = contents(tmp_path)
    with full_disk():
        source.save(tmp_path / "copy")
    assert contents(tmp_path) == before
    source.save(tmp_path / "copy").check()
    with pytest.raises(FileExistsError):
        source.save(tmp_path / "copy")


@pytest.mark.parametrize("kind", ["picks", "problem", "run"])
def test_an_upload_that_does_not_fit_leaves_no_project(tmp_path, run, kind):
    (upload := tmp_path / "upload").mkdir()
    if kind == "run":
        paths = list(run.save(upload / "a.zarr").path.glob(".zmetadata"))
    else:
        paths = (
            [picks_file(upload)]
            if kind == "picks"
            else gm.io.write_problem(PROBLEM, upload / "a.toml")
        )
    with full_disk(200):
        projects.taken(tmp_path / "all", paths)
    assert not contents(tmp_path / "all")


def test_a_projects_files_outlast_a_full_disk(tmp_path):
    folder, file = projects.new_folder(tmp_path, "x"), picks_file(tmp_path)
    name = folder.add("run", PROBLEM, {})
    folder.note(name, {"a": 1})
    folder.zipped(tmp_path / "x.zip")
    before = files(tmp_path)
    for write in (
        lambda: projects.keep(folder, [file]),
        lambda: folder.add("run", PROBLEM, {}),
        lambda: folder.note(name, {"a": 2}),
        lambda: folder.set_length(name, {"draws": 9}),
        lambda: folder.zipped(tmp_path / "x.zip"),
    ):
        with full_disk(100):
            write()
        assert files(tmp_path) == before


def test_a_tutorial_is_never_left_cut_short(tmp_path):
    with full_disk():
        _launch.copy_notebooks(tmp_path)
    _launch.copy_notebooks(tmp_path)
    for file, content in files(tmp_path).items():
        assert content == (_launch.notebooks() / file.relative_to(tmp_path)).read_bytes()


def test_practice_files_are_written_whole_and_over_nothing_else(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    gm.cases.practice_files(first, spacing=1)
    before = contents(first)
    (first / "line1.rad").unlink()
    gm.cases.practice_files(first, spacing=1)
    with pytest.raises(FileExistsError, match="not empty"):
        gm.cases.practice_files(first, spacing=1, seed=1)
    assert contents(first) == before
    with full_disk():
        gm.cases.practice_files(second, spacing=1)
    assert not contents(second)


def test_a_download_that_fails_gives_the_browser_no_file(run, monkeypatch):
    sent, write = [], gm.widgets.PosteriorExplorer(run)._write_run
    button = Download("Download run", write, full_disk)
    monkeypatch.setattr(button, "send", lambda message, *_: sent.append(message))
    button._send_file()
    assert sent == [{"event": "end", "name": None}]

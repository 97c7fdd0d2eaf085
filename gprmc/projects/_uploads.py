"""From files that a user has brought to a project. They are copied, and none is overwritten."""

import filecmp
import itertools
import shutil
from collections.abc import Iterable
from pathlib import Path

from ..inversion import SETTINGS_FILE, read_choices
from ..io import read_problem, write_problem
from ..io.traces import natural_order
from ..run import METADATA, open_run
from ._archive import unpack
from ._folder import PRIVATE, Folder, is_problem, new_folder


def taken(root: Path, paths: Iterable[Path]) -> Folder:
    """Make a new project of a survey's files, a problem with its files, or a zip of any of them.

    A zip may also hold a project, a folder of `gprmc invert`, or a run. `paths` lie in a folder
    that holds nothing else.
    """
    given = list(paths)
    files = sorted(unpack(given), key=lambda file: len(file.parts))
    shown = [file for file in files if file.name[0] != "."]
    sites = [file for file in shown if file.name == SETTINGS_FILE]
    problems = [file for file in shown if file.suffix.lower() == ".toml" and is_problem(file)]
    if whole := sites or problems:
        read_choices(whole[0].parent) if sites else read_problem(whole[0])
        named = whole[0] if whole[0] in given else given[0]
        folder, ignore = new_folder(root, named.stem), shutil.ignore_patterns(*PRIVATE, "*.zip*")
        shutil.copytree(whole[0].parent, folder.path, ignore=ignore, dirs_exist_ok=True)
    elif runs := [open_run(file.parent) for file in files if file.name == METADATA]:
        folder = new_folder(root, given[0].stem)
        for run in runs:
            name = folder.free_name("run")
            run.save(folder.path / f"{name}.zarr")
            if run.problem:  # its seed, chains and sampler are stored with it
                write_problem(run.problem, folder.path / f"{name}.toml")
    elif shown:
        folder = new_folder(root, max(shown, key=lambda file: file.stat().st_size).stem)
        add_files(folder, shown)
    else:
        raise ValueError("the upload holds no file")
    return folder


def add_files(folder: Folder, files: Iterable[Path]) -> None:
    """Add to a survey's files. Each takes the place of any that has its name."""
    with folder.locked():
        new = keep(folder, [file for file in files if file.name[0] != "."])
        names = {file.name for file in new}
        old = map(Path, read_choices(folder.path)[0].get("survey.files", ()))
        every = [*(file for file in old if file.name not in names), *new]
        folder.edit({"survey.files": sorted(every, key=lambda f: natural_order(Path(f.name)))})


def keep(folder: Folder, files: list[Path]) -> list[Path]:
    """Copy `files` to the first of `files/1`, `files/2`, ... in which none is in the way."""
    names = [file.name for file in files]
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"there are several files called {name}; give each its own name")
    for number in itertools.count(1):
        copies = [folder.path / "files" / str(number) / name for name in names]
        pairs = list(zip(files, copies, strict=True))
        if all(not copy.exists() or filecmp.cmp(file, copy, False) for file, copy in pairs):
            break
    for file, copy in (pair for pair in pairs if not pair[1].exists()):
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return copies

"""gprmc where it is installed for many users, and none of them can write."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gprmc as gm

PROGRAM = """
import gprmc as gm
solver = gm.solvers.StraightRay(gm.Grid(4, 4, 1.0), gm.Survey([[0.0, 1.5]], [[3.0, 1.5]]))
print(gm.__file__, solver(slowness=2.0)[0])
"""


def test_it_runs_with_no_writable_cache_folder(tmp_path):
    package = tmp_path / "gprmc"
    shutil.copytree(Path(gm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even an administrator.
    for folder in [tmp_path, *(file.parent for file in package.rglob("__init__.py"))]:
        (folder / "__pycache__").touch()
    homes = ("HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = os.environ | dict.fromkeys(homes, str(tmp_path / "__pycache__"))
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [str(package / "__init__.py"), "6.0"], done.stderr
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1

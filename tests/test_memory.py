"""The memory guard heeds the limits of the process."""

import subprocess
import sys

import pytest

import gprmc as gm
from gprmc import _checks


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_large_grid_is_refused_under_ulimit():
    code = "import gprmc as gm; gm.Grid(300, 500, 0.1); print('small'); gm.Grid(3000, 5000, 0.1)"
    command = ["sh", "-c", 'ulimit -v 4000000 && exec "$0" -c "$1"', sys.executable, code]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout == "small\n"
    assert "3,000 x 5,000 cells needs" in result.stderr and "limit of 2.0 GB" in result.stderr


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/pods/one/two", "pods/one/memory.max"),
        ("5:cpu:/\n4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
    ],
)
def test_a_containers_limit(tmp_path, monkeypatch, groups, file):
    (tmp_path / "own").write_text(groups)
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    monkeypatch.setattr(_checks, "_GROUPS", tmp_path)
    monkeypatch.setattr(_checks, "_OWN_GROUPS", tmp_path / "own")
    (tmp_path / file).write_text("max\n")
    gm.Grid(1500, 1500, 0.1)
    (tmp_path / file).write_text("600000000\n")
    with pytest.raises(ValueError, match=r"limit of 0\.3 GB"):
        gm.Grid(1500, 1500, 0.1)


def test_binders_limit(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "600000000")
    with pytest.raises(ValueError, match=r"limit of 0\.3 GB"):
        gm.Grid(1500, 1500, 0.1)

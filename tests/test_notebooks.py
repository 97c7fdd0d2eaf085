"""Every notebook runs, at reduced length, and is stored clean."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = [p for p in sorted(FOLDER.rglob("*.ipynb")) if ".ipynb_checkpoints" not in p.parts]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# Widgets show their errors instead of raising them, so the last cell looks for those too.
AFTERWARDS = """
import gc, pathlib, re, sys
if "gprmc.widgets" in sys.modules:
    from gprmc.widgets.parts.panel import Banner
    shown = [b.text for b in gc.get_objects() if type(b) is Banner and "gm-mild" not in b.value]
    assert not any(shown), shown
if sys.platform == "linux":  # getrusage would count the process that started this kernel
    status = pathlib.Path("/proc/self/status").read_text()
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status)[1])
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
assert peak < 2e9, f"{peak / 1e9:.1f} GB"
"""


@each_notebook
def test_is_stored_clean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        assert not cell.get("outputs")
        assert cell.get("execution_count") is None
        assert "../shared" not in cell.source


@each_notebook
def test_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(AFTERWARDS))
    environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"} | {"GPRMC_QUICK": "1"}
    client = NotebookClient(notebook, timeout=600, store_widget_state=False)
    client.execute(cwd=str(tmp_path), env=environment)
    assert any(cell.get("outputs") for cell in notebook.cells)

"""Every notebook is stored clean. The site's build runs the tutorials."""

import re
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = [p for p in sorted(FOLDER.rglob("*.ipynb")) if ".ipynb_checkpoints" not in p.parts]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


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
        assert all(old in cell.source for old in cell.metadata.get("gprmc", {}).get("quick", {}))


def test_the_gallery_lists_the_tutorials_in_order():
    listed = re.findall(
        r"\(\.\./notebooks/(\w+)", (FOLDER.parent / "docs/tutorials.md").read_text("utf-8")
    )
    assert listed == sorted(path.stem for path in FOLDER.glob("*.ipynb"))

"""The run store: Zarr in ArviZ's layout."""

from .._writing import replace_file
from ._files import METADATA
from ._layout import FORMAT_VERSION, Record, variables
from ._writer import Writer
from .reader import Run, has_begun, kept_by, open_run

__all__ = [
    "FORMAT_VERSION",
    "METADATA",
    "Record",
    "Run",
    "Writer",
    "has_begun",
    "kept_by",
    "open_run",
    "replace_file",
    "variables",
]

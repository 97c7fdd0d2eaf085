"""The run store: Zarr in ArviZ's layout."""

from .reader import Run, open_run

__all__ = ["Run", "open_run"]

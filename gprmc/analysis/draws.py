"""Passing over a run's draws in bounded memory."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..run import Run

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_BYTES = 2e7


def drawn(run: Run, name: str | None) -> "xr.DataArray":
    """Return an unknown that has draws."""
    variable = run.variable(name)
    if variable.sizes["draw"] == 0:
        raise ValueError("this run has no draws yet: it is still in burn-in")
    return variable


def blocks(variable: "xr.DataArray", most: int | None = None) -> Iterator[np.ndarray]:
    """Yield `[chain, draw, ...]` in runs of draws, evenly thinned to at `most` so many."""
    chains, draws, *shape = variable.shape
    stride = -(-draws // most) if most else 1
    length = stride * max(int(_BLOCK_BYTES / (8 * chains * np.prod(shape))), 1)
    for first in range(0, draws, length):
        yield variable.isel(draw=slice(first, first + length, stride)).values


def average(variable: "xr.DataArray", of: Callable[[np.ndarray], np.ndarray]) -> "xr.DataArray":
    """Return the mean over chains and draws `of` each draw."""
    total = sum(of(block).sum(axis=(0, 1), dtype=float) for block in blocks(variable))
    return like(variable, total / (variable.shape[0] * variable.shape[1]))


def like(variable: "xr.DataArray", values: np.ndarray | float) -> "xr.DataArray":
    """Give `values` the axes of one draw."""
    template = variable.isel(chain=0, draw=0, drop=True)
    return template.copy(data=np.reshape(values, template.shape)).drop_attrs(deep=False)


def gather(variable: "xr.DataArray", cells: np.ndarray, most: int | None = None) -> np.ndarray:
    """Return `[cell, chain, draw]` for some flat `cells`."""
    parts = [b.reshape(*b.shape[:2], -1)[..., cells] for b in blocks(variable, most)]
    return np.concatenate(parts, axis=1).transpose(2, 0, 1)


def spaced(items: np.ndarray, most: int) -> np.ndarray:
    """Return at `most` so many of `items`, spread evenly."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(np.int64)]

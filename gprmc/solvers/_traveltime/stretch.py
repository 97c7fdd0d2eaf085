"""Elliptical anisotropy, which is isotropy once distances across are divided by its ratio."""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.sparse

from ... import _checks
from ...errors import OutOfRangeError
from ...grid import Grid
from ...survey import Survey

_RANGE = (0.1, 10.0)


def checked_anisotropy(value: Any) -> float:
    """Return the ratio of a vertical ray's slowness to that of a level one."""
    ratio = _checks.number("anisotropy", value)
    if not _RANGE[0] <= ratio <= _RANGE[1]:
        raise OutOfRangeError(
            f"anisotropy {ratio:g} is outside {_RANGE[0]:g} to {_RANGE[1]:g}; it is the slowness "
            "of a vertical ray over that of a level one, and 1 in isotropic ground"
        )
    return ratio


def lengthening(vertical: np.ndarray, anisotropy: float) -> np.ndarray:
    """Return the factor for the time of rays whose squared sine from level is `vertical`."""
    return np.sqrt(1 + (anisotropy**2 - 1) * vertical)


def squeezed(grid: Grid, survey: Survey, anisotropy: float) -> tuple[Grid, Survey, Any]:
    """Return the isotropic equivalent, and the matrix that gives its slowness from that on `grid`.

    Rows of cells stay as they are, so level contacts stay sharp.
    """
    counts = [math.ceil(count / anisotropy - 1e-9) for count in grid.shape[1:]]
    mixing = scipy.sparse.eye_array(grid.nz) * anisotropy
    for old, new in zip(grid.shape[1:], counts, strict=True):
        mixing = scipy.sparse.kron(mixing, overlaps(np.arange(new + 1) * anisotropy, old))
    corner: dict[str, Any] = {"x0": grid.x0 / anisotropy, "y0": grid.y0 / anisotropy}
    other = dataclasses.replace(grid, nx=counts[-1], ny=grid.ny and counts[0], **corner)
    factors = np.append(np.full(len(counts), 1 / anisotropy), 1)
    return other, Survey(survey.sources * factors, survey.receivers * factors), mixing.tocsr()


def overlaps(edges: np.ndarray, count: int) -> scipy.sparse.csr_array:
    """Return the share that each of `count` unit cells has in each interval between `edges`.

    The outer cells go on for ever.
    """
    own = np.r_[-np.inf, np.arange(1, count), np.inf]
    lengths = np.minimum(edges[1:, None], own[1:]) - np.maximum(edges[:-1, None], own[:-1])
    return scipy.sparse.csr_array(lengths * (lengths > 1e-9) / np.diff(edges)[:, None])

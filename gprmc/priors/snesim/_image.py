"""Turning a user's training image into category codes, rotated and scaled."""

import itertools

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from ... import _checks
from ...grid import Grid
from ._patterns import UNKNOWN

MOST_CATEGORIES = 64
_MOST_CELLS = 25_000_000


def categorise(image: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct numbers of `image`, and their codes as `[z, y, x]`. NaN is unknown."""
    if image.ndim == 1 and grid.size == max(grid.shape):
        image = image.reshape([-1 if n > 1 else 1 for n in grid.shape])
    if image.ndim != len(grid.shape):
        raise ValueError(
            f"the training image has shape {image.shape}, but the grid needs "
            f"[{', '.join(grid.dims)}]"
        )
    _check_size(image.shape, "crop it")
    known = np.isfinite(image)
    labels, found = np.unique(image[known], return_inverse=True)
    if not 1 <= len(labels) <= MOST_CATEGORIES:
        raise ValueError(
            f"the training image has {len(labels):,} distinct values, but needs 1 to "
            f"{MOST_CATEGORIES} categories; threshold it, and save pictures without smoothing"
        )
    codes = np.full(image.shape, UNKNOWN, np.uint8)
    codes[known] = found
    return labels, codes.reshape(len(image), -1, image.shape[-1])


def transform(codes: np.ndarray, grid: Grid, rotation: ArrayLike, scaling: ArrayLike) -> np.ndarray:
    """Scale `codes[z, y, x]` along their own axes, then rotate them. Corners become unknown."""
    forward = _rotation(grid, rotation) * _scaling(grid, scaling)
    if np.allclose(forward, np.eye(3)):
        return codes
    corners = np.array(list(itertools.product((0, 1), repeat=3))) * codes.shape @ forward.T
    shape = np.ceil(np.ptp(corners, axis=0) - 1e-6).astype(np.int64).clip(1)
    _check_size(tuple(shape), "crop it, or scale it less")
    inverse = np.linalg.inv(forward)
    offset = (np.array(codes.shape) - 1) / 2 - inverse @ ((shape - 1) / 2)
    result, strongest = np.full(shape, UNKNOWN, np.uint8), np.zeros(shape, np.float32)
    for code in np.unique(codes):
        share = scipy.ndimage.affine_transform(
            (codes == code).astype(np.float32), inverse, offset, tuple(shape), order=1,
            mode="nearest",
        )  # fmt: skip
        result[share > strongest] = code
        strongest = np.maximum(share, strongest)
    inside = scipy.ndimage.affine_transform(
        np.ones_like(codes), inverse, offset, tuple(shape), order=0, mode="grid-constant"
    )
    return np.where(inside, result, UNKNOWN).astype(np.uint8)


def _rotation(grid: Grid, rotation: ArrayLike) -> np.ndarray:
    angles = np.radians(_checks.finite_array("rotation", rotation)).ravel()
    if not 1 <= len(angles) < len(grid.dims):
        raise ValueError(
            "rotation must be one angle in degrees, or in 3D one in the section and one in plan"
        )
    (c, d), (s, t) = (f(np.append(angles, 0)[:2]) for f in (np.cos, np.sin))
    in_section = np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
    return np.array([[1, 0, 0], [0, d, t], [0, -t, d]]) @ in_section


def _scaling(grid: Grid, scaling: ArrayLike) -> np.ndarray:
    factors = _checks.finite_array("scaling", scaling)
    if factors.shape not in ((), (len(grid.dims),)) or factors.min() <= 0:
        axes = ", ".join(grid.dims[::-1])
        raise ValueError(f"scaling must be one factor above 0, or one for each of {axes}")
    along = dict(zip(grid.dims[::-1], np.broadcast_to(factors, len(grid.dims)), strict=True))
    return np.array([along.get(axis, 1.0) for axis in "zyx"])


def _check_size(shape: tuple[int, ...], mend: str) -> None:
    if (size := np.prod(shape, dtype=float)) > _MOST_CELLS:
        raise ValueError(
            f"the training image would have {size:,.0f} cells, over the limit of "
            f"{_MOST_CELLS:,}; {mend}"
        )

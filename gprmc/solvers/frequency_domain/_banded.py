"""The solution of the mesh's equations, which are complex symmetric and block tridiagonal.

A block joins the nodes of one row. Elimination from the top keeps the inverse G of each Schur
complement, after which a solve takes two products with each G. The imaginary part of the matrix is
definite, so no pivot is small and none is sought.

Arrays are float32 `[..., 2, width]`, with the real and the imaginary part apart, and a width that
is a whole number of vectors. Fields `[row, field, 2, width]` have a row of zeros at either end, and
come in fours.
"""

from typing import Any

import numpy as np

from ..._jit import kernel, part
from .._vectors import vectors

LANES, TOGETHER = 16, 4
_, load, store, spread = vectors("gprmc.Row", LANES)


@part
def get(array: np.ndarray, at: int, width: int) -> tuple:
    """Return the complex vector whose real part starts at `at`."""
    return load(array, at), load(array, at + width)


@part
def put(array: np.ndarray, at: int, width: int, value: tuple) -> None:
    """Undo `get`."""
    store(array, at, value[0])
    store(array, at + width, value[1])


@part
def one(array: np.ndarray, at: int, width: int) -> tuple:
    """Return one complex number of a flat array, in every lane."""
    return spread(array[np.uintp(at)]), spread(array[np.uintp(at + width)])


@part
def nothing() -> tuple:
    """Return the vector of zeros."""
    return spread(np.float32(0)), spread(np.float32(0))


@part
def plus(total: tuple, a: tuple, b: tuple) -> tuple:
    """Return `total + a b`."""
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@part
def minus(total: tuple, a: tuple, b: tuple) -> tuple:
    """Return `total - a b`."""
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@part
def _less_banded(total: Any, bands: np.ndarray, band: int, row: np.ndarray, at: int, w: int) -> Any:
    """Subtract a tridiagonal matrix times a `row`. Its three bands start at `band`."""
    for shift in range(3):
        total = minus(total, get(bands, band + 2 * w * shift, w), get(row, at + shift - 1, w))
    return total


@part
def _invert(block: np.ndarray, first: int, size: int, w: int) -> None:
    """Replace a matrix by its inverse, by Gauss-Jordan elimination."""
    for k in range(size):
        pivot = first + 2 * w * k
        real, imaginary = block[pivot + k], block[pivot + w + k]
        norm = np.float32(1) / (real * real + imaginary * imaginary)
        inverse = spread(real * norm), spread(-imaginary * norm)
        block[pivot + k], block[pivot + w + k] = 1, 0
        for i in range(0, w, LANES):
            put(block, pivot + i, w, plus(nothing(), inverse, get(block, pivot + i, w)))
        # With 1 added to the pivot's own entry, the same update also fills its column.
        block[pivot + k] += 1
        for other in range(first, first + 2 * w * size, 2 * w):
            if other != pivot:
                factor = one(block, other + k, w)
                for i in range(0, w, LANES):
                    left = minus(get(block, other + i, w), factor, get(block, pivot + i, w))
                    put(block, other + i, w, left)
        block[pivot + k] = real * norm


@kernel
def factorised(own: np.ndarray, below: np.ndarray, size: int) -> np.ndarray:
    """Return each G `[row, node, 2, width]`.

    `own` and `below` `[row, 3, 2, width]` are the bands that join a row's nodes to their left,
    their own and their right neighbours, in the same row and in the next.
    """
    rows, w = len(own), own.shape[-1]
    inverses = np.zeros((rows, size, 2, w), np.float32)
    flat, bands = inverses.ravel(), below.ravel()
    product = np.zeros(2 * w + 2 * LANES, np.float32)  # one row of -B G
    for j in range(rows):
        first, band = j * size * 2 * w, (j - 1) * 6 * w
        for node in range(size if j else 0):
            earlier = first + (node - size) * 2 * w
            for i in range(0, w, LANES):
                total = nothing()
                for shift in range(node == 0, 3 - (node == size - 1)):
                    entry = one(bands, band + 2 * w * shift + node, w)
                    total = plus(total, entry, get(flat, earlier + 2 * w * (shift - 1) + i, w))
                put(product, LANES + i, w, total)
            for i in range(0, w, LANES):
                value = _less_banded(nothing(), bands, band + i, product, LANES + i, w)
                put(flat, first + node * 2 * w + i, w, value)
        for node in range(size):
            for shift in range(node == 0, 3 - (node == size - 1)):
                for p in range(2):
                    inverses[j, node, p, node + shift - 1] += own[j, shift, p, node]
        _invert(flat, first, size, w)
    return inverses


@part
def _add_product(
    out: np.ndarray, at: int, matrix: np.ndarray, first: int, size: int, w: int, four: np.ndarray
) -> None:
    """Add to four fields' rows the product of a symmetric matrix with `four` others."""
    for i in range(0, w, LANES):
        a, b = get(out, at + i, w), get(out, at + 2 * w + i, w)
        c, d = get(out, at + 4 * w + i, w), get(out, at + 6 * w + i, w)
        for k in range(size):
            row = get(matrix, first + 2 * w * k + i, w)
            a, b = plus(a, row, one(four, k, w)), plus(b, row, one(four, 2 * w + k, w))
            c, d = plus(c, row, one(four, 4 * w + k, w)), plus(d, row, one(four, 6 * w + k, w))
        put(out, at + i, w, a)
        put(out, at + 2 * w + i, w, b)
        put(out, at + 4 * w + i, w, c)
        put(out, at + 6 * w + i, w, d)


@kernel
def solve(inverses: np.ndarray, below: np.ndarray, fields: np.ndarray) -> None:
    """Replace the loads in `fields` by the solutions."""
    rows, size, _, w = inverses.shape
    flat, matrix, bands, stride = fields.ravel(), inverses.ravel(), below.ravel(), fields[0].size
    four, span = np.zeros(2 * w * TOGETHER, np.float32), 2 * w * TOGETHER
    for step in range(2 * rows - 1):
        down = step < rows
        j = step if down else 2 * rows - 2 - step
        band, other = (max(j - 1, 0) * 6 * w, -stride) if down else (j * 6 * w, stride)
        for at in range((j + 1) * stride, (j + 2) * stride, span):
            for field in range(0, span, 2 * w):
                for i in range(0, w, LANES):
                    here = at + field + i
                    value = get(flat, here, w) if down else nothing()
                    if step:
                        value = _less_banded(value, bands, band + i, flat, here + other, w)
                    put(four, field + i, w, value)
                    if down:
                        put(flat, here, w, nothing())
            _add_product(flat, at, matrix, j * size * 2 * w, size, w, four)

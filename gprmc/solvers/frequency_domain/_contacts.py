"""Where fields meet antennas, and each other. Arrays are laid out as in `_banded`.

An antenna acts on a patch of nodes, one vector wide, whose first row and column are its `corner`.
"""

import numpy as np

from ..._jit import kernel, part
from ._banded import LANES, get, nothing, one, plus, put, spread

PARTS = 4  # of a field in a cell: its slopes across and down, its twist, and its mean


@kernel
def exchange(
    fields: np.ndarray,
    patches: np.ndarray,
    pairs: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    into_fields: bool,
) -> None:
    """For each pair of a field and a patch, add one to the other by a weight `[pair, 2]`.

    `patches` are `[patch, row, 2, lane]`, and `corners` are those of each pair.
    """
    _, count, _, w = fields.shape
    flat, own, factors, rows = fields.ravel(), patches.ravel(), weights.ravel(), patches.shape[1]
    for n in range(len(pairs)):
        weight = one(factors, 2 * n, 1)
        for row in range(rows):
            at = ((corners[n, 0] + row + 1) * count + pairs[n, 0]) * 2 * w + corners[n, 1]
            there = (pairs[n, 1] * rows + row) * 2 * LANES
            if into_fields:
                put(flat, at, w, plus(get(flat, at, w), weight, get(own, there, LANES)))
            else:
                put(own, there, LANES, plus(get(own, there, LANES), weight, get(flat, at, w)))


@kernel
def heard(
    fields: np.ndarray, patches: np.ndarray, pairs: np.ndarray, corners: np.ndarray
) -> np.ndarray:
    """Return the product of each pair's field and patch, lane by lane."""
    _, count, _, w = fields.shape
    flat, own, rows = fields.ravel(), patches.ravel(), patches.shape[1]
    result = np.empty((len(pairs), 2, LANES), np.float32)
    for n in range(len(pairs)):
        total = nothing()
        for row in range(rows):
            at = ((corners[n, 0] + row + 1) * count + pairs[n, 0]) * 2 * w + corners[n, 1]
            there = (pairs[n, 1] * rows + row) * 2 * LANES
            total = plus(total, get(own, there, LANES), get(flat, at, w))
        put(result, 2 * LANES * n, LANES, total)
    return result


@part
def _real_parts(flat: np.ndarray, at: int, stride: int) -> tuple:
    (a, b), (c, d) = get(flat, at, 1), get(flat, at + stride, 1)
    half, top, bottom = spread(np.float32(0.5)), a + b, c + d
    return (
        (b - a + d - c) * half,
        (bottom - top) * half,
        a - b + d - c,
        (top + bottom) * half * half,
    )


@part
def _parts(flat: np.ndarray, at: int, stride: int, w: int) -> tuple:
    real, imaginary = _real_parts(flat, at, stride), _real_parts(flat, at + w, stride)
    return (
        (real[0], imaginary[0]),
        (real[1], imaginary[1]),
        (real[2], imaginary[2]),
        (real[3], imaginary[3]),
    )


@kernel
def summed_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return `[row, part, 2, width]`: each part of a cell in one field times that in the other."""
    rows, count, _, w = first.shape
    result, stride = np.empty((rows - 3, PARTS, 2, w), np.float32), count * 2 * w
    ones, others = first.ravel(), second.ravel()
    for j in range(rows - 3):
        for i in range(0, w, LANES):
            a, b, c, d = nothing(), nothing(), nothing(), nothing()
            for at in range((j + 1) * stride + i, (j + 2) * stride, 2 * w):
                u, v = _parts(ones, at, stride, w), _parts(others, at, stride, w)
                a, b = plus(a, u[0], v[0]), plus(b, u[1], v[1])
                c, d = plus(c, u[2], v[2]), plus(d, u[3], v[3])
            at = j * PARTS * 2 * w + i
            put(result, at, w, a)
            put(result, at + 2 * w, w, b)
            put(result, at + 4 * w, w, c)
            put(result, at + 6 * w, w, d)
    return result


@kernel
def products(
    fields: np.ndarray,
    pairs: np.ndarray,
    slopes: np.ndarray,
    rows: np.ndarray,
    count: int,
) -> np.ndarray:
    """Return `[pair, 2, row, width]`: the products of each pair's parts, times `slopes`.

    Those are `[row, part, 2, width]`. Each row of cells adds to one of `count` `rows` of the
    result.
    """
    w, stride, flat, by = fields.shape[-1], fields[0].size, fields.ravel(), slopes.ravel()
    result = np.zeros((len(pairs), 2, count, w), np.float32)
    for j in range(len(rows)):
        for i in range(0, w, LANES):
            first, at = (j + 1) * stride + i, j * PARTS * 2 * w + i
            last, a, b, c, d = -1, nothing(), nothing(), nothing(), nothing()
            for n in range(len(pairs)):
                if pairs[n, 0] != last:
                    last = pairs[n, 0]
                    u = _parts(flat, first + last * 2 * w, stride, w)
                    a = plus(nothing(), u[0], get(by, at, w))
                    b = plus(nothing(), u[1], get(by, at + 2 * w, w))
                    c = plus(nothing(), u[2], get(by, at + 4 * w, w))
                    d = plus(nothing(), u[3], get(by, at + 6 * w, w))
                v = _parts(flat, first + pairs[n, 1] * 2 * w, stride, w)
                there = (2 * n * count + rows[j]) * w + i
                total = plus(plus(get(result, there, count * w), a, v[0]), b, v[1])
                put(result, there, count * w, plus(plus(total, c, v[2]), d, v[3]))
    return result


@kernel
def add_cells(planes: np.ndarray, values: np.ndarray, rows: np.ndarray, left: np.ndarray) -> None:
    """Add to each of the `products` the `values` `[pair, row, tap]` of an antenna's cells."""
    for n, row, tap in np.ndindex(values.shape):
        planes[n, 0, rows[n, row], left[n] + tap] += values[n, row, tap].real
        planes[n, 1, rows[n, row], left[n] + tap] += values[n, row, tap].imag

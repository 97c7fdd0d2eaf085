"""Compiled loops of sequential simulation. Cells are numbered by their turn on the path.

Turn `i` has `min(i, width)` parents, `parents[i]`, with kriging `weights[i]` and error `std[i]`.
"""

import numpy as np

from .._jit import fast_kernel, kernel


@kernel
def find_parents(turns: np.ndarray, at: np.ndarray, offsets: np.ndarray, width: int) -> np.ndarray:
    """Give each cell, `at[turn]`, the first earlier cells that it meets along `offsets`."""
    parents = np.zeros((len(at), width), np.uint32)
    nz, ny, nx = turns.shape
    for i in range(len(at)):
        if i <= width:
            parents[i, :i] = np.arange(i)
            continue
        found = 0
        for o in range(len(offsets)):
            z, y, x = at[i, 0] + offsets[o, 0], at[i, 1] + offsets[o, 1], at[i, 2] + offsets[o, 2]
            if 0 <= z < nz and 0 <= y < ny and 0 <= x < nx and turns[z, y, x] < i:
                parents[i, found] = turns[z, y, x]
                found += 1
                if found == width:
                    break
    return parents


@fast_kernel
def krige(
    parents: np.ndarray, keys: np.ndarray, table: np.ndarray, nugget: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve every cell's simple kriging, by a Cholesky factor with the cell itself last."""
    count, width = parents.shape
    weights, std = np.zeros((count, width)), np.empty(count)
    lower, key = np.empty((width + 1, width + 1)), np.empty(width + 1, np.int64)
    centre = len(table) // 2
    for i in range(count):
        m = min(i, width)
        for a in range(m):
            key[a] = keys[parents[i, a]]
        key[m] = keys[i]
        for a in range(m + 1):
            for b in range(a + 1):
                rest = table[centre + key[a] - key[b]]
                for c in range(b):
                    rest -= lower[a, c] * lower[b, c]
                lower[a, b] = rest / lower[b, b] if b < a else np.sqrt(max(rest, 0) + nugget)
        std[i] = lower[m, m]
        for a in range(m - 1, -1, -1):
            weights[i, a] = weight = lower[m, a] / lower[a, a]
            for c in range(a):
                lower[m, c] -= weight * lower[a, c]
    return weights, std


@fast_kernel
def simulate(
    parents: np.ndarray, weights: np.ndarray, std: np.ndarray, latent: np.ndarray
) -> np.ndarray:
    """Give each cell its kriging estimate plus its share of `latent`."""
    field = np.zeros(len(std))
    for i in range(len(std)):
        total = std[i] * latent[i]
        for a in range(parents.shape[1]):
            total += weights[i, a] * field[parents[i, a]]
        field[i] = total
    return field


@fast_kernel
def transpose(parents: np.ndarray, weights: np.ndarray, std: np.ndarray, rows: np.ndarray) -> None:
    """Apply the transpose of `simulate` to each column of `rows`, in place."""
    own = np.empty(rows.shape[1], rows.dtype)
    for i in range(len(std) - 1, -1, -1):
        for k in range(len(own)):
            own[k] = rows[i, k]
            rows[i, k] *= std[i]
        for a in range(min(i, parents.shape[1])):
            parent, weight = parents[i, a], weights[i, a]
            for k in range(len(own)):
                rows[parent, k] += weight * own[k]


@fast_kernel
def innovations(
    parents: np.ndarray, weights: np.ndarray, std: np.ndarray, field: np.ndarray
) -> np.ndarray:
    """Undo `simulate`."""
    latent = np.empty(len(std))
    for i in range(len(std)):
        rest = field[i]
        for a in range(parents.shape[1]):
            rest -= weights[i, a] * field[parents[i, a]]
        latent[i] = rest / std[i]
    return latent


@kernel
def columns(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, wanted: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in which `wanted` columns of a sparse matrix have entries, and that block."""
    place, touched, count = np.full(size, -1), np.empty(size, np.int64), 0
    for column in wanted:
        for row in rows[starts[column] : starts[column + 1]]:
            if place[row] < 0:
                place[row], touched[count] = count, row
                count += 1
    block = np.zeros((count, len(wanted)))
    for j, column in enumerate(wanted):
        for entry in range(starts[column], starts[column + 1]):
            block[place[rows[entry]], j] = values[entry]
    return touched[:count], block


@fast_kernel
def simulate_directly(
    parents: np.ndarray,
    weights: np.ndarray,
    std: np.ndarray,
    shapes: np.ndarray,
    bounds: tuple[float, float],
    latent: np.ndarray,
    field: np.ndarray,
    first: int,
    undo: bool,
) -> None:
    """Fill `field` from turn `first` on, or with `undo` find the `latent` that gives it.

    A cell's distribution has its kriging mean and variance. Its shape is `shapes[mean, std]`:
    standardised values at even scores from -4 to 4, for means across `bounds` and std up to 1.
    """
    low, high = bounds
    means, stds, knots = shapes.shape
    for i in range(first, len(std)):
        mean = 0.0
        for a in range(min(i, parents.shape[1])):
            mean += weights[i, a] * field[parents[i, a]]
        mean = min(max(mean, low), high)
        place = min((mean - low) / (high - low), 1 - 1e-9) * (means - 1)
        m, s = int(place), int(min(std[i], 1) * (stds - 1) + 0.5)
        share = place - m
        if undo:
            shape = (1 - share) * shapes[m, s] + share * shapes[m + 1, s]
            latent[i] = np.interp((field[i] - mean) / std[i], shape, np.linspace(-4, 4, knots))
            continue
        place = min(max(latent[i] / 8 + 0.5, 0), 1 - 1e-9) * (knots - 1)
        k = int(place)
        below = (1 - share) * shapes[m, s, k] + share * shapes[m + 1, s, k]
        above = (1 - share) * shapes[m, s, k + 1] + share * shapes[m + 1, s, k + 1]
        field[i] = min(max(mean + std[i] * (below + (place - k) * (above - below)), low), high)

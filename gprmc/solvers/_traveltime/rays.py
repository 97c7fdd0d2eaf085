"""The length of rays in each cell. Points are (x, y, z) in cells; a 2D grid has y = 0."""

import math

import numpy as np

from ..._jit import kernel, part
from .cells import touching

_ON_FACE = 1e-6  # cells
_STEP = 0.5
_TIED = 1 - 1e-9


@part
def _add_line(row: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
    """Add a straight line to `row`, `[z, y, x]`. Cells share a line along their common face."""
    nz, ny, nx = row.shape
    dx, dy, dz = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    length, done = math.sqrt(dx * dx + dy * dy + dz * dz), 0.0
    while length > 0 and done < 1:
        until = 1.0
        for axis in range(3):
            span = end[axis] - start[axis]
            if abs(span) > _ON_FACE:
                at = start[axis] + done * span
                face = math.floor(at + 1e-9) + 1 if span > 0 else math.ceil(at - 1e-9) - 1
                until = min(until, (face - start[axis]) / span)
        middle = (done + until) / 2
        i0, i1 = touching(start[0] + middle * dx, nx + 1)
        j0, j1 = touching(start[1] + middle * dy, ny + 1)
        k0, k1 = touching(start[2] + middle * dz, nz + 1)
        share = (until - done) * length / ((i1 - i0) * (j1 - j0) * (k1 - k0))
        for k in range(k0, k1):
            for j in range(j0, j1):
                for i in range(i0, i1):
                    row[k, j, i] += share
        done = until


@kernel
def straight_ray(row: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
    """Add to `row` the straight ray's length in each cell."""
    _add_line(row, start, end)


@part
def _pace_in(pace: np.ndarray, lane: int, i: int, j: int, k: int, at: np.ndarray) -> tuple:
    """Return the pace at a point of the cell (i, j, k), and its gradient."""
    x, y, z = at[0] - i, at[1] - j, at[2] - k
    value = gx = gy = gz = 0.0
    for b in range(min(pace.shape[1], 2)):
        wy = y if b else 1 - y
        for a in range(2):
            wx = x if a else 1 - x
            top, bottom = pace[i + a, j + b, k, lane], pace[i + a, j + b, k + 1, lane]
            here = top + z * (bottom - top)
            value += wx * wy * here
            gx += (2 * a - 1) * wy * here
            gy += (2 * b - 1) * wx * here
            gz += wx * wy * (bottom - top)
    return value, gx, gy if pace.shape[1] > 1 else 0.0, gz


@kernel
def paces_at(pace: np.ndarray, lanes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the pace at each of `points`, from the source in its lane."""
    nx, ny, nz, _ = pace.shape
    result = np.empty(len(points))
    for n in range(len(points)):
        at = points[n]
        i, j, k = touching(at[0], nx)[0], touching(at[1], ny)[0], touching(at[2], nz)[0]
        result[n] = _pace_in(pace, lanes[n], i, j, k, at)[0]
    return result


@part
def _inward(heading: float, offset: float, pace: float) -> float:
    """On a face, drop a heading that leaves the cell or is no more than rounding."""
    low, high, slight = offset < 2 * _ON_FACE, offset > 1 - 2 * _ON_FACE, 1e-4 * pace
    leaves = (low and heading < slight) or (high and heading > -slight)
    return 0.0 if leaves else heading


@part
def _room(heading: float, offset: float) -> float:
    return math.inf if heading == 0 else ((1 if heading > 0 else 0) - offset) / heading


@part
def _distance(x: float, y: float, z: float, to: np.ndarray) -> float:
    return math.sqrt((x - to[0]) ** 2 + (y - to[1]) ** 2 + (z - to[2]) ** 2)


@part
def _time_at(pace: np.ndarray, lane: int, source: np.ndarray, at: np.ndarray) -> float:
    nx, ny, nz, _ = pace.shape
    i, j, k = touching(at[0], nx)[0], touching(at[1], ny)[0], touching(at[2], nz)[0]
    return _pace_in(pace, lane, i, j, k, at)[0] * _distance(at[0], at[1], at[2], source)


@part
def _nearby(at: float, corners: int) -> tuple[int, int]:
    return touching(at - 0.2, corners)[0], touching(at + 0.2, corners)[1]


@part
def _best_corner(
    cells: np.ndarray, pace: np.ndarray, lane: int, source: np.ndarray, at: np.ndarray,
    corner: np.ndarray,
) -> bool:  # fmt: skip
    """Find the earlier `corner` by which `at` is reached soonest, if there is one."""
    nx, ny, nz, _ = pace.shape
    now, soonest = _time_at(pace, lane, source, at), math.inf
    for i in range(*_nearby(at[0], nx)):
        for j in range(*_nearby(at[1], ny)):
            for k in range(*_nearby(at[2], nz)):
                for n in range(8):
                    x, y, z = i + (n & 1), min(j + (n >> 1 & 1), ny - 1), k + (n >> 2)
                    time = pace[x, y, z, lane] * _distance(x, y, z, source)
                    arrival = time + cells[i, j, k, 0] * _distance(x, y, z, at)
                    if time < now * (1 - 1e-9) and arrival < soonest:
                        soonest, corner[0], corner[1], corner[2] = arrival, x, y, z
    return soonest < math.inf


@kernel
def bent_ray(
    row: np.ndarray, cells: np.ndarray, pace: np.ndarray, lane: int, source: np.ndarray,
    receiver: np.ndarray,
) -> None:  # fmt: skip
    """Add to `row` the ray's length in each cell, by descending the times from the receiver.

    On a face the ray takes the cell in which time falls fastest for the time spent, and may slide
    along the face, as a head wave does. Cells that do equally well share the step. Where the
    interpolated times are too flat to follow, the ray goes to a corner.
    """
    nx, ny, nz, _ = pace.shape
    at, ahead, best, tied = receiver.copy(), np.zeros(3), np.zeros(3), np.zeros((8, 3), np.int64)
    for _ in range(8 * (nx + ny + nz) + nx * ny * nz):
        x, y, z = at[0] - source[0], at[1] - source[1], at[2] - source[2]
        r = math.sqrt(x * x + y * y + z * z)
        if r < _STEP:
            break
        fastest, ties, step = 0.0, 0, 0.0
        for i in range(*touching(at[0], nx)):
            for j in range(*touching(at[1], ny)):
                for k in range(*touching(at[2], nz)):
                    value, gx, gy, gz = _pace_in(pace, lane, i, j, k, at)
                    hx = _inward(-value * x / r - r * gx, at[0] - i, value)
                    hy = _inward(-value * y / r - r * gy, at[1] - j, value)
                    hz = _inward(-value * z / r - r * gz, at[2] - k, value)
                    fall = math.sqrt(hx * hx + hy * hy + hz * hz)
                    rate = fall / cells[i, j, k, 0]
                    if _TIED * rate > fastest:
                        fastest, ties = rate, 0
                        best[0], best[1], best[2] = hx / fall, hy / fall, hz / fall
                        step = min(_room(best[0], at[0] - i), _room(best[1], at[1] - j))
                        step = min(step, _room(best[2], at[2] - k), _STEP)
                    elif not fall or hx * best[0] + hy * best[1] + hz * best[2] < _TIED * fall:
                        continue
                    if rate < _TIED * fastest:
                        continue
                    tied[ties, 0], tied[ties, 1], tied[ties, 2] = k, j, i
                    ties += 1
        for axis in range(3):
            to = at[axis] + step * best[axis]
            ahead[axis] = round(to) if abs(to - round(to)) < 3 * _ON_FACE else to
        fallen = _time_at(pace, lane, source, at) - _time_at(pace, lane, source, ahead)
        if ties and fallen > 0.7 * step * cells[tied[0, 2], tied[0, 1], tied[0, 0], 0]:
            for n in range(ties):
                row[tied[n, 0], tied[n, 1], tied[n, 2]] += step / ties
        elif _best_corner(cells, pace, lane, source, at, ahead):
            _add_line(row, at, ahead)
        else:
            break
        at, ahead = ahead, at
    _add_line(row, at, source)

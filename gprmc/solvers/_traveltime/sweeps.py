"""The eikonal equation by fast sweeping, for one source in each vector lane.

Times sit on the cells' corners, in arrays `[x, y, z, lane]`, and lengths are in cells. The unknown
is the pace u = T / r, for the distance r from the source. Unlike T it is smooth at the source and
constant in a uniform medium, wherever the source lies between corners.

An update is Fermat's principle in one cell: a corner's time is the least, over the cell's far
faces, of the time there plus the straight path from there. Paths along an edge are among these, so
head waves travel in the faster cell. A cell is visited again only after a corner of it has changed.
Each column is swept down and up at once: a vector holds the lanes of one corner of either sweep.
"""

from typing import Any

import numpy as np

from ..._jit import kernel, part
from .cells import touching
from .pairs import LANES, any_above, if_below, keep_least, keep_unless_below, load, root, spread

_SETTLED = 0.01  # of a cell's crossing time; a smaller gain is kept but not passed on
_TINY = 1e-8


@part
def _all(value: float) -> Any:
    return spread(value, value)


@part
def _axis(sources: np.ndarray, axis: int) -> Any:
    return load(sources, axis * LANES, axis * LANES)


@part
def _lower(a: Any, b: Any) -> Any:
    return if_below(a, b, a, b)


@part
def _higher(a: Any, b: Any) -> Any:
    return if_below(b, a, a, b)


@kernel
def _start(cells: np.ndarray, sources: np.ndarray, pace: np.ndarray, radii: np.ndarray) -> tuple:
    """Fill in r, bound the pace from above, and return the least and the greatest slowness."""
    nx, ny, nz, _ = cells.shape
    fastest, slowest, flat = np.inf, 0.0, cells.reshape(-1, 4)
    for c in range(len(flat)):
        if flat[c, 0] > 0:
            swing = (abs(flat[c, 1]) + abs(flat[c, 2]) + abs(flat[c, 3])) / 2
            fastest, slowest = min(fastest, flat[c, 0] - swing), max(slowest, flat[c, 0] + swing)
    pace.ravel()[:] = slowest
    radii.ravel()[:] = np.inf
    for i in range(nx):
        for j in range(ny):
            x, y = _all(i) - _axis(sources, 0), _all(j) - _axis(sources, 1)
            for k in range((nz + 1) // 2):
                z, top = spread(k, nz - 1 - k) - _axis(sources, 2), (i * ny + j) * nz
                r = root(x * x + y * y + z * z + _all(_TINY))
                keep_least(radii, (top + k) * LANES, (top + nz - 1 - k) * LANES, r)
    for lane in range(LANES):
        sx, sy, sz = sources[0, lane], sources[1, lane], sources[2, lane]
        for i in range(*touching(sx, nx)):
            for j in range(*touching(sy, ny)):
                for k in range(*touching(sz, nz)):
                    s = cells[i, j, k]
                    for corner in range(8):
                        a, b, c = corner & 1, min(corner >> 1 & 1, ny - 1), corner >> 2
                        rise = s[1] * (sx - i + a - 1) + s[3] * (sz - k + c - 1)
                        midway = s[0] + (rise + s[2] * (sy - j + b - 1)) / 2
                        at = (i + a, j + b, k + c, lane)
                        pace[at] = min(pace[at], midway)
    return fastest, slowest


@kernel
def _bound_ends(
    pace: np.ndarray, radii: np.ndarray, lanes: np.ndarray, ends: np.ndarray, slack: float
) -> np.ndarray:
    """Return for each lane the range of its paths' ends in x and y, and their latest time."""
    bounds = np.full((5, LANES), -1e30, np.float32)
    bounds[0], bounds[2] = 1e6, 1e6
    for n in range(len(lanes)):
        lane, x, y = lanes[n], ends[n, 0], ends[n, 1]
        corner = (int(x), int(y), int(ends[n, 2]), lane)
        bounds[0, lane], bounds[1, lane] = min(bounds[0, lane], x), max(bounds[1, lane], x)
        bounds[2, lane], bounds[3, lane] = min(bounds[2, lane], y), max(bounds[3, lane], y)
        bounds[4, lane] = max(bounds[4, lane], pace[corner] * radii[corner] + slack)
    return bounds


@part
def _deadline(bounds: np.ndarray, i: int, j: int, fastest: float) -> Any:
    """Return the time after which a wave in this column is too late for every end."""
    x = _higher(_higher(_axis(bounds, 0) - _all(i), _all(i) - _axis(bounds, 1)), _all(0))
    y = _higher(_higher(_axis(bounds, 2) - _all(j), _all(j) - _axis(bounds, 3)), _all(0))
    return _axis(bounds, 4) - root(x * x + y * y) * _all(fastest)


@part
def _behind(field: np.ndarray, nodes: tuple, across: int, rows: int) -> Any:
    """Read `across` values and a number of `rows` behind the corner of each sweep."""
    return load(field, (nodes[0] - rows) * LANES - across, (nodes[1] + rows) * LANES - across)


@part
def _ground(cells: np.ndarray, through: tuple, item: int, down: float, up: float) -> Any:
    first, second = cells[np.uintp(4 * through[0] + item)], cells[np.uintp(4 * through[1] + item)]
    return spread(first * np.float32(down), second * np.float32(up))


@part
def _time(fields: tuple, nodes: tuple, across: int, rows: int) -> Any:
    return _behind(fields[0], nodes, across, rows) * _behind(fields[1], nodes, across, rows)


@part
def _may_gain(cells: np.ndarray, through: tuple, earliest: Any, latest: Any) -> bool:
    """Return whether a wave that enters at `earliest` can cross the cell before `latest`."""
    least = _ground(cells, through, 0, 1, 1)
    for axis in (1, 2, 3):
        first, second = np.uintp(4 * through[0] + axis), np.uintp(4 * through[1] + axis)
        least = least - spread(abs(cells[first]), abs(cells[second])) * _all(0.5)
    down, up = any_above(latest, earliest + least)
    return down | up


@part
def _reach_2d(
    cells: np.ndarray, through: tuple, fields: tuple, nodes: tuple, back: int, x: Any, z: Any,
    dx: int,
) -> Any:  # fmt: skip
    """Return the time at `nodes`, which lie (x, z) ahead of the sources, `through` two cells.

    With it comes how far behind them in x, y and z the path enters the cell.
    """
    one, half, s, pace = _all(1), _all(0.5), _ground(cells, through, 0, 1, 1), fields[0]
    beside, above = _behind(pace, nodes, back, 0), _behind(pace, nodes, 0, 1)
    far, squared = _behind(pace, nodes, back, 1), x * x + z * z
    by_x, by_z = _time(fields, nodes, back, 0), _time(fields, nodes, 0, 1)
    per_r = one / _behind(fields[1], nodes, 0, 0)
    near = if_below(by_x, by_z, beside, above)
    a, b = if_below(by_x, by_z, x, z), if_below(by_x, by_z, z, x)
    slope = if_below(
        by_x,
        by_z,
        _ground(cells, through, 3, 0.5, -0.5),
        _ground(cells, through, 1, dx / 2, dx / 2),
    )
    # Snell's law gives the point, from `near` (0) to `far` (1), at which the path enters.
    along = (b * near + (squared - a - half * b) * (near - far)) * per_r
    along = _lower(_higher(along, _all(0)), s * _all(0.70710678))
    per_across = one / root(s * s - along * along)
    entry = along * per_across
    a, b = a - one, b - entry
    time = root(a * a + b * b) * (near + entry * (far - near))
    behind = if_below(by_x, by_z, one, entry), _all(0), if_below(by_x, by_z, entry, one)
    return time + s * per_across * (s + slope * (one - entry)), behind


@part
def _keep(fields: tuple, nodes: tuple, time: Any, latest: Any, s: Any) -> tuple:
    """Keep `time` where it is earlier, and return whether each corner has gained enough."""
    pace = time * (_all(1) / _behind(fields[1], nodes, 0, 0))
    keep_least(fields[0], nodes[0] * LANES, nodes[1] * LANES, pace)
    return any_above(latest, time + s * _all(_SETTLED))


@kernel
def _pass_2d(
    cells: np.ndarray, sources: np.ndarray, pace: np.ndarray, radii: np.ndarray, due: np.ndarray,
    bounds: np.ndarray, fastest: float, dx: int, skip: int,
) -> bool:  # fmt: skip
    """Pass along the sign `dx` over all but `skip` columns, and return whether any gained."""
    nx, _, nz, _ = cells.shape
    flat, margin, fields, busy = cells.ravel(), len(due) - nx * nz, (pace, radii), False
    bits, behind, back = (8, 4) if dx > 0 else (2, 1), nz * (dx > 0), dx * nz * LANES
    for column in range(skip + 1, nx):
        i = column if dx > 0 else nx - 1 - column
        x, deadline = (_all(i) - _axis(sources, 0)) * _all(dx), _deadline(bounds, i, 0, fastest)
        for k in range(1, nz):
            nodes = (i * nz + k, i * nz + nz - 1 - k)
            through = (nodes[0] - behind - 1, nodes[1] - behind)
            marks = (np.uintp(margin + through[0]), np.uintp(margin + through[1]))
            if not (due[marks[0]] & bits[0] or due[marks[1]] & bits[1]):
                continue
            due[marks[0]] &= ~bits[0]
            due[marks[1]] &= ~bits[1]
            earliest = _lower(_time(fields, nodes, back, 0), _time(fields, nodes, back, 1))
            earliest = _lower(earliest, _time(fields, nodes, 0, 1))
            latest = _lower(_time(fields, nodes, 0, 0), deadline)
            if not _may_gain(flat, through, earliest, latest):
                continue
            z = (spread(k, nz - 1 - k) - _axis(sources, 2)) * spread(1, -1)
            time = _reach_2d(flat, through, fields, nodes, back, x, z, dx)[0]
            gained = _keep(fields, nodes, time, latest, _ground(flat, through, 0, 1, 1))
            for n in range(2):
                if gained[n]:
                    busy, own = True, due[marks[n]]
                    for side in range(4):
                        cell = nodes[n] - (side >> 1) * nz - (side & 1)
                        due[np.uintp(margin + cell)] |= 15 ^ (1 << side)
                    due[marks[n]] = own
    return busy


@part
def _earlier(one: tuple, other: tuple) -> tuple:
    """Choose between two routes: time², two paces, three coordinates, two slopes, two axes."""
    t, u = one[0], other[0]
    return (
        _lower(t, u), if_below(t, u, one[1], other[1]), if_below(t, u, one[2], other[2]),
        if_below(t, u, one[3], other[3]), if_below(t, u, one[4], other[4]),
        if_below(t, u, one[5], other[5]), if_below(t, u, one[6], other[6]),
        if_below(t, u, one[7], other[7]), if_below(t, u, one[8], other[8]),
        if_below(t, u, one[9], other[9]),
    )  # fmt: skip


@part
def _route(
    near: Any, via_b: Any, via_c: Any, a: Any, b: Any, c: Any, gb: Any, gc: Any, axes: tuple
) -> tuple:
    """Return the route by the face behind axis a, and the earlier of that face's triangles."""
    one = _all(1)
    squared = (a - one) * (a - one) + b * b + c * c
    t, u = (squared + one - b - b) * via_b * via_b, (squared + one - c - c) * via_c * via_c
    return (
        squared * near * near, near, if_below(t, u, via_b, via_c), a, if_below(t, u, b, c),
        if_below(t, u, c, b), if_below(t, u, gb, gc), if_below(t, u, gc, gb), _all(axes[0]),
        if_below(t, u, _all(axes[1]), _all(axes[2])),
    )  # fmt: skip


@part
def _reach_3d(
    cells: np.ndarray, through: tuple, fields: tuple, nodes: tuple, back: tuple, ahead: tuple,
    dx: int, dy: int,
) -> Any:  # fmt: skip
    """Do as `_reach_2d`, where the path enters by a triangle of `near`, `middle` and `far`."""
    zero, one, half, s = _all(0), _all(1), _all(0.5), _ground(cells, through, 0, 1, 1)
    gx, gy = _ground(cells, through, 1, dx, dx), _ground(cells, through, 2, dy, dy)
    gz, (bx, by), (x, y, z) = _ground(cells, through, 3, 1, -1), back, ahead
    pace, per_r = fields[0], one / _behind(fields[1], nodes, 0, 0)
    xy, far = _behind(pace, nodes, bx + by, 0), _behind(pace, nodes, bx + by, 1)
    xz, yz = _behind(pace, nodes, bx, 1), _behind(pace, nodes, by, 1)
    _, near, middle, a, b, c, gb, gc, first, second = _earlier(
        _earlier(
            _route(_behind(pace, nodes, bx, 0), xy, xz, x, y, z, gy, gz, (0, 1, 2)),
            _route(_behind(pace, nodes, by, 0), xy, yz, y, x, z, gx, gz, (1, 0, 2)),
        ),
        _route(_behind(pace, nodes, 0, 1), xz, yz, z, x, y, gx, gy, (2, 0, 1)),
    )
    reach = x * x + y * y + z * z - a - half * (b + c)
    p = (b * near + reach * (near - middle)) * per_r
    q = (c * near + reach * (middle - far)) * per_r
    mean = half * (p + q)
    q = _lower(_higher(_lower(q, mean), zero), s * _all(0.5773503))
    p = _lower(_higher(_higher(p, mean), zero), root(half * (s * s - q * q)))
    per_across = one / root(s * s - p * p - q * q)
    p, q = p * per_across, q * per_across
    a, b, c = a - one, b - p, c - q
    time = root(a * a + b * b + c * c) * (near + p * (middle - near) + q * (far - middle))
    behind = (
        _if_axis(first, 0, one, _if_axis(second, 0, p, q)),
        _if_axis(first, 1, one, _if_axis(second, 1, p, q)),
        _if_axis(first, 2, one, _if_axis(second, 2, p, q)),
    )
    return time + s * per_across * (s + half * (gb * (one - p) + gc * (one - q))), behind


@part
def _if_axis(axes: Any, axis: int, then: Any, otherwise: Any) -> Any:
    return if_below((axes - _all(axis)) * (axes - _all(axis)), _all(0.5), then, otherwise)


@kernel
def _pass_3d(
    cells: np.ndarray, sources: np.ndarray, pace: np.ndarray, radii: np.ndarray, due: np.ndarray,
    bounds: np.ndarray, fastest: float, dx: int, skip: int,
) -> bool:  # fmt: skip
    """Do as `_pass_2d` for planes of x, to and fro over the columns of each."""
    nx, ny, nz, _ = cells.shape
    flat, margin, fields, busy = cells.ravel(), len(due) - nx * ny * nz, (pace, radii), False
    for step in range(skip * 2 * (ny - 1), (nx - 1) * 2 * (ny - 1)):
        i, j = step // (2 * ny - 2) + 1, step % (2 * ny - 2) + 1
        i, j, dy = i if dx > 0 else nx - 1 - i, min(j, 2 * ny - 2 - j), 1 if j < ny else -1
        x, y = (_all(i) - _axis(sources, 0)) * _all(dx), (_all(j) - _axis(sources, 1)) * _all(dy)
        top, behind = (i * ny + j) * nz, ny * nz * (dx > 0) + nz * (dy > 0)
        bx, by, bit = dx * ny * nz * LANES, dy * nz * LANES, 1 << (4 * (dx > 0) + dy + 1)
        bits, deadline = (2 * bit, bit), _deadline(bounds, i, j, fastest)
        for k in range(1, nz):
            nodes = (top + k, top + nz - 1 - k)
            through = (nodes[0] - behind - 1, nodes[1] - behind)
            marks = (np.uintp(margin + through[0]), np.uintp(margin + through[1]))
            if not (due[marks[0]] & bits[0] or due[marks[1]] & bits[1]):
                continue
            due[marks[0]] &= ~bits[0]
            due[marks[1]] &= ~bits[1]
            earliest = _time(fields, nodes, 0, 1)
            for across in (bx, by, bx + by):
                earliest = _lower(earliest, _time(fields, nodes, across, 0))
                earliest = _lower(earliest, _time(fields, nodes, across, 1))
            latest = _lower(_time(fields, nodes, 0, 0), deadline)
            if not _may_gain(flat, through, earliest, latest):
                continue
            z = (spread(k, nz - 1 - k) - _axis(sources, 2)) * spread(1, -1)
            time = _reach_3d(flat, through, fields, nodes, (bx, by), (x, y, z), dx, dy)[0]
            gained = _keep(fields, nodes, time, latest, _ground(flat, through, 0, 1, 1))
            for n in range(2):
                if gained[n]:
                    busy, own = True, due[marks[n]]
                    for side in range(8):
                        cell = nodes[n] - ((side >> 2) * ny + (side >> 1 & 1)) * nz - (side & 1)
                        due[np.uintp(margin + cell)] |= 255 ^ (1 << side)
                    due[marks[n]] = own
    return busy


@kernel
def entries(cells: np.ndarray, sources: np.ndarray, pace: np.ndarray, radii: np.ndarray) -> Any:
    """Return where the path to each corner enters its last cell, as `[item, x, y, z, lane]`.

    Items 0 to 2 are that point's offset from the corner, whose signs name the cell even at nought.
    """
    nx, ny, nz, _ = cells.shape
    flat, fields, size = cells.ravel(), (pace, radii), pace.size
    best = np.full((4, nx, ny, nz, LANES), np.inf, np.float32)
    for way in range(4 if ny > 1 else 2):
        dx, dy = 1 - 2 * (way & 1), 1 - (way & 2)
        for i in range(dx > 0, nx - (dx < 0)):
            for j in range(dy > 0 and ny > 1, ny - (dy < 0)):
                x = (_all(i) - _axis(sources, 0)) * _all(dx)
                y = (_all(j) - _axis(sources, 1)) * _all(dy)
                top, behind = (i * ny + j) * nz, ny * nz * (dx > 0) + nz * (dy > 0 and ny > 1)
                back, signs = (dx * ny * nz * LANES, dy * nz * LANES), (-dx, -dy)
                for k in range(1, nz):
                    nodes = (top + k, top + nz - 1 - k)
                    through = (nodes[0] - behind - 1, nodes[1] - behind)
                    z = (spread(k, nz - 1 - k) - _axis(sources, 2)) * spread(1, -1)
                    if ny > 1:
                        time, way_in = _reach_3d(
                            flat, through, fields, nodes, back, (x, y, z), dx, dy
                        )
                    else:
                        time, way_in = _reach_2d(flat, through, fields, nodes, back[0], x, z, dx)
                    at = (nodes[0] * LANES, nodes[1] * LANES)
                    keep_least(best, 3 * size + at[0], 3 * size + at[1], time)
                    least = load(best, 3 * size + at[0], 3 * size + at[1])
                    for axis in range(3):
                        sign = _all(signs[axis]) if axis < 2 else spread(-1, 1)
                        offset = (way_in[axis] + _all(_TINY)) * sign
                        first, second = axis * size + at[0], axis * size + at[1]
                        keep_unless_below(best, first, second, offset, least, time)
    return best


def paces(
    cells: np.ndarray, sources: np.ndarray, lanes: np.ndarray, ends: np.ndarray, slack: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pace and r, `[x, y, z, lane]`, from `sources`, which are float32 `[axis, lane]`.

    The pace is final wherever a wave could still reach one of its lane's `ends` within `slack` of
    the first arrival, and may be too high elsewhere.
    """
    nx, ny, nz, _ = cells.shape
    size = nx * ny * nz * LANES
    room = np.empty(2 * size + LANES, np.float32)
    start = -room.ctypes.data // 4 % LANES  # so that no vector straddles two cache lines
    pace, radii = room[start : start + 2 * size].reshape(2, nx, ny, nz, LANES)
    fastest, slowest = _start(cells, sources, pace, radii)
    due = np.full((nx * ny + ny + 1) * nz + 1, 255, np.uint8)  # a bit for each way through a cell
    sweep = _pass_2d if ny == 1 else _pass_3d
    dx, passes, busy = -1 if 2 * sources[0, 0] < nx else 1, 0, True
    while busy or passes < 4:
        upstream = sources[0].min() if dx > 0 else nx - 1 - sources[0].max()
        skip = max(int(upstream) - 1, 0) if passes < 2 else 0  # the wave has not been there yet
        bounds = _bound_ends(pace, radii, lanes, ends, slack + 4 * slowest)
        busy = sweep(cells, sources, pace, radii, due, bounds, fastest, dx, skip)
        dx, passes = -dx, passes + 1
    return pace, radii

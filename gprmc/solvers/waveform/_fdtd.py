"""Time stepping of the 2D TE Maxwell equations on a staggered mesh.

Arrays here are `[x, z]`, so that the long axis of a crosshole survey is contiguous. In mesh cells,
Ez[i, j] sits at (i + 1/2, j + 1/2), H[i, j] at (i, j + 1/2) and Ex[i, j] at (i, j). H is scaled by
mu h / dt and Ex has its sign turned, which leaves

    H  += Dx Ez + Dz Ex        Ez = keep Ez + gain Dx H        Ex = keep Ex + gain Dz H

The stencil runs off the bottom of one column into the top of the next. Both ends absorb, so this
does no harm and needs no ghost cells along z. Along x, `len(stencil)` columns a side stay at rest.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import fast_kernel, kernel, part
from ._lanes import LANES, load, spread, store, total, windows
from ._spectrum import Resampling, resampled

H, EZ, EX, MEMORY_HX, MEMORY_HZ, MEMORY_EZ, MEMORY_EX = range(7)
KEEP_Z, GAIN_Z, KEEP_X, GAIN_X = range(4)
ON_EDGE, IN_CENTRE = 0, 1

Stencil = tuple[np.float32, ...]


class Scheme(NamedTuple):
    """What a time step needs.

    Attributes
    ----------
    medium
        Update coefficients `[x, z // LANES, KEEP_Z ... GAIN_X, LANES]`.
    pml_x, pml_z
        PML coefficients `[ON_EDGE or IN_CENTRE, keep or gain, position]`.
    clear
        The range of z in which a run of LANES cells can start and meet no PML.
    corners, weights
        First cell `[antenna, element, (x, z)]` and weights `[antenna, element, x, LANES]` of the
        patch of each of an antenna's elements.
    """

    medium: np.ndarray
    stencil: Stencil
    pml_x: np.ndarray
    pml_z: np.ndarray
    clear: tuple[int, int]
    corners: np.ndarray
    weights: np.ndarray


@kernel
def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Return float32 zeros that start on a cache line."""
    size = 1
    for length in shape:
        size *= length
    buffer = np.zeros(size + 16, np.float32)
    start = -np.int64(buffer.ctypes.data) % 64 // 4
    return buffer[start : start + size].reshape(shape)


@kernel
def fields_at_rest(medium: np.ndarray) -> np.ndarray:
    """Return the three fields and the PML's four memory terms before a shot."""
    fields = aligned_zeros((7, medium.shape[0], medium.shape[1] * LANES))
    # A uniform H drives nothing, but it rounds the faint precursors of the wavefront to zero
    # before they become denormal numbers, which are many times slower.
    fields[H] = 1e-18
    return fields


@part
def _slope(fields: np.ndarray, after: int, stride: int, stencil: Stencil) -> np.ndarray:
    """Differentiate midway between the elements `after - stride` and `after`."""
    slope = spread(stencil[0]) * (load(fields, after) - load(fields, after - stride))
    for m in range(1, len(stencil)):
        change = load(fields, after + m * stride) - load(fields, after - (m + 1) * stride)
        slope = slope + spread(stencil[m]) * change
    return slope


@part
def _slope_down(runs: tuple, after: int, stencil: Stencil) -> np.ndarray:
    """Do as `_slope` along z from `windows`, which is faster than reading across cache lines."""
    slope = spread(stencil[0]) * (runs[after] - runs[after - 1])
    for m in range(1, len(stencil)):
        slope = slope + spread(stencil[m]) * (runs[after + m] - runs[after - m - 1])
    return slope


@part
def stretch(
    slope: np.ndarray, fields: np.ndarray, at: int, keep: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Apply the convolutional PML to a derivative."""
    memory = load(fields, at)
    change = gain * slope + memory
    store(fields, at, keep * change + gain * slope)
    return slope + change


@part
def _update_h(
    fields: np.ndarray,
    i: int,
    span: tuple[int, int],
    stencil: Stencil,
    pml_x: np.ndarray,
    pml_z: np.ndarray,
    clear: tuple[int, int],
) -> None:
    nz = fields.shape[2]
    size = fields.shape[1] * nz
    keep, gain = pml_x[ON_EDGE, 0, i], pml_x[ON_EDGE, 1, i]
    j = span[0]
    here, below = load(fields, EX * size + i * nz + j - LANES), load(fields, EX * size + i * nz + j)
    while j < span[1]:
        at = i * nz + j
        above, here, below = here, below, load(fields, EX * size + at + LANES)
        across = _slope(fields, EZ * size + at, nz, stencil)
        down = _slope_down(windows(above, here, below), 4, stencil)
        if gain != 0:
            across = stretch(across, fields, MEMORY_HX * size + at, spread(keep), spread(gain))
        if j < clear[0] or j >= clear[1]:
            keeps, gains = load(pml_z, 2 * nz + j), load(pml_z, 3 * nz + j)
            down = stretch(down, fields, MEMORY_HZ * size + at, keeps, gains)
        store(fields, at, load(fields, at) + across + down)
        j += LANES


@part
def _update_e(
    fields: np.ndarray,
    medium: np.ndarray,
    i: int,
    span: tuple[int, int],
    stencil: Stencil,
    pml_x: np.ndarray,
    pml_z: np.ndarray,
    clear: tuple[int, int],
) -> None:
    nz = fields.shape[2]
    size = fields.shape[1] * nz
    keep, gain = pml_x[IN_CENTRE, 0, i], pml_x[IN_CENTRE, 1, i]
    j = span[0]
    if j == span[1]:
        return
    here, below = load(fields, i * nz + j - LANES), load(fields, i * nz + j)
    while j < span[1]:
        at = i * nz + j
        above, here, below = here, below, load(fields, at + LANES)
        across = _slope(fields, at + nz, nz, stencil)
        down = _slope_down(windows(above, here, below), 3, stencil)
        if gain != 0:
            across = stretch(across, fields, MEMORY_EZ * size + at, spread(keep), spread(gain))
        if j < clear[0] or j >= clear[1]:
            keeps, gains = load(pml_z, j), load(pml_z, nz + j)
            down = stretch(down, fields, MEMORY_EX * size + at, keeps, gains)
        ez = load(medium, 4 * at + KEEP_Z * LANES) * load(fields, EZ * size + at)
        ex = load(medium, 4 * at + KEEP_X * LANES) * load(fields, EX * size + at)
        store(fields, EZ * size + at, ez + load(medium, 4 * at + GAIN_Z * LANES) * across)
        store(fields, EX * size + at, ex + load(medium, 4 * at + GAIN_X * LANES) * down)
        j += LANES


@fast_kernel
def advance(fields: np.ndarray, scheme: Scheme, spans: np.ndarray) -> None:
    """Take one step in place, within the `spans` `[x, (first z, end z)]`."""
    medium, stencil, pml_x, pml_z, clear = scheme[:5]
    reach = len(stencil)
    # E follows H by the stencil's reach, so one pass over memory updates both.
    for i in range(reach, fields.shape[1]):
        span = (np.intp(spans[i, 0]), np.intp(spans[i, 1]))
        _update_h(fields, i, span, stencil, pml_x, pml_z, clear)
        span = (np.intp(spans[i - reach, 0]), np.intp(spans[i - reach, 1]))
        _update_e(fields, medium, i - reach, span, stencil, pml_x, pml_z, clear)


@fast_kernel
def shoot(
    scheme: Scheme, spans: np.ndarray, antennas: np.ndarray, current: np.ndarray, by: Resampling
) -> np.ndarray:
    """Send `current` from the first of `antennas`, and return the others' Ez `[trace, time]`.

    `spans` has an item for each equal share of the steps. A shot is one call, since each return to
    Python makes threads queue for the interpreter's lock.
    """
    fields, drive = fields_at_rest(scheme.medium), drives(scheme, antennas[:1])
    record = np.empty((len(current), len(antennas) - 1), np.float32)
    for step in range(len(current)):
        advance(fields, scheme, spans[step * len(spans) // len(current)])
        transmit(fields, scheme.corners, antennas[0], drive, 0, current[step])
        receive(record, step, fields, scheme.corners, scheme.weights, antennas)
    return resampled(record, by)


@fast_kernel
def film(
    frames: np.ndarray,
    fields: np.ndarray,
    scheme: Scheme,
    spans: np.ndarray,
    antenna: int,
    current: np.ndarray,
) -> None:
    """Go on from `fields`, sending `current`, and copy Ez and Ex into `frames` after each step."""
    electric, drive = fields[EZ : EX + 1].ravel(), drives(scheme, np.full(1, antenna))
    for step in range(len(current)):
        advance(fields, scheme, spans)
        transmit(fields, scheme.corners, antenna, drive, 0, current[step])
        frame = frames[step].ravel()
        for k in range(len(frame)):
            frame[k] = electric[k]


@kernel
def drives(scheme: Scheme, antennas: np.ndarray) -> np.ndarray:
    """Return what a unit of current adds to Ez in the patches of each of `antennas`."""
    result = aligned_zeros((len(antennas), scheme.corners.shape[1], LANES, LANES))
    for k, antenna in enumerate(antennas):
        for element, (i0, j0) in enumerate(scheme.corners[antenna]):
            for i in range(LANES):
                for j in range(LANES):
                    gain = scheme.medium[i0 + i, (j0 + j) // LANES, GAIN_Z, (j0 + j) % LANES]
                    result[k, element, i, j] = -gain * scheme.weights[antenna, element, i, j]
    return result


@part
def patch_start(fields: np.ndarray, corners: np.ndarray, antenna: int, element: int) -> int:
    """Return the flat index of the first Ez of an element's patch."""
    column = EZ * fields.shape[1] + corners[antenna, element, 0]
    return column * fields.shape[2] + corners[antenna, element, 1]


@part
def transmit(
    fields: np.ndarray, corners: np.ndarray, antenna: int, drive: np.ndarray, k: int, current: float
) -> None:
    """Send `current` from `antenna`, whose patches are `drive[k]`."""
    nz, elements, amount = fields.shape[2], corners.shape[1], spread(current)
    for element in range(elements if current != 0 else 0):
        at = patch_start(fields, corners, antenna, element)
        for i in range(LANES):
            added = amount * load(drive, ((k * elements + element) * LANES + i) * LANES)
            store(fields, at + i * nz, load(fields, at + i * nz) + added)


@part
def receive(
    record: np.ndarray,
    step: int,
    fields: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    antennas: np.ndarray,
) -> None:
    """Write Ez at all `antennas` but the first to `record[step]`."""
    for k in range(1, len(antennas)):
        sums, elements = spread(np.float32(0)), corners.shape[1]
        for element in range(elements):
            at = patch_start(fields, corners, antennas[k], element)
            for i in range(LANES):
                weight = load(weights, ((antennas[k] * elements + element) * LANES + i) * LANES)
                sums = sums + weight * load(fields, at + i * fields.shape[2])
        record[step, k - 1] = total(sums)

"""Time stepping of the 2D TE Maxwell equations on a staggered mesh.

Arrays here are `[x, z]`, so that the long axis of a crosshole survey is contiguous. In mesh cells,
Ez[i, j] sits at (i + 1/2, j + 1/2), H[i, j] at (i, j + 1/2) and Ex[i, j] at (i, j). H is scaled by
mu h / dt and Ex has its sign turned, which leaves

    H  += Dx Ez + Dz Ex        Ez = keep Ez + gain Dx H        Ex = keep Ex + gain Dz H

The stencil runs off the bottom of one column into the top of the next. Both ends absorb, so this
does no harm and needs no ghost cells along z. Along x, `len(stencil)` columns a side stay at rest.
"""

import numpy as np

from ..._jit import fast_kernel, kernel, part
from ._lanes import LANES, load, spread, store, total
from ._spectrum import Resampling, resampled

H, EZ, EX, MEMORY_HX, MEMORY_HZ, MEMORY_EZ, MEMORY_EX = range(7)
KEEP_Z, GAIN_Z, KEEP_X, GAIN_X = range(4)
ON_EDGE, IN_CENTRE = 0, 1

Stencil = tuple[np.float32, ...]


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
def fields_at_rest(shape: tuple[int, int]) -> np.ndarray:
    """Return the three fields and the PML's four memory terms before a shot."""
    fields = aligned_zeros((7, shape[0], shape[1]))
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
def _stretch(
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
    while j < span[1]:
        at = i * nz + j
        across = _slope(fields, EZ * size + at, nz, stencil)
        down = _slope(fields, EX * size + at + 1, 1, stencil)
        if gain != 0:
            across = _stretch(across, fields, MEMORY_HX * size + at, spread(keep), spread(gain))
        if j < clear[0] or j >= clear[1]:
            keeps, gains = load(pml_z, 2 * nz + j), load(pml_z, 3 * nz + j)
            down = _stretch(down, fields, MEMORY_HZ * size + at, keeps, gains)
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
    while j < span[1]:
        at = i * nz + j
        across = _slope(fields, at + nz, nz, stencil)
        down = _slope(fields, at, 1, stencil)
        if gain != 0:
            across = _stretch(across, fields, MEMORY_EZ * size + at, spread(keep), spread(gain))
        if j < clear[0] or j >= clear[1]:
            keeps, gains = load(pml_z, j), load(pml_z, nz + j)
            down = _stretch(down, fields, MEMORY_EX * size + at, keeps, gains)
        ez = load(medium, 4 * at + KEEP_Z * LANES) * load(fields, EZ * size + at)
        ex = load(medium, 4 * at + KEEP_X * LANES) * load(fields, EX * size + at)
        store(fields, EZ * size + at, ez + load(medium, 4 * at + GAIN_Z * LANES) * across)
        store(fields, EX * size + at, ex + load(medium, 4 * at + GAIN_X * LANES) * down)
        j += LANES


@fast_kernel
def advance(
    fields: np.ndarray,
    medium: np.ndarray,
    stencil: Stencil,
    pml_x: np.ndarray,
    pml_z: np.ndarray,
    clear: tuple[int, int],
    spans: np.ndarray,
    current: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Take one step for each value of `current`, and return Ez `[receiver, step]`.

    Parameters
    ----------
    fields
        From `fields_at_rest`; changed in place.
    medium
        Update coefficients `[x, z // LANES, KEEP_Z ... GAIN_X, LANES]`.
    pml_x, pml_z
        PML coefficients `[ON_EDGE or IN_CENTRE, keep or gain, position]`.
    clear
        The range of z in which a run of LANES cells can start and meet no PML.
    spans
        `[period, x, (first z, end z)]`: the cells to update in each equal share of the steps.
    corners, weights
        First cell `[antenna, (x, z)]` and weights `[antenna, x, LANES]` of each antenna's patch.
        Antenna 0 transmits.
    """
    reach, nx, steps = len(stencil), fields.shape[1], len(current)
    record = np.zeros((len(corners) - 1, steps))
    for step in range(steps):
        period = step * len(spans) // steps
        # E follows H by the stencil's reach, so one pass over memory updates both.
        for i in range(reach, nx):
            span = (np.intp(spans[period, i, 0]), np.intp(spans[period, i, 1]))
            _update_h(fields, i, span, stencil, pml_x, pml_z, clear)
            span = (np.intp(spans[period, i - reach, 0]), np.intp(spans[period, i - reach, 1]))
            _update_e(fields, medium, i - reach, span, stencil, pml_x, pml_z, clear)
        _transmit(fields, medium, corners[0, 0], corners[0, 1], weights, current[step])
        for antenna in range(1, len(corners)):
            record[antenna - 1, step] = _receive(fields, corners, weights, antenna)
    return record


@fast_kernel
def shoot(
    resampling: Resampling,
    medium: np.ndarray,
    stencil: Stencil,
    pml_x: np.ndarray,
    pml_z: np.ndarray,
    clear: tuple[int, int],
    spans: np.ndarray,
    current: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    antennas: np.ndarray,
) -> np.ndarray:
    """Do as `advance` from rest, with some `antennas`, and return Ez `[receiver, output time]`.

    It is one call, since each return to Python makes threads queue for the interpreter's lock.
    """
    fields = fields_at_rest((medium.shape[0], medium.shape[1] * LANES))
    patches = corners[antennas], weights[antennas]
    record = advance(fields, medium, stencil, pml_x, pml_z, clear, spans, current, *patches)
    return resampled(record, resampling)


@fast_kernel
def film(
    frames: np.ndarray,
    fields: np.ndarray,
    medium: np.ndarray,
    stencil: Stencil,
    pml_x: np.ndarray,
    pml_z: np.ndarray,
    clear: tuple[int, int],
    spans: np.ndarray,
    current: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Do as `advance`, and copy Ez and Ex into `frames` after each step."""
    electric = fields[EZ : EX + 1].ravel()
    for step in range(len(current)):
        now = current[step : step + 1]
        advance(fields, medium, stencil, pml_x, pml_z, clear, spans, now, corners, weights)
        frame = frames[step].ravel()
        for k in range(len(frame)):
            frame[k] = electric[k]


@part
def _transmit(
    fields: np.ndarray, medium: np.ndarray, i0: int, j0: int, weights: np.ndarray, current: float
) -> None:
    if current == 0:
        return
    for i in range(weights.shape[1]):
        for j in range(LANES):
            gain = medium[i0 + i, (j0 + j) // LANES, GAIN_Z, (j0 + j) % LANES]
            fields[EZ, i0 + i, j0 + j] -= gain * weights[0, i, j] * current


@part
def _receive(fields: np.ndarray, corners: np.ndarray, weights: np.ndarray, antenna: int) -> float:
    nz, width = fields.shape[2], weights.shape[1]
    at = (EZ * fields.shape[1] + corners[antenna, 0]) * nz + corners[antenna, 1]
    sums = spread(np.float32(0))
    for i in range(width):
        sums = sums + load(weights, (antenna * width + i) * LANES) * load(fields, at + i * nz)
    return total(sums)

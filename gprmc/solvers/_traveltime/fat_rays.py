"""Kernels of finite width, in 2D.

Each is a function of the detour time by way of a point, times the two waves' cylindrical spreading,
scaled so that it sums to the ray's length.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._jit import kernel
from ...grid import Grid
from ...wavelet import Wavelet
from ..waveform._spectrum import Band
from .base import Kernel, sparse_rows

_SAMPLES = 2048
_FAINT = 2e-3  # of a profile's peak
_NEAREST = 0.3  # points; 1 / sqrt(r) at this distance is its mean over a point's square
_MOST_POINTS = 8  # along a cell's side


class Profile(NamedTuple):
    """Sensitivity at even steps of detour time, from 0 to `reach` in ns."""

    values: np.ndarray
    reach: float
    period: float


def fresnel_profile(frequency: float) -> Profile:
    """Return `cos(2 pi t / T) exp(-(4 t / T)**2)` up to its second zero (Jensen et al. 2000)."""
    period, cycles = 1000 / frequency, np.linspace(0, 0.75, _SAMPLES)
    return Profile(np.cos(2 * np.pi * cycles) * np.exp(-((4 * cycles) ** 2)), 0.75 * period, period)


def born_profile(wavelet: Wavelet) -> Profile:
    """Return the integral of `w**2.5 P(w) sin(w t + pi/4)` over the received power P."""
    band = Band.of(wavelet, 0.005)
    period, omega = 2 * np.pi / band.typical, band.frequencies
    longest = min(8 * period, np.pi / (omega[1] - omega[0]))
    times = np.linspace(0, longest, _SAMPLES)
    values = np.sin(np.outer(times, omega) + np.pi / 4) @ (omega**2.5 * band.power)
    last = np.flatnonzero(np.abs(values) > _FAINT * np.abs(values).max())[-1]
    return Profile(values[: last + 1], times[last], period)


class Points:
    """Where a kernel is evaluated: enough points in each cell to resolve the wavelength."""

    def __init__(self, grid: Grid, profile: Profile, velocity: float, antennas: int) -> None:
        wavelength = velocity * profile.period
        self.grid, self.profile = grid, profile
        self.split = math.ceil(8 * grid.spacing / wavelength - 1e-9)
        if self.split > _MOST_POINTS:
            raise ValueError(
                f"cells of {grid.spacing:g} m are larger than the wavelength, {wavelength:.2g} m; "
                "use a ray solver or smaller cells, and check that the frequency is in MHz"
            )
        _checks.fits_in_memory(
            "this kernel", 8.0 * antennas * grid.size * self.split**2, "use fewer, larger cells"
        )
        x, z = ((np.arange(n * self.split) + 0.5) / self.split for n in (grid.nx, grid.nz))
        self.at = np.column_stack([np.tile(x, len(z)), np.zeros(x.size * z.size), z.repeat(len(x))])

    def distances(self, antenna: np.ndarray) -> np.ndarray:
        """Return each point's distance in metres from `antenna`, which is given in cells."""
        return np.hypot(self.at[:, 0] - antenna[0], self.at[:, 2] - antenna[2]) * self.grid.spacing

    def spreading(self, antenna: np.ndarray) -> np.ndarray:
        """Return the amplitude of a cylindrical wave from `antenna` at each point."""
        nearest = _NEAREST * self.grid.spacing / self.split
        return (np.hypot(self.distances(antenna), nearest) ** -0.5).astype(np.float32)

    def kernel(
        self, pairs: np.ndarray, times: np.ndarray, spreading: np.ndarray, lengths: np.ndarray
    ) -> Kernel:
        """Return the kernels of `pairs` of antennas, given arrays `[antenna, point]`."""
        return sparse_rows(self._rows(pairs, times, spreading, lengths), self.grid.size)

    def _rows(
        self, pairs: np.ndarray, times: np.ndarray, spreading: np.ndarray, lengths: np.ndarray
    ) -> Iterator[np.ndarray]:
        values, reach, _ = self.profile
        for (a, b), length in zip(pairs, lengths, strict=True):
            row = np.zeros(self.grid.shape)
            _weigh(row, times[a] + times[b], spreading[a] * spreading[b], values, reach, self.split)
            yield row * (length / row.sum())


def antenna_pairs(sources: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct antenna positions, and each trace's two of them."""
    antennas, which = np.unique(np.vstack([sources, receivers]), axis=0, return_inverse=True)
    return antennas, which.reshape(2, -1).T


def straight_kernel(
    grid: Grid, sources: np.ndarray, receivers: np.ndarray, profile: Profile, velocity: float
) -> Kernel:
    """Return the kernels in a uniform medium, for antennas given in cells."""
    antennas, pairs = antenna_pairs(sources, receivers)
    points = Points(grid, profile, velocity, len(antennas))
    lengths = np.linalg.norm(receivers - sources, axis=1) * grid.spacing
    longest = lengths + velocity * profile.reach
    ellipses = np.pi / 4 * longest * np.sqrt(longest**2 - lengths**2) / grid.spacing**2
    _checks.fits_in_memory(
        "this kernel", 36 * ellipses.clip(0, grid.size).sum(), "use fewer traces or larger cells"
    )
    times = np.array([(points.distances(at) / velocity).astype(np.float32) for at in antennas])
    return points.kernel(pairs, times, np.array([points.spreading(at) for at in antennas]), lengths)


@kernel
def _weigh(
    row: np.ndarray, times: np.ndarray, amplitudes: np.ndarray, profile: np.ndarray, reach: float,
    split: int,
) -> None:  # fmt: skip
    """Add each point's weight to its cell. `times` are those of the paths by way of the points."""
    nz, nx = row.shape
    first, scale = times.min(), (len(profile) - 1) / reach
    for k in range(nz * split):
        for i in range(nx * split):
            point = k * nx * split + i
            at = (times[point] - first) * scale
            if at < len(profile) - 1:
                n = int(at)
                weight = profile[n] + (at - n) * (profile[n + 1] - profile[n])
                row[k // split, i // split] += weight * amplitudes[point]

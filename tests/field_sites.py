"""Raw surveys of layered grounds, with what field data have that a 2D solver lacks."""

from typing import NamedTuple

import numpy as np
import radar_files as files
import scipy.linalg
from scipy.special import erfc, j0

import gprmc as gm
from gprmc.traces import delayed

LIGHT, EPS0 = files.LIGHT, files.EPS0


class Site(NamedTuple):
    """A survey's file and its boreholes' distance, and the truth."""

    file: object
    separation: float
    depths: np.ndarray
    layers: dict  # each field as a function of depth
    time_zero: float
    bad: np.ndarray

    def traces(self):
        holes = (gm.processing.Borehole((x, 0, 0)) for x in (0, self.separation))
        return gm.processing.locate(gm.io.read_traces(self.file), *holes)

    def truth(self, name, grid):
        """Each cell's mean, and the mask of the cells between the antennas."""
        within = grid.z[:, None] + grid.spacing * np.linspace(-0.45, 0.45, 10)
        values = np.broadcast_to(self.layers[name](within).mean(axis=1)[:, None], grid.shape)
        down = (grid.z > self.depths[0]) & (grid.z < self.depths[-1])
        return values, np.outer(down, (grid.x > 0) & (grid.x < self.separation))


def wire_antennas(separation, depths, layers, frequency, wavelength, length, speed):
    """Exact 3D spectra `[frequency, source, receiver]` among layers, by Sommerfeld's integral.

    The current runs out along each arm at `speed` and falls to the tip (Wu and King 1965).
    Returns them with their complex frequencies.
    """
    dz, period = wavelength / 40, 1000 / frequency * (separation / wavelength + 16)
    z = np.arange(depths[0] - 3 * wavelength, depths[-1] + 3 * wavelength, dz)
    k = np.arange(1, 150) * 0.2 / wavelength
    weights = k[0] * k**3 * j0(k * separation) * erfc((k * wavelength - 24) / 2.5) / 2
    arm, eps, sigma = np.abs(z[:, None] - depths), *(layer(z) for layer in layers.values())
    rates = (6 + 2j * np.pi * np.arange(3 * frequency * period / 1000)) / period
    spectra = []
    for rate in rates:
        medium = eps + sigma * 1e-12 / EPS0 / rate
        link = np.append(2 / (medium[1:] + medium[:-1]), 0) / dz**2
        middle = link + np.roll(link, 1) + (rate / LIGHT) ** 2 + k[:, None] ** 2 / medium
        bands = [-np.tile(np.roll(link, 1), len(k)), middle.ravel(), -np.tile(link, len(k))]
        current = (1 - 2 * arm / length).clip(0) * np.exp(-rate * arm / speed) / medium[:, None]
        potential = scipy.linalg.solve_banded(
            (1, 1), np.array(bands), np.tile(current, (len(k), 1))
        )
        spectra.append(
            current.T @ np.tensordot(weights, potential.reshape(len(k), len(z), -1), 1) / rate
        )
    return rates, np.array(spectra)


def layered_site(folder, seed, permittivity=9.0, frequency=100.0, size=(3, 5), bad=0.05):
    """Write a MALÅ survey, `size` wavelengths across and down, starting well below the surface.

    It has antennas of 0.5 to 0.9 wavelengths, a drifting time zero, a gain and a delay for each
    position, noise, and a share of `bad` traces: dead, reversed, or with interference.
    """
    rng, period = np.random.default_rng(seed), 1000 / frequency
    wavelength = LIGHT / np.sqrt(permittivity) * period
    separation, step = round(size[0] * wavelength, 2), round(wavelength / 4, 2)
    depths = step * np.arange(16, 17 + 4 * size[1])
    along = np.arange(0, depths[-1] + 4 * wavelength, wavelength / 40)

    def layer(median, spread):
        lags = np.abs(along[:, None] - along) / (2 * wavelength)
        field = np.linalg.cholesky(np.exp(-3 * lags)) @ rng.standard_normal(len(along))
        return lambda z: median * np.exp(spread * np.interp(z, along, field))

    loss = 0.55 / wavelength * np.sqrt(permittivity) / 0.188  # about half a neper a wavelength
    layers = {"permittivity": layer(permittivity, 0.1), "conductivity": layer(loss, 0.25)}
    speed, length = max(1.2 * wavelength / period, 0.13), rng.uniform(0.5, 0.9) * wavelength
    rates, spectra = wire_antennas(separation, depths, layers, frequency, wavelength, length, speed)
    clock = np.arange(0, 8, 0.02) * period
    spectra *= (np.exp(-np.outer(rates, clock)) @ files.ringing(clock * frequency / 85))[
        :, None, None
    ]
    spectra[0] /= 2

    every = np.arange(len(depths))
    passes = [every[:: (-1) ** i] for i in every]
    source, receiver = every.repeat(len(every)), np.ravel(passes)
    gains, delays = rng.normal(0, 0.1, (2, len(every))), rng.normal(0, 0.015, (2, len(every)))
    zero = period * rng.uniform(1, 2)
    late = np.linspace(-0.06, 0.06, len(source)) + delays[0, source] + delays[1, receiver]
    times = np.arange(0, size[0] + 11, 1 / 20) * period
    shifted = spectra[:, source, receiver].T * np.exp(-np.outer(zero + period * late, rates))
    clean = (shifted @ np.exp(np.outer(rates, times))).real
    clean *= np.exp(gains[0, source] + gains[1, receiver])[:, None]
    clean *= 1.5e4 / np.abs(clean).max()
    counts = clean + gm.noise.Gaussian(25, period / 4).draw(clean.shape, rng, times=times)
    spoilt = rng.permutation(len(source))[: round(bad * len(source))]
    counts[spoilt[0::3]] = 0
    counts[spoilt[1::3]] *= -1
    burst = delayed(clean[spoilt[2::3]], -20 * rng.uniform(0.3, 2, len(spoilt[2::3])))
    counts[spoilt[2::3]] += burst
    rows = [(len(p), *depths[p[[0, -1]]], depth) for p, depth in zip(passes, depths, strict=True)]
    file = files.mala(folder / "survey.rd3", counts - 100, times[1], rows)
    return Site(file, separation, depths, layers, zero, np.isin(np.arange(len(source)), spoilt))

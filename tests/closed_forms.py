"""Exact solutions that the solvers are held to."""

import numpy as np
from scipy.special import hankel2

MU0, EPS0 = 1.25663706212e-6, 8.8541878128e-12


def dipole_traces(survey, wavelet, times, permittivity, conductivity):
    """Ez of a line of vertical dipoles in a uniform lossy medium, from the 2D Green's function."""
    dt = (wavelet.times[1] - wavelet.times[0]) / 2
    size = int(4 * (times[-1] + np.ptp(wavelet.times)) / dt)
    start = wavelet.times[0]
    source = np.fft.rfft(wavelet(start + dt * np.arange(size)))[1 : size // 4]
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt * 1e-9)[1 : size // 4]
    k = omega * np.sqrt(MU0 * (EPS0 * permittivity - 1j * conductivity * 1e-3 / omega))
    kr = k * survey.distances[:, None]
    angle = np.radians(survey.angles)[:, None]
    field = hankel2(0, kr) * np.cos(angle) ** 2 - hankel2(1, kr) / kr * np.cos(2 * angle)
    spectrum = -omega * MU0 / 4 * field * source
    return 2 / size * (spectrum @ np.exp(1e-9j * np.outer(omega, times - start))).real


def misfit(traces, truth, axis=None):
    """Relative L2 distance."""
    return np.linalg.norm(traces - truth, axis=axis) / np.linalg.norm(truth, axis=axis)

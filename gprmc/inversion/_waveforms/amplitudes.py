"""What the first cycle of each trace says: the antennas' length, and the ground's conductivity."""

import numpy as np
import scipy.fft

from ...survey import Survey
from .windows import Windows


def antenna_length(windows: Windows, survey: Survey, observed: np.ndarray) -> float:
    """Return the length that explains how steep rays lose their high frequencies.

    Two antennas of length L multiply a spectrum by about `exp(-(k L sin(angle))² / 24)`.
    """
    times, period, slowness = windows.times, windows.period, windows.tomogram.mean
    taper = np.cos(np.pi / 2 * (times / period - 1.25).clip(0, 1)) ** 2
    frequencies = scipy.fft.rfftfreq(64, windows.step)
    band = (frequencies > 0.6 / period) & (frequencies < 1.6 / period)
    spectra = np.log(np.abs(scipy.fft.rfft(observed * taper, 64))[:, band] + 1e-300)
    squares = (2 * np.pi * slowness * frequencies[band]) ** 2
    falls, steep = -np.polyfit(squares, spectra.T, 1)[0], np.sin(np.radians(survey.angles)) ** 2
    level, tilted = (steep <= np.quantile(steep, 0.4)), (steep >= np.quantile(steep, 0.6))
    span = np.median(steep[tilted]) - np.median(steep[level])
    extra = np.median(falls[tilted]) - np.median(falls[level])
    return float(np.sqrt(24 * max(extra, 0) / span)) if span > 0.02 else 0.0

"""Training images of sinuous channels."""

import numpy as np
import scipy.ndimage

from .. import _checks
from .protocol import Seed


def channel_image(
    shape: tuple[int, int] = (250, 250),
    *,
    fraction: float = 0.3,
    thickness: float = 8.0,
    wavelength: float = 90.0,
    amplitude: float = 10.0,
    seed: Seed = 0,
) -> np.ndarray:
    """Return an image `[z, x]` of channels (1) that wind along x through a background (0).

    Parameters
    ----------
    shape
        Cells `(nz, nx)`. The other lengths are in cells too.
    fraction
        Share of channel cells. The result is within half a channel of it.
    thickness
        Of a channel, at right angles to its course.
    wavelength, amplitude
        Typical length and height of a bend. Channels merge and part where bends meet.
    seed
        Chooses among the possible images.
    """
    nz, nx = (_checks.count("shape", size, most=5000) for size in shape)
    _checks.between("fraction", fraction, 0.01, 0.9)
    _checks.between("thickness", thickness, 1, nz / 2)
    _checks.between("wavelength", wavelength, 4, 1e6)
    _checks.between("amplitude", amplitude, 0, nz)
    rng = np.random.default_rng(seed)

    def wave() -> np.ndarray:
        lengths = wavelength * np.exp(rng.normal(0, 0.3, (4, 1)))
        phases = 2 * np.pi * (np.arange(nx + 1) / lengths + rng.random((4, 1)))
        return np.sin(phases).sum(axis=0) / 2

    image, depth = np.zeros((nz, nx), bool), np.arange(nz)[:, None] + 0.5
    while True:
        # Of a few candidates, the one that overlaps least wins, so that channels seldom pile up.
        candidates = []
        for _ in range(6):
            course = rng.uniform(0, nz) + amplitude * wave()
            half = thickness / 2 * (1 + 0.1 * wave()[1:]) * np.hypot(1, np.diff(course))
            candidates.append(np.abs((depth - course[1:] + nz / 2) % nz - nz / 2) <= half)
        joined = image | min(candidates, key=lambda channel: (channel & image).sum())
        if image.any() and joined.mean() - fraction > fraction - image.mean():
            break
        image = joined
    if thickness >= 4:
        image = scipy.ndimage.gaussian_filter(image.astype(float), thickness / 8) > 0.5
    return image.astype(np.int64)

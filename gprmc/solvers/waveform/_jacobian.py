"""The derivative of the traces by each cell, from reciprocity.

With z the shift by one step, the scheme is `A(z) E = -w I(z)` for antenna weights w and current I,
and A is symmetric once scaled by the PML's stretch S. If `Gs` and `Gr` are the fields of a unit
impulse at the source and at the receiver, a change of the medium changes the record by

    I(z) [ sum(S Gs Gr dA) + Gs . dwr + Gr . dws ]

The wavelet confines this to a few frequencies. They lie a little outside the unit circle, which
damps what wraps around the end of the window.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ._engine import Engine, Ground
from ._fdtd import IN_CENTRE, ON_EDGE
from ._shots import Shot
from ._spectrum import resampled

_PERIOD = 1.3  # windows
_DAMPING = 3.0  # e-folds in a period
_FAINT = 5e-4  # of the wavelet's strongest frequency


def jacobian(
    engine: Engine,
    ground: Ground,
    shots: list[Shot],
    shape: tuple[int, ...],
    names: list[str],
    amplitude: float,
    by_model: Any = None,
) -> dict[str, np.ndarray]:
    """Return an array of `shape`, `[trace, time, z, x]`, for each of `names`.

    Where the ground's cells are not the model's, `by_model` is their sparse derivative by those.
    """
    sensitivity = _Sensitivity(engine, ground, by_model)
    sensitivity.backward *= amplitude
    pairs = defaultdict(list)
    for shot in shots:
        for listener, trace in zip(shot.antennas[1:], shot.traces, strict=True):
            pairs[listener].append((shot.antennas[0], trace))
    senders = {shot.antennas[0]: sensitivity.green(shot.antennas[0]) for shot in shots}
    result = {name: np.empty(shape, np.float32) for name in names}
    for listener, heard in pairs.items():
        green = senders[listener] if listener in senders else sensitivity.green(listener)
        for sender, trace in heard:
            spectra = sensitivity.spectra(sender, senders[sender], listener, green)
            for name in names:
                result[name][trace] = sensitivity.in_time(spectra[name]).reshape(shape[1:])
    return result


class _Sensitivity:
    """The parts of the formula that all traces share. Spectra are `[place, frequency]`."""

    def __init__(self, engine: Engine, ground: Ground, by_model: Any) -> None:
        self.engine, self.ground = engine, ground
        clock, mesh = engine.clock, engine.mesh
        steps = np.arange(len(clock.current))
        period = int(_PERIOD * len(steps))
        exponents = (_DAMPING + 2j * np.pi * np.arange(period // 2)) / period
        wavelet = np.fft.rfft(clock.current * np.exp(-_DAMPING / period * steps), period)
        loud = np.flatnonzero(np.abs(wavelet[: period // 2]) > _FAINT * np.abs(wavelet).max())
        exponents, wavelet = exponents[: loud[-1] + 1], wavelet[: loud[-1] + 1]
        self.forward = np.exp(-np.outer(steps, exponents)).astype(np.complex64).view(np.float32)

        wavelet[1:] *= 2
        back = np.exp(np.outer(exponents, steps)) * wavelet[:, None] / period
        parts = np.stack([back.real, -back.imag], axis=1).reshape(-1, len(steps))
        self.backward = resampled(parts, ground.resampling).T.astype(np.float32)

        delay = np.exp(-exponents)
        stretch = [
            _stretch(mesh.pml_x[at], delay)[:, None] * _stretch(mesh.pml_z[at], delay)
            for at in (IN_CENTRE, ON_EDGE)
        ]
        self.stretch = np.array(stretch, np.complex64).reshape(-1, len(delay))
        slope, offset, drive = engine.medium.terms(ground.decay)
        # A unit impulse is scaled like a current, so one of the two fields carries that twice.
        self.unit = np.float32(1 / engine.per_ampere)
        self.by_real = ((1 - delay - offset * (1 + delay)) / drive).astype(np.complex64)
        self.by_imaginary = (slope * (1 + delay) / drive).astype(np.complex64)

        by_mesh, by_rows = engine.medium.derivatives(ground.permittivity, ground.conductivity)
        if by_model is not None:
            by_mesh, by_rows = by_mesh @ by_model, by_rows @ by_model
        self.real = by_mesh.real.T.tocsr().astype(np.float32)
        self.imaginary = by_mesh.imag.T.tocsr().astype(np.float32)
        self.imaginary.eliminate_zeros()
        slopes = (ground.on_mesh, ground.on_rows, by_mesh.real, by_rows)
        self.weights = [
            engine.antennas.derivative(antenna, *slopes).T.tocsr().astype(np.float32)
            for antenna in range(len(engine.antennas.positions))
        ]

    def green(self, antenna: int) -> np.ndarray:
        """Return the spectrum of the field of a unit impulse."""
        impulse = np.eye(1, len(self.forward))[0]
        total = np.zeros_like(self.stretch).view(np.float32)
        for steps, frames in self.engine.history(self.ground, antenna, impulse):
            total += frames.reshape(len(frames), -1).T @ self.forward[steps]
        return total.view(np.complex64)

    def spectra(
        self, sender: int, sent: np.ndarray, listener: int, heard: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return one trace's derivatives, for an impulse."""
        product = (sent * heard * self.stretch).view(np.float32)
        real, imaginary = (
            (matrix @ product).view(np.complex64) * self.unit
            for matrix in (self.real, self.imaginary)
        )
        by_permittivity = self.by_real * real + self.by_imaginary * imaginary
        for antenna, field in ((sender, heard), (listener, sent)):
            patch = self.engine.antennas.patch(antenna, self.engine.mesh.z.size)
            by_permittivity += self.weights[antenna] @ field[patch]
        by_loss = self.by_imaginary * real - self.by_real * imaginary
        scale = np.float32(self.engine.medium.per_conductivity)
        return {"permittivity": by_permittivity, "conductivity": by_loss * scale}

    def in_time(self, spectrum: np.ndarray) -> np.ndarray:
        """Apply the wavelet, and return `[time, cell]`."""
        return self.backward @ spectrum.view(np.float32).T


def _stretch(coefficients: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """Return the PML's complex stretch `[position, frequency]` along one axis."""
    keep, gain = coefficients[:, :, None]
    return 1 / (1 + gain * (1 + delay) / (1 - keep * delay))

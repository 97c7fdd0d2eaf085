"""Full waveforms from Maxwell's equations."""

from ._solver import Waveform

__all__ = ["Waveform"]

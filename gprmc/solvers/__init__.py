"""Forward models. Any function of named parameters that returns an array is one, too."""

from .waveform import Waveform

__all__ = ["Waveform"]

"""Radar waves at single frequencies, for surveys with many antennas."""

from ._antenna import Antenna
from ._solver import FrequencyDomain

__all__ = ["Antenna", "FrequencyDomain"]

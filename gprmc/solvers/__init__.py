"""Forward models. Any function of named parameters that returns an array is one, too."""

from collections.abc import Callable
from typing import Any

from .averages import Averages
from .born import Born
from .eikonal import Eikonal
from .filtered import Filtered
from .fixed_rays import FixedRays
from .fresnel import BendingFresnel, StraightFresnel
from .picked_waveform import PickedWaveform
from .straight_ray import StraightRay
from .waveform import Waveform

__all__ = [
    "Averages",
    "BendingFresnel",
    "Born",
    "Eikonal",
    "Filtered",
    "FixedRays",
    "PickedWaveform",
    "StraightFresnel",
    "StraightRay",
    "Waveform",
]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {
    "waveform": Waveform,
    "straight_ray": StraightRay,
    "eikonal": Eikonal,
    "straight_fresnel": StraightFresnel,
    "bending_fresnel": BendingFresnel,
    "born": Born,
    "picked_waveform": PickedWaveform,
    "fixed_rays": FixedRays,
    "filtered": Filtered,
    "averages": Averages,
}

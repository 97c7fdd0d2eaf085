"""All that a problem file can name. Nothing else is ever built from one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks, noise, priors, samplers, solvers
from ...covariance import Covariance
from ...grid import Grid
from ...noise.gaussian import ErrorTerms
from ...problem import Data
from ...sampling import Target
from ...survey import Survey
from ...timelapse import box, polygon
from ...timelapse.priors import LocalChange, Resampled
from ...timelapse.solver import Changed
from ...wavelet import Ricker, SampledWavelet
from ..geometry import read_survey, read_wavelet
from ..image import read_image
from ..modelling_error import read_modelling_error
from ..picks import read_picks

FORMAT_VERSION = 1


def evenly(start: float, stop: float, step: float) -> np.ndarray:
    """Return `start`, `start + step` and so on, up to and with `stop`."""
    first, step = _checks.number("start", start), _checks.positive("step", step)
    count = int((_checks.between("stop", stop, first, np.inf) - first) / step + 1e-9) + 1
    return first + step * np.arange(_checks.count("the number of steps", count, most=10_000_000))


def _sippi_covariance(text: str, grid: Grid) -> Covariance:
    return Covariance.from_sippi(text, len(grid.dims))


# By kind, then by `type`. The entry "" is what a table without a `type` builds.
TYPES: dict[str, dict[str, Callable[..., Any]]] = {
    "prior": priors.TYPES | {"local_change": LocalChange, "resampled": Resampled},
    "facies": priors.TYPES,
    "solver": solvers.TYPES | {"changed": Changed},
    "noise": noise.TYPES,
    "sampler": samplers.TYPES,
    "wavelet": {"ricker": Ricker, "sampled": SampledWavelet},
    "antenna": {"": solvers.Antenna},
    "survey": {"": Survey, "crosshole": Survey.crosshole},
    "region": {"box": box, "polygon": polygon},
    "image": {"channels": priors.channel_image},
    "covariance": {"sippi": _sippi_covariance},
    "grid": {"": Grid},
    "data": {"": Data},
    "modelling_error": {"": ErrorTerms},
    "until": {"": Target},
    "move": {"": samplers.Move},
    "array": {"": evenly},
}

# A key is of the kind that has its name. These keys hold a table of things of another kind.
COLLECTIONS = {
    "priors": "prior",
    "unknowns": "prior",
    "moves": "move",
    "fixed": "value",
    "start": "value",
}

# What a file name stands for, by kind. Elsewhere it stands for an array.
READERS: dict[str, Callable[..., Any]] = {
    "image": read_image,
    "modelling_error": read_modelling_error,
    "picks": read_picks,
    "survey": read_survey,
    "wavelet": read_wavelet,
}


def is_file_name(kind: str, text: str) -> bool:
    """Return whether a string stands for a file's content."""
    suffix = Path(text).suffix[1:]
    return kind in READERS or (kind != "name" and suffix.isalnum() and suffix[0].isalpha())

"""What the workbench asks of a kind of forward model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ...grid import Grid
from ...priors.controls import Control
from ...problem import Data
from ...survey import Survey
from ...wavelet import Wavelet
from ..parts.controls import Number

Controls = tuple[Control | Number, ...]


@dataclass(frozen=True, eq=False)
class Recording:
    """A user's data, a trace a row, with whatever their file tells of them.

    `settings` are values for the forward model's controls.
    """

    name: str
    values: np.ndarray
    times: np.ndarray | None = None
    survey: Survey | None = None
    wavelet: Wavelet | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    permittivity: float | None = None  # of the ground, roughly


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a solver is built from. `limits` bound the unknown, and `settings` are controls'."""

    grid: Grid
    survey: Survey
    limits: tuple[float, float]
    settings: Mapping[str, Any]
    recording: Recording | None = None
    wavelet: Wavelet | None = None


class Physics(Protocol):
    """A forward model, its noise and its data files.

    Attributes
    ----------
    title, files
        Its name in the menu, and a sentence on the files that `read` takes.
    takes_wavelet
        Whether to offer the upload of a wavelet.
    controls, synthetic_controls, recorded_controls
        Its settings: for all data, for synthetic data only, and for the user's only.
    """

    title: str
    files: str
    takes_wavelet: bool
    controls: Controls
    synthetic_controls: Controls
    recorded_controls: Controls

    def solver(self, setup: Setup) -> Any:
        """Return a solver that takes `permittivity`."""

    def fixed(self, setup: Setup) -> dict[str, Any]:
        """Return the solver's other parameters."""

    def simulate(self, setup: Setup, truth: np.ndarray, rng: np.random.Generator) -> Data:
        """Return noisy data of the model `truth`."""

    def read(self, path: Path, survey: Survey, **keywords: Any) -> Recording:
        """Read a user's file, which belongs to `survey` unless it holds positions."""

    def recorded(self, setup: Setup) -> Data:
        """Return the data of `setup.recording`."""


PHYSICS: list[Physics] = []

"""What a prior tells widgets about its settings.

A prior appears in the prior preview if it is in `priors.TYPES` and has a `title`, a tuple of
`controls`, and a class method `from_controls(grid, **values)` that takes a value for each. Defaults
describe a relative permittivity between about 3 and 5, on a grid some metres across.
"""

from typing import NamedTuple

from ..covariance import Covariance


class Slider(NamedTuple):
    """A number. It is a whole number if `default` is an int."""

    name: str
    label: str
    low: float
    high: float
    step: float
    default: float


class Choice(NamedTuple):
    """One of several words; the first is the default."""

    name: str
    label: str
    options: tuple[str, ...]


class Image(NamedTuple):
    """A training image, or None for the prior's own. The prior shows it as its `image`."""

    name: str
    label: str


Control = Slider | Choice | Image

COVARIANCE_CONTROLS = (
    Choice("model", "Covariance", ("spherical", "exponential", "gaussian", "matern")),
    Slider("range", "Range (m)", 0.5, 20.0, 0.5, 4.0),
    Slider("ratio", "Range across, as a share", 0.05, 1.0, 0.05, 0.25),
    Slider("angle", "Angle from vertical (°)", 0, 180, 5, 90),
)


def covariance_from(
    sill: float, model: str, range: float, ratio: float, angle: float
) -> Covariance:
    """Return the covariance that `COVARIANCE_CONTROLS` describe."""
    smoothness = 1.5 if model == "matern" else None
    return Covariance(model, sill, range, angle=angle, ratio=ratio, smoothness=smoothness)

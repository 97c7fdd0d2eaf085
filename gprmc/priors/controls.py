"""What a prior tells widgets about its settings.

A prior appears in the prior preview if it is in `priors.TYPES` and has a `title`, a tuple of
`controls`, and a class method `from_controls(grid, **values)` that takes a value for each. Defaults
describe a relative permittivity between about 3 and 5, on a grid some metres across.
"""

from typing import NamedTuple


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

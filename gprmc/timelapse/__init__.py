"""Time-lapse monitoring: what has changed between a baseline survey and later ones."""

from .change import Change
from .regions import box, polygon
from .study import MisfitWarning, Study
from .water import water_content

__all__ = ["Change", "MisfitWarning", "Study", "box", "polygon", "water_content"]

"""From a survey's files to a posterior, with every choice made from the data and written down."""

from ._result import Inversion, open_site
from ._site import SETTINGS_FILE, in_settings
from ._workflow import STAGES, invert

__all__ = ["SETTINGS_FILE", "STAGES", "Inversion", "in_settings", "invert", "open_site"]

"""The workbench. A tab, or a kind of forward model, is one module and one entry here."""

from .data_tab import DataTab
from .physics import PHYSICS
from .tabs import ForwardTab, PosteriorTab, PriorTab, RunTab, SurveyTab
from .timelapse_tab import TimeLapseTab
from .traces_tab import TracesTab
from .traveltimes import Traveltimes
from .waveforms import Waveforms
from .workbench import TABS, Workbench

__all__ = ["Workbench"]

TABS += [SurveyTab, PriorTab, ForwardTab, TracesTab, DataTab, RunTab, PosteriorTab, TimeLapseTab]
PHYSICS += [Waveforms(), Traveltimes()]

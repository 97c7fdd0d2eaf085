from .grid import Grid
from .survey import Survey
from .wavelet import Ricker, SampledWavelet
from . import solvers

"""Readers and writers of users' files. No reader runs code from a file, or changes one."""

from ..traces import Traces
from .array import read_array
from .deviation import read_deviation
from .geometry import read_survey, read_wavelet, write_survey
from .image import read_image
from .log import Log, read_log
from .modelling_error import read_modelling_error, write_modelling_error
from .picks import Picks, read_picks
from .problem_file import ProblemFile, read_problem, write_problem
from .table import Table, read_table
from .traces import read_traces, write_traces

__all__ = [
    "Log",
    "Picks",
    "ProblemFile",
    "Table",
    "Traces",
    "read_array",
    "read_deviation",
    "read_image",
    "read_log",
    "read_modelling_error",
    "read_picks",
    "read_problem",
    "read_survey",
    "read_table",
    "read_traces",
    "read_wavelet",
    "write_modelling_error",
    "write_problem",
    "write_survey",
    "write_traces",
]

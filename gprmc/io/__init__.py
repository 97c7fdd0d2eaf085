"""Readers and writers of users' files. No reader runs code from a file, or changes one."""

from .array import read_array
from .geometry import read_survey, read_wavelet, write_survey
from .image import read_image
from .problem_file import ProblemFile, read_problem, write_problem
from .table import Table, read_table

__all__ = [
    "ProblemFile",
    "Table",
    "read_array",
    "read_image",
    "read_problem",
    "read_survey",
    "read_table",
    "read_wavelet",
    "write_problem",
    "write_survey",
]

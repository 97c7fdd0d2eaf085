"""Problems as TOML files. A table's keys are the arguments of what its `type` names."""

from ._read import ProblemFile, read_problem, read_toml
from ._write import UndescribableError, write_length, write_problem

__all__ = [
    "ProblemFile",
    "UndescribableError",
    "read_problem",
    "read_toml",
    "write_length",
    "write_problem",
]

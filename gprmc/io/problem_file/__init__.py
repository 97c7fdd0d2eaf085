"""Problems as TOML files. A table's keys are the arguments of what its `type` names."""

from ._read import ProblemFile, read_problem, read_toml
from ._write import write_problem

__all__ = ["ProblemFile", "read_problem", "read_toml", "write_problem"]

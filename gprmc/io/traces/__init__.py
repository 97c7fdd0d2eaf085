"""Traces in instruments' and simulators' files. A format is one module and one entry in FORMATS."""

from ._read import FORMATS, read_traces
from .npz import write_traces

__all__ = ["FORMATS", "read_traces", "write_traces"]

"""Traces in instruments' and simulators' files. A format is one module and one entry in FORMATS."""

from ._read import (
    FORMATS,
    among,
    data_files,
    headers_of,
    holds_traces,
    listed,
    natural_order,
    read_traces,
)
from .npz import write_traces

__all__ = [
    "FORMATS",
    "among",
    "data_files",
    "headers_of",
    "holds_traces",
    "listed",
    "natural_order",
    "read_traces",
    "write_traces",
]

"""The groups and variables of a run, in ArviZ's layout."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..grid import Grid
from ..priors.protocol import categories_of
from ..problem import Problem

FORMAT_VERSION = 1
WARMUP = "warmup_"
Record = dict[str, Any]  # one draw of one chain, by "<group>/<variable>"


class Variable(NamedTuple):
    """An array of a run. One that grows holds a single draw here, without `chain` and `draw`."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]
    grows: bool = False


def variables(problem: Problem, record: Record) -> dict[str, Variable]:
    """Return every array of a run whose draws are like `record`, by "<group>/<variable>"."""
    drawn = _unknowns(problem, record)
    for path in (path for path in record if path.startswith("sample_stats/")):
        drawn[path] = Variable((), np.asarray(record[path]), {}, True)
    result = {}
    for name, data in zip(problem.data_names, problem.data, strict=True):
        suffix = f"_{name}" if len(problem.data) > 1 or name in ("trace", "time") else ""
        dims = [f"{name}_dim_{i}" for i in range(data.use.ndim)]
        times, survey = data.layout.times, data.layout.survey
        if times is not None:
            dims[-1] = f"time{suffix}"
            axis = Variable((dims[-1],), times, {"units": "ns"})
            drawn[f"posterior_predictive/{dims[-1]}"] = result[f"observed_data/{dims[-1]}"] = axis
        if survey is not None or (times is not None and len(dims) == 2):
            dims[0] = f"trace{suffix}"
        for ends in ("sources", "receivers") if survey is not None else ():
            where = Variable((dims[0], f"axis{suffix}"), getattr(survey, ends), {"units": "m"})
            result[f"constant_data/{name}_{ends}"] = where
        result[f"observed_data/{name}"] = Variable(tuple(dims), data.observed, {})
        result[f"constant_data/{name}_use"] = Variable(tuple(dims), data.use, {})
        if data.numbers is not None:
            result[f"constant_data/{name}_numbers"] = Variable((dims[0],), data.numbers, {})
        for key in (key for key in ("scale", "bias") if np.ndim(getattr(data.likelihood, key, 0))):
            values = np.broadcast_to(getattr(data.likelihood, key), data.use.shape)
            result[f"constant_data/{name}_{key}"] = Variable(tuple(dims), values, {})
        path = f"posterior_predictive/{name}"
        drawn[path] = Variable(tuple(dims), np.asarray(record[path]), {}, True)
    return result | drawn | {WARMUP + path: variable for path, variable in drawn.items()}


def _unknowns(problem: Problem, record: Record) -> dict[str, Variable]:
    result: dict[str, Variable] = {}
    grids: dict[Grid, str] = {}
    for name in [*problem.priors, *problem.parts]:
        value, prior = np.asarray(record[f"posterior/{name}"]), problem.priors.get(name)
        dims, attrs = tuple(f"{name}_dim_{i}" for i in range(value.ndim)), {}
        grid = getattr(prior, "grid", None)
        if isinstance(grid, Grid) and grid.shape == value.shape:
            taken = grids or problem.priors.keys() & grid.dims
            suffix = grids.setdefault(grid, f"_{name}" if taken else "")
            dims = tuple(axis + suffix for axis in grid.dims)
            attrs["grid"] = json.dumps(dataclasses.asdict(grid))
            for axis, dim in zip(grid.dims, dims, strict=True):
                result[f"posterior/{dim}"] = Variable((dim,), getattr(grid, axis), {"units": "m"})
        if (values := categories_of(prior)) is not None:
            attrs["categories"] = json.dumps(np.unique(values).tolist())
        result[f"posterior/{name}"] = Variable(dims, value, attrs, True)
    return result


def check_version(attrs: Mapping[str, Any], path: Any) -> None:
    """Refuse what is not a run that this release can read."""
    if attrs.get("inference_library") != "gprmc":
        raise ValueError(f"{path} is not a gprmc run")
    if attrs.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {attrs.get('format_version')}, but this gprmc reads "
            f"version {FORMAT_VERSION}; update gprmc"
        )

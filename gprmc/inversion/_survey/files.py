"""From the user's files to picks, or to located traces and what their air shots say."""

import dataclasses
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from ... import _slips, _wording, io, processing
from ..._constants import LIGHT_SPEED
from ...io import Picks, Traces
from ...io.traces import data_files, headers_of, holds_traces
from ...io.traces.mala import feed_offsets
from ...processing.boreholes import flattened
from ...processing.onsets import dominant_period
from ...survey import Section, Survey
from .._choices import Choices

_LATER = re.compile(r"after|post|end|apr|^ap|nach", re.IGNORECASE)
_EARLIER = re.compile(r"before|pre(?!s)|start|^av|vor", re.IGNORECASE)
_PICK_KEYWORDS = (
    "columns",
    "time_unit",
    "length_unit",
    "vertical",
    "surface",
    "decimal",
    "no_data",
    "separation",
)
_TRACE_KEYWORDS = ("time_unit", "component")
_SURVEY_KEYWORDS = ("fixed_positions", "interval", "header")  # which air shots do not take
_PLANAR = 0.05  # the antennas' spread across a plane, as a share of that along it
_STRAIGHT = 0.04  # periods by which the arrivals of air shots may scatter about a line
_PICK_BIAS = 0.02  # periods by which picks in air and in the ground may differ


class AirShots(NamedTuple):
    """What air shots tell of time zero, in ns. NaN is what they cannot tell."""

    zero: float = np.nan
    std: float = np.nan
    drift: float = np.nan


def read(site: Choices) -> tuple[Picks | Traces, AirShots, Section | None]:
    """Return the data in the site's files, and where their section lies, if that is known.

    Antennas in 3D are projected on a plane, unless they are those of picks and lie in none.
    """
    if not (names := [Path(name) for name in site.get("survey.files", ())]):
        raise ValueError("no files are named; give `files`")
    if not (recorded := [name for name in names if holds_traces(name)]):
        picks, section = _picks(names, site), None
        plan = np.unique(np.r_[picks.survey.sources, picks.survey.receivers][:, :-1], axis=0)
        extents = np.linalg.svd(plan - plan.mean(axis=0), compute_uv=False)
        if len(extents) == 2 and extents[1] <= _PLANAR * extents[0]:
            survey, section = flattened(picks.survey).values()
            picks = dataclasses.replace(picks, survey=survey)
        return picks, AirShots(), section
    if others := [name.name for name in names if name not in recorded]:
        _wording.warn(f"Beside traces, other files are not used: {', '.join(others)}.")
    files = data_files([f for name in recorded for f in data_files(name) if holds_traces(f)])
    unit = _keywords(site, _TRACE_KEYWORDS)
    found = [] if "survey.air_shots" in site.given else air_shots(files, **unit)
    why = "their arrivals stand still or move at the speed of light" if found else "none was found"
    air = site.choose("survey.air_shots", list(map(str, found)), why)
    air = air and data_files(air)
    parts = [file for file in files if file not in air]
    traces = io.read_traces(parts, **unit, **_keywords(site, _SURVEY_KEYWORDS))
    traces = processing.locate(_located(traces, site))
    return traces, _clock([io.read_traces(f, **unit) for f in air], air, site), traces.section


def files_of(name: Path) -> dict[Path, list[Path]]:
    """Return the files that a name stands for, in order, each with those that are read beside it.

    Copies of these, named one by one, read as `name` does.
    """
    if name.is_file() and not holds_traces(name):
        return {name: []}
    return {file: headers_of(file) for file in data_files(name) if holds_traces(file)}


def _keywords(site: Choices, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: site.given[key] for name in names if (key := f"survey.{name}") in site.given}


def _picks(files: list[Path], site: Choices) -> Picks:
    parts = [io.read_picks(file, **_keywords(site, _PICK_KEYWORDS)) for file in files]
    if len({part.survey.sources.shape[1] for part in parts}) > 1:
        raise ValueError("some files have antennas in a plane and some in 3D; invert them apart")
    ends = (np.vstack([getattr(p.survey, end) for p in parts]) for end in ("sources", "receivers"))
    errors = [part.std for part in parts if part.std is not None]
    std = np.concatenate(errors) if len(errors) == len(parts) else None
    peaks = [np.nan * p.times if p.amplitudes is None else p.amplitudes for p in parts]
    amplitudes = np.concatenate(peaks) if any(p.amplitudes is not None for p in parts) else None
    survey, times = Survey(*ends), np.concatenate([part.times for part in parts])
    if sound := _slips.seismic(np.median(survey.distances / times)):
        raise ValueError(sound)
    return Picks(survey, times, std, amplitudes=amplitudes)


def _located(traces: Traces, site: Choices) -> Traces:
    collars = [site.get(f"survey.{hole}_collar") for hole in ("fixed", "moving")]
    separation = site.get("survey.separation")
    if separation and any(collars):
        raise ValueError("the boreholes have both a separation and collars; keep one of them")
    if not (separation or all(collars)):
        if traces.survey is None:
            raise ValueError(
                "the files do not say how far apart the boreholes are; give `separation`"
            )
        return traces
    if traces.survey is not None and traces.positions is None:
        raise ValueError("the files hold the antennas' coordinates; leave out the boreholes")
    holes = []
    for hole, collar, x in zip(("fixed", "moving"), collars, (0, separation), strict=True):
        log = site.get(f"survey.{hole}_deviation")
        holes.append(processing.Borehole(collar or (x, 0, 0), log and io.read_deviation(log)))
    feeds, why = feed_offsets(traces.header), "no file holds it; it shifts all depths"
    if feeds:
        why = f"the feed of MALÅ's {traces.header['ANTENNAS']} antenna, which the header names"
    offsets = site.choose("survey.antenna_offset", list(dict.fromkeys(feeds or [0.0])), why)
    located = processing.locate(traces, *holes, offsets=np.squeeze(offsets))
    return located.replace(section=None) if separation else located


def air_shots(files: list[Path], **unit: Any) -> list[Path]:
    """Return the files whose arrivals move as through air, or stand still ahead of all others."""
    if len(files) < 2:
        return []
    earliest, slopes = {}, {}
    for file in files:
        shots = io.read_traces(file, **unit)
        arrivals = processing.pick_first_arrivals(shots)
        if not (found := arrivals.found).any():
            continue
        times, earliest[file] = arrivals.times[found], np.nanquantile(arrivals.times, 0.05)
        counted = [p for p in (shots.fixed_positions, shots.positions) if p is not None]
        along = max((p[found] for p in counted), key=np.ptp, default=0 * times)
        fitted = np.ptp(along) > 0 and len(times) < 500
        slope = scipy.stats.theilslopes(times, along).slope if fitted else 0.0
        misses = np.abs(times - slope * along - np.median(times - slope * along))
        period = dominant_period(shots.amplitudes) * shots.interval
        if np.quantile(misses, 0.8) < _STRAIGHT * period:
            slopes[file] = abs(slope) * LIGHT_SPEED
    ground = min((time for file, time in earliest.items() if file not in slopes), default=-np.inf)
    air = [f for f, s in slopes.items() if abs(s - 1) < 0.1 or (s < 0.1 and earliest[f] < ground)]
    return sorted(air, key=_turn) if len(air) < len(files) else []


def _turn(file: Path) -> int:
    return bool(_LATER.search(file.stem)) - bool(_EARLIER.search(file.stem))


def _clock(shots: list[Traces], files: list[Path], site: Choices) -> AirShots:
    if not shots:
        return AirShots()
    distance, known = site.get("survey.air_distance"), True
    try:
        zeros = [processing.time_zero(each, distance) for each in shots]
    except ValueError:
        if distance:
            raise
        zeros, known = [processing.time_zero(each, 1.0) for each in shots], False
    ordered = "survey.air_shots" in site.given or _turn(files[0]) < _turn(files[-1])
    times = [zero.time for zero in zeros]
    drift = times[-1] - times[0] if ordered and len(times) > 1 else np.nan
    bias = _PICK_BIAS * dominant_period(shots[0].amplitudes) * shots[0].interval
    std = float(np.hypot(bias, max(zero.std for zero in zeros)))
    return AirShots((times[0] + times[-1]) / 2 if known else np.nan, std, drift)

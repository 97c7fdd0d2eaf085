"""The settings of an inversion: what each means, and what values it takes."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from .. import _checks
from ..grid import Grid

Check = Callable[[str, Any], Any]


class Key(NamedTuple):
    """A setting's `label` in a form, its `meaning`, and the `check` that returns its value."""

    label: str
    meaning: str
    check: Check


def _within(low: float, high: float = math.inf) -> Check:
    return lambda name, value: _checks.between(name, value, low, high)


def _kind(kind: Any) -> Check:
    return lambda name, value: _checks.instance(name, value, kind)


def _list(check: Check, *lengths: int) -> Check:
    def checked(name: str, value: Any) -> list:
        items = list(value) if hasattr(value, "__len__") and type(value) is not str else [value]
        if lengths and len(items) not in lengths:
            raise ValueError(f"{name} needs {lengths[-1]} values, not {value!r:.60}")
        return [check(name, item) for item in items]

    return checked


def _or(word: str, check: Check) -> Check:
    return lambda name, value: (
        _checks.one_of(f"{name}:", value, [word]) if isinstance(value, str) else check(name, value)
    )


def _whole(name: str, value: Any) -> int:
    return _checks.count(name, value, 0, 2**63 - 1)


def path(name: str, value: Any) -> str:
    """Check a file's name. In a settings file it counts from that file's folder."""
    return str(value) if hasattr(value, "__fspath__") else _checks.instance(name, value, str)


def _pick(name: str, value: Any) -> list:
    number, time = _list(_checks.number, 2)(f"each of {name}", value)
    return [_whole(name, int(number) if number % 1 == 0 else number), time]


def _grid(name: str, value: Any) -> dict[str, Any]:
    grid = value if isinstance(value, Grid) else Grid(**_checks.instance(name, value, Mapping))
    return {key: item for key, item in vars(grid).items() if grid.ny or "y" not in key}


_number, _positive, _paths = _checks.number, _checks.positive, _list(path)
KEYS = {
    "survey.files": Key(
        "Files", "Files of traces or of picks. Parts of one survey are joined.", _paths
    ),
    "survey.air_shots": Key(
        "Air shots", "Those that hold shots through air, earliest first", _paths
    ),
    "survey.air_distance": Key(
        "Air shots' distance (m)", "Metres between antennas that stood still in air", _positive
    ),
    "survey.separation": Key(
        "Boreholes' distance (m)", "Metres between two vertical boreholes", _positive
    ),
    "survey.fixed_collar": Key(
        "Fixed antenna's collar", "East, north and elevation in metres", _list(_number, 3)
    ),
    "survey.moving_collar": Key(
        "Moving antenna's collar", "East, north and elevation in metres", _list(_number, 3)
    ),
    "survey.fixed_deviation": Key(
        "Fixed hole's deviation", "A log of the fixed antenna's borehole", path
    ),
    "survey.moving_deviation": Key(
        "Moving hole's deviation", "A log of the moving antenna's borehole", path
    ),
    "survey.antenna_offset": Key(
        "Antenna offset (m)",
        "Metres from a recorded position down to the antenna's centre",
        _list(_number, 1, 2),
    ),
    "survey.fixed_positions": Key(
        "Fixed positions (m)", "Metres down the hole, for each file or gather", _list(_number)
    ),
    "survey.columns": Key("Columns", "The role of each column of a pick file", _list(_kind(str))),
    "survey.time_unit": Key("Time unit", "Of the files' times", _kind(str)),
    "survey.length_unit": Key("Length unit", "Of a pick file's positions", _kind(str)),
    "survey.vertical": Key(
        "Vertical axis", 'Whether a pick file has "depth" or "elevation"', _kind(str)
    ),
    "survey.surface": Key("Ground elevation (m)", "The elevation that becomes depth 0", _number),
    "survey.decimal": Key("Decimal mark", "Where a pick file does not show it", _kind(str)),
    "survey.no_data": Key("No-data codes", "Numbers that stand for no pick", _list(_number)),
    "survey.interval": Key("Sample interval (ns)", "Whatever the files say", _positive),
    "survey.header": Key("Header entries", "To read in place of the files' own", _kind(Mapping)),
    "survey.component": Key("Component", "Of the field in gprMax output", _kind(str)),
    "survey.section": Key(
        "Section's place", "East, north, elevation and azimuth of its origin", _list(_number, 4)
    ),
    "survey.leave_out": Key("Left out", "Traces or picks to ignore, counted from 0", _list(_whole)),
    "survey.picks": Key("Picks set by eye", "Each one's number, and its time in ns", _list(_pick)),
    "survey.grid": Key("Grid", "The cells of every posterior", _grid),
    "traveltimes.max_angle": Key(
        "Steepest pick (°)", "Steepest ray in use, in degrees", _within(0, 90)
    ),
    "traveltimes.time_zero": Key(
        "Time zero (ns)",
        'When the source fires, in ns, or "picks" to find that from them',
        _or("picks", _number),
    ),
    "traveltimes.time_zero_std": Key(
        "Its uncertainty (ns)", "Its uncertainty in ns, if it is a number", _positive
    ),
    "traveltimes.drift": Key(
        "Its drift (ns)", "Of time zero from the first trace to the last, in ns", _number
    ),
    "traveltimes.cell_size": Key("Cell size (m)", "In metres", _positive),
    "traveltimes.slowness_std": Key(
        "Slowness varies by (ns/m)", "The prior's standard deviation, in ns/m", _positive
    ),
    "traveltimes.ranges": Key(
        "Slowness ranges (m)", "Its ranges across and down, in metres", _list(_positive, 2)
    ),
    "traveltimes.noise": Key("Picks' error (ns)", "A typical pick's error in ns", _positive),
    "waveforms.use": Key(
        "Use the waveforms", "Whether to go on from the picks to the whole traces", _kind(bool)
    ),
    "waveforms.max_angle": Key(
        "Steepest trace (°)", "Steepest ray in use, in degrees", _within(0, 90)
    ),
    "waveforms.frequency": Key(
        "Frequency (MHz)", "The traces' dominant frequency in MHz", _positive
    ),
    "waveforms.window": Key(
        "Window (ns)", "Nanoseconds of each trace after its first arrival", _positive
    ),
    "waveforms.spacing": Key(
        "Antenna spacing (m)", "Least distance between antenna positions, in metres", _positive
    ),
    "waveforms.cell_size": Key("Waveform cell size (m)", "In metres", _positive),
    "waveforms.accuracy": Key(
        "Solver's accuracy", "The solver's relative error on its finest mesh", _within(0.002, 0.2)
    ),
    "waveforms.antenna_length": Key("Antenna length (m)", "From tip to tip, in metres", _within(0)),
    "waveforms.surface": Key(
        "Ground surface (m)", 'Depth in metres above which is air, or "none"', _or("none", _number)
    ),
    "waveforms.permittivity_range": Key(
        "Permittivity's bounds", "The prior's bounds", _list(_within(1, 100), 2)
    ),
    "waveforms.permittivity_std": Key(
        "Permittivity varies by", "The standard deviation of its logarithm", _positive
    ),
    "waveforms.ranges": Key(
        "Permittivity ranges (m)",
        "The prior's ranges across and down, in metres",
        _list(_positive, 2),
    ),
    "waveforms.conductivity": Key("Conductivity (mS/m)", "The mean, in mS/m", _positive),
    "waveforms.conductivity_std": Key(
        "Conductivity varies by", "The standard deviation of its logarithm", _positive
    ),
    "waveforms.conductivity_ranges": Key(
        "Conductivity ranges (m)", "Across and down, in metres", _list(_positive, 2)
    ),
    "waveforms.antenna_errors": Key(
        "Antenna errors", "Whether delay and coupling vary with position and angle", _kind(bool)
    ),
    "waveforms.coherent_noise": Key(
        "Shared noise", "Whether neighbouring traces share noise", _kind(bool)
    ),
    "log.file": Key("Borehole log", "A borehole log: a table or a LAS file", path),
    "log.column": Key("Log's column", "The heading of its values", _kind(str)),
    "log.x": Key("Log's x (m)", "Where it stands in the section, in metres", _number),
    "log.error": Key(
        "Log's relative error", "Its relative error; with one, it counts as data", _within(0.001, 1)
    ),
    "results.porosity": Key(
        "Porosity", "Gives water content by CRIM, in place of Topp", _within(0, 1)
    ),
    "results.saturated": Key(
        "Saturated", "Whether to give porosity by CRIM for full pores", _kind(bool)
    ),
    "sampling.seed": Key("Seed", "One seed gives one result", _whole),
    "sampling.ess": Key(
        "Effective draws", "Effective draws to reach; raise it to extend the runs", _positive
    ),
    "sampling.max_draws": Key("Most draws", "Budget of draws for each chain", _checks.count),
}


def checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings`, given by section or by dotted key, under dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in _checks.instance("settings", settings, Mapping).items():
        section = "." not in name and isinstance(value, Mapping)
        flat |= {f"{name}.{key}": item for key, item in value.items()} if section else {name: value}
    return {
        key: KEYS[_checks.one_of("setting", key, KEYS)].check(key, value)
        for key, value in flat.items()
        if value is not None
    }


def parsed(key: str, text: str) -> Any:
    """Return the value that someone has typed for a setting: TOML, or a plainer form of it."""
    text, readings, errors = text.strip(), [], []
    words = re.split(r"\s*[,;\s]\s*", text)
    tables = text.replace('":', '" =')
    for each in (tables, text.replace(",", "."), f"[{text}]", f"[{', '.join(words)}]"):
        with suppress(tomllib.TOMLDecodeError):
            readings.append(tomllib.loads(f"value = {each}")["value"])
    listed = key == "survey.columns" and ([word.strip("-") for word in words],)
    for value in readings or listed or [text]:
        try:
            return checked({key: value})[key]
        except (ValueError, TypeError) as error:
            errors.append(error)
    raise errors[0]


def with_paths(settings: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Return `settings` with a `change` made to each file's name."""
    one = {key: change(value) for key, value in settings.items() if KEYS[key].check is path}
    many = {k: list(map(change, value)) for k, value in settings.items() if KEYS[k].check is _paths}
    return {**settings, **one, **many}

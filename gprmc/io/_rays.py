"""Checks of a pick file's rays: slips of position, repeated surveys and the boreholes' names."""

import numpy as np

from .. import _slips
from ..survey import Survey
from . import _no_data
from ._columns import Columns
from .collars import plain_name

_STRAY = 4  # times the median velocity, or that share of it, beyond which a pick is a slip
_FAST = 1.5  # times the median velocity, from which a far antenna's position is in doubt
_FAR = 0.25  # of the other antennas' extent
_FEW = 0.2  # the share of the rows that may be slips
_APART = 0.1  # share of the usual ray's length within which two boreholes are in one place


def misplaced(survey: Survey, times: np.ndarray) -> np.ndarray:
    """Return the rows with an antenna far from all others, and a time too short for that."""
    speeds, ends = survey.distances / times, np.stack([survey.sources, survey.receivers])
    slips = speeds > _FAST * np.median(speeds)
    while True:  # the rows that are cleared widen the extent, and so clear their neighbours
        low, high = ends[:, ~slips].min(axis=(0, 1)), ends[:, ~slips].max(axis=(0, 1))
        beyond = np.maximum(low - ends, ends - high).max(axis=(0, 2)) > _FAR * (high - low).max()
        if beyond[slips].all():
            return slips & (slips.mean() <= _FEW)
        slips &= beyond


def check_strays(found: Columns, speeds: np.ndarray) -> None:
    """Warn of picks that are far faster or slower than most."""
    usual = np.median(speeds)
    if (stray := (speeds > _STRAY * usual) | ((speeds < usual / _STRAY) & (speeds > 0))).any():
        found.warn(
            f"the velocity is {speeds[stray][0]:.2g} m/ns in {_no_data.named(found.lines[stray])}, "
            f"and {usual:.2g} in most; remove what is no pick, or give `no_data`"
        )


def check_holes(found: Columns, survey: Survey) -> None:
    """Refuse boreholes of different names in one place, as when each panel starts at x = 0."""
    ends = {"source_hole": survey.sources, "receiver_hole": survey.receivers}
    named = [role for role in ends if role in found.labels]
    if not named:
        return
    names = np.array([plain_name(name) for role in named for name in found.labels[role]])
    points = np.vstack([ends[role] for role in named])
    spans = {name: points[names == name] for name in np.unique(names) if name}
    tops = {name: span[span[:, -1].argmin()] for name, span in spans.items()}
    near = _APART * np.median(survey.distances)
    for first, second in ((a, b) for a in tops for b in tops if a < b):
        if np.linalg.norm((tops[first] - tops[second])[:-1]) < near < np.ptp(spans[first][:, -1]):
            raise ValueError(
                f"{found.file} puts the boreholes {first} and {second} in one place; give each "
                "its own coordinates, or keep one pair of boreholes in a file"
            )


def check_one_survey(found: Columns, survey: Survey) -> None:
    """Refuse a file whose rays come again under another date, or another pair of boreholes."""
    rays = np.c_[survey.sources, survey.receivers]
    if not _slips.are_many(repeats := _slips.repeats(rays), len(rays)):
        return
    for role, labels in found.labels.items():
        groups, index = np.unique(labels, return_inverse=True)
        if len(groups) < len(rays) / 4 and _slips.repeats(np.c_[rays, index]) < repeats / 2:
            raise ValueError(
                f"{found.file} holds {len(groups)} surveys of the same rays, by its column "
                f"{found.names[role]} ({groups[0]}, {groups[1]}); keep one survey in a file"
            )
    if repeats >= len(rays) / 2:
        found.warn(f"{repeats:,} rows repeat earlier rays; if they are another survey, remove them")

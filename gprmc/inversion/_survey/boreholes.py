"""The boreholes that the settings describe, and the antennas in them."""

import dataclasses

import numpy as np

from ... import io, processing
from ...io import Picks, Traces
from ...io.traces.mala import feed_offsets
from ...processing.boreholes import between
from ...survey import Section, Survey
from .._choices import Choices

_HOLES = ("fixed", "moving")


def described(site: Choices) -> list[processing.Borehole]:
    """Return the boreholes of the fixed and of the moving antenna, or none."""
    collars = [site.get(f"survey.{hole}_collar") for hole in _HOLES]
    logs = [site.get(f"survey.{hole}_deviation") for hole in _HOLES]
    separation = site.get("survey.separation")
    if separation and any(collars):
        raise ValueError("the boreholes have both a separation and collars; keep one of them")
    if any(logs) and not any(collars):
        raise ValueError(
            "a deviation log counts from north, so it needs the boreholes' collars in place of a "
            "separation; give `fixed_collar` and give `moving_collar`"
        )
    for hole, collar in zip(_HOLES, collars, strict=True):
        if any(collars) and not collar:
            raise ValueError(f"only one borehole has a collar; give `{hole}_collar`")
    if separation:
        collars = [(0, 0, 0), (separation, 0, 0)]
    pairs = zip(collars, logs, strict=True)
    return [processing.Borehole(top, log and io.read_deviation(log)) for top, log in pairs if top]


def level_section(surface: float | None) -> Section | None:
    """Return the place of a section of which only the ground's elevation is known, if that is."""
    return Section(0.0, 0.0, surface, 90.0) if surface else None


def located_traces(traces: Traces, site: Choices) -> Traces:
    """Return the traces with their antennas in a section."""
    holes, surface = described(site), site.get("survey.surface")
    if not holes:
        if traces.survey is None:
            raise ValueError(
                "the files do not say how far apart the boreholes are; give `separation`"
            )
        if any(site.get("survey.antenna_offset", ())):
            raise ValueError("the files hold the antennas' coordinates; leave out antenna_offset")
        traces = processing.locate(traces, datum=surface)
        return traces.replace(section=traces.section or level_section(surface))
    if traces.survey is not None and traces.positions is None:
        raise ValueError("the files hold the antennas' coordinates; leave out the boreholes")
    feeds, why = feed_offsets(traces.header), "no file holds it; it shifts all depths"
    if feeds:
        why = f"the feed of MALÅ's {traces.header['ANTENNAS']} antenna, which the header names"
    offsets = site.choose("survey.antenna_offset", list(dict.fromkeys(feeds or [0.0])), why)
    if site.get("survey.separation"):
        traces = processing.locate(traces, *holes, offsets=np.squeeze(offsets))
        return traces.replace(section=level_section(surface))
    return processing.locate(traces, *holes, offsets=np.squeeze(offsets), datum=surface)


def located_picks(
    picks: Picks, holes: list[processing.Borehole], site: Choices
) -> tuple[Picks, Section | None]:
    """Return picks whose depths count along the `holes`, if they have collars, plus any offset."""
    offsets = np.broadcast_to(site.get("survey.antenna_offset", 0.0), 2)
    ends = [picks.survey.sources.copy(), picks.survey.receivers.copy()]
    for end, offset in zip(ends, offsets, strict=True):
        end[:, -1] += offset
    if not site.get("survey.fixed_collar"):
        return dataclasses.replace(picks, survey=Survey(*ends)) if offsets.any() else picks, None
    vertical = all(np.ptp(end[:, :-1], axis=0).max() < 1e-3 for end in ends)
    if not vertical or site.get("survey.surface") or min(end[:, -1].min() for end in ends) < 0:
        raise ValueError(
            "collars and deviation logs need depths along two boreholes, but the picks have "
            "coordinates of their own; leave out fixed_collar and moving_collar"
        )
    survey, section = between(holes, [end[:, -1] for end in ends]).values()
    return dataclasses.replace(picks, survey=survey), section

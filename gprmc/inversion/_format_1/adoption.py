"""Giving a site of format 1 the copies of its inputs that it lacks."""

import warnings
from typing import Any

import numpy as np

from ..._settings import digest
from ...traces import Traces
from .._choices import Choices
from .._settings import file_names, with_paths
from .._site import SEED, Site
from .._survey import files, log


def adopt(site: Site) -> None:
    """Give the stages of format 1 copies of their inputs, or outdate them if those have changed.

    While their files are out of reach, they stay as they are.
    """
    first = site.stages.get("traveltimes", {})
    names = {key: site.given[key] for key in file_names(site.given)}
    if "key" not in first or site.changes("traveltimes") - names.keys():
        return
    settings = site.settings_of("traveltimes") | names
    try:
        with warnings.catch_warnings(action="ignore"):  # they are among its notes
            data, air, _ = files.read(Choices(settings))
            logged = settings.get("log.error") and log.read(settings)
    except FileNotFoundError:
        return
    own: list[Any] = [data.amplitudes, data.numbers] if isinstance(data, Traces) else [data.std]
    seed = site.state["settings"].get(SEED, [site.given.get(SEED)])[0]
    inputs = [data.survey, data.times, *own, np.round(air, 4), logged and logged[:3], seed]
    given = {
        k: v for k, v in with_paths(first["given"], lambda _: "").items() if k != "survey.files"
    }
    same = digest([inputs, given]) == first["key"]
    site.keep_inputs()
    for record in (record for record in site.stages.values() if record.pop("key", None)):
        kept = {key: site.state["inputs"][key] for key in file_names(record["given"])}
        record["inputs"] = {k: each | ({} if same else {"content": ""}) for k, each in kept.items()}

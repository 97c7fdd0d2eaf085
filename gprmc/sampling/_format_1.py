"""The checkpoints of format 1, which named that release's classes, as keys of format 2."""

from typing import Any

from .._snapshot import Instance

_COUNTS = ("rng", "given", "iteration", "solves", "out_of_range", "restarts")


def upgraded(stored: Instance) -> dict[str, Any]:
    """Return the keys, with each sampler's at version 1."""
    chains = [_chain(chain.fields) for chain in stored.fields["chains"]]
    return stored.fields | {"format": 2, "version": 1, "chains": chains, "preparation": None}


def _chain(old: dict[str, Any]) -> dict[str, Any]:
    readers = {"Tuning": _metropolis, "_Ladder": _tempering, "Course": _two_stage, "Bound": _pilot}
    phase, state = readers[old["memory"].name](_plain(old["memory"]))
    return {key: old[key] for key in _COUNTS} | {
        "point": _plain(old["point"]), "phase": "sampling" if old["settled"] else phase,
        "state": state,
    }  # fmt: skip


def _plain(thing: Any) -> Any:
    """Turn the samplers' objects into dicts, and leave the priors' states as they are."""
    if isinstance(thing, Instance) and thing.name == "Point":
        states, fit = thing.fields
        keys = ("log_likelihood", "chi_square", "predicted")
        return {"states": states, "fit": dict(zip(keys, fit.fields, strict=True))}
    thing = thing.fields if isinstance(thing, Instance) else thing
    if isinstance(thing, dict):
        return {key: _plain(part) for key, part in thing.items()}
    return [_plain(part) for part in thing] if isinstance(thing, list) else thing


def _pilot(old: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    return "pilot", old


def _metropolis(old: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    state = {key: old["burn_in"][key] for key in ("hottest", "annealing", "iteration", "plateau")}
    later = "exploring" if old["burn_in"]["bold"] else "levelling"
    phase = "annealing" if state["iteration"] < state["annealing"] else later
    return phase, state | {"steps": old["steps"]}


def _tempering(old: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    phase, coldest = _metropolis(old["tunings"][0])
    return phase, {
        "temperatures": old["temperatures"], "coldest": coldest, "hot_points": old["hot"],
        "hot_steps": [tuning["steps"] for tuning in old["tunings"][1:]],
        "refusals": old["refusals"],
    }  # fmt: skip


def _two_stage(old: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    phase, metropolis = _metropolis(old["plain"])
    search = {
        "temperatures": old["schedule"], "stage": old["stage"], "retries": old["retries"],
        "log_likelihood": old["score"],
    }  # fmt: skip
    renamed = {
        "identity": "name", "linearisation": "anchor", "relinearisations": "anchors",
        "lengths": "efforts", "subchain_steps": "steps", "weights": "focus", "reserve": "other",
    } | {key: key for key in ("linear", "means", "plateau", "jumps", "fallen_back")}  # fmt: skip
    state = {new: old[key] for new, key in renamed.items()}
    phase = phase if old["fallen_back"] else "search" if old["schedule"] else "tuning"
    return phase, state | {"search": search, "metropolis": metropolis}

"""Tiny sites of release 4b8572c, stopped in each stage and finished.

`sites.tar.xz` was written by running this file with that release on `PYTHONPATH`. Never write it
again: it stands for the sites that users have.
"""

import contextlib
import shutil
import tarfile
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import gprmc as gm

ARCHIVE = Path(__file__).with_name("sites.tar.xz")
DRAWS = 8
QUIET = {"seed": 1, "n_jobs": 1, "progress": False}
PICKS = {"traveltimes.cell_size": 1.0, "log.file": "log.txt", "log.error": 0.2}
TRACES = {
    "survey.separation": 3.0,
    "survey.leave_out": [3],
    "traveltimes.cell_size": 1.0,
    "waveforms.cell_size": 0.4,
    "waveforms.accuracy": 0.2,
    "waveforms.window": 15.0,
}


def _interrupted(rounds):
    """Stop `gprmc.sample` as Ctrl+C does, after so many rounds of one draw."""
    advance, left = gm.Session.advance, iter(range(rounds))

    def counted(session):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return advance(session)

    return mock.patch.object(gm.Session, "advance", counted)


def _make(name, data, settings, stages):
    site, settings = Path(name), settings | {"sampling.max_draws": DRAWS}
    for stage in stages:
        if stage in ("traveltimes", "waveforms"):
            rounds = 4 + (stage == "waveforms")
            with _interrupted(rounds), contextlib.suppress(KeyboardInterrupt):
                gm.invert(data, site, settings=settings, until=stage, **QUIET)
            shutil.copytree(site, f"{name}-within-{stage}")
        gm.invert(data, site, settings=settings, until=stage, **QUIET)
        shutil.copytree(site, f"{name}-after-{stage.replace(' ', '')}")
    shutil.rmtree(site)


def _anonymous(item):
    item.uid, item.gid, item.uname, item.gname = 0, 0, "", ""
    return None if item.name.endswith(".lock") else item


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gm.sampling.session._ROUND = gm.sampling.session._COMMIT = -1  # write each draw
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        survey = gm.Survey.crosshole((0, 4), *[np.arange(1, 5.1, 0.5)] * 2)
        slowness = 10 + 0.2 * (survey.sources + survey.receivers)[:, 1] / 2
        times = slowness * survey.distances + np.random.default_rng(0).normal(0, 0.2, len(survey))
        times[60] += 5
        table = np.c_[survey.sources, survey.receivers, times]
        np.savetxt("picks.csv", table, "%.2f", ",", header="sx,sz,rx,rz,t", comments="")
        np.savetxt("log.txt", [[2, 9.7], [3, 10.1], [4, 10.5]], "%g", header="depth permittivity")
        _make("picks", "picks.csv", PICKS, gm.inversion.STAGES[:2])
        gm.cases.practice_files("files", spacing=0.5)
        _make("traces", "files", TRACES, gm.inversion.STAGES)
        with tarfile.open(ARCHIVE, "w:xz", preset=9) as archive:
            for path in sorted(Path().iterdir()):
                archive.add(path, filter=_anonymous)

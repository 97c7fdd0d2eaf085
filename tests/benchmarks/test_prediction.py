"""Picks that were left out, predicted by gprmc and by pyGIMLi."""

import numpy as np
import pytest

import gprmc as gm

pytestmark = [pytest.mark.benchmark, pytest.mark.filterwarnings("ignore")]


def by_pygimli(survey, times, fitted, weights):
    """Yield its prediction of all picks for each weight of smoothness."""
    pg = pytest.importorskip("pygimli")
    from pygimli.physics import traveltime

    places, index = np.unique(np.r_[survey.sources, survey.receivers], axis=0, return_inverse=True)

    def container(rows):
        data = traveltime.DataContainerTT()
        for x, z in places:
            data.createSensor([x, -z])
        data.resize(int(rows.sum()))
        data["s"], data["g"] = index.reshape(2, -1)[:, rows]
        data["t"], data["err"], data["valid"] = (
            times[rows] * 1e-9,
            np.full(rows.sum(), 3e-10),
            np.ones(rows.sum()),
        )
        return data

    mesh = pg.createGrid(np.linspace(0, 5, 21), np.linspace(-12.5, -0.5, 49))
    for weight in weights:
        manager = traveltime.TravelTimeManager()
        velocity = manager.invert(
            container(fitted),
            mesh=mesh,
            secNodes=3,
            useGradient=False,
            lam=weight,
            zWeight=0.3,
            limits=[3e7, 3e8],
            startModel=1 / 1.4e8,
            verbose=False,
        )
        found = traveltime.TravelTimeManager().simulate(
            mesh=mesh, scheme=container(times > 0), vel=np.array(velocity), secNodes=3
        )
        yield 1e9 * np.array(found["t"])


def test_every_fifth_source_at_arrenaes(shared):
    picks = gm.io.read_picks(shared / "arrenaes/AM13_data.eas")
    survey, times = picks.survey, picks.times
    fitted = np.unique(survey.sources, axis=0, return_inverse=True)[1].ravel() % 5 != 2

    def error(predicted):
        return np.sqrt(np.mean((predicted - times)[~fitted] ** 2))

    theirs = [error(each) for each in by_pygimli(survey, times, fitted, (10, 100, 1000))]
    settings = {"survey.leave_out": np.flatnonzero(~fitted)}
    found = gm.invert(picks, settings=settings, until="tomogram", progress=False).tomogram
    rays, index = np.unique(np.c_[survey.sources, survey.receivers], axis=0, return_inverse=True)
    expected = np.full(len(rays), np.nan)
    np.fmax.at(expected, index.ravel(), found.expected)  # a copy of a pick has none of its own
    ours = error(expected[index.ravel()])
    print(f"\n{np.sum(~fitted)} picks: gprmc {ours:.3f} ns, pyGIMLi {np.round(theirs, 3)}")
    assert ours <= min(theirs)

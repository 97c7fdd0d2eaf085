"""Tiny runs of release a8b0556, stopped in each phase of each sampler.

`runs/` was written by running this file with that release on `PYTHONPATH`. Never write it again:
it stands for the runs that users have.
"""

import shutil
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gprmc as gm
from gprmc.samplers import Metropolis, Move, Rejection, Tempering, TwoStage

FOLDER = Path(__file__).with_name("runs")
DRAWS = 3
GRID = gm.Grid(nx=8, nz=9, spacing=0.5)
SURVEY = gm.Survey.crosshole((0.25, 3.75), [0.75, 2.25, 3.75], [0.75, 2.25, 3.75], max_angle=60)
DELAYS = np.array([0.9, 0.2, -0.3, 0.4, -0.5, -0.8, 0.1, -0.6, -1.0])  # ns
IMAGE = (np.arange(30)[:, None] + np.arange(30) // 7) % 7 < 3


class Body(NamedTuple):
    centre: float
    size: float


@dataclass
class Bodies:
    """A user's own state."""

    value: np.ndarray
    bodies: list


class OwnPrior:
    """Two standard normals."""

    def draw(self, rng):
        return self.state_of(rng.standard_normal(2))

    def perturb(self, state, step, rng):
        old = np.array(state.bodies[0])
        return self.state_of(np.sqrt(1 - step**2) * old + step * rng.standard_normal(2))

    def state_of(self, model):
        return Bodies(np.array(model, float), [Body(*map(float, model))])


class Misleading:
    """A solver whose Jacobian has the wrong sign."""

    def __call__(self, field):
        return field[:3, 0]

    def jacobian(self, field, of):
        return {"field": -30 * np.eye(GRID.size)[: 3 * GRID.nx : GRID.nx]}


def own(std):
    data = gm.Data([1.0, -0.5], lambda m: m, gm.noise.Gaussian(std))
    return gm.Problem({"m": OwnPrior()}, data)


def picks(priors, solver=gm.solvers.StraightRay, std=0.3, **noise):
    observed = (7 * SURVEY.distances + DELAYS).round(2)
    data = gm.Data(observed, solver(GRID, SURVEY), gm.noise.Gaussian(std, **noise))
    return gm.Problem(priors, data)


def layers(**keywords):
    return gm.priors.Snesim(GRID, IMAGE, (6.5, 7.5), levels=2, neighbours=6, **keywords)


def facies():
    return gm.priors.Plurigaussian(GRID, "1 Exp(3)", [6.5, 7.5], [0.5, 0.5])


def velocities():
    error = gm.modelling_error.ModellingError(DELAYS / 8, np.array([DELAYS, DELAYS[::-1]]) / 4)
    priors = {
        "velocity": gm.priors.FFTMA(GRID, 0.143, "0.0001 Exp(3)"),
        "time_shift": gm.priors.Uniform(-2, 2),
    }
    return picks(priors, gm.solvers.Eikonal, 0.1, modelling_error=error)


def every_prior():
    text, target = "0.2 Exp(3)", np.arange(40) / 20 + 6
    priors = {
        "a": gm.priors.FFTMA(GRID, 7, text, unknowns={"range": gm.priors.Uniform(1, 3)}),
        "b": gm.priors.SequentialGaussian(GRID, 7, text, hard_data=[[0.25, 0.25, 7.2]]),
        "c": gm.priors.DirectSequential(GRID, target, text),
        "d": facies(),
        "e": gm.priors.GaussianFacies(layers(), ["0.01 Exp(3)", "0.02 Sph(2)"]),
        "f": gm.priors.GeneralisedGaussian(7, 1, 3),
        "g": OwnPrior(),
    }
    noise = gm.noise.GeneralisedGaussian(0.5, 1)
    data = gm.Data([7.0] * 6 + [0], lambda **m: [np.mean(m[n]) for n in sorted(m)], noise)
    return gm.Problem(priors, data)


def change():
    baseline = picks({"slowness": gm.priors.FFTMA(GRID, 7, "0.2 Exp(3)")})
    data = baseline.data[0]
    monitor = gm.Data(data.observed + 0.5, data.solver, data.noise)
    region, prior = gm.timelapse.box(GRID, z=(1, 4)), gm.priors.FFTMA(GRID, 0, "0.1 Exp(3)")
    study = gm.timelapse.Study(baseline, region=region, change=prior, method="sequential")
    return study.problem(monitor, np.full(GRID.shape, 7.0))


def waveforms():
    grid, survey = gm.Grid(9, 8, 0.2), gm.Survey.crosshole((0.1, 1.7), [0.7], [0.5, 1.1])
    solver = gm.solvers.Waveform(
        grid, survey, gm.Ricker(100), np.arange(15, 35, 2.5), permittivity_range=(3, 4),
        accuracy=0.1,
    )  # fmt: skip
    prior = gm.priors.Snesim(grid, IMAGE, (4, 3), levels=2, neighbours=6)
    data = gm.Data(np.zeros((2, 8)), solver, gm.noise.Gaussian(100, 5))
    return gm.Problem({"permittivity": prior}, data, fixed={"conductivity": 2.0})


def misled():
    prior = gm.priors.FFTMA(GRID, 0, "0.5 Exp(3)")
    return gm.Problem({"field": prior}, gm.Data(np.ones(3), Misleading(), gm.noise.Gaussian(1)))


MOVES = {"a": Move(frequency=2, step_range=(0.5, 3)), "f": Move(acceptance=0.4)}
# By name: the problem, and the keywords of `gprmc.sample`.
CASES = {
    "metropolis": (lambda: picks({"slowness": layers()}), {"sampler": Metropolis(temperature=50)}),
    "priors": (
        every_prior,
        {"sampler": Metropolis(thin=5, burn_in=50, moves=MOVES), "start": {"g": [0.5, 0.25]}},
    ),
    "tempering": (lambda: own(0.05), {"sampler": Tempering(3, thin=40)}),
    "rejection": (lambda: own(0.5), {"sampler": Rejection()}),
    "cheap": (lambda: own(0.1), {"sampler": TwoStage(lambda m: 0.9 * m, search=0.2)}),
    "laplace": (velocities, {}),
    "change": (change, {}),
    "training_image": (lambda: picks({"slowness": layers()}), {"sampler": TwoStage(search=0.2)}),
    "subchain": (lambda: picks({"slowness": facies()}), {"sampler": TwoStage(search=0.2)}),
    "fallback": (misled, {}),
    "waveforms": (waveforms, {"sampler": Metropolis(thin=1, burn_in=5)}),
}


def _phase(chain):
    """Name a chain's phase, from the release's private state."""
    memory = chain.memory
    if chain.settled or not chain.iteration:
        return "sampling" if chain.settled else "start"
    if hasattr(memory, "schedule"):
        return "search" if memory.schedule else "metropolis" if memory.fallen_back else "tuning"
    if hasattr(memory, "accepted"):
        return "pilot"
    burn_in = (memory.tunings[0] if hasattr(memory, "tunings") else memory).burn_in
    return "annealing" if burn_in.temperature > 1 else "bold" if burn_in.bold else "levelling"


def _make(name, scratch):
    """Store the third draw of each phase, or its last if it is shorter, and the finished run."""
    gm.sampling.session._ROUND = gm.sampling.session._COMMIT = -1  # write each draw
    problem, keywords = CASES[name]
    chains = 1 if name in ("priors", "laplace", "change", "fallback") else 2  # to stay small
    keywords, seen = keywords | {"chains": chains, "seed": 1, "n_jobs": 1, "draws": DRAWS}, []
    wanted = {
        "metropolis": ("start", "annealing", "bold", "levelling"), "priors": ("bold",),
        "change": (), "waveforms": (), "fallback": ("metropolis",),
    }.get(name, ("annealing", "levelling", "pilot", "search", "tuning"))  # fmt: skip
    with gm.Session(problem(), path=scratch / "run", **keywords) as session:
        going = True
        while going:
            seen.append(phase := _phase(session._state.chains[0]))
            if phase in wanted and seen.count(phase) <= (13 if phase == "tuning" else 3):
                _zip(session.path, f"{name}-{phase}")
            going = session.advance()
    _zip(session.path, f"{name}-sampling")
    shutil.rmtree(session.path)


def _zip(run, name):
    with zipfile.ZipFile(FOLDER / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(run.rglob("*")):
            if file.is_file() and file.name != ".lock":
                archive.write(file, file.relative_to(run))


if __name__ == "__main__":
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        for case in CASES:
            _make(case, Path(scratch))

"""The cost of a raw survey's waveforms, beside the prototype of their method, and how it grows."""

import multiprocessing
import runpy
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import gprmc as gm
from gprmc.solvers import Antenna, FrequencyDomain

pytestmark = [pytest.mark.benchmark, pytest.mark.filterwarnings("ignore")]


def stages(files, folder, separation):
    """CPU seconds of the best fit and of its posterior, and the peak memory in GB."""
    import resource

    marks, how = [], {"seed": 1, "n_jobs": 1, "progress": False}
    for until in ("traveltimes", "best fit", "waveforms"):
        result = gm.invert(
            files, folder, settings={"survey.separation": separation}, until=until, **how
        )
        marks.append(time.process_time())
    assert result.verdict.trusted
    return *(np.array(marks[1:]) - marks[0]), resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss / 1e6


def test_a_site_costs_a_few_fits_of_the_prototype(shared, tmp_path):
    separation = float(np.load(shared / "sites/smooth.npz")["separation"])
    FrequencyDomain(gm.Grid(9, 9, 0.1), gm.Survey([0, 0], [0.9, 0]), [99], reference=9)(
        9
    )  # compiles
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as fresh:
        fit, posterior, peak = fresh.submit(
            stages, shared / "sites/smooth", tmp_path, separation
        ).result()
    prototype = runpy.run_path(str(shared.with_name("prototypes") / "antenna_fit.py"))["fit"]
    began = time.process_time()
    prototype(gm.open_site(tmp_path))
    unit = time.process_time() - began
    print(f"\nbest fit {fit:.0f}, posterior {posterior:.0f}, prototype {unit:.0f} s; {peak:.1f} GB")
    assert fit < 0.5 * unit and posterior < 5 * unit and peak < 2


def costs(traces=1.0, cells=1.0):
    """CPU seconds of a gradient and of the normal equations."""
    size, more = 0.1 / np.sqrt(cells), np.sqrt(traces)
    grid = gm.Grid(round(5 / size), round(11.5 / size), size, -0.25)
    depths = (np.linspace(0.6, 10.8, round(count * more)) for count in (20, 52))
    survey = gm.Survey.crosshole((0, 4.5), *depths)
    physics = {"reference": 14.0, "antenna": Antenna(0.96), "surface": 0.0, "accuracy": 0.05}
    solver = FrequencyDomain(grid, survey, np.linspace(50, 145, 8), damping=0.04, **physics)
    std = 0.1 * gm.priors.CosineField.spectrum(grid, (90, 13), (8, 1.5))
    prior = gm.priors.CosineField(grid, 14.0, std, 2.0, power=0.5)
    data = gm.Data(solver(14.0, 5.0), solver, gm.noise.Gaussian(1.0))
    problem = gm.Problem({"permittivity": prior}, data, {"conductivity": 5.0})
    space = gm.linear.LatentProblem(problem, states := {"permittivity": prior.draw(0)})
    marks = [time.process_time()]
    at = space.evaluate(space.latent(states))
    marks.append(time.process_time())
    gm.linear.finished(gm.linear.Curvature.of(space, states, at.fit.predicted))
    return np.diff([*marks, time.process_time()])


def test_ten_times_the_traces_or_the_cells():
    usual = np.min([costs() for _ in range(3)], axis=0)
    traces, cells = costs(traces=10) / usual, costs(cells=10) / usual
    print(
        f"\n{usual.round(2)} s; times {traces.round(1)} for the traces, {cells.round(1)} the cells"
    )
    assert (traces < 12).all()
    assert (cells < 10**2).all()  # a band that is wider too

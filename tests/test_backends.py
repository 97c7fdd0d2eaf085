"""The backend that a user has chosen for joblib changes no result."""

import contextlib
import math
import threading
import time

import joblib
import numpy as np
import pytest
import xarray as xr
from field_sites import layered_site
from small_problems import sample

import gprmc as gm
from gprmc import _threads

GRID = gm.Grid(9, 8, 0.2)
SURVEY = gm.Survey.crosshole((0.1, 1.7), [0.5, 1.1], [0.4, 0.8, 1.2])
MODEL = 4 + 0.2 * np.sin(3 * GRID.x + 5 * GRID.z[:, None])
CALLERS = ("solvers.waveform._solver", "solvers.waveform._adjoint", "solvers.waveform._jacobian")


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes on this machine."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        distributed.Client(workers) as client,
    ):
        yield client


@pytest.fixture(params=["loky", "dask"])
def backend(request, monkeypatch):
    """Gives the context of a backend, in which every solve counts as a large one."""
    if request.param == "dask":
        request.getfixturevalue("cluster")

    def run_all(function, tasks, n_jobs, updates):
        return _threads.run_all(function, tasks, n_jobs, math.inf)

    @contextlib.contextmanager
    def chosen():
        monkeypatch.setattr(_threads, "_cores", lambda: 2)
        for module in (*CALLERS, "linear._linearisation"):
            monkeypatch.setattr(f"gprmc.{module}.run_all", run_all)
        with joblib.parallel_config(backend=request.param):
            yield

    return chosen


def solver(n_jobs=2):
    times = np.arange(15, 35, 2.5)
    return gm.solvers.Waveform(
        GRID, SURVEY, gm.Ricker(100), times, permittivity_range=(3, 5), n_jobs=n_jobs
    )


def problem():
    observed = solver(1)(MODEL, 2.0)
    data = gm.Data(observed, solver(), gm.noise.Gaussian(0.2 * observed.std()))
    prior = gm.priors.FFTMA(GRID, 4, "0.02 Exp(1)")
    return gm.Problem({"permittivity": prior}, data, fixed={"conductivity": 2.0})


def assert_same(run, other):
    for warmup in (True, False):
        found, expected = (each.group("posterior", warmup=warmup) for each in (run, other))
        xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    "result",
    [
        pytest.param(lambda: solver()(MODEL, 2.0), id="solve"),
        pytest.param(
            lambda: solver().adjoint(MODEL)[1](np.ones((6, 8)))["permittivity"], id="adjoint"
        ),
        pytest.param(lambda: solver().jacobian(MODEL)["permittivity"], id="jacobian"),
        pytest.param(
            lambda: gm.best_fit(problem(), progress=False).std["permittivity"], id="best_fit"
        ),
    ],
)
def test_solves_and_their_derivatives_are_the_same(backend, result):
    expected = result()
    with backend():
        np.testing.assert_array_equal(result(), expected)


@pytest.mark.slow
def test_hamiltonian_gives_the_same_draws(backend):
    keywords = {"draws": 3, "sampler": gm.samplers.Hamiltonian()}
    alone = sample(problem(), **keywords)
    with backend():
        assert_same(sample(problem(), n_jobs=-1, **keywords), alone)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
def test_a_waveform_inversion_on_a_cluster_gives_the_same_draws(cluster, tmp_path):
    traces = layered_site(tmp_path, 0, size=(2, 3)).traces()
    settings = {"sampling.max_draws": 4, "waveforms.accuracy": 0.2}
    alone = gm.invert(traces, seed=1, settings=settings, progress=False)
    before = cluster.run(lambda dask_worker: dask_worker.state.executed_count)
    with joblib.parallel_config(backend="dask"):
        spread = gm.invert(traces, seed=1, settings=settings, progress=False)
    assert cluster.run(lambda dask_worker: dask_worker.state.executed_count) != before
    for stage in ("traveltimes", "waveforms"):
        assert_same(spread.runs[stage], alone.runs[stage])


def test_no_task_runs_on_after_an_error(monkeypatch):
    monkeypatch.setattr(_threads, "_cores", lambda: 2)
    caller, begun, ended = threading.current_thread(), threading.Event(), []

    def task(number):
        if threading.current_thread() is caller:
            begun.wait(10)
            raise KeyboardInterrupt
        begun.set()
        time.sleep(0.05)
        ended.append(number)

    with pytest.raises(KeyboardInterrupt):
        _threads.run_all(task, range(100), 2, math.inf)
    count = len(ended)
    time.sleep(0.15)
    assert 0 < count == len(ended) < 99

"""What a session gives a sampler, shown on a toy one."""

import sqlite3
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from enumeration import score
from small_problems import numbers, sample

import gprmc as gm
from gprmc.samplers import Metropolis, Rejection, Tempering, TwoStage
from gprmc.samplers.protocol import SAMPLING, Kernel, Preparation


@dataclass
class Centre:
    steps: int
    mean: np.ndarray


@dataclass
class Tuning:
    spread: float


class Toy(Kernel):
    """Finds a centre in four steps, warms up for ten draws, and then draws around that centre."""

    state_type, preparation_type, statistics = Tuning, Centre, ("spread", "unreported")
    default_chains, first_check, check_growth = 2, 20, 0.5

    def __init__(self):
        self.steps_made = []

    def bind(self, posterior, cells):
        self.posterior = posterior
        return self

    def prepare(self, stored, chains, n_jobs):
        centre = stored or Centre(0, np.zeros(3))
        while centre.steps < 4:
            self.steps_made.append(centre.steps)
            centre.steps, centre.mean = centre.steps + 1, centre.mean + np.array([0.2, 0, -0.2])
            yield Preparation("Finding the centre", centre.steps / 4, centre)
        self.mean = centre.mean

    def begin(self, chain):
        chain.state = Tuning(chain.rng.uniform(0.3, 0.6))
        chain.point = self.posterior.at(chain, {"m": gm.priors.State(self.mean)})
        return {"spread": chain.state.spread}

    def advance(self, chain):
        value = chain.rng.normal(self.mean, chain.state.spread)
        chain.point = self.posterior.at(chain, {"m": gm.priors.State(value)})
        chain.iteration += 1
        if chain.iteration == 10:
            chain.phase = SAMPLING
        return {"spread": chain.state.spread}

    def pool(self, chains):
        spread = float(np.mean([chain.state.spread for chain in chains]))
        for chain in chains:
            chain.state.spread = spread


def toy(sampler=None, draws=5, **keywords):
    return sample(numbers(), draws, sampler=sampler or Toy(), chains=None, **keywords)


def test_chains_begin_after_the_preparation_and_pool_after_ten_draws():
    run = toy()
    warm_up = run.group("sample_stats", warmup=True)["spread"].values
    assert warm_up.shape == (2, 11) and warm_up[0, 0] != warm_up[1, 0]
    np.testing.assert_allclose(run.variable(warmup=True)[:, 0], [[0.8, 0, -0.8]] * 2)
    np.testing.assert_allclose(run.sample_stats["spread"], warm_up[:, 0].mean())
    assert run.sample_stats["unreported"].isnull().all()


def test_a_preparation_shows_stops_and_goes_on_where_it_was(tmp_path):
    first, second, third = Toy(), Toy(), Toy()
    with gm.Session(numbers(), sampler=first, seed=1, path=tmp_path) as session:
        assert first.steps_made == [] and session.run.variable(warmup=True).shape == (2, 1, 3)
        while session.progress.share != 0.5:
            session.advance()
        assert (session.progress.phase, session.progress.burn_in) == ("Finding the centre", True)
        session.cancel()
        assert not session.advance() and not session.progress.done
    toy(second, 3, path=tmp_path)
    resumed, whole = toy(third, path=tmp_path), toy()
    assert (first.steps_made, second.steps_made, third.steps_made) == ([0, 1], [2, 3], [])
    for warmup in (True, False):
        assert resumed.variable(warmup=warmup).equals(whole.variable(warmup=warmup))


def test_the_bar_names_each_phase_and_the_kernel_says_when_to_check(capsys, monkeypatch):
    checks = []
    monkeypatch.setattr(gm.Target, "met_by", lambda _, run: checks.append(run.draws) or checks[2:])
    with pytest.warns(gm.ConvergenceWarning):
        run = gm.sample(numbers(), sampler=Toy(), seed=1, n_jobs=1)
    assert (checks, run.draws) == ([20, 31, 47], 47)
    shown = capsys.readouterr().err
    assert shown.index("Finding the centre") < shown.index("Burn-in") < shown.index("Sampling")


@dataclass
class Renamed:
    variance: float


def test_changed_keys_are_refused_unless_the_kernel_upgrades_them(tmp_path):
    class Changed(Toy):
        state_type = Renamed

        def advance(self, chain):
            return {"spread": chain.state.variance**0.5}

    class Upgraded(Changed):
        version = 2

        def upgrade(self, stored, version):
            for chain in stored["chains"]:
                chain["state"] = {"variance": chain["state"]["spread"] ** 2}

    Changed.__name__ = Upgraded.__name__ = "Toy"
    toy(path=tmp_path)
    with pytest.raises(ValueError, match=r"chains\[0\].state.spread is unknown"):
        toy(Changed(), 6, path=tmp_path)
    assert np.ptp(toy(Upgraded(), 6, path=tmp_path).sample_stats["spread"].values) < 1e-12
    with pytest.raises(ValueError, match="version 2; update gprmc"):
        toy(draws=7, path=tmp_path)


def test_a_state_that_belies_its_annotations_is_refused_when_first_written(tmp_path):
    class Careless(Toy):
        def begin(self, chain):
            chain.state = Tuning([0.5])
            return {}

        def advance(self, chain):
            chain.phase = SAMPLING
            return {}

        def pool(self, chains):
            pass

    with pytest.raises(ValueError, match=r"state.spread should be float, not \[0.5\]"):
        toy(Careless(), path=tmp_path)


class Gate:
    """A solver that stalls from its `after`th call, until the gate opens."""

    def __init__(self):
        self.calls, self.after, self.thread_safe = 0, np.inf, True
        self.stalled, self.opened = threading.Event(), threading.Event()

    def __call__(self, m):
        self.calls += 1
        if self.calls > self.after:
            self.stalled.set()
            assert self.opened.wait(60)
        return m


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "sampler",
    [Metropolis(), Tempering(2), Rejection(), TwoStage(lambda m: m, search=0)],
    ids=lambda sampler: type(sampler).__name__,
)
def test_progress_and_the_time_limit_answer_in_the_middle_of_a_solve(
    sampler, n_jobs, tmp_path, monkeypatch
):
    monkeypatch.setattr("gprmc.sampling.session._ANSWER", 0.02)
    monkeypatch.setattr("gprmc.sampling._workers._FAREWELL", 0)
    problem = numbers(gate := Gate())
    problem.priors["m"].thread_safe = True
    keywords = {"sampler": sampler, "seed": 1, "chains": 2, "path": tmp_path, "n_jobs": n_jobs}
    with gm.Session(problem, until=gm.Target(max_minutes=60), **keywords) as session:
        while session.progress.warmup_draws < 2:
            session.advance()
        gate.after = gate.calls + 3
        while not gate.stalled.is_set():
            session.advance()
        assert session.advance()
        finished, later = session.progress, time.time() + 3600
        monkeypatch.setattr(time, "time", lambda: later)
        assert not session.advance() and session.progress.done
    assert session.run.variable(warmup=True).sizes["draw"] == finished.warmup_draws
    gate.opened.set()
    session._workers._leader.shutdown()
    assert gate.calls <= gate.after + n_jobs


def test_a_round_cut_short_leaves_no_trace(tmp_path):
    def solver(m):
        calls.append(m)
        if len(calls) == 30:
            sessions[0].cancel()
        return m

    calls, keywords = [], {"sampler": Metropolis(thin=3, burn_in=30), "chains": 2, "seed": 1}
    sessions = [gm.Session(numbers(solver), draws=5, path=tmp_path, n_jobs=1, **keywords)]
    with sessions[0] as session:
        while session.advance():
            pass
    assert len(calls) == 30 and session.run.variable(warmup=True).sizes["draw"] > 1
    resumed = sample(numbers(solver), 5, path=tmp_path, **keywords)
    assert resumed.posterior.equals(sample(numbers(), 5, **keywords).posterior)


def test_a_solver_that_is_tied_to_its_thread_stays_there():
    table = sqlite3.connect(":memory:")
    problem = numbers(lambda m: m * table.execute("select 1").fetchone()[0])
    assert sample(problem, 3).posterior.equals(sample(numbers(), 3).posterior)
    table.close()


def test_the_manuals_sampler_finds_the_posterior(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "sampling.md").read_text("utf-8")
    code = page.split("## Writing a sampler")[1].split("```python")[1].split("```")[0]
    exec(code, names := {"__name__": __name__})
    data = gm.Data(1.0, lambda m: m, gm.noise.Gaussian(0.5))
    problem = gm.Problem({"m": gm.priors.Gaussian(0, 1)}, data)
    sample(problem, 10, sampler=names["Independence"](), path=tmp_path)
    run = sample(problem, 1000, sampler=names["Independence"](), path=tmp_path)
    assert score(run.posterior["m"].values, 0.8) < 4.5

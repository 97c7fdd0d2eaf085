"""Effective samples for the CPU spent, and memory over a long run."""

import gc
import time

import psutil
import pytest
from radar_problems import channel_problem
from small_problems import sample

import gprmc as gm

pytestmark = pytest.mark.benchmark


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_default_run_converges(reference, strebelle, seed):
    problem = channel_problem(reference, strebelle)
    summary = sample(problem, None, chains=4, seed=seed, sampler=None, n_jobs=-1).summary()
    print(f"\n{summary}")
    assert summary.convergence["permittivity"].ess >= 100
    assert summary.convergence["permittivity"].agreeing >= 0.95


def test_default_against_metropolis(reference, strebelle):
    rates = []
    for sampler in (None, gm.samplers.Metropolis()):
        problem, began = channel_problem(reference, strebelle), time.process_time()
        run = sample(problem, None, chains=4, sampler=sampler, n_jobs=-1)
        spent, figures = time.process_time() - began, gm.analysis.convergence(run)
        print(f"\n{run.summary()}\n{figures.ess:.1f} effective samples in {spent:.0f} CPU seconds")
        rates.append(figures.ess / spent)
    print(f"{rates[0] / rates[1]:.0f} times Metropolis's effective samples a second")
    assert rates[0] >= 30 * rates[1]


def test_memory_does_not_grow_with_the_run():
    prior = gm.priors.FFTMA(gm.Grid(52, 120, 0.1), 4.0, "1 Sph(1)")
    sampler, sizes = gm.samplers.Metropolis(thin=1, burn_in=0), []
    for draws in (2000, 10_000):
        sample(gm.Problem({"m": prior}, []), draws, sampler=sampler).summary()
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss)
    print(f"\n{sizes[0] / 1e6:.0f} MB after storing 200 MB, {sizes[1] / 1e6:.0f} MB after 1 GB")
    assert sizes[1] < 1.25 * sizes[0]

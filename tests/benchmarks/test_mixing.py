"""Effective samples for the CPU spent, and memory over a long run."""

import gc

import numpy as np
import psutil
import pytest
from radar_problems import channel_problem, measured
from small_problems import sample

import gprmc as gm

pytestmark = pytest.mark.benchmark


def test_default_against_metropolis(reference, strebelle, channel_run):
    plain = measured(channel_problem(reference, strebelle), 1, gm.samplers.Metropolis())
    rates = [gm.analysis.convergence(run).ess / spent for run, spent in (channel_run(1), plain)]
    print(f"{np.round(rates, 4)} effective samples a second: {rates[0] / rates[1]:.0f} times more")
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

"""Fixtures for all tests."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin while other tests need a core

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from radar_problems import channel_problem, measured

import gprmc as gm

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of independent data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the independent data in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    """The channel survey as gprMax simulated it."""
    with np.load(shared / "channels" / "survey.npz") as file:
        return dict(file)


@pytest.fixture(scope="session")
def strebelle(shared):
    return gm.io.read_image(shared / "channels" / "strebelle.gslib")


@pytest.fixture(scope="session")
def channel_run(reference, strebelle, tmp_path_factory):
    """Gives the default run of the channel survey for a seed, and its CPU seconds."""

    @functools.cache
    def run(seed):
        problem = channel_problem(reference, strebelle)
        if seed == 3:
            file = tmp_path_factory.mktemp("problem") / "channels.toml"
            gm.io.write_problem(problem, file)
            problem = gm.io.read_problem(file).problem
        return measured(problem, seed)

    return run


@pytest.fixture
def rng():
    return np.random.default_rng(0)

"""Fixtures for all tests."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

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


@pytest.fixture
def rng():
    return np.random.default_rng(0)

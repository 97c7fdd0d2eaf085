"""The examples of CONTRIBUTING.md."""

import re
from pathlib import Path

import numpy as np
import pytest

import gprmc as gm

PAGE = (Path(__file__).resolve().parents[1] / "CONTRIBUTING.md").read_text("utf-8")


@pytest.fixture(scope="module")
def page():
    names = {"__name__": __name__}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(gm.io.traces.FORMATS, ".asc", None)  # so that it goes again
        for block in re.findall(r"```python\n(.*?)```", PAGE, re.S):
            exec(block, names)
        yield names


def test_the_prior_and_solver_reach_the_fast_sampler_and_give_the_posterior(page, rng):
    """The truth is a weighted mean of prior draws."""
    run, layers = page["run"], 0.2 * np.exp(0.3 * rng.standard_normal((400_000, 12)))
    assert run.settings["sampler"]["type"] == "Hamiltonian" and run.summary().trusted
    lengths = page["solver"].lengths.toarray().reshape(9, 12, 8).sum(axis=2)
    misfit = (((np.exp(-layers @ lengths.T) - page["observed"]) / 0.05) ** 2).sum(axis=1)
    weights = np.exp(-misfit / 2) / np.exp(-misfit / 2).sum()
    mean = weights @ layers
    variance = weights @ (layers - mean) ** 2
    error = np.sqrt(variance * (1 / gm.analysis.ess(run).values[:, 0] + weights @ weights))
    assert (np.abs(gm.analysis.mean(run).values[:, 0] - mean) < 4.5 * error).all()


def test_the_derivatives_meet_finite_differences(page, rng):
    prior, solver = page["problem"].priors["attenuation"], page["solver"]
    state, way, weights = prior.draw(rng), rng.standard_normal(12), rng.standard_normal(9)
    ahead, behind = (prior.from_latent(state.latent + h * way).value for h in (1e-6, -1e-6))
    gradient, tangent = solver.adjoint(state.value)[1](weights)["attenuation"], prior.tangent(state)
    expected = pytest.approx(weights @ (solver(ahead) - solver(behind)) / 2e-6, rel=1e-6)
    assert tangent.pull(gradient[None])[0] @ way == expected
    assert np.sum(gradient * tangent.push(way[None])) == expected


def test_the_format_is_read(page, tmp_path):
    (tmp_path / "gather.asc").write_text("0 1 4\n0.5 2 5\n1 3 6\n")
    traces = gm.io.read_traces(tmp_path)
    assert traces.amplitudes.tolist() == [[1, 2, 3], [4, 5, 6]] and traces.interval == 0.5


def test_every_file_that_the_page_names_exists():
    root = Path(__file__).resolve().parents[1]
    paths = re.findall(r"`((?:gprmc|tests|\.ci)/[\w./]+)", PAGE)
    assert paths and [path for path in paths if not (root / path).exists()] == []

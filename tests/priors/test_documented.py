"""The examples of the pages on priors, noise and own problems."""

import re
from pathlib import Path

import numpy as np
import pytest

import gprmc as gm

DOCS = Path(__file__).resolve().parents[2] / "docs"


def run_page(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S):
        exec(block, names)
    return names


@pytest.mark.parametrize(("page", "last"), [("priors.md", "facies"), ("noise.md", "unknowns")])
def test_examples_run(page, last):
    assert last in run_page(page)


@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
def test_a_users_own_solver_prior_and_noise_invert_together():
    page = run_page("own-problems.md")
    data = gm.Data([36.4, 50.3, 67.9], page["traveltimes"], page["Student"]())
    unknowns = {"velocity": gm.priors.Uniform(0.06, 0.15), "noise_scale": page["LogNormal"]()}
    problem = gm.Problem(unknowns, data, {"depth": 1.5, "time_shift": 0})
    run = gm.sample(problem, chains=1, draws=100, seed=1, sampler=page["sampler"], progress=False)
    assert np.median(run.posterior["velocity"]) == pytest.approx(0.099, abs=0.002)


def test_the_problem_file_example_is_read(tmp_path):
    table = re.search(r"```toml\n(.*?)```", (DOCS / "priors.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "logs.csv").write_text("x;z;value\n0,05;0,25;4,2\n")
    (tmp_path / "p.toml").write_text(f"data = []\n[grid]\nnx = 5\nnz = 8\nspacing = 0.5\n{table}")
    prior = gm.io.read_problem(tmp_path / "p.toml").problem.priors["permittivity"]
    assert prior.draw(0).value[0, 0] == 4.2
    assert list(prior.parts) == ["range"]
    for empty in ("", "x;z;value\n", "# no logs yet\n\n"):
        (tmp_path / "logs.csv").write_text(empty)
        problem = gm.io.read_problem(tmp_path / "p.toml").problem
        assert problem.priors["permittivity"].hard_data is None
    (tmp_path / "logs.csv").write_text("x;z;value\nnear;top;high\n")
    with pytest.raises(ValueError, match="no table of numbers"):
        gm.io.read_problem(tmp_path / "p.toml")

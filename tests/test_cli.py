import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from closed_forms import misfit
from radar_problems import TINY, write_tiny

import gprmc as gm
from gprmc.cli import main

ROOT = Path(__file__).parents[1]


def test_run_ends_with_a_summary_and_a_figure_and_resumes(tmp_path, capsys):
    sampling = "[sampling]\nchains = 3\nsampler = { type = 'metropolis', burn_in = 50 }\n"
    command = ["run", str(write_tiny(tmp_path, sampling + TINY)), "--out", str(tmp_path / "run")]
    assert main([*command, "--draws", "10", "--seed", "5", "--chains", "2"]) == 0
    assert "chi-square per datum" in capsys.readouterr().out
    assert (tmp_path / "run" / "summary.png").stat().st_size > 20_000
    assert main([*command, "--draws", "12", "--chains", "2"]) == 0
    assert "Resuming" in capsys.readouterr().out
    run = gm.open_run(tmp_path / "run")
    assert (run.chains, run.draws, run.seed) == (2, 12, 5)
    assert main(command) == 2
    assert "chains is 2 there, 3 here" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "message"), [("chanels", "did you mean 'channels'"), ("a.toml", "not exist")]
)
def test_errors_are_one_line(capsys, tmp_path, name, message):
    assert main(["run", name, "--out", str(tmp_path / "run")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_channels_case_has_the_papers_noise_and_data_from_a_finer_mesh():
    case, clean = gm.cases.channels(seed=0), gm.cases.channels(seed=0, signal_to_noise=1e12)
    data, fine = case.problem.data[0], clean.problem.data[0].observed
    fit = case.problem.fit(case.truth)
    assert data.observed.shape == (20, 75)
    assert np.mean(fine**2) / data.noise.std**2 == pytest.approx(13.6, rel=0.01)
    assert 0.002 < misfit(fit.predicted[0], fine) < 0.02
    assert fit.chi_square[0] == pytest.approx(1, abs=4 * np.sqrt(2 / 1500))


@pytest.mark.slow
def test_installed_from_a_wheel_and_from_a_git_url(tmp_path):
    def call(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    call(sys.executable, "-m", "venv", "venv")
    tools = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    for draws, source in (("8", next(tmp_path.glob("*.whl"))), ("10", f"git+{ROOT.as_uri()}")):
        call(tools / "pip", "install", "--quiet", source)
        report = call(tools / "gprmc", "run", "channels", "--chains", "2", "--draws", draws)
        assert f"2 chains of {draws} draws" in report
        assert "misses the noise level" not in report
        call(tools / "pip", "uninstall", "--yes", "gprmc")


def test_a_warning_advises_the_problem_files_key(tmp_path, capsys):
    (tmp_path / "picks.txt").write_text("0 99 4 99 32\n0 99 4 98 33\n0 98 4 99 33")
    (tmp_path / "p.toml").write_text("priors = {}\n[[data]]\npicks = 'picks.txt'")
    assert main(["run", str(tmp_path / "p.toml"), "--out", str(tmp_path / "run")]) == 2
    warning = capsys.readouterr().err.splitlines()[0]
    assert warning.startswith("gprmc: warning: In picks.txt") and "`" not in warning
    assert 'write picks = { file = "picks.txt", vertical = "elevation" }' in warning

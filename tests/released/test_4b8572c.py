"""What release 4b8572c promised: its commands work, and its runs and projects open and go on."""

import zipfile

import numpy as np
import pytest
import xarray as xr
from released import program_4b8572c
from released.stored_4b8572c import CASES, DRAWS, FOLDER

import gprmc as gm
from gprmc import cli, projects
from gprmc.projects.__main__ import work


def unzipped(name, folder):
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        archive.extractall(folder)
    return folder


def history(run, group):
    """A group's variables from the start, warm-up included."""
    parts = [run.group(group, warmup=True), run.group(group)]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


@pytest.mark.parametrize("line", (FOLDER / "commands.txt").read_text("utf-8").splitlines())
def test_every_command_has_the_flags_that_it_had(line, capsys):
    name, *flags = line.split()
    with pytest.raises(SystemExit, match="0"):
        cli.main([name, "--help"])
    assert set(flags) <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.parametrize("part", program_4b8572c.PARTS)
def test_a_users_program_passes(part, tmp_path):
    program_4b8572c.main(tmp_path, [part])


@pytest.mark.parametrize("name", sorted(file.stem for file in FOLDER.glob("runs/*.zip")))
def test_a_stored_run_keeps_its_draws_and_goes_on_validly(name, tmp_path):
    path, (make, sampler) = unzipped(f"runs/{name}", tmp_path), CASES[name.split("-")[0]]
    run, problem = gm.open_run(path), make()
    plain = xr.open_datatree(path, engine="zarr", decode_timedelta=False).load()
    xr.testing.assert_equal(run.tree, plain)
    assert list(run.problem.priors) == list(problem.priors)
    before = {group: history(run, group) for group in ("posterior", "sample_stats")}

    with gm.Session(problem, path=path, draws=DRAWS + 3, sampler=sampler, n_jobs=1) as session:
        while session.advance():
            pass
    run = session.run
    run.check()
    assert run.draws == DRAWS + 3
    # Until Particles has begun, draws of the prior hold the place of its starting models.
    for group, old in before.items() if name != "particles-starting" else ():
        found = history(run, group)
        for variable, values in old.items():
            np.testing.assert_array_equal(found[variable][:, : values.shape[1]], values)
    assert np.ptp(run.variable().values[:, DRAWS - 1 :], axis=1).any()
    for chain in range(run.chains):
        fit = problem.fit({n: run.posterior[n].values[chain, -1] for n in problem.priors})
        stored = run.sample_stats["log_likelihood"].values[chain, -1]
        assert stored == pytest.approx(fit.log_likelihood, abs=0.5)  # its mesh may be coarser
        assert fit.chi_square[0] < 10


@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "runs", "task"),
    [("survey", ["traveltimes"], "waveforms"), ("design", ["run-1", "run-2"], "run-2")],
)
def test_a_stored_project_opens_in_the_app_and_runs_longer(name, runs, task, tmp_path):
    folder = projects.Folder(unzipped(f"projects/{name}", tmp_path / name))
    assert projects.listed(tmp_path) == [folder] and sorted(folder.runs) == runs
    assert folder.status.state == "finished"
    draws = gm.open_run(folder.runs[runs[-1]]).variable().values

    bench = gm.widgets.Workbench(folder=tmp_path)
    try:
        bench._hear(None, {"project": name}, [])
        bench.live._worker.join()
        for title in ("Fit", "Results"):
            assert not bench._go(title).message and not bench.message
        np.testing.assert_array_equal(bench.run.variable(), draws)
        if name == "design":
            assert bench._project.run_of_design() == "run-2"
            stored = bench.run.problem.data[0].observed
            np.testing.assert_allclose(bench.problem.data[0].observed, stored)
            assert folder.notes("run-1")["truth"]["permittivity"].shape == draws.shape[2:]
    finally:
        bench.close()

    folder.lengthen(runs[-1:])
    work(folder, [task])
    longer = gm.open_run(folder.runs[runs[-1]]).variable().values
    assert sorted(folder.runs) == runs and longer.shape[1] > draws.shape[1]
    np.testing.assert_array_equal(longer[:, : draws.shape[1]], draws)

"""From a pick file to a posterior: the choices, the folder, and the slips."""

import json
import shutil
import tomllib

import filelock
import numpy as np
import pytest

import gprmc as gm
from gprmc.cli import main

GRID = gm.Grid(20, 36, 0.25, -0.5, -0.5)
DEPTHS = np.arange(0.5, 7.6, 0.5)
SURVEY = gm.Survey.crosshole((0, 4), DEPTHS, DEPTHS)
TRUTH = gm.priors.FFTMA(GRID, 9, "0.3 Mat(10,90,0.25,1)").draw(0).value
TIMES = gm.solvers.Eikonal(GRID, SURVEY)(TRUTH) + np.random.default_rng(0).normal(
    0, 0.2, len(SURVEY)
)
OUTLIERS = [11, 70, 140]
TIMES[OUTLIERS] += 6
FIRST = {"until": "tomogram", "progress": False}


def write(file, sources=SURVEY.sources, receivers=SURVEY.receivers, times=TIMES):
    np.savetxt(
        file, np.c_[sources, receivers, times], delimiter=",", header="sx,sz,rx,rz,t", comments=""
    )
    return file


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("picks")
    arguments = [str(write(folder / "picks.csv")), "--out", str(folder / "site"), "--seed", "1"]
    assert main(["invert", *arguments, "--quiet", "--jobs", "1"]) == 0
    return folder


@pytest.fixture
def site(done, tmp_path):
    """A copy of that inversion, with its input beside it."""
    return shutil.copytree(done, tmp_path / "moved") / "site"


def test_the_posterior_is_trusted_and_near_the_truth(done):
    result = gm.open_site(done / "site")
    assert result.run.summary().trusted
    assert np.flatnonzero(result.left_out != "").tolist() == OUTLIERS
    assert result.settings["traveltimes.noise"] == pytest.approx(0.2, rel=0.25)
    ground = result.ground
    lit = ground.informed("velocity")
    z, x = (axis[lit] for axis in np.meshgrid(ground.grid.z, ground.grid.x, indexing="ij"))
    draws, truth = ground.draws("slowness").values[:, lit], TRUTH[GRID.locate(np.c_[x, z])]
    scores = (draws.mean(axis=0) - truth) / draws.std(axis=0)
    assert lit.mean() > 0.5
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.4
    assert "<h2>The ground</h2>" in (done / "site" / "report.html").read_text("utf-8")


def test_each_choice_is_written_with_its_reason(done):
    text = (done / "site" / "survey.toml").read_text()
    assert tomllib.loads(text)["survey"]["files"] == ["../picks.csv"]
    result = gm.open_site(done / "site")
    assert {"traveltimes.ranges", "traveltimes.cell_size", "sampling.ess"} <= result.reasons.keys()
    for key, reason in result.reasons.items():
        line = next(line for line in text.splitlines() if line.startswith(f"{key.split('.')[1]} ="))
        assert line.endswith(f"# {reason or 'as given'}")


def test_a_moved_site_resumes_and_extends_without_a_change(site):
    before, text = gm.open_site(site).run.variable().values, (site / "survey.toml").read_bytes()
    assert gm.invert(site / "survey.toml", progress=False).run.draws == before.shape[1]
    assert (site / "survey.toml").read_bytes() == text
    longer = gm.invert(site, settings={"sampling": {"ess": 260}}, n_jobs=1, progress=False).run
    assert longer.draws > before.shape[1]
    np.testing.assert_array_equal(longer.variable().values[:, : before.shape[1]], before)
    assert not (site / "earlier").exists()


def test_an_edit_stays_with_its_comment_and_the_old_run_is_kept(site):
    file, old = site / "survey.toml", gm.open_site(site)
    edited = file.read_text().replace("max_angle = 45.0", "# mine\nmax_angle = 30")
    file.write_text(edited)
    for _ in range(2):
        new = gm.invert(file, **FIRST)
        assert (SURVEY.angles[new.left_out == ""] <= 30).all()
        assert "# mine\nmax_angle = 30" in file.read_text()
    assert new.settings["traveltimes.slowness_std"] != old.settings["traveltimes.slowness_std"]
    assert (
        tomllib.loads(file.read_text())["traveltimes"]["noise"] == new.settings["traveltimes.noise"]
    )
    assert [folder.name for folder in (site / "earlier").iterdir()] == ["1"]
    assert gm.open_run(site / "earlier/1/traveltimes.zarr").summary().trusted
    assert "only a first tomogram" in gm.write_report(site).read_text("utf-8")


def test_picks_in_a_plane_keep_their_coordinates_and_a_log_counts_as_data(tmp_path):
    ends = [np.c_[500 + 0.6 * e[:, 0], 7e6 + 0.8 * e[:, 0], e[:, 1]] for e in vars(SURVEY).values()]
    logged = (0.2998 * TRUTH[2:-2, 2]) ** 2
    np.savetxt(tmp_path / "log.txt", np.c_[GRID.z[2:-2], logged], header="depth permittivity")
    settings = {"log": {"file": tmp_path / "log.txt", "error": 0.02, "x": 0.1}}
    picks, grid = gm.io.Picks(gm.Survey(*ends), TIMES), gm.Grid(9, 16, 0.5, -0.25)
    result = gm.invert(picks, grid=grid, seed=1, settings=settings, n_jobs=1, progress=False)
    statistics = result.ground.statistics()
    np.testing.assert_allclose(statistics.northing, 7e6 + 0.8 * grid.x, atol=1e-6)
    assert result.run.settings["data_names"] == ["picks", "log"]
    spread = (statistics.permittivity_std / statistics.permittivity_mean).median("z")
    assert spread[0] < 0.03 < spread[-1]
    assert gm.write_report(result, tmp_path / "page.html").exists()


def test_a_doubt_of_time_zero_is_a_warning_and_changes_nothing():
    with pytest.warns(UserWarning, match=r"as if time zero were at (\d|1[0-2])\.\d+ ± "):
        result = gm.invert(gm.io.Picks(SURVEY, TIMES + 9), **FIRST)
    assert abs(result.tomogram.time_zero) < 1 and "time zero" in result.notes[0]
    settings = {"traveltimes.time_zero": "picks"}
    result = gm.invert(gm.io.Picks(SURVEY, TIMES + 9), settings=settings, **FIRST)
    assert abs(result.tomogram.time_zero - 9) < 3 * result.tomogram.time_zero_std
    assert "record air shots" in result.verdict.rests_on[0]


def test_a_wrong_collar_is_named():
    with pytest.warns(UserWarning, match=r"about (1\.[7-9]|2\.[0-3]) m shallower"):
        gm.invert(gm.io.Picks(gm.Survey(*stretched(shift=2)), TIMES), **FIRST)


def stretched(across=1, down=1, shift=0):
    return SURVEY.sources * (across, down), SURVEY.receivers * (across, down) + (0, shift)


UPSIDE_DOWN = SURVEY.receivers * (1, -1) + (0, 8)
SLIPS = {
    "too wide": ((*stretched(1.6), TIMES), r"not 6.4 m apart but about [34]"),
    "too narrow": ((*stretched(0.5), TIMES), r"apart"),
    "depths in feet": ((*stretched(1, 3.28), TIMES), r"apart|metres|unit"),
    "depths in cm": ((*stretched(1, 100), TIMES), r"metres|unit"),
    "distance in cm": ((*stretched(100), TIMES), r"unit"),
    "microseconds": ((*stretched(), TIMES / 1000), r"units"),
    "one hole upside down": ((SURVEY.sources, UPSIDE_DOWN, TIMES), "downwards"),
    "shuffled": ((*stretched(), np.random.default_rng(0).permutation(TIMES)), "downwards|apart"),
    "too few": ((SURVEY.sources[::19], SURVEY.receivers[::19], TIMES[::19]), "too few picks"),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named_and_gives_no_picture(tmp_path, capsys, slip):
    file = write(tmp_path / "picks.csv", *SLIPS[slip][0])
    before = file.read_bytes()
    assert main(["invert", str(file), "--out", str(tmp_path / "site"), "--quiet"]) == 2
    with pytest.raises(ValueError, match=SLIPS[slip][1]):
        raise ValueError(capsys.readouterr().err.split("error:")[1])
    assert not (tmp_path / "site" / "report.html").exists()
    assert file.read_bytes() == before


def test_mistakes_of_the_folder_and_its_settings_are_named(site, tmp_path, capsys):
    with pytest.raises(ValueError, match=r"did you mean 'traveltimes.ranges'"):
        gm.invert(site, settings={"traveltimes.range": 3})
    with pytest.raises(ValueError, match=r"traveltimes.max_angle must be from 0 to 90"):
        gm.invert(site, settings={"traveltimes.max_angle": 120})
    with filelock.FileLock(site / ".lock"), pytest.raises(OSError, match="another inversion"):
        gm.invert(site)
    (tmp_path / "traveltimes.npz").write_text("mine")
    with pytest.raises(FileExistsError, match="in the way"):
        gm.invert(site.parent / "picks.csv", tmp_path)
    for file in (site.parent / "picks.csv", site / "survey.toml"):
        assert main(["run", str(file)]) == 2
        assert f"gprmc invert {file}" in capsys.readouterr().err
    (site / "traveltimes.npz").write_bytes(b"PK")
    with pytest.raises(ValueError, match=r"traveltimes.npz is missing or damaged"):
        print(gm.open_site(site))
    (site / "traveltimes.npz").unlink()
    with pytest.warns(UserWarning, match="made again"):
        assert gm.invert(site, **FIRST).tomogram.slowness.all()
    (site / "site.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(ValueError, match="update gprmc"):
        gm.open_site(site)

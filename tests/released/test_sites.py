"""The sites of release 4b8572c open whole, report, export and resume with their own methods."""

import json
import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr
from released.stored_sites import ARCHIVE, DRAWS

import gprmc as gm
from gprmc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Do not trust")
QUIET = {"n_jobs": 1, "progress": False}
SLOW = pytest.mark.slow


@pytest.fixture
def old(tmp_path):
    """Unpacks one site, with its inputs beside it."""

    def unpacked(name):
        with tarfile.open(ARCHIVE) as archive:
            wanted = (name, "files", "picks.csv", "log.txt")
            members = [item for item in archive if item.name.split("/")[0] in wanted]
            archive.extractall(tmp_path, members, filter="data")
        return tmp_path / name

    return unpacked


def contents(site, pattern="*"):
    return {file: file.read_bytes() for file in site.rglob(pattern) if file.is_file()}


def draws(site):
    found = {}
    for name, run in gm.open_site(site).runs.items():
        parts = run.group("posterior", warmup=True), run.posterior
        found[name] = np.concatenate([part[run.variable().name] for part in parts], axis=1)
    return found


@pytest.mark.parametrize("name", ["picks-after-traveltimes", "traces-after-waveforms"])
def test_a_finished_site_opens_reports_and_exports_without_a_change(old, name, tmp_path):
    before = contents(site := old(name))
    result = gm.open_site(site)
    assert result.run.draws == DRAWS and result.outdated == []
    with np.load(site / "traveltimes.npz") as stored:
        for key in set(stored) - {"grid"}:
            np.testing.assert_array_equal(getattr(result.tomogram, key), stored[key])
    stored = json.loads((site / "site.json").read_text())["settings"]
    assert result.reasons == {key: why for key, (_, why) in stored.items()}
    assert "For the newer method" in result.notes[-1]
    assert len(result.data.survey) == len(result.left_out) > 80
    for worst in result.run.summary().worst[result.run.settings["data_names"][0]]:
        assert result.left_out[worst] == ""
    assert "<h2>The ground</h2>" in gm.write_report(site, tmp_path / "a.html").read_text("utf-8")
    exported = xr.load_dataset(gm.export(site, tmp_path / "a.nc"))
    assert float(exported.velocity_mean.median()) == pytest.approx(0.095, rel=0.1)
    if result.attenuation is not None:
        compared = result.compare(result.data[result.left_out == ""])
        assert np.corrcoef(compared.observed.ravel(), compared.simulated.ravel())[0, 1] > 0.9
    assert contents(site) == before


@pytest.mark.parametrize(
    ("name", "until"),
    [
        ("picks-after-tomogram", "waveforms"),
        ("picks-within-traveltimes", "waveforms"),
        ("picks-after-traveltimes", "waveforms"),
        ("traces-after-tomogram", "traveltimes"),
        ("traces-within-traveltimes", "traveltimes"),
        ("traces-after-waveforms", "waveforms"),
        pytest.param("traces-after-traveltimes", "waveforms", marks=SLOW),
        pytest.param("traces-after-bestfit", "waveforms", marks=SLOW),
        pytest.param("traces-within-waveforms", "waveforms", marks=SLOW),
    ],
)
def test_a_site_keeps_its_stages_and_draws_and_goes_on(old, name, until):
    site = old(name)
    stages, before = contents(site, "[tw]*s.*"), draws(site)
    result = gm.invert(site, settings={"sampling.max_draws": DRAWS + 2}, until=until, **QUIET)
    assert not (site / "earlier").exists() and result.outdated == []
    assert all(file.read_bytes() == content for file, content in stages.items())
    assert len(result.runs) == 1 + (name.startswith("traces") and until == "waveforms")
    assert all(run.draws == DRAWS + 2 for run in result.runs.values())
    for stage, values in before.items():
        np.testing.assert_array_equal(draws(site)[stage][:, : values.shape[1]], values)
    assert result.ground.mean("velocity").mean() == pytest.approx(0.095, rel=0.1)


def test_a_site_reports_and_extends_away_from_its_files(old, tmp_path):
    site = old("picks-after-traveltimes")
    away = shutil.copytree(site, tmp_path / "far/away")
    with pytest.warns(UserWarning, match="log.txt is out of reach"):
        assert "<h2>The ground</h2>" in gm.write_report(away).read_text("utf-8")
        assert gm.invert(away, settings={"sampling.max_draws": 9}, **QUIET).run.draws == 9
    gm.invert(site, **QUIET)  # which takes copies
    result = gm.open_site(shutil.copytree(site, tmp_path / "far/whole"))
    assert len(result.data.times) == 81 and len(result.log.values) == 3


def test_changed_picks_outdate_a_site(old, tmp_path):
    site, file = old("picks-after-traveltimes"), tmp_path / "picks.csv"
    file.write_text(file.read_text().replace("\n0.00,1.00,4.00,1.00,4", "\n0.00,1.00,4.00,1.00,3"))
    assert not gm.invert(site, until="tomogram", **QUIET).runs
    assert gm.open_run(site / "earlier/1/traveltimes.zarr").draws == DRAWS


def test_the_worst_pick_has_its_number_in_the_file(old):
    result = gm.open_site(old("picks-after-traveltimes"))
    run, found = result.run, result.tomogram
    np.testing.assert_array_equal(
        run.group("constant_data")["picks_receivers"], found.receivers[run.numbers("picks")]
    )
    assert 60 not in run.numbers("picks")


def test_the_users_settings_alone_go_into_a_new_site(old, tmp_path):
    site, new = old("picks-after-traveltimes"), tmp_path / "new"
    assert main(["invert", str(site), "--out", str(new), "--until", "tomogram", "--quiet"]) == 0
    result = gm.open_site(new)
    assert result.reasons["traveltimes.noise"] and not result.reasons["traveltimes.cell_size"]
    assert not any("earlier gprmc" in note for note in result.notes)

"""What an inversion reads from the files and the settings that it is given."""

import numpy as np
import pytest

import gprmc as gm
from gprmc.inversion._choices import Choices
from gprmc.inversion._survey import files, log

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def inputs(shared):
    if not (shared.parent / "inputs").exists():
        pytest.skip("the files in ../shared/inputs are absent")
    return shared.parent / "inputs"


def read(*names, **settings):
    given = {f"survey.{key}": value for key, value in settings.items()}
    return files.read(Choices(given | {"survey.files": list(map(str, names))}))


def velocity(picks):
    return picks.survey.distances.sum() / picks.times.sum()


def test_amplitudes_are_carried(inputs, tmp_path):
    assert read(inputs / "picks-amplitudes/picks.csv")[0].amplitudes[0] == 1522.208
    picks = read(inputs / "geotomcg-amplitude/picks.3dd")[0]
    assert picks.std is None and picks.amplitudes[0] == 2.811
    (tmp_path / "a.csv").write_text("sx,sz,rx,rz,t,Amplitude (mV)\n0,1,4,1,40,-3\n0,1,4,4,50,")
    (tmp_path / "b.csv").write_text("sx,sz,rx,rz,t\n0,2,4,2,40\n0,2,4,5,50")
    (tmp_path / "c.csv").write_text("sx,sz,rx,rz,t,amp (dB)\n0,3,4,3,40,-20\n0,3,4,6,50,0")
    picks = read(*sorted(tmp_path.iterdir()))[0]
    np.testing.assert_allclose(picks.amplitudes, [3, np.nan, np.nan, np.nan, 0.1, 1])


@pytest.mark.parametrize(
    ("name", "count"), [("zero-offset-depth-time", 40), ("picks-two-depths", 113)]
)
def test_depths_and_a_separation(inputs, name, count):
    picks = read(inputs / name / "picks.csv", separation=4)[0]
    assert len(picks.times) == count and velocity(picks) == pytest.approx(0.0995, rel=0.01)
    assert picks.survey.angles.any() == (count > 40)
    with pytest.raises(ValueError, match="give `separation`"):
        read(inputs / name / "picks.csv")


def test_only_an_instruments_header_gives_the_antenna_offset(inputs, shared):
    for name, offset in (("ramac/t0302.rd3", 0.665), ("sites/smooth/survey.rd3", 0)):
        site = Choices({"survey.files": [str(shared / name)], "survey.separation": 3})
        traces = files.read(site)[0]
        np.testing.assert_allclose(
            traces.survey.receivers[:, 1], traces.positions + offset, 0, 1e-6
        )
        value, why = site.used["survey.antenna_offset"]
        assert value == [offset] and ("BH100" in why) == bool(offset)


def test_seismic_times_are_named(inputs):
    file, words = inputs / "seismic-picks/picks.csv", r"seismic times, of 1,9\d\d m/s"
    with pytest.raises(ValueError, match=words):
        read(file)
    with pytest.warns(UserWarning, match=words), pytest.raises(ValueError, match=words):
        read(file, time_unit="ms")


def test_a_porosity_log_counts_only_where_the_pores_are_full(tmp_path):
    (file := tmp_path / "log.csv").write_text("depth,porosity\n0.5,0.3\n1.5,0.3\n2.5,0.3")

    def count(more):
        site = Choices({"log.file": str(file), "log.error": 0.05} | more)
        return len(log.as_data(site, gm.Grid(3, 3, 1.0), ["slowness"])[0].observed)

    assert count({"results.saturated": True}) == 3 and count({"log.water_table": 1}) == 2
    for more in ({}, {"log.water_table": 9}):
        with pytest.raises(ValueError, match="water table"):
            count(more)

"""What an inversion reads from the files and the settings that it is given."""

import contextlib
import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pytest
import scipy.io

import gprmc as gm
from gprmc import projects
from gprmc.inversion._choices import Choices, read_choices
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
        value, why = site.chosen["survey.antenna_offset"]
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


def heard(words):
    return pytest.warns(UserWarning, match=words) if words else contextlib.nullcontext()


# By file and settings: the number of picks, their mean velocity, and the words of any warning.
LEANING = {"fixed_collar": [0, 0, 0], "moving_collar": [4, 0, 0]}
READ = [
    ("picks-geometry-settings/picks.csv", {"separation": 4.4}, 113, 0.0996, "4.4 m by the sep"),
    (
        "picks-geometry-settings/picks.csv",
        LEANING | {"moving_collar": [0, 4.4, 0]},
        113,
        0.0996,
        "collars",
    ),
    ("raw-and-corrected-times", {}, 113, 0.0995, r"time_ns \(beside corrected_time_ns\)"),
    ("valid-flag", {}, 88, 0.0995, "22 more are left out because of the column valid"),
    ("feet-in-title", {}, 88, 0.0696, "taken as ft, from the title"),
    ("bh-tomo-elevation", {}, 113, 0.097, "bh_tomo's files it is elevation"),
    ("bh-tomo-elevation", {"vertical": "elevation", "surface": 12}, 113, 0.097, None),
    ("picks-xlsx", {}, 113, 0.0995, None),
    ("picks-matrix", {"separation": 4}, 169, 0.0995, None),
    ("picks-hole-names", {}, 113, 0.0995, None),
    ("picks-mat-names", {}, 113, 0.0995, None),
    ("receiver-typo/x_40.csv", {}, 250, 0.0996, "line 62 is left out"),
    ("receiver-typo/x_4000.csv", {}, 250, 0.0996, "line 62 is left out"),
    ("sgt-depth-positive", {}, 113, 0.098, "1 to 10 m above ground"),
    ("sgt-depth-positive", {"vertical": "depth"}, 113, 0.098, None),
    ("two-files-repeat", {}, 226, 0.0976, "2024-06-01.csv repeats 113 of its 113 rays"),
    ("third-column-zero/depth.txt", {}, 113, 0.0998, "third coordinate is 0"),
    (
        "third-column-zero/elevation.mat",
        {"vertical": "elevation", "surface": 120},
        113,
        0.0998,
        "third coordinate is 0",
    ),
    ("three-holes-in-line", {}, 224, 0.0955, None),
    ("air-cavity", {"separation": 4}, 149, 0.119, None),
    ("zero-offset/layers.csv", {}, 48, 0.0781, None),
]


@pytest.mark.parametrize(("name", "settings", "count", "speed", "words"), READ)
def test_picks_in_the_forms_of_real_ones(inputs, name, settings, count, speed, words):
    with heard(words):
        picks = read(inputs / name, **settings)[0]
    assert len(picks.times) == count and picks.survey.sources.shape[1] == 2
    assert velocity(picks) == pytest.approx(speed, rel=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("two-dates", {}, "2 surveys of the same rays, by its column date"),
        ("two-panels-by-name", {}, "B1 and B3 in one place"),
        ("picks-no-times", {}, "the column time_ns is empty"),
        ("deviation-with-separation", {"separation": 4, "moving_deviation": "a"}, "collars"),
        ("deviation-with-separation", {"fixed_collar": [0, 0, 0]}, "give `moving_collar`"),
        ("deviation-with-separation", {"length_unit": "ft"}, "length_unit has no effect"),
        ("deviation-with-separation", {"time_unit": "ps"}, "time_unit has no effect"),
        ("three-holes-in-line", {"separation": 9}, "by the separation"),
        ("picks-xlsx", {"air_distance": 2}, "air_distance has no effect"),
        ("picks-hole-names", {"separation": 4}, "a table gives the collars"),
    ],
)
def test_what_cannot_be_used_is_refused(inputs, name, settings, words):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=words):
        read(inputs / name, **settings)


def test_settings_of_the_boreholes_take_effect_on_picks(inputs):
    folder = inputs / "picks-geometry-settings"
    leaning = LEANING | {"moving_deviation": str(folder / "deviation.csv")}
    assert velocity(read(folder / "leaning.csv", **leaning)[0]) == pytest.approx(0.0996, rel=0.005)
    survey = read(folder / "picks.csv", antenna_offset=[0.5, 0.25])[0].survey
    assert [*survey.sources[0], *survey.receivers[0]] == [0, 1.5, 4, 1.25]
    picks, _, section = read(inputs / "export-surface", surface=212.4)
    assert section.elevation == 212.4 and picks.survey.sources[0, 1] == pytest.approx(1)
    assert read(inputs / "deviation-with-separation", separation=4, surface=9)[2].elevation == 9


DEPTHS = np.arange(1.0, 7)
SURVEY = gm.Survey.crosshole((0, 4), DEPTHS, DEPTHS, max_angle=90)
ROWS = np.c_[SURVEY.sources, SURVEY.receivers, (10 * SURVEY.distances).round(3)]


def assert_survey(picks):
    found = np.c_[picks.survey.sources, picks.survey.receivers, picks.times]
    np.testing.assert_allclose(found, ROWS, atol=1e-6)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def test_a_folder_reads_as_copies_of_its_files_do(tmp_path):
    (folder := tmp_path / "picks").mkdir()
    for number, part in zip((1, 2, 10), np.split(ROWS, 3), strict=True):
        (folder / f"gather{number}.csv").write_text("sx,sz,rx,rz,t\n" + lines(part))
    (folder / "README.txt").write_text("Picked on 3 May.\nThe cable slipped at 4 m.")
    (folder / "photo.jpg").write_bytes(b"\xff\xd8\0")
    copies = [shutil.copy(file, tmp_path) for file in files.files_of(folder)]
    for names in ([folder], copies):
        with heard("not used: README.txt"):
            assert_survey(read(*names)[0])
    assert_survey(read(folder / "gather*.csv")[0])


@pytest.mark.parametrize("corner", ["Tx \\ Rx (cm)", "", "Rx depth / Tx depth"])
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_a_matrix_of_times(tmp_path, corner, separator):
    depths, times = DEPTHS * (100 if "cm" in corner else 1), ROWS[:, 4].reshape(6, 6).copy()
    times[0, 1] = 41
    table = [[corner, *depths], *np.c_[depths, times.T if corner[:2] == "Rx" else times].tolist()]
    table[6][1] = ""
    (file := tmp_path / "times.csv").write_text(lines(table, separator))
    picks = read(file, separation=4)[0]
    (row,) = np.flatnonzero(picks.times == 41)
    assert len(picks.times) == 35
    assert [*picks.survey.sources[row], *picks.survey.receivers[row]] == [0, 1, 4, 2]


COLLARS = [["ID", "Northing", "Easting", "Collar elevation (m)"], ["bh-9", 0, 0, 99]]
COLLARS += [["bh-1", 800, 500, 41.0], ["bh-2", 803.2, 502.4, 41.5]]
NAMED = [["Tx well", "Rx well", "Tx depth", "Rx depth", "Time (ns)"]]
NAMED += [["BH1", "BH 2", row[1] - 0.5, row[3], row[4]] for row in ROWS.tolist()]


@pytest.mark.parametrize("form", ["utf-8-sig", "utf-16", "one workbook"])
def test_collars_count_from_the_highest_in_use(tmp_path, form):
    book = openpyxl.Workbook()
    for name, table in (("collars", [["Målt i 2025"], [], *COLLARS]), ("picks", NAMED)):
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
        if form != "one workbook":
            (tmp_path / f"{name}.csv").write_text(lines(table, ";").replace(".", ","), form)
    if form == "one workbook":
        book.save(tmp_path / "site.xlsx")
    picks, _, section = read(tmp_path)
    assert_survey(picks)
    np.testing.assert_allclose(section, [500, 800, 41.5, 36.87], atol=0.01)


def test_a_borehole_without_a_collar_is_named(tmp_path):
    (tmp_path / "collars.csv").write_text(lines(COLLARS[:-1]))
    (tmp_path / "picks.csv").write_text(lines(NAMED))
    with pytest.raises(ValueError, match="line 2: the borehole 'BH 2' is not among"):
        read(tmp_path)


@pytest.mark.parametrize(
    "arrays",
    [
        {"src_xz": ROWS[:, :2].T, "rec_xz": ROWS[:, 2:4].T, "traveltime": ROWS[:, 4], "sigma": 1},
        dict(zip(["sx", "sz", "rx", "rz", "t_us"], (ROWS / [1, 1, 1, 1, 1e3]).T, strict=True)),
        {"data": ROWS},
    ],
)
def test_arrays_under_other_names(tmp_path, arrays):
    scipy.io.savemat(tmp_path / "picks.mat", arrays)
    assert_survey(read(tmp_path / "picks.mat")[0])


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("Use", "yes", "no"), ("rejected", "", "x"), ("OK", "TRUE", "FALSE")]
)
def test_flags_in_words(tmp_path, name, yes, no):
    table = [["sx", "sz", "rx", "rz", "t", name], [0, 1, 4, 1, 9, no], *([*r, yes] for r in ROWS)]
    (file := tmp_path / "picks.csv").write_text(lines(table))
    with heard("line 2 is left out"):
        assert_survey(read(file)[0])


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        ("Units: cm", [100] * 4 + [1]),
        ("Positions in metres, times in microseconds", [1] * 4 + [1e-3]),
        ("Second survey at Foot Hill; wells 13 feet apart. Casing diameter in mm", 1),
        ("Velocity in ft/ns is about 0.3", 1),
    ],
)
def test_only_the_tables_units_are_taken_from_its_title(tmp_path, title, scale):
    (file := tmp_path / "picks.txt").write_text(f"{title}\nsx,sz,rx,rz,t\n{lines(ROWS * scale)}")
    with heard(scale != 1 and "from the title"):
        assert_survey(read(file)[0])


@pytest.mark.parametrize(
    ("name", "settings", "count"),
    [
        ("picks-xlsx", {}, 113),
        ("picks-hole-names", {}, 113),
        ("picks-mat-names", {}, 113),
        ("picks-matrix", {"survey.separation": 4}, 169),
        ("pulseekko-gpz", {"survey.separation": 4}, 36),
        ("gssi-dzt", {"survey.separation": 4, "survey.fixed_positions": [2]}, 12),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_each_form_makes_a_project_of_the_app(inputs, tmp_path, name, settings, count, zipped):
    dropped = tmp_path / "dropped"
    if zipped:
        shutil.make_archive(dropped / "survey", "zip", inputs, name)
    else:
        shutil.copytree(inputs / name, dropped)
    given = read_choices(projects.taken(tmp_path / "projects", dropped.iterdir()).path)[0]
    assert len(files.read(Choices(given | settings))[0].survey) == count


def test_a_plain_ascii_locale(inputs, tmp_path):
    folder = shutil.copytree(inputs / "ascii-locale", tmp_path / "survey")
    command = [sys.executable, "-m", "gprmc", "invert", "survey.toml", "--until", "tomogram"]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(command, cwd=folder, env=os.environ | locale, capture_output=True)
    assert done.returncode == 0, done.stderr
    found = gm.open_site(folder).tomogram
    assert len(found.picks) == 113 and 1 / found.mean == pytest.approx(0.0995, rel=0.04)

import re
from pathlib import Path

import numpy as np
import pytest
from radar_problems import TINY, channel_problem, write_tiny
from small_problems import numbers

import gprmc as gm
from gprmc._settings import describe


def test_the_documented_file_is_the_problem_built_in_python(shared, reference, strebelle, tmp_path):
    page = Path(__file__).parents[2] / "docs" / "problem-file.md"
    (tmp_path / "p.toml").write_text(re.search(r"```toml\n(.*?)```", page.read_text(), re.S)[1])
    (tmp_path / "channels.gslib").write_bytes(
        (shared / "channels" / "strebelle.gslib").read_bytes()
    )
    np.savetxt(tmp_path / "traces.csv", reference["observed"], delimiter=",")
    gm.io.write_survey(
        gm.Survey(reference["sources"], reference["receivers"]), tmp_path / "survey.csv"
    )
    ours, built = (
        gm.io.read_problem(tmp_path / "p.toml").problem,
        channel_problem(reference, strebelle),
    )
    assert describe(ours.priors) == describe(built.priors)
    truth = {"permittivity": reference["permittivity"]}
    first, second = (p.fit(truth).chi_square[0] * p.data[0].noise.std ** 2 for p in (ours, built))
    assert first == pytest.approx(second)


def test_round_trip(tmp_path):
    problem = gm.io.read_problem(write_tiny(tmp_path)).problem
    moves = {"permittivity": gm.samplers.Move(step_range=(0.2, 1))}
    sampling = {"sampler": gm.samplers.Tempering((1, 3), moves=moves), "until": gm.Target(ess=50)}
    gm.io.write_problem(problem, tmp_path / "copy.toml", sampling)
    copy = gm.io.read_problem(tmp_path / "copy.toml")
    assert (describe(copy.problem), copy.sampling) == (describe(problem), sampling)
    with pytest.raises(FileExistsError):
        gm.io.write_problem(problem, tmp_path / "copy.toml")


def test_a_users_own_function_has_no_file(tmp_path):
    with pytest.raises(ValueError, match="cannot describe"):
        gm.io.write_problem(numbers(), tmp_path / "p.toml")
    assert not list(tmp_path.iterdir())


def test_files_from_a_european_spreadsheet(tmp_path):
    file, table = write_tiny(tmp_path), tmp_path / "traces.csv"
    clean = gm.io.read_problem(file).problem.data[0].observed
    text = "Mätning 3;;\n" + table.read_text().replace(",", ";").replace(".", ",")
    table.write_text(text, "cp1252", newline="\r\n")
    file.write_text(TINY, "utf-16")
    np.testing.assert_array_equal(gm.io.read_problem(file).problem.data[0].observed, clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("accuracy", "acuracy", "in data.solver: unknown key 'acuracy'; did you mean 'accuracy'"),
        ("[fixed]", "[fixd]", "did you mean 'fixed'"),
        ("conductivity", "conductivty", "did you mean 'conductivity'"),
        ("priors.permittivity", "priors.permitivity", "did you mean 'permittivity'"),
        ('"snesim"', '"os.system"', "unknown type 'os.system'"),
        ('type = "waveform"', "", "the key type is missing"),
        ("nx = 12", "", "in grid: the key nx is missing"),
        ("0.2", "0,2", "not valid TOML"),
        ("std = 1.5", "std = nan", "NaN"),
        ("traces.csv", "gone.csv", "gone.csv does not exist"),
        ("stop = 45", "stop = 60", r"observed has shape \(3, 21\)"),
        ("start = 15, stop = 45", "start = 0, stop = 9", "window ends"),
        ("2.5]", "2.9]", "receiver 2 at z = 2.9 m is below"),
        ("nz = 14", "nz = 1_000_000_000", "GB of memory"),
        ("[grid]", "format_version = 2\n[grid]", "update gprmc"),
        ("[grid]", "[sampling]\nchain = 2\n[grid]", "did you mean 'chains'"),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        gm.io.read_problem(write_tiny(tmp_path, TINY.replace(old, new)))

"""Small files in the form of real ones, from ../shared/inputs."""

import contextlib

import numpy as np
import pytest

import gprmc as gm
from gprmc import io

pytestmark = pytest.mark.filterwarnings("error")


def at_10_m(file):
    return gm.processing.Borehole((0, 0, 0), io.read_deviation(file)).at([10])[0, :2]


def hard(folder):
    return io.read_problem(folder / "problem.toml").problem.priors["slowness"].hard_data[:, 1:]


def image(file):
    cells = io.read_image(file)
    return [*cells.shape, np.nanmax(cells), np.isnan(cells).sum()]


def picks(file):
    found = io.read_picks(file)
    return [
        len(found.times),
        found.survey.sources.shape[1],
        np.max(found.std if found.std is not None else 0),
    ]


def traces(folder, **keywords):
    found = io.read_traces(folder, **keywords)
    return [*found.amplitudes.shape, found.times[0], found.interval, len(found.gathers)]


def last_ray(survey):
    return [*survey.sources[-1], *survey.receivers[-1]]


LOG = [[0.75, 9], [1.75, 9.5], [2.75, 8.5]]
FILES = {
    "mala-fixed-position-all-zero": (traces, [18, 128, 0, 1, 3], None),
    "mala-timewindow-double": (lambda f: traces(f, interval=1), [6, 128, 0, 1, 1], None),
    "dt1-timezero-one-based": (traces, [3, 32, 0, 0.8, 1], None),
    "segy-lag-time": (traces, [3, 32, 0, 0.4, 1], "lag time"),
    "segy-rev2-interval": (traces, [3, 32, 0, 0.4, 1], None),
    "segy-stale-trace-count": (traces, [3, 32, 0, 0.4, 1], "count 64"),
    "gprmax-merged-positions": (
        lambda f: last_ray(io.read_traces(f).survey), [0.55, 0.6, 0.8, 1.45, 0.6, 1.2], None
    ),
    "deviation-headings-ignored/azimuth_first.csv": (at_10_m, [0.25, 0.24], None),
    "deviation-headings-ignored/dip.csv": (at_10_m, [0.35, 0], None),
    "deviation-headings-ignored/feet.csv": (at_10_m, [0.52, 0], None),
    "deviation-headings-ignored/path.xyz": (at_10_m, [0.3, 0.12], None),
    "hard-data-headings-ignored": (hard, LOG, None),
    "hard-data-geoeas-xyz": (hard, LOG, None),
    "hard-data-no-data-code": (hard, LOG[::2], "log.csv, line 3"),
    "hard-data-gap": (hard, LOG[::2], "log.csv, line 3"),
    "image-table-pandas-labels/with_header.csv": (image, [4, 5, 1, 0], None),
    "image-table-pandas-labels/with_header_and_index.csv": (image, [4, 5, 1, 0], None),
    "image-xyz-table/a.csv": (image, [4, 5, 1, 0], None),
    "image-sgems-no-data-text/a.gslib": (image, [4, 5, 1, 2], None),
    "image-esri-ascii/a.asc": (image, [4, 5, 1, 2], None),
    "table-spreadsheet-error-row/image.csv": (image, [3, 4, 1, 1], "line 2"),
    "table-spreadsheet-error-row/picks.csv": (picks, [3, 2, 0], "line 3"),
    "survey-unit-on-one-heading/a.csv": (lambda f: last_ray(io.read_survey(f)), [0, 3, 4, 3], None),
    "picks-no-pick-code/a.csv": (picks, [8, 2, 0], "line 6"),
    "picks-elevation-under-z/a.dat": (picks, [9, 2, 0], "97 m down"),
    "picks-elevation-under-z/collar_above_datum.dat": (picks, [9, 2, 0], "above ground"),
    "picks-nine-columns/tt.dat": (picks, [9, 3, 0.5], "taken as elevation"),
    "picks-tom/a.tom": (picks, [9, 3, 0], None),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_the_right_values(shared, name):
    (read, expected, words), path = FILES[name], shared.parent / "inputs" / name
    if not path.exists():
        pytest.skip("the files in ../shared/inputs are absent")
    with pytest.warns(UserWarning, match=words) if words else contextlib.nullcontext():
        np.testing.assert_allclose(read(path), expected, atol=0.005)

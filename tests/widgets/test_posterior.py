import zipfile

import numpy as np
import PIL.Image
import pytest
import scipy.ndimage
from small_problems import FAST, facies, sample, traveltimes

import gprmc as gm


@pytest.fixture(scope="module")
def run():
    return sample(facies(), 60)


def test_a_click_gives_that_cells_histogram(run):
    explorer = gm.widgets.PosteriorExplorer(run, facies())
    explorer._clicked(1.3, 3.1)
    share = (run.posterior["permittivity"].values[..., 6, 2] == 3).mean()
    np.testing.assert_allclose(explorer._histogram.shares, [share, 1 - share])


def test_two_clicks_give_their_connectivity(run):
    explorer = gm.widgets.PosteriorExplorer(run)
    explorer._tool.value = "Connectivity"
    explorer._clicked(0.1, 0.6)
    assert "second point" in explorer._reply.value
    explorer._clicked(2.9, 1.2)
    for value in (3.0, 4.0):
        explorer._category.value = value
        models = run.posterior["permittivity"].values.reshape(-1, 8, 6)
        bodies = np.array([scipy.ndimage.label(model == value)[0] for model in models])
        joined = (bodies[:, 1, 0] == bodies[:, 2, 5]) & (bodies[:, 1, 0] > 0)
        assert f"<b>{joined.mean():.0%}</b> of 120 draws" in explorer._reply.value


def test_the_movies_show_real_draws(run):
    explorer = gm.widgets.PosteriorExplorer(run.path)
    explorer._tick()
    draws, starts = run.variable().values, run.variable(warmup=True).values[:, 0]
    assert (draws == explorer._posterior.values).all(axis=(2, 3)).any()
    np.testing.assert_array_equal(explorer._prior.values, starts[1])
    assert explorer._prior.title.value == "Start of chain 2"


def test_the_prior_movie_does_not_give_away_a_synthetic_truth():
    case = traveltimes()
    movie = gm.widgets.PosteriorExplorer(sample(case.problem, 8), case)._sample.prior
    assert len(movie) >= 8 and not (movie == case.truth["slowness"]).all(axis=(1, 2)).any()


def test_downloads(run, tmp_path):
    explorer = gm.widgets.PosteriorExplorer(run)
    assert min(PIL.Image.open(explorer._write_figure(tmp_path)).size) > 600
    zipfile.ZipFile(explorer._write_run(tmp_path)).extractall(tmp_path / "unzipped")
    copy = gm.open_run(tmp_path / "unzipped" / "run.zarr")
    np.testing.assert_array_equal(copy.variable(), run.variable())


def test_a_run_in_burn_in_is_explored_once_it_has_draws():
    case = traveltimes()
    with gm.Session(case.problem, draws=20, chains=2, sampler=FAST, n_jobs=1) as session:
        explorer = gm.widgets.PosteriorExplorer(session.run, case)
        assert "still in burn-in" in explorer._verdict.value
        while session.advance():
            pass
    explorer.refresh()
    np.testing.assert_allclose(explorer._mean.values, gm.analysis.mean(session.run))
    assert not explorer.message

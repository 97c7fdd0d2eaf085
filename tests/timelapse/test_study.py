"""The workflow on straight rays, where the change's posterior has a closed form."""

import warnings

import numpy as np
import pytest

import gprmc as gm
from gprmc.noise import Gaussian
from gprmc.timelapse import Change, MisfitWarning, Study, box, water_content

pytestmark = pytest.mark.filterwarnings("ignore:Do not trust")

GRID = gm.Grid(nx=8, nz=12, spacing=0.5)
SURVEY = gm.Survey.crosshole((0, 4), np.arange(0.25, 6), np.arange(0.25, 6, 0.5))
RAYS, NOISE = gm.solvers.StraightRay(GRID, SURVEY), Gaussian(0.1)
REGION = box(GRID, x=(1, 3), z=(1.5, 3.5))
PRIOR, CHANGE = gm.priors.FFTMA(GRID, 7.0, "0.2 Exp(4)"), gm.priors.FFTMA(GRID, 0, "0.5 Exp(4)")
GROUND, WETTED = PRIOR.draw(0).value, 0.8 * REGION
ELSEWHERE = gm.priors.FFTMA(gm.Grid(3, 3, 1), 0, "1 Exp(1)")
QUIET = {"seed": 1, "chains": 1, "progress": False}


def surveyed(change, seed, error=0.0):
    times = RAYS(GROUND + change) + NOISE.draw(len(SURVEY), seed) + error
    return gm.Data(times, RAYS, NOISE)


def baseline(error=0.0, seed=0):
    return gm.Problem({"slowness": PRIOR}, surveyed(0, seed, error))


def covariance(sill):
    cells = (GRID.x + 1j * GRID.z[:, None]).ravel()
    return sill * np.exp(-3 * np.abs(cells[:, None] - cells) / 4)


def kriged(mean, prior, residual, variance):
    """Return the mean and covariance in the region, given what the change must explain."""
    kernel = RAYS.kernel().toarray()[:, REGION.ravel()]
    gain = (
        prior @ kernel.T @ np.linalg.inv(kernel @ prior @ kernel.T + variance * np.eye(len(kernel)))
    )
    return mean + gain @ (residual - kernel @ mean), prior - gain @ kernel @ prior


def own_prior():
    inside = REGION.ravel()
    return np.zeros(inside.sum()), covariance(0.5)[np.ix_(inside, inside)]


def assert_matches(change, mean, posterior):
    (run,), std = change.runs, np.sqrt(np.diag(posterior))
    error = 1 / np.sqrt(gm.analysis.ess(run).values[REGION])
    assert (np.abs(change.mean.values[REGION] - mean) < 4.5 * std * error).all()
    assert change.std.values[REGION] / std == pytest.approx(1, abs=4 * error.max())
    assert not change.draws.values[..., ~REGION].any()


@pytest.fixture(scope="module")
def wetted():
    study = Study(baseline(), region=REGION, change=CHANGE)
    return study.sample(surveyed(WETTED, 1), GROUND + 0.3, draws=300, **QUIET)


def test_the_double_difference_has_the_closed_form_whatever_the_baseline(wetted):
    difference = surveyed(WETTED, 1).observed - surveyed(0, 0).observed
    assert_matches(wetted, *kriged(*own_prior(), difference, 2 * 0.1**2))


def test_without_a_prior_of_its_own_the_region_is_resampled_given_the_outside():
    inside, whole, monitor = REGION.ravel(), covariance(0.2), surveyed(WETTED / 4, 1)
    weights = whole[np.ix_(inside, ~inside)] @ np.linalg.inv(whole[np.ix_(~inside, ~inside)])
    mean = 7 + weights @ (GROUND[~REGION] - 7) - GROUND[REGION]
    prior = whole[np.ix_(inside, inside)] - weights @ whole[np.ix_(~inside, inside)]
    study = Study(baseline(), region=REGION, method="sequential")
    change = study.sample(monitor, GROUND, draws=200, **QUIET)
    assert_matches(change, *kriged(mean, prior, monitor.observed - RAYS(GROUND), 0.1**2))


def test_many_baselines_carry_their_uncertainty_into_the_change():
    models, monitor = [GROUND + shift * REGION for shift in (-0.5, 0.5)], surveyed(WETTED, 1)
    study = Study(baseline(), region=REGION, change=CHANGE, method="sequential")
    change = study.sample(monitor, models, draws=100, **QUIET)
    each = [kriged(*own_prior(), monitor.observed - RAYS(model), 0.1**2) for model in models]
    means = np.array([mean for mean, _ in each])
    std = np.sqrt(means.var(axis=0) + np.diag(each[0][1]))
    assert change.std.values[REGION] == pytest.approx(std, rel=4 / np.sqrt(2 * 200))
    assert std.mean() > 1.5 * np.sqrt(np.diag(each[0][1])).mean()


def test_a_change_outside_the_region_gives_a_misfit_warning(recwarn):
    study = Study(baseline(), region=REGION, change=CHANGE)
    study.sample(surveyed(WETTED, 1), GROUND, draws=10, **QUIET)
    assert not [w for w in recwarn if w.category is MisfitWarning]
    with pytest.warns(MisfitWarning, match="changed outside the region"):
        study.sample(surveyed(WETTED + 0.3 * box(GRID, z=(5, 6)), 1), GROUND, draws=10, **QUIET)


def test_without_a_change_nine_intervals_in_ten_hold_zero():
    shares = []
    for seed in range(1, 6):
        study = Study(baseline(seed=10 + seed), region=REGION, change=CHANGE)
        low, high = study.sample(surveyed(0, seed), GROUND, draws=60, **QUIET).interval(0.9)
        shares.append(((low <= 0) & (high >= 0)).values[REGION].mean())
    print(f"\nzero is in {np.mean(shares):.0%} of the intervals: {np.round(shares, 2)}")
    assert np.mean(shares) >= 0.9


def test_the_double_difference_removes_an_error_that_both_surveys_share():
    depths = np.unique(SURVEY.sources[:, 1], return_inverse=True)[1]
    statics, errors = np.random.default_rng(2).normal(0, 0.5, 6)[depths], {}
    for method in ("double", "sequential"):
        study = Study(baseline(statics), region=REGION, change=CHANGE, method=method)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if method == "sequential" else "error", MisfitWarning)
            change = study.sample(surveyed(WETTED, 1, statics), GROUND, draws=60, **QUIET)
        errors[method] = np.sqrt(np.mean((change.mean.values - WETTED)[REGION] ** 2))
    print(f"\nrms errors in ns/m: {errors}")
    assert errors["double"] < errors["sequential"] / 2


def test_the_statistics_are_those_of_the_draws(wetted):
    draws = wetted.draws.values[0]
    assert wetted.mean.dims == ("z", "x")
    assert np.array_equal(wetted.probability(0.8), (draws > 0.8).mean(axis=0))
    assert np.array_equal(wetted.probability(0.8, below=True), (draws < 0.8).mean(axis=0))
    assert np.allclose(wetted.interval(0.8), np.quantile(draws, [0.1, 0.9], axis=0))
    before, after = (((GROUND + 0.3 + c) * 0.299792458) ** 2 for c in (0, draws))
    assert np.allclose(wetted.water().draws[0], water_content(after) - water_content(before))
    # By CRIM, water content is linear in slowness, and the porosity drops out of its change.
    crim = wetted.water("crim", porosity=0.3, water=81)
    assert np.allclose(crim.draws[0], draws * 0.299792458 / 8)
    assert not crim.draws.values[..., ~REGION].any()
    with pytest.raises(ValueError, match="not from water_content"):
        crim.water()


def test_several_surveys_from_a_run_are_stored_and_resume(tmp_path):
    run = gm.sample(baseline(), draws=10, **QUIET | {"chains": 2})
    study = Study(baseline(), region=REGION, change=gm.priors.Uniform(0.1, 2))
    monitors = [surveyed(WETTED, 1), surveyed(2 * WETTED, 2)]
    keywords = {"baselines": 2, "draws": 20, "path": tmp_path / "study"} | QUIET
    first, second = study.sample(monitors, run, **keywords)
    std = 0.1 * 2**0.5 / np.linalg.norm(RAYS.kernel() @ REGION.ravel())
    for change in (first, second.since(first)):
        assert change.mean.values[REGION] == pytest.approx(0.8, abs=4 * std)
    assert np.array_equal(first._baselines[:, 0], run.variable().values[:, -1])
    assert np.array_equal(study.sample(monitors, run, **keywords)[1].draws, second.draws)
    with pytest.raises(ValueError, match="same baselines"):
        second.since(Change(first.runs, [GROUND] * 2, "slowness"))


@pytest.mark.parametrize("change", [None, CHANGE])
def test_a_problem_file_holds_the_problem_of_a_change(change, tmp_path):
    problem = Study(baseline(), region=REGION, change=change).problem(surveyed(WETTED, 1), GROUND)
    read = gm.io.read_problem(gm.io.write_problem(problem, tmp_path / "change.toml")[0]).problem
    drawn = [p.priors["change"].draw(0).value for p in (problem, read)]
    assert np.array_equal(*drawn)
    assert read.log_likelihood({"change": WETTED}) == problem.log_likelihood({"change": WETTED})


def test_a_problem_file_takes_a_region_as_a_box(tmp_path):
    (path := tmp_path / "box.toml").write_text(
        """data = []
        grid = { nx = 8, nz = 12, spacing = 0.5 }
        [priors.change]
        type = "local_change"
        prior = { type = "gaussian", mean = 0, std = 1 }
        region = { type = "box", x = [1, 3], z = [1.5, 3.5] }"""
    )
    assert np.array_equal(gm.io.read_problem(path).problem.priors["change"].region, REGION)


@pytest.mark.parametrize(
    "keywords",
    [
        {
            "change": gm.priors.FFTMA(
                GRID, 0, "1 Exp(4)", unknowns={"mean": gm.priors.Uniform(0, 2)}
            )
        },
        {"change": gm.priors.Plurigaussian(GRID, ["1 Gau(3)"], [0, 0.8], [[0.5, 0.5]])},
        {"change": CHANGE, "others": {"time_shift": gm.priors.Gaussian(0, 1)}},
    ],
    ids=["unknown mean", "facies", "drift"],
)
def test_other_priors_find_the_change(keywords):
    monitor = surveyed(WETTED, 1, error=0.7 * ("others" in keywords))
    change = Study(baseline(), region=REGION, **keywords).sample(monitor, GROUND, draws=10, **QUIET)
    assert change.mean.values[REGION].mean() == pytest.approx(0.8, rel=0.1)
    assert not change.draws.values[..., ~REGION].any()


def test_a_training_image_is_resampled_only_in_the_region():
    prior = gm.priors.Snesim(GRID, gm.priors.channel_image(), values=(7.0, 6.0))
    ground = np.where(REGION | box(GRID, z=(5, 6)), 6.0, 7.0)  # an unlikely blob, and a channel
    study = Study(gm.Problem({"slowness": prior}, surveyed(0, 0)), region=REGION)
    walk = study.problem(surveyed(0, 1), ground).priors["change"]
    changes = np.array([walk.perturb(walk.draw(i), 1.0, i).value for i in range(20)])
    assert set(np.unique(ground + changes)) == {6, 7}
    assert changes.any()
    assert not changes[:, ~REGION].any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Study(baseline(), method="doubel"), "did you mean 'double'"),
        (lambda: Study(baseline(), region=REGION.T), "mask of the grid's shape"),
        (lambda: Study(baseline(), change=1.25), "the change needs a prior"),
        (lambda: Study(baseline(), change=ELSEWHERE), "same grid"),
        (lambda: Study(baseline(), others={"slowness": 7.0}), "others cannot hold slowness"),
        (lambda: Study(baseline(), others={"lag": 1}).problem(surveyed(0, 1), GROUND), "'lag'"),
        (lambda: Study(baseline()).problem(surveyed(0, 1), GROUND.T), "transpose it"),
        (lambda: Study(baseline()).problem(np.ones(3), GROUND), "must be a Data"),
        (lambda: Study(baseline()).sample(surveyed(0, 1), []), "0 baseline models"),
        (lambda: Study(baseline()).sample(surveyed(0, 1), GROUND, baselines=4), "leave out"),
    ],
)  # fmt: skip
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()

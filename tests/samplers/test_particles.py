"""The particle filter and its sampler, against enumeration."""

import numpy as np
import pytest
from enumeration import IMAGE, all_models, score, small_prior
from scipy.special import logsumexp
from small_problems import sample

import gprmc as gm
from gprmc.samplers import Particles, _linear, particles

THREE = IMAGE + np.roll(IMAGE, 2, axis=0) * (1 - IMAGE) * 2
REGION = np.array([[1, 1, 0], [1, 1, 0], [0, 1, 1]], bool)
PRIORS = {
    "plain": small_prior((3, 4)),
    "three categories": small_prior((2, 4), THREE, (4.0, 3.0, 3.4)),
    "hard data": small_prior(hard_data=[(1.5, 1.5, 3.0)]),
    "region": small_prior(region=REGION),
}


@pytest.mark.parametrize("name", PRIORS)
def test_the_filters_weighted_draws_are_unbiased(name, rng):
    prior = PRIORS[name]
    models, chances = all_models(prior)
    first = prior.draw(rng)
    for kept in (prior._hard.reshape(prior.grid.shape) != 255, ~REGION * (name == "region")):
        if kept.any():
            chances = chances * (models[:, kept] == first.value[kept]).all(axis=1)
    chances = np.where(name == "hard data" and models[:, 1, 1] != 3, 0, chances)
    columns = 3 * rng.standard_normal((prior.grid.size, 4)).astype("f")
    offset = rng.standard_normal(4) - np.log(first.value).ravel() @ columns
    misfits = np.square(offset + np.log(models).reshape(len(models), -1) @ columns).sum(axis=1)
    joint = chances * np.exp(-misfits / 2)
    found = prior.particle_filter(columns, np.log(prior.values), offset, [first, prior.draw(rng)])
    states, logs = zip(*(found.draw(1, rng) for _ in range(2000)), strict=True)
    cells = np.c_[np.ones(len(logs)), [state.value.ravel() for state in states]]
    weighted = np.exp(logs)[:, None] * cells
    truth = joint @ np.c_[np.ones(len(models)), models.reshape(len(models), -1)]
    assert score(weighted[None], truth) < 4


def two_modes(permittivity):
    """Says that one of two rows is gravel and the other sand, and little of which."""
    top, bottom = permittivity[0].mean(), permittivity[-1].mean()
    return [(top - bottom) ** 2, np.exp(top - 3), permittivity[1, 0]]


@pytest.fixture(scope="module")
def enumerated():
    prior = PRIORS["plain"]
    data = gm.Data([1, 1.9, 3.2], two_modes, gm.noise.Gaussian([0.15, 0.8, 0.5]))
    problem, (models, chances) = gm.Problem({"permittivity": prior}, data), all_models(prior)
    logs = np.log(chances) + [problem.log_likelihood({"permittivity": m}) for m in models]
    return problem, models, np.exp(logs - logsumexp(logs)), logsumexp(logs)


def test_two_modes_and_the_evidence_match_enumeration(enumerated):
    problem, models, posterior, evidence = enumerated
    upper = posterior[models[:, 0].mean(axis=1) < models[:, -1].mean(axis=1)].sum()
    assert 0.2 < upper < 0.8
    run = sample(problem, 300, sampler=Particles(), chains=4)
    assert score(run.variable().values, np.tensordot(posterior, models, 1)) < 4
    found = gm.analysis.evidence(run)
    assert abs(found.log - evidence) < 4 * found.error < 0.4
    assert run.summary().trusted
    errors = gm.analysis.probability_error(run).values
    assert (
        abs(gm.analysis.probability(run, 4) - (np.tensordot(posterior, models, 1) - 3)) < 4 * errors
    ).all()


def test_a_broken_weight_fails_that_test(enumerated, monkeypatch):
    problem, models, posterior, evidence = enumerated
    right = particles.ParticlesKernel._propose

    def broken(kernel, chain):  # forgets that the filter has seen the data
        point = right(kernel, chain)[0]
        return point, point.fit.log_likelihood

    monkeypatch.setattr(particles.ParticlesKernel, "_propose", broken)
    run = sample(problem, 300, sampler=Particles(), chains=4)
    found = gm.analysis.evidence(run)
    assert score(run.variable().values, np.tensordot(posterior, models, 1)) > 4
    assert abs(found.log - evidence) > 4 * found.error


def rays(shape=(12, 12)):
    prior = small_prior(shape, neighbours=8)
    depths = np.arange(0.5, shape[0], 3)
    solver = gm.solvers.Eikonal(prior.grid, gm.Survey.crosshole((0.5, 11.5), depths, depths))
    times = solver(permittivity=prior.draw(np.random.default_rng(3)).value)
    return gm.Problem({"permittivity": prior}, gm.Data(times, solver, gm.noise.Gaussian(1.0)))


def test_it_is_the_default_and_resumes_to_the_same_draws(tmp_path):
    problem = rays()
    whole = sample(problem, 12, sampler=None)
    assert whole.settings["sampler"]["type"] == "Particles"
    sample(problem, 3, sampler=None, path=tmp_path / "run.zarr", n_jobs=2)
    resumed = sample(problem, 12, sampler=None, path=tmp_path / "run.zarr")
    np.testing.assert_array_equal(resumed.variable(), whole.variable())
    assert "Another run would give permittivity other probabilities" in str(whole.summary())
    assert "They are not at depth" in str(whole.summary())


def test_what_it_cannot_do_is_named():
    problem = rays()
    shifted = gm.Problem(problem.priors | {"time_shift": gm.priors.Uniform(-1, 1)}, problem.data)
    with pytest.raises(ValueError, match="takes one unknown"):
        sample(shifted, sampler=Particles())
    with pytest.raises(ValueError, match=r"only samplers\.Particles gives the evidence"):
        gm.analysis.evidence(sample(problem, 2))


def test_a_streamed_linearisation_is_the_held_one(monkeypatch, rng):
    grid, survey = gm.Grid(12, 14, 0.2), gm.Survey.crosshole((0.1, 2.3), [0.7, 1.9], [0.5, 2.1])
    solver = gm.solvers.Waveform(
        grid, survey, gm.Ricker(100), np.arange(15, 45.0), permittivity_range=(3, 4)
    )
    data = gm.Data(solver(3.6), solver, gm.noise.Gaussian(0.5, 4))
    problem = gm.Problem({"permittivity": gm.priors.FFTMA(grid, 3.5, "0.01 Exp(1)")}, data)
    model = {"permittivity": np.full(grid.shape, 3.5)}
    about = _linear.LinearisationPoint(model, {}, (solver(3.5),), {"permittivity": 0.5})
    other = {"permittivity": rng.uniform(3, 4, grid.shape)}
    held = _linear.Linear(problem, about).evaluate(other, None)[0]
    monkeypatch.setattr(_linear, "LARGEST_JACOBIAN", 0)
    assert _linear.Linear(problem, about).evaluate(other, None)[0] == pytest.approx(held, rel=0.1)


class Jumps:
    """Independent draws of a bar in one of two places, with ragged edges."""

    grid, values = gm.Grid(30, 30, 1.0), (0.0, 1.0)

    def draw(self, rng):
        top = (4 if rng.random() < 0.7 else 20) + rng.integers(0, 2, 30)
        return gm.priors.State(1.0 * (abs(np.arange(30)[:, None] - top - 3) < 3))

    def perturb(self, state, step, rng):
        return self.draw(rng)


def test_rivals_are_the_networks_and_not_the_jitter_of_their_edges():
    run = sample(gm.Problem({"m": Jumps()}, []), 150)
    first, second = gm.analysis.rivals(run)
    assert first.model[7].all() and second.model[23].all()
    assert abs(first.probability - 0.7) < 4 * first.error < 0.2
    titles = [ax.get_title() for ax in gm.plot.summary(run).axes]
    assert f"Network 1: {first.probability:.0%} ± {first.error:.0%}" in titles
    assert "Rival networks" in gm.write_report(run).read_text("utf-8")
    explorer = gm.widgets.PosteriorExplorer(run)
    explorer._statistic.value = next(k for k in explorer._sample.maps if "Network 2" in k)
    np.testing.assert_array_equal(explorer._other.values, second.model)

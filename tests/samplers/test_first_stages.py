"""Each kind of first stage keeps its own posterior, also where its correction is large."""

import numpy as np
import pytest
from enumeration import all_models, score, small_prior
from scipy.special import ndtri
from small_problems import sample

import gprmc as gm
from gprmc.priors.snesim.guide import CYCLE, SnesimGuide
from gprmc.samplers._linear import Linear, LinearisationPoint
from gprmc.samplers.two_stage._weights import ProposalWeights

LIMIT = 4.5  # standard errors
HEATED = max(range(len(CYCLE)), key=lambda turn: CYCLE[turn].heat)


@pytest.fixture(autouse=True)
def wide_windows(monkeypatch):
    """Let even a walk short enough to need its correction reach every cell."""
    monkeypatch.setattr("gprmc.priors.snesim.guide._SWEEPS", 0.4)


def walk_score(turn, corrected=True):
    """Walk under a linear misfit, with an uneven focus, and compare with enumeration."""
    prior, rng = small_prior(), np.random.default_rng(0)
    columns, focus = rng.normal(size=(9, 5)).astype(np.float32), 1 + 5 * rng.random((3, 3))
    models, chances = all_models(prior)
    truth, guide = models[0b000111010], SnesimGuide(prior, columns, np.array(prior.values))

    def residual(model):
        return ((model - truth).ravel() @ columns).astype(np.float32)

    weights = chances * [np.exp(-residual(m) @ residual(m) / 2) for m in models]
    draws = np.empty((2, 3000, 3, 3))
    for chain in draws:
        state = prior.draw(rng)
        for i in range(-200, len(chain)):
            moves = round(16 / CYCLE[turn].moves)
            new, gain = guide.walk(state, residual(state.value), moves, focus, turn, rng)
            state = new if np.log(rng.random()) < gain * corrected else state
            chain[i] = state.value
    return score(draws, np.average(models, axis=0, weights=weights))


@pytest.mark.parametrize("turn", sorted({CYCLE.index(kind) for kind in CYCLE}))
def test_each_kind_of_walk_keeps_the_enumerated_posterior(turn):
    assert walk_score(turn) < LIMIT


def test_heating_without_its_correction_fails_that_test():
    assert walk_score(HEATED, corrected=False) > LIMIT


def test_pooled_focus_finds_where_still_chains_differ():
    each = [ProposalWeights(np.ones((60, 30))) for _ in range(2)]
    for top, focus in enumerate(each):
        focus.see(np.where(np.arange(60)[:, None] < 10, top, 0) + np.ones(30))
        focus.adapt()
        assert not np.ptp(focus.weights)
    weights = ProposalWeights.pooled(each).weights
    assert weights[:10].min() > 5 * weights[40:].max()


def test_sheared_steps_keep_a_bent_posterior():
    """One tight sum of four skewed cells, against rejection sampling from the prior."""
    grid, rng = gm.Grid(2, 2, 1.0), np.random.default_rng(0)
    target = np.exp(0.3 * ndtri((np.arange(2000) + 0.5) / 2000))
    prior = gm.priors.FFTMA(grid, target.mean(), "1 Exp(1)", target=target)
    data = gm.Data([5.0], lambda m: [m.sum()], gm.noise.Gaussian(0.03))
    run = sample(gm.Problem({"m": prior}, [data]), 1000, sampler=gm.samplers.TwoStage(thin=2))
    assert not run.sample_stats["fallen_back"].any()
    found = run.posterior["m"].values.reshape(2, -1, 4)
    draws = np.array([prior.draw(rng).value.ravel() for _ in range(60_000)])
    kept = draws[rng.random(len(draws)) < np.exp(-((draws.sum(axis=1) - 5) ** 2) / (2 * 0.03**2))]
    for feature in (np.max, np.min, np.sum):
        ours, theirs = feature(found, axis=-1), feature(kept, axis=-1)
        slack = np.sqrt(1 + ours.size / len(theirs))  # the reference's own error
        assert score(ours, theirs.mean()) < LIMIT * slack


@pytest.mark.parametrize("lowest", [-np.inf, 0])
def test_a_slope_by_differences_survives_roughness_and_the_end_of_a_range(lowest):
    def solver(x):
        if x < lowest:
            raise gm.OutOfRangeError("x is too low")
        return [3 * x + 0.02 * (x > 0.01)]

    data = gm.Data([0.0], solver, gm.noise.Gaussian(1))
    problem = gm.Problem({"x": gm.priors.Gaussian(0, 1)}, [data])
    linear = Linear(
        problem, LinearisationPoint({"x": np.zeros(())}, {}, (np.zeros(1),), {"x": 1.0})
    )
    assert np.linalg.norm(linear.columns["x"]) == pytest.approx(3, rel=0.1)

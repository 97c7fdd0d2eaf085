"""The experiments of Hansen et al. (2014)."""

import numpy as np
import pytest
from radar_problems import measured

import gprmc as gm

CASES = [gm.cases.gaussian_traveltimes, gm.cases.channel_traveltimes]


@pytest.mark.parametrize("make", CASES)
def test_a_case_has_the_papers_survey_and_one_truth_for_a_seed(make):
    plain, allowed = make(1, error_samples=0), make(1, error_samples=6)
    (data,), (same,) = plain.problem.data, allowed.problem.data
    assert data.size == 331 and (data.observed == same.observed).all()
    assert (data.observed != make(2, error_samples=0).problem.data[0].observed).all()
    assert plain.problem.fit(plain.truth).chi_square[0] > 3
    assert allowed.problem.fit(allowed.truth).chi_square[0] < 3


@pytest.mark.slow
def test_straight_rays_are_late_and_bending_rays_early_by_the_papers_amounts():
    rays = gm.cases.channel_traveltimes(error_samples=0, spacing=0.1).problem.data[0].solver
    grid, survey = rays.grid, rays.survey
    straight, prior = (
        gm.solvers.StraightRay(grid, survey),
        gm.priors.Snesim(grid, gm.priors.channel_image()),
    )
    biases = []
    for span in [(0.13, 0.15), (0.11, 0.17), (0.08, 0.2)]:  # its models 21, 23 and 26
        exact = gm.solvers.PickedWaveform(grid, survey, gm.Ricker(100), velocity_range=span)
        grounds = [np.where(prior.draw(seed).value, *span) for seed in range(3)]
        times = [[solver(velocity=v) for v in grounds] for solver in (straight, rays, exact)]
        biases.append(np.mean(np.array(times[:2]) - times[2], axis=(1, 2)))
    ratios = np.array(biases) / [(0.33, -0.34), (3.15, -1.09), (11.33, -2.35)]
    assert (np.diff(np.abs(biases), axis=0) > 0).all()
    assert ratios.min() > 1 / 3 and ratios.max() < 3


@pytest.mark.slow
def test_case_a_intervals_hold_only_with_the_modelling_error():
    missed = np.zeros((2, 5, 2))
    for included, seed in np.ndindex(2, 5):
        case = gm.cases.gaussian_traveltimes(seed, error_samples=600 * included)
        solution = gm.linear_gaussian(case.problem)
        scores = (solution.mean - case.truth["slowness"]) / solution.std
        missed[included, seed] = [np.mean(np.abs(scores[6:-6, 3:-3]) > z) for z in (1.96, 2.576)]
    ignored, included = missed.mean(axis=1)
    print("outside the 95 and 99 % intervals, without and with the error:", ignored, included)
    assert (np.abs(included - (0.05, 0.01)) < 3 * missed[1].std(axis=0, ddof=1) / 5**0.5).all()
    assert ignored[1] > 3 * included[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
def test_case_b_is_sure_and_wrong_far_less_often_with_the_modelling_error():
    sure, wrong = np.zeros((2, 2, 5), int)
    sampler = gm.samplers.Metropolis(burn_in=3000, thin=50)
    for included, seed in np.ndindex(sure.shape):
        case = gm.cases.channel_traveltimes(seed, error_samples=600 * included)
        run = gm.sample(
            case.problem, chains=4, draws=140, seed=seed, sampler=sampler, progress=False
        )
        channel = gm.analysis.probability(run, 0.18).values
        claimed = (channel > 0.99) | (channel < 0.01)
        sure[included, seed] = claimed.sum()
        wrong[included, seed] = (
            claimed & ((channel > 0.5) != (case.truth["velocity"] > 0.14))
        ).sum()
    print("sure:", sure, "wrong:", wrong)
    ignored, included = wrong.sum(axis=1) / sure.sum(axis=1)
    assert ignored > 3 * included


@pytest.mark.slow
def test_case_b_converges_on_the_finer_cells():
    assert measured(gm.cases.channel_traveltimes(spacing=0.1).problem, 1)[0].summary().trusted

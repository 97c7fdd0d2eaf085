"""The first phase of warm-up: follow the surrogate while cooling, and relinearise in stages."""

import math

import numpy as np

from ...problem import Fit
from ..protocol import Chain
from ._laplace import Laplace
from ._linearisation import Means, averaged, observe, solved, towards
from ._state import Search, TwoStageState
from ._surrogates import Surrogates

_COOLING, _MOST_STAGES, _HOTTEST = 3.0, 12, 1e9  # a stage divides the temperature by the first
_STAGE = 36  # walks in a stage; Gauss-Newton steps need only the least
_LEAST_STAGE = 2
_WALKS = 3  # for each stored draw
_TEMPERED_EXCESS = 150  # chi-square over the first temperature
_RETRY_EXCESS = 10  # the same for a retry, which is hotter
# A gain in log-likelihood this large, which the surrogate foretold this closely, proves linearity.
_LARGE_GAIN, _FORETOLD = 20, 0.02


def begin(surrogates: Surrogates, chain: Chain, length: float) -> None:
    """Linearise at the first point, or if the solvers fail there at the chain's, and plan."""
    state: TwoStageState = chain.state
    problem, fit, search = surrogates.posterior.problem, None, state.search
    if not surrogates.cheap:
        state.linearisation, fit = solved(problem, state.linearisation)
        if fit is None:
            surrogates.observe(chain)
            state.linearisation = averaged(state.linearisation, state.means, surrogates.powers)
            state.means = Means()
        search.log_likelihood = (fit or chain.point.fit).log_likelihood
    walks = 0 if surrogates.latent == surrogates.takes else round(_STAGE * length)
    search.stage = max(walks, _LEAST_STAGE)
    if length:
        _plan(surrogates, search, problem.excess(chain.point.fit) / _TEMPERED_EXCESS)


def advance(surrogates: Surrogates, chain: Chain) -> None:
    """Make the walks of one draw."""
    search: Search = chain.state.search
    for _ in range(min(_WALKS, len(search.temperatures), search.stage)):
        if search.temperatures:
            _walk(surrogates, chain, search)


def _plan(surrogates: Surrogates, search: Search, hottest: float) -> None:
    hottest = min(max(hottest, _COOLING), _HOTTEST)
    stages = min(math.ceil(math.log(hottest) / math.log(_COOLING)), _MOST_STAGES)
    cooling = np.geomspace(hottest, 1, stages * search.stage).tolist()
    search.temperatures = cooling + [1.0] * search.stage * bool(surrogates.latent)


def _walk(surrogates: Surrogates, chain: Chain, search: Search) -> None:
    """Go wherever the surrogate leads. The second half of a stage gives the next linearisation."""
    posterior, stages = surrogates.posterior, surrogates.first_stages(chain)
    temperature = search.temperatures.pop(0)
    states = centre = chain.point.states
    for stage in stages:
        centre = states = stage.search(states, temperature, chain.rng)
    for stage in (stage for stage in stages if isinstance(stage, Laplace)):
        centre = stage.mode(states, temperature)
    proposed, left = posterior.at(chain, states), len(search.temperatures) % search.stage
    chain.point = proposed if proposed.fit.log_likelihood > -math.inf else chain.point
    chain.iteration += 1
    if left < search.stage / 2 and surrogates.cheap:
        surrogates.observe(chain)
    elif left < search.stage / 2:
        chain.state.means.add(observe(centre, {}, surrogates.latent))
    if left:
        return
    fit = _relinearise(surrogates, chain, chain.state) or chain.point.fit
    if chain.state.linear and surrogates.latent == surrogates.takes:
        search.temperatures = search.temperatures[-1:]
    elif not search.temperatures and search.retries and not posterior.problem.fits(fit):
        search.retries -= 1
        _plan(surrogates, search, posterior.problem.excess(fit) / _RETRY_EXCESS)


def _relinearise(surrogates: Surrogates, chain: Chain, state: TwoStageState) -> Fit | None:
    """End a stage. Return the fit at the new linearisation point, if it was solved for."""
    old, means, state.means = state.linearisation, state.means, Means()
    if state.linear or not means.count:
        return None
    new, fit, before = averaged(old, means, {}), None, state.search.log_likelihood
    if not surrogates.cheap:
        new, fit = towards(surrogates.posterior.problem, old, new, before)
        if fit is None:
            return None
        start, end = (surrogates.of(chain).surrogate.evaluate(p.model, None)[0] for p in (old, new))
        gain, state.search.log_likelihood = fit.log_likelihood - before, fit.log_likelihood
        state.linear = abs(gain) > _LARGE_GAIN and abs(end - start - gain) < _FORETOLD
    if not state.linear:
        state.linearisation, state.relinearisations = new, state.relinearisations + 1
    return fit

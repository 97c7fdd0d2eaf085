"""Which first stage each unknown gets, and the surrogate behind them."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import OutOfRangeError
from ...priors.protocol import LinearWalk, WithLinearWalk, offers
from ...problem import Problem
from .._linear import Linear, obstacle, powers
from ..metropolis import MetropolisKernel
from ..protocol import SAMPLING, Chain
from ._cheap import Cheap
from ._first_stages import Compiled, FirstStage, Subchain
from ._laplace import Laplace, nearly_linear
from ._linearisation import observe
from ._state import TwoStageState


class _Built(NamedTuple):
    """What follows from a linearisation point."""

    relinearisations: int
    surrogate: Any
    walks: dict[str, LinearWalk]
    laplace: Laplace | None


class Surrogates:
    """Builds each chain's surrogate, and keeps it until the linearisation point moves.

    Of the moving unknowns that it `takes`, the `latent` get `Laplace` steps, the `compiled` their
    prior's own walk, and the rest a `Subchain`.
    """

    def __init__(self, plain: MetropolisKernel, cheap: Problem | None) -> None:
        self.plain, self.cheap, self.posterior = plain, cheap, plain.posterior
        problem, rng = plain.posterior.problem, np.random.default_rng(0)
        self._priors = priors = dict[str, Any](problem.priors)
        states = {name: prior.draw(rng) for name, prior in priors.items()}
        sizes = {name: np.size(state.value) for name, state in states.items()}
        if cheap is None and (why := obstacle(problem, sizes)):
            raise ValueError(f"TwoStage needs a `surrogate` here, since {why}")
        self.powers = {} if cheap else powers(problem)
        moving = dict.fromkeys(proposal.unknown for proposal in plain.proposals)
        self.takes = [name for name in moving if name in (cheap.priors if cheap else self.powers)]
        if not self.takes:
            raise ValueError("no unknown that the surrogate takes may move; use Metropolis")
        self.latent = [n for n in self.takes if not cheap and nearly_linear(priors[n], states[n])]
        self.compiled = [n for n in self.takes if not cheap and offers(priors[n], WithLinearWalk)]
        rest = {*self.takes} - {*self.compiled, *self.latent}
        self._rest = [proposal for proposal in plain.proposals if proposal.unknown in rest]
        self._built: dict[int, _Built] = {}

    def of(self, chain: Chain) -> _Built:
        """Return the chain's surrogate."""
        state: TwoStageState = chain.state
        if self._built.get(state.identity, (-1,))[0] != state.relinearisations:
            self._built.pop(state.identity, None)
            self._built[state.identity] = self._build(chain, state)
        return self._built[state.identity]

    def first_stages(self, chain: Chain) -> list[FirstStage]:
        """Return the chain's first stages, which take turns."""
        built, state, adapting = self.of(chain), chain.state, chain.phase != SAMPLING
        stages: list[FirstStage] = [
            Compiled(name, walk, built.surrogate, state.weights[name].weights, chain.iteration)
            for name, walk in built.walks.items()
        ]
        stages += [built.laplace] if built.laplace else []
        if self._rest:
            steps, thin = state.subchain_steps, self.plain.thin
            stages += [Subchain(self.posterior, self._rest, built.surrogate, steps, thin, adapting)]
        return stages

    def observe(self, chain: Chain) -> None:
        """Add the chain's point to the means from which its next surrogate is built."""
        point, predicted = chain.point, chain.point.fit.predicted
        if self.cheap:
            pairs = list(zip(self.cheap.data, predicted, strict=True))
            if any(data.use.shape != true.shape for data, true in pairs):
                return
            try:
                model = {**self.cheap.fixed, **point.model}
                predicted = tuple(true - data.predict(model) for data, true in pairs)
            except OutOfRangeError:
                return
        chain.state.means.add(observe(point.states, self.powers, self.latent, predicted))

    def _build(self, chain: Chain, state: TwoStageState) -> _Built:
        about, priors = state.linearisation, self._priors
        if self.cheap:
            return _Built(state.relinearisations, Cheap(self.cheap, about.predicted), {}, None)
        linear = Linear(self.posterior.problem, about)
        walks = {
            name: priors[name].linear_walk(linear.columns[name], power(priors[name].values))
            for name, power in ((name, self.powers[name]) for name in self.compiled)
        }
        latent = {name: priors[name] for name in self.latent}
        laplace = Laplace(latent, linear, about, chain.point.states) if latent else None
        return _Built(state.relinearisations, linear, walks, laplace)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}}

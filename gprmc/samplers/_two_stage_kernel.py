"""The course of a two-stage chain: search, tuning, then sampling on a frozen surrogate."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import OutOfRangeError
from ..priors.snesim.guide import SnesimGuide
from ..problem import Problem
from ._anchoring import Means, averaged, first_anchor, observe, solved, towards
from ._burn_in import Plateau
from ._chain import Chain, Point, acceptance_probability
from ._focus import Focus
from ._guides import Compiled, Guide, Subchain
from ._laplace import Laplace, nearly_linear
from ._moves import Step
from ._surrogates import Anchor, Cheap, Linear, obstacle, powers
from .metropolis import MetropolisKernel, Probabilities, Tuning, average, statistics

_COOLING = 3.0  # between the stages of a search, each of which has a new anchor
_STAGE = 36  # walks in such a stage
_WINDOW = 10  # draws between looks at the tuning
_SHORT_SHARE = 0.2
_PLAIN_SHARE = 0.05  # Metropolis iterations for each second stage, which reach what it cannot


@dataclass
class Course:
    """A two-stage chain's memory."""

    name: int
    plain: Tuning
    anchor: Anchor
    score: float = -math.inf  # log-likelihood at the anchor
    anchors: int = 0
    linear: bool = False  # whether the problem has proved linear, so that the anchor can stay
    schedule: list[float] = field(default_factory=list)  # the search's coming temperatures
    stage: int = 1  # its walks for each anchor
    retries: int = 1
    means: Means = field(default_factory=Means)
    plateau: Plateau = field(default_factory=lambda: Plateau(_WINDOW))
    efforts: list[Step] = field(default_factory=list)
    steps: dict[str, Step] = field(default_factory=dict)  # within a subchain
    focus: dict[str, Focus] = field(default_factory=dict)  # of the compiled walks
    jumps: list[float] = field(default_factory=lambda: [0.0, 0.0])  # second stages, Metropolis
    fallen_back: bool = False
    other: Point | None = None  # the start, and after a return to it, the point that was left


class _Built(NamedTuple):
    """What follows from a chain's anchor."""

    anchors: int
    surrogate: Any
    compiled: dict[str, SnesimGuide]
    laplace: Laplace | None


class TwoStageKernel:
    """Two-stage sampling of one problem."""

    def __init__(
        self,
        plain: MetropolisKernel,
        cheap: Problem | None,
        search: float,
        thin: int | None,
        cells: int,
    ) -> None:
        self.plain, self.cheap, self.search, self.thin = plain, cheap, search, thin
        self.posterior, self.problem = plain.posterior, plain.posterior.problem
        priors, rng = self.problem.priors, np.random.default_rng(0)
        states = {name: prior.draw(rng) for name, prior in priors.items()}
        sizes = {name: np.size(state.value) for name, state in states.items()}
        if cheap is None and (why := obstacle(self.problem, sizes)):
            raise ValueError(f"TwoStage needs a `surrogate` here, since {why}")
        self.powers = {} if cheap else powers(self.problem)
        moving = dict.fromkeys(walk.unknown for walk in plain.walks.all)
        self.guided = [name for name in moving if name in (cheap.priors if cheap else self.powers)]
        if not self.guided:
            raise ValueError("no unknown that the surrogate takes may move; use Metropolis")
        self.latent = [n for n in self.guided if not cheap and nearly_linear(priors[n], states[n])]
        self.compiled = [n for n in self.guided if not cheap and SnesimGuide.suits(priors[n])]
        self.default_draws = 2500 if cells < 100 else 500
        self.plain_share = _PLAIN_SHARE if len(self.guided) == len(moving) else 1.0
        self._built: dict[int, _Built] = {}

    def iterate(self, chain: Chain, guide: Guide, effort: float) -> float:
        """Make both stages. Return the second's acceptance probability."""
        current = chain.point
        # Some short walks keep a chain moving where the surrogate is worse than usual.
        if chain.rng.random() < _SHORT_SHARE:
            effort = max(effort * 0.05 ** chain.rng.random(), guide.efforts[0])
        states, surrogate_gain = guide.walk(current.states, effort, chain.rng)
        proposed = self.posterior.at(chain, states)
        gain = proposed.fit.log_likelihood - current.fit.log_likelihood
        probability = acceptance_probability(gain - surrogate_gain)
        if chain.rng.random() < probability:
            chain.point = proposed
        return probability

    def begin(self, chain: Chain) -> dict[str, float]:
        """Anchor the surrogate at the prior's mean, and plan the search."""
        anchor = first_anchor(self.problem, chain, self.latent)
        course = Course(int(chain.rng.integers(2**62)), self.plain.tuning(chain), anchor)
        if not self.cheap:
            course.anchor, fit = solved(self.problem, anchor)
            if fit is None:
                self._observe(chain, course)
                course.anchor, course.means = averaged(anchor, course.means, self.powers), Means()
            course.score = (fit or chain.point.fit).log_likelihood
        course.steps = self.plain.walks.steps()
        course.focus = {n: Focus.even(chain.point.model[n].shape) for n in self.compiled}
        course.stage = 2 if self.latent == self.guided else max(round(_STAGE * self.search), 2)
        if self.search:
            self._plan(course, self.posterior.excess(chain.point.fit) / 150)
        course.other, chain.memory = chain.point, course
        return self._statistics(course, {}, [])

    def advance(self, chain: Chain) -> dict[str, float]:
        """Move on to the next draw."""
        course: Course = chain.memory
        if course.fallen_back:
            return self._plainly(chain, course)
        if course.schedule:
            for _ in range(min(3, len(course.schedule), course.stage)):
                self._search(chain, course)
                if not course.schedule:
                    break
            return self._statistics(course, {}, [])
        guides, tuning = self._guides(chain, course), not chain.settled
        course.efforts = course.efforts or [Step(g.efforts[1] / 4) for g in guides]
        wanted = sum(g.iterations(e.size) for g, e in zip(guides, course.efforts, strict=True))
        plain: Probabilities = {}
        count = max(round(wanted), 10) if tuning else self.thin or max(round(wanted), 1)
        second, rarity = [], max(count // 10, 1)  # of the plain iterations while tuning
        for i in range(count):
            which = chain.iteration % len(guides)
            guide, effort, before = guides[which], course.efforts[which], chain.point
            second.append(self.iterate(chain, guide, effort.size))
            chain.iteration, between = chain.iteration + 1, chain.point
            if (tuning and i % rarity == 0) or chain.rng.random() < self.plain_share:
                self.plain.move(chain, course.plain, plain)
            if tuning:
                effort.adapt(second[i], guide.acceptance, guide.efforts)
                course.jumps[0] += self._jump(course, before.states, between.states)
                if i % rarity == 0:
                    course.jumps[1] += rarity * self._jump(
                        course, between.states, chain.point.states
                    )
                self._observe(chain, course)
                for name, focus in course.focus.items():
                    focus.see(chain.point.model[name])
        if tuning:
            self._tune(chain, course)
        return self._statistics(course, plain, second)

    def confer(self, chains: list[Chain]) -> None:
        """At the end of burn-in, give all chains the focus that they have found together."""
        courses = [chain.memory for chain in chains if not chain.memory.fallen_back]
        for name in self.compiled if courses else ():
            focus = Focus.pooled([course.focus[name] for course in courses])
            for course in courses:
                course.focus[name] = focus

    def _plan(self, course: Course, hottest: float) -> None:
        hottest = min(max(hottest, _COOLING), 1e9)
        stages = math.ceil(math.log(hottest) / math.log(_COOLING))
        cooling = np.geomspace(hottest, 1, min(stages, 12) * course.stage)
        course.schedule = cooling.tolist() + [1.0] * course.stage * bool(self.latent)

    def _search(self, chain: Chain, course: Course) -> None:
        """Follow the surrogate wherever it leads, and at the end of a stage anchor it there."""
        temperature, guides = course.schedule.pop(0), self._guides(chain, course)
        states = centre = chain.point.states
        for guide in guides:
            centre = states = guide.search(states, temperature, chain.rng)
        for guide in (guide for guide in guides if isinstance(guide, Laplace)):
            centre = guide.mode(states, temperature)
        proposed, left = self.posterior.at(chain, states), len(course.schedule) % course.stage
        chain.point = proposed if proposed.fit.log_likelihood > -math.inf else chain.point
        chain.iteration += 1
        if left < course.stage / 2 and self.cheap:
            self._observe(chain, course)
        elif left < course.stage / 2:
            course.means.add(observe(centre, {}, self.latent))
        if left:
            return
        fit = self._move_anchor(course) or chain.point.fit
        if course.linear and self.latent == self.guided:
            course.schedule = course.schedule[-1:]
        elif not course.schedule and course.retries and not self.posterior.fits(fit):
            course.retries -= 1
            self._plan(course, self.posterior.excess(fit) / 10)

    def _move_anchor(self, course: Course) -> Any:
        """End a stage of the search. Return the fit at the new anchor, if it was solved for."""
        old, means, course.means = course.anchor, course.means, Means()
        if course.linear or not means.count:
            return None
        new, fit = averaged(old, means, {}), None
        if not self.cheap:
            new, fit = towards(self.problem, old, new, course.score)
            if fit is None:
                return None
            surrogate = self._built[course.name].surrogate
            expected = [surrogate.evaluate(anchor.model, None)[0] for anchor in (old, new)]
            gain, course.score = fit.log_likelihood - course.score, fit.log_likelihood
            course.linear = abs(gain) > 20 and abs(expected[1] - expected[0] - gain) < 0.02
        if not course.linear:
            course.anchor, course.anchors = new, course.anchors + 1
        return fit

    def _observe(self, chain: Chain, course: Course) -> None:
        point, predicted = chain.point, chain.point.fit.predicted
        if self.cheap:
            pairs = list(zip(self.cheap.data, predicted, strict=True))
            if any(data.use.shape != true.shape for data, true in pairs):
                return
            try:
                predicted = tuple(
                    t - d.predict({**self.cheap.fixed, **point.model}) for d, t in pairs
                )
            except OutOfRangeError:
                return
        course.means.add(observe(point.states, self.powers, self.latent, predicted))

    def _tune(self, chain: Chain, course: Course) -> None:
        """After each window, settle, fall back, or go on with a better anchor."""
        fit, plateau = chain.point.fit, course.plateau
        level = plateau.reached(fit.log_likelihood, self.posterior.fits(fit))
        if plateau.values:
            return
        for focus in course.focus.values():
            focus.adapt()
        if plateau.windows >= 3 and course.jumps[0] <= course.jumps[1]:
            self._fall_back(chain, course)
        elif plateau.windows >= 4 and level:
            chain.settled, course.other = True, None
            for step in (*course.efforts, *course.steps.values(), *course.plain.steps.values()):
                step.freeze()
        elif plateau.windows in (1, 3, 8, 16) and course.means.count and not course.linear:
            course.anchor = averaged(course.anchor, course.means, self.powers)
            course.anchors, course.means = course.anchors + 1, Means()
        course.jumps = [0.0, 0.0]
        if chain.settled or course.fallen_back:
            course.means = Means()

    def _fall_back(self, chain: Chain, course: Course) -> None:
        """Turn to Metropolis. A search that has not fitted the data may have led astray."""
        if course.other and not self.posterior.fits(chain.point.fit):
            chain.point, course.other = course.other, chain.point
        else:
            course.other = None
        course.fallen_back, course.plain = True, self.plain.tuning(chain)

    def _plainly(self, chain: Chain, course: Course) -> dict[str, float]:
        """Advance by Metropolis. If the search's end fitted better than its burn-in, go there."""
        result = self.plain.advance(chain, course.plain)
        if chain.settled and course.other:
            if course.other.fit.log_likelihood > chain.point.fit.log_likelihood:
                chain.point, chain.settled = course.other, False
                course.plain = self.plain.tuning(chain)
            course.other = None
        return result | {"effort": 0.0, "fallen_back": 1.0}

    def _jump(self, course: Course, old: dict[str, Any], new: dict[str, Any]) -> float:
        """Return the mean squared change, in units of the prior's spread."""
        return sum(
            float(np.mean(np.square(new[n].value - old[n].value)))
            / (course.anchor.spread[n] or 1) ** 2
            for n in self.guided
            if new[n] is not old[n]
        )

    def _guides(self, chain: Chain, course: Course) -> list[Guide]:
        """Return the first stages. They follow from the anchor, so they are rebuilt, not saved."""
        if self._built.get(course.name, (-1,))[0] != course.anchors:
            self._built.pop(course.name, None)
            self._built[course.name] = self._build(chain, course)
        built = self._built[course.name]
        guides: list[Guide] = [
            Compiled(name, inner, built.surrogate, course.focus[name].weights, chain.iteration)
            for name, inner in built.compiled.items()
        ]
        guides += [built.laplace] if built.laplace else []
        if rest := [name for name in self.guided if name not in (*self.compiled, *self.latent)]:
            walks, adapting = self.plain.walks.of(rest), not chain.settled
            guides.append(Subchain(walks, built.surrogate, course.steps, self.plain.thin, adapting))
        return guides

    def _build(self, chain: Chain, course: Course) -> _Built:
        if self.cheap:
            return _Built(course.anchors, Cheap(self.cheap, course.anchor), {}, None)
        linear, priors = Linear(self.problem, course.anchor), dict[str, Any](self.problem.priors)
        compiled = {
            n: SnesimGuide(priors[n], linear.columns[n], self.powers[n](priors[n].values))
            for n in self.compiled
        }
        latent = {name: priors[name] for name in self.latent}
        laplace = Laplace(latent, linear, course.anchor, chain.point.states) if latent else None
        return _Built(course.anchors, linear, compiled, laplace)

    def _statistics(
        self, course: Course, plain: Probabilities, second: list[float]
    ) -> dict[str, float]:
        return statistics(course.plain, plain) | {
            "temperature": course.schedule[0] if course.schedule else 1.0,
            "acceptance_rate": average(second),
            "effort": float(course.efforts[0].size) if course.efforts else math.nan,
            "fallen_back": float(course.fallen_back),
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}}

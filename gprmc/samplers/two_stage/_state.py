"""What a two-stage chain stores."""

from dataclasses import dataclass

from .._adaptation import Plateau, Step
from .._linear import LinearisationPoint
from ..metropolis import MetropolisState
from ..protocol import Point
from ._linearisation import Means
from ._weights import ProposalWeights


@dataclass
class Search:
    """How far the search has come."""

    temperatures: list[float]  # of its coming walks
    stage: int  # walks for each linearisation
    retries: int
    log_likelihood: float  # at the linearisation point


@dataclass
class TwoStageState:
    """A chain's surrogate and tuning. The surrogate's matrices follow from `linearisation`."""

    identity: int  # tells this chain's surrogates from the others'
    linearisation: LinearisationPoint
    relinearisations: int
    linear: bool  # whether the problem has proved linear, so that the point can stay
    means: Means  # of the chain since the last linearisation
    search: Search
    plateau: Plateau
    lengths: list[Step]  # of each first stage
    subchain_steps: dict[str, Step]
    weights: dict[str, ProposalWeights]
    jumps: list[float]  # squared, in this window: by second stages, and by Metropolis at that cost
    metropolis: MetropolisState
    fallen_back: bool
    reserve: Point | None  # the start, and after a return to it, the point that was left

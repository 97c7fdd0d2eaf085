"""The linearisation of a problem: exact linear solutions, best fits, and what samplers build on."""

from ._best_fit import BestFit, best_fit, searched
from ._curvature import Curvature
from ._derivatives import FEW_CELLS, finished, jacobians, whitening
from ._descent import descend
from ._latent import Evaluation, LatentProblem, Latents, obstacle
from ._meshes import MeshError
from ._scales import Scale, learnt
from ._search import Search, Stage
from .solution import LinearSolution, linear_gaussian

__all__ = [
    "FEW_CELLS",
    "BestFit",
    "Curvature",
    "Evaluation",
    "LatentProblem",
    "Latents",
    "LinearSolution",
    "MeshError",
    "Scale",
    "Search",
    "Stage",
    "best_fit",
    "descend",
    "finished",
    "jacobians",
    "learnt",
    "linear_gaussian",
    "obstacle",
    "searched",
    "whitening",
]

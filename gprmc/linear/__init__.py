"""The linearisation of a problem: exact linear solutions, best fits, and what samplers build on."""

from ._best_fit import BestFit, best_fit, searched
from ._derivatives import FEW_CELLS, finished, jacobians, whitening
from ._descent import descend
from ._latent import Evaluation, LatentProblem, Latents, obstacle
from ._meshes import MeshError
from ._search import Search, Stage
from .solution import LinearSolution, linear_gaussian

__all__ = [
    "FEW_CELLS",
    "BestFit",
    "Evaluation",
    "LatentProblem",
    "Latents",
    "LinearSolution",
    "MeshError",
    "Search",
    "Stage",
    "best_fit",
    "descend",
    "finished",
    "jacobians",
    "linear_gaussian",
    "obstacle",
    "searched",
    "whitening",
]

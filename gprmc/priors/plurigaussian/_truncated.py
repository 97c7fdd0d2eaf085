"""Gaussian scores at hard data, which must stay in the facies that were observed."""

import math

import numpy as np

from ..._jit import kernel


@kernel
def glide(
    scores: np.ndarray,
    velocity: np.ndarray,
    classes: np.ndarray,
    covariances: np.ndarray,
    edges: np.ndarray,
    allowed: np.ndarray,
    duration: float,
    most: int,
) -> bool:
    """Follow exact Hamiltonian motion, bouncing off other facies (Pakman and Paninski 2014).

    The first three arrays are `[field, datum]` and change in place; a score lies between
    `edges[field, class]` and the next edge. `allowed[datum, class 0, class 1]` is the data.
    Returns whether `duration` passed within `most` meetings with an edge.
    """
    fields, count = scores.shape
    for _ in range(most):
        soonest, field, datum, way = duration, 0, 0, 0
        for f in range(fields):
            for i in range(count):
                radius = math.sqrt(scores[f, i] ** 2 + velocity[f, i] ** 2)
                for side in (-1, 1):
                    edge = edges[f, classes[f, i] + (side > 0)]
                    if abs(edge) >= radius or abs(edge - scores[f, i]) > radius * soonest:
                        continue
                    phase = math.atan2(velocity[f, i], scores[f, i])
                    time = (phase - side * math.acos(edge / radius) + 1e-9) % (2 * math.pi) - 1e-9
                    if time < soonest:
                        soonest, field, datum, way = max(time, 0.0), f, i, side
        cos, sin = math.cos(soonest), math.sin(soonest)
        for f in range(fields):
            for i in range(count):
                x, v = scores[f, i], velocity[f, i]
                scores[f, i], velocity[f, i] = x * cos + v * sin, v * cos - x * sin
        duration -= soonest
        if way == 0:
            return True
        classes[field, datum] += way
        if not allowed[datum, classes[0, datum], classes[1, datum] if fields > 1 else 0]:
            classes[field, datum] -= way
            push = 2 * velocity[field, datum] / covariances[field, datum, datum]
            for i in range(count):
                velocity[field, i] -= push * covariances[field, datum, i]
    return False

"""Closed forms of first-arrival times."""

import numpy as np

import gprmc as gm


def gradient_medium(grid, survey, surface, gradient):
    """Return a velocity that rises with depth, and the times of its circular rays."""
    column = (surface + gradient * grid.z).reshape(-1, *[1] * (len(grid.shape) - 1))
    a, b = (surface + gradient * ends[:, -1] for ends in (survey.sources, survey.receivers))
    times = np.arccosh(1 + (gradient * survey.distances) ** 2 / (2 * a * b)) / abs(gradient)
    return np.broadcast_to(column, grid.shape).copy(), times


def off_node_survey():
    """The survey of Hansen et al. (2014), moved off the corners and centres of 0.1 m cells."""
    return gm.Survey.crosshole((1.033, 5.971), np.arange(1.017, 12), np.linspace(1.041, 11.041, 41))

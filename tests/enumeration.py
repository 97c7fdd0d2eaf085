"""A training-image prior small enough to list every model, and checks within Monte Carlo error."""

import itertools

import numpy as np
from arviz_stats.base import array_stats

import gprmc as gm

IMAGE = gm.priors.channel_image((60, 60), thickness=2.5, wavelength=14, amplitude=2, fraction=0.4)


def small_prior(shape=(3, 3), image=IMAGE, values=(4.0, 3.0), **keywords):
    grid = gm.Grid(nx=shape[1], nz=shape[0], spacing=1.0)
    return gm.priors.Snesim(grid, image, values, **{"levels": 2, "neighbours": 3} | keywords)


def all_models(prior):
    """Return every model, and its prior probability."""
    models = np.array(list(itertools.product(prior.values, repeat=prior.grid.size)))
    models = models.reshape(-1, *prior.grid.shape)
    return models, np.exp([prior.log_probability(prior.state_of(model)) for model in models])


def score(draws, truth, std=None):
    """Return the largest error of the means of `draws[chain, draw, ...]`, in standard errors.

    Give the true `std` of skewed draws, whose own spread is low just when their mean is.
    """
    series = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0).astype(float)
    std = series.std(axis=(1, 2)) if std is None else std
    errors = std / np.sqrt(array_stats.ess(series, method="mean"))
    return np.max(np.abs(series.mean(axis=(1, 2)) - np.ravel(truth)) / errors)

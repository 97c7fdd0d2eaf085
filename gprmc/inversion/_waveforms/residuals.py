"""The noise that a fit's residuals show."""

import numpy as np
import scipy.ndimage
import scipy.optimize

from ... import _wording
from ...noise.coherent import Coherent, Neighbours, along_trace
from ...survey import Survey

_LAGS = 3  # of the autoregression along a trace
_WHITE = 0.15  # share of the noise that is taken as white, lest faint frequencies count for much
_NEAR = 9  # traces, a trace's own included, that say how large its noise is
# A fit absorbs part of the error of 2D physics, which its residuals then do not show. That part is
# taken as this share of a trace, correlated over so many wavelengths.
_HIDDEN, _HIDDEN_RANGE = 0.05, 2.0
_BAD, _WORSE = 0.7, 2.5  # the misfit of a bad trace, and how many times its neighbours' that is


def misfits(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return each trace's residual as a share of the trace."""
    return np.linalg.norm(predicted - observed, axis=1) / np.linalg.norm(observed, axis=1)


def bad_traces(survey: Survey, observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Return which traces are fitted far worse than their neighbours."""
    own = misfits(observed, predicted)
    return (own > _BAD) & (own > _WORSE * np.median(own[Neighbours(survey).nearest[:, :_NEAR]], 1))


def check_fit(survey: Survey, misfit: np.ndarray, wavelength: float) -> None:
    """Refuse a fit that misses a typical trace, and warn of the depths at which it does."""
    if (typical := np.median(misfit)) > _BAD:
        raise ValueError(
            f"no ground explains the traces: the best one misses a typical trace by {typical:.0%}. "
            "Check that they are raw, without gain, and check the geometry. For the traveltime "
            "posterior alone, give `use=false`"
        )
    depths = np.sort(middles := (survey.sources + survey.receivers)[:, 1] / 2)
    local = np.array([np.median(misfit[np.abs(middles - z) <= wavelength / 2]) for z in depths])
    for (rows,) in scipy.ndimage.find_objects(scipy.ndimage.label(local > _BAD)[0]):
        if np.ptp(depths[rows]) >= wavelength / 2:
            _wording.warn(
                f"From {depths[rows][0]:.1f} to {depths[rows][-1]:.1f} m no ground explains the "
                f"traces: a typical one is missed by {np.median(local[rows]):.0%}. They get little "
                "weight, and the conductivity there may stand for what the model lacks."
            )


def learnt_noise(
    survey: Survey, observed: np.ndarray, predicted: np.ndarray, freedom: float, wavelength: float,
    coherent: bool,
) -> Coherent:  # fmt: skip
    """Return the most likely noise, after a fit that has used up so many degrees of `freedom`."""
    neighbours, own = Neighbours(survey), misfits(observed, predicted) ** 2 + 1e-6
    shares = (own + np.median(own[neighbours.nearest[:, :_NEAR]], axis=1)) / 2
    sizes = np.sqrt(np.mean(observed**2, axis=1))
    scaled = (predicted - observed) / (sizes * np.sqrt(shares))[:, None]
    envelope = np.sqrt(0.9 * np.mean(scaled**2, axis=0) + 0.1)
    scaled /= envelope
    products = [np.vdot(scaled[:, lag:], scaled[:, :-lag]) for lag in range(1, _LAGS + 1)]
    autocorrelation = (1 - _WHITE) * np.array(products) / np.vdot(scaled, scaled)
    white = scaled @ along_trace(autocorrelation, scaled.shape[1]).T

    def cost(point: np.ndarray) -> float:
        across = neighbours.whitening(wavelength * np.exp(point[0]), point[1])
        return np.log(np.mean((across @ white) ** 2)) / 2 - np.log(across.diagonal()).mean()

    found = [0.0, 0.0]
    if coherent:
        found = scipy.optimize.minimize(cost, [0, 0.5], bounds=[(-2, 2), (0, 0.95)], tol=1e-4).x
    distance, shared = wavelength * np.exp(found[0]), found[1]
    squares = np.sum((neighbours.whitening(distance, shared) @ white) ** 2)
    shares *= squares / max(white.size - freedom, white.size / 4)
    if coherent:
        common = shared * np.median(shares)
        distance = (common * distance + _HIDDEN**2 * _HIDDEN_RANGE * wavelength) / (
            common + _HIDDEN**2
        )
        shared = min((common + _HIDDEN**2) / (np.median(shares) + _HIDDEN**2), 0.98)
        shares += _HIDDEN**2
    return Coherent(np.outer(sizes * np.sqrt(shares), envelope), autocorrelation, distance, shared)

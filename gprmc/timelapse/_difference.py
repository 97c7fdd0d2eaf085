"""Double-differenced data and their noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from ..noise import Gaussian, GeneralisedGaussian, StudentT
from ..noise.inputs import per_datum
from ..problem import Data
from ._matching import Match, layout_of


def observed(baseline: Data, monitor: Data, pairs: Match, model: Mapping[str, Any]) -> np.ndarray:
    """Return `g(m1) + (d2 - d1)`: the monitor's data less the baseline's misfit at `model`."""
    residual = baseline.residual(baseline.predict(model)) + _bias(baseline) * baseline.use
    return np.where(pairs.use, monitor.observed + pairs.take(residual), np.nan)


def noise(
    baseline: Data, monitor: Data, pairs: Match, levels: tuple[float, float | None]
) -> Gaussian | GeneralisedGaussian | StudentT:
    """Return the noise of the difference, whose covariance is the sum of the two surveys'.

    `levels` are the surveys' noise levels. A monitor's of None stays unknown, and scales the sum.
    The solver's modelling error is common to both, so its covariance drops out.
    """
    old, new = baseline.noise, monitor.noise
    first, second = levels[0], 1.0 if levels[1] is None else levels[1]
    level = getattr(new, "level", None) if levels[1] is None else None

    def each(name: str) -> tuple[np.ndarray, np.ndarray]:
        before, after = (
            per_datum(name, 0 if (v := getattr(d.noise, name)) is None else v, d.use.shape)
            for d in (baseline, monitor)
        )
        return first * before.ravel()[pairs.index], second * after

    for kind, tails in ((GeneralisedGaussian, "norm"), (StudentT, "degrees")):
        if type(old) is type(new) is kind and getattr(old, tails) == getattr(new, tails):
            return kind(_brief(np.hypot(*each("scale"))), getattr(old, tails), level=level)
    if not (isinstance(old, Gaussian) and isinstance(new, Gaussian)):
        raise ValueError(
            "the double difference adds the surveys' noise, so both must be Gaussian, or "
            f"of one kind with the same tails, not {type(old).__name__} and "
            f'{type(new).__name__}; change one, or use method="sequential"'
        )
    (before, after), flat, matrices = each("std"), pairs.index.ravel(), []
    alike = old.correlation_time == new.correlation_time or old.std is None
    if not alike or old.covariance is not None or new.covariance is not None:
        _checks.fits_in_memory(
            f"the covariance of {flat.size:,} differenced data",
            48.0 * flat.size**2,
            "give both surveys a std and the same correlation_time",
        )
    if not alike:
        correlation = _correlation(baseline, old.correlation_time, flat)
        matrices.append(correlation * np.outer(before, before))
    if old.covariance is not None:
        matrices.append(first**2 * np.asarray(old.covariance)[np.ix_(flat, flat)])
    if new.covariance is not None:
        matrices.append(second**2 * np.asarray(new.covariance))
    std, bias = np.hypot(before * alike, after), _bias(monitor)
    return Gaussian(
        _brief(std) if std.any() else None, new.correlation_time, times=new.times,
        survey=new.survey, covariance=sum(matrices) if matrices else None,
        source_std=float(np.hypot(old.source_std or 0, new.source_std or 0)),
        receiver_std=float(np.hypot(old.receiver_std or 0, new.receiver_std or 0)),
        bias=bias if bias.any() else None, level=level,
    )  # fmt: skip


def _bias(data: Data) -> np.ndarray:
    error = getattr(data.noise, "modelling_error", None)
    parts = [getattr(owner, "bias", None) for owner in (data.noise, error)]
    biases = (per_datum("the bias", part, data.use.shape) for part in parts if part is not None)
    return sum(biases, np.zeros(data.use.shape))


def _correlation(data: Data, reach: float | None, flat: np.ndarray) -> np.ndarray:
    """Return the correlation of the noise among `flat` data."""
    if reach is None:
        return flat[:, None] == flat
    trace, sample = np.divmod(flat, data.use.shape[-1])
    lags = 3 * layout_of(data, "times")[sample] / reach
    return np.exp(-np.abs(lags[:, None] - lags)) * (trace[:, None] == trace)


def _brief(values: np.ndarray) -> Any:
    return values if np.ptp(values) else float(values.flat[0])

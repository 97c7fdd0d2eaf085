"""What the trace editor holds, and the data for an inversion that it amounts to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks, processing
from .._constants import LIGHT_SPEED
from ..io import Picks
from ..processing import Arrivals, Borehole
from ..processing.onsets import dominant_period
from ..traces import Traces

_MISFIT = 0.3  # share of the traces' size that is set aside for errors of the physics


@dataclass
class FieldData:
    """Raw traces, their picks on the recorder's clock, and the user's changes to those."""

    raw: Traces
    times: np.ndarray
    std: np.ndarray
    excluded: np.ndarray
    period: float  # ns
    by_file: bool = False  # whether the fixed positions are only the numbers of the gathers
    history: list[tuple[np.ndarray, ...]] = field(default_factory=list)

    @classmethod
    def of(cls, raw: Traces, arrivals: Arrivals | None) -> "FieldData":
        """Pick `raw` unless there are `arrivals`, and exclude dead traces."""
        _checks.instance("traces", raw, Traces)
        picks = processing.pick_first_arrivals(raw) if arrivals is None else arrivals
        if len(_checks.instance("arrivals", picks, Arrivals)) != len(raw):
            raise ValueError(f"there are {len(picks):,} arrivals for {len(raw):,} traces")
        period = dominant_period(raw.amplitudes) * raw.interval
        return cls(raw, picks.times.copy(), picks.std.copy(), processing.dead(raw), period)

    @property
    def usable(self) -> np.ndarray:
        """Which traces have a pick and are not excluded."""
        return np.isfinite(self.times) & ~self.excluded

    def fixed_positions(self, settings: dict[str, float]) -> np.ndarray | None:
        """Return the fixed antenna's positions, from the files or else from the user."""
        known = self.raw.fixed_positions
        return settings["first_fixed"] + settings["fixed_step"] * known if self.by_file else known

    def move(self, trace: int, time: float) -> None:
        """Set a pick. One that is set by eye is good to a twentieth of a period."""
        self._remember()
        self.times[trace] = np.clip(time, *self.raw.times[[0, -1]])
        self.std[trace] = max(self.period / 20, self.raw.interval)

    def toggle(self, traces: Any) -> None:
        """Exclude `traces`, or if all are excluded, take them back."""
        self._remember()
        self.excluded[traces] = not self.excluded[traces].all()

    def undo(self) -> None:
        """Take back the last change."""
        if self.history:
            self.times, self.std, self.excluded = self.history.pop()

    def _remember(self) -> None:
        self.history = [
            *self.history[-99:],
            (self.times.copy(), self.std.copy(), self.excluded.copy()),
        ]

    def result(self, settings: dict[str, float]) -> tuple[Traces, Arrivals, np.ndarray]:
        """Return the kept traces and arrivals from time zero, and their indices."""
        traces, kept, (before, after) = (
            self.raw,
            self.usable,
            (settings[k] for k in ("before", "after")),
        )
        if traces.survey is not None:
            traces = processing.locate(traces)
        elif settings["distance"]:
            holes = Borehole((0, 0, 0)), Borehole((settings["distance"], 0, settings["rise"]))
            if self.by_file and traces.fixed_positions.any() and not settings["fixed_step"]:
                raise ValueError("the files do not say where the fixed antenna was; give its step")
            traces = traces.replace(fixed_positions=self.fixed_positions(settings))
            traces = processing.locate(traces, *holes, offsets=settings["offset"])
        if traces.survey is not None:
            kept = kept & processing.select(traces, max_angle=settings["max_angle"])
        rows = np.flatnonzero(kept)
        zeros = before + (after - before) * traces.numbers / max(traces.recorded - 1, 1)
        arrivals = Arrivals(self.times - zeros, self.std)[rows]
        return processing.correct_time_zero(traces[rows], before, after), arrivals, rows

    def picks(self, settings: dict[str, float]) -> tuple[Traces, Picks, np.ndarray]:
        """Do as `result`, once the geometry and time zero are known to make sense."""
        traces, arrivals, rows = self.result(settings)
        if traces.survey is None:
            raise ValueError("the antennas have no coordinates yet; give the boreholes' distance")
        picks = Picks(traces.survey, arrivals.times, arrivals.std)
        if not 1 <= permittivity_of(picks) <= 100 or np.median(picks.times) <= 0:
            raise ValueError(
                f"a typical pick of {np.median(picks.times):.3g} ns over "
                f"{np.median(traces.survey.distances):.3g} m is no radar wave's; check time zero "
                "and the boreholes' distance"
            )
        return traces, picks, rows

    def waveforms(self, settings: dict[str, float]) -> tuple[Traces, Any, dict[str, float]]:
        """Return thinned 2D traces, their wavelet in a uniform ground, and settings for both."""
        traces, picks, rows = self.picks(settings)
        kept = ~processing.clipped(self.raw)[rows] & processing.select(
            traces, source_spacing=settings["source_spacing"],
            receiver_spacing=settings["receiver_spacing"],
        )  # fmt: skip
        times, eps, period = picks.times[kept], permittivity_of(picks), self.period
        velocity = LIGHT_SPEED / np.sqrt(eps)
        flat = processing.to_2d(processing.dewow(traces[kept]), velocity)
        stop = min(times.max() + 2.5 * period, flat.times[-1])
        flat = processing.resample(
            flat, max(period / 8, flat.interval), max(0, flat.times[0]), stop
        )
        grid = picks.grid(velocity * period / 8)
        conductivity = processing.estimate_conductivity(flat, grid, eps)
        noise: Any = processing.estimate_noise(flat, times, margin=period / 4)
        found = {
            "conductivity": conductivity, "frequency": 1000 / period,
            "std": np.hypot(noise.std, _MISFIT * flat.amplitudes.std()),
            "correlation_time": noise.correlation_time or 0.0,
        }  # fmt: skip
        clock = {"start": float(flat.times[0]), "interval": flat.interval, "scale": 1.0}
        wavelet = processing.estimate_wavelet(flat, grid, eps, conductivity)
        return flat, wavelet, {key: float(f"{value:.3g}") for key, value in found.items()} | clock


def permittivity_of(picks: Picks) -> float:
    """Return the relative permittivity that the median pick implies."""
    slowness = np.median(picks.times / np.maximum(picks.survey.distances, 1e-9))
    return float((LIGHT_SPEED * slowness) ** 2)

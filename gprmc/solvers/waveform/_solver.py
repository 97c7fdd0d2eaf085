"""The waveform solver: its checks, and its calls."""

import warnings
from collections.abc import Iterable
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._constants import LIGHT_SPEED
from ..._threads import run_all
from ...errors import OutOfRangeError
from ...grid import Grid
from ...survey import Survey
from ...wavelet import Wavelet
from .._model import model_array
from ._air import Air
from ._engine import Engine, Ground
from ._jacobian import jacobian
from ._medium import overlap
from ._mesh import Axis, MeshDesign
from ._shots import Antennas, Shot, plan_shots
from ._spectrum import Band, Clock, Resampling


class Waveform:
    """Radar traces from the 2D transverse-electric Maxwell equations, by finite differences.

    The source is a line of vertical dipoles, and traces are Ez in V/m. Beyond the grid the outer
    cells go on for ever. The solver chooses its own mesh, which `cell_size` and `time_step` report.

    Parameters
    ----------
    grid, survey, wavelet
        The model's cells, the antennas (anywhere on the grid) and the source current.
    times
        Increasing times in ns at which to give the traces, at any spacing.
    permittivity_range
        Lowest and highest relative permittivity of any model. A narrow range is faster.
    surface
        Depth in metres of the ground's surface, taken to the nearest edge of a row of cells. Above
        it is air, whatever the model holds there. By default there is no air.
    accuracy
        Relative L2 error to aim for, from 0.002 to 0.2.
    n_jobs
        Transmitters to simulate at once; -1 uses every core. It does not change the result.
    """

    thread_safe = True
    # Between thin layers, Ez sees the mean of permittivity or of its inverse, by their direction.
    # The logarithm, power 0, lies between, and is what the traces follow most nearly in a line.
    powers = MappingProxyType({"permittivity": 0.0})

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        times: ArrayLike,
        *,
        permittivity_range: ArrayLike,
        surface: float | None = None,
        accuracy: float = 0.02,
        n_jobs: int = 1,
    ) -> None:
        self.grid = _checks.instance("grid", grid, Grid)
        self.survey = _checks.instance("survey", survey, Survey)
        self.wavelet = _checks.instance("wavelet", wavelet, Wavelet)
        self.times = _checks.increasing("times", times)
        self.permittivity_range = _checked_range(permittivity_range)
        self.accuracy = _checks.between("accuracy", accuracy, 0.002, 0.2)
        self.surface = None if surface is None else _checks.number("surface", surface)
        self.n_jobs = _checks.workers(n_jobs)
        self.data_shape = (len(survey), len(self.times))

        fastest, slowest = LIGHT_SPEED / np.sqrt(self.permittivity_range)
        self._band = band = Band.of(wavelet, self.accuracy)
        _check_antennas(grid, survey)
        self._air = None
        if self.surface is not None:
            self._air = Air(grid, self.surface, band.typical / LIGHT_SPEED, self.accuracy)
        self._domain = grid = self._air.taller if self._air else grid
        top_speed = LIGHT_SPEED if self._air else fastest
        _check_window(survey.distances / top_speed + band.rise, self.times)
        if (
            self._air
            and min(survey.sources[:, 1].min(), survey.receivers[:, 1].min()) <= self._air.surface
        ):
            fastest = top_speed  # rays cross the surface, so its contrast sets the cells' size
        design = MeshDesign(grid, survey, band, fastest, slowest, self.accuracy, bool(self._air))
        mesh = design.mesh()
        clock = Clock.of(wavelet, band, mesh.dt, self.times)
        antennas, self._shots = plan_shots(grid, survey, mesh, band, clock)
        self._engine = Engine(grid, mesh, band, clock, antennas)
        self._delayed, self._shots_by_steps = (0.0, self._engine), {len(clock.current): self._shots}
        self._updates = len(clock.current) * sum(shot.cells for shot in self._shots)

    @property
    def cell_size(self) -> float:
        """Side of the mesh's cells in metres."""
        return self._engine.mesh.spacing

    @property
    def time_step(self) -> float:
        """The simulation's step in ns."""
        return self._engine.mesh.dt

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that decides the traces."""
        names = ("grid", "survey", "wavelet", "times", "permittivity_range", "accuracy")
        air = {"surface": self.surface} if self._air else {}
        return {name: getattr(self, name) for name in names} | air

    def __call__(
        self,
        permittivity: ArrayLike,
        conductivity: ArrayLike = 0.0,
        *,
        time_shift: float = 0.0,
        amplitude: float = 1.0,
    ) -> np.ndarray:
        """Return Ez `[trace, time]` in V/m.

        Relative `permittivity` and `conductivity` in mS/m are each a number or an array `[z, x]`.
        The wavelet is delayed by `time_shift` ns, and multiplied by `amplitude`.
        """
        engine, shots = self._plan(time_shift)
        ground = self._ground(engine, permittivity, conductivity)
        scale, traces = _checks.number("amplitude", amplitude), np.empty(self.data_shape)
        lift, matrix, restore = ground.resampling
        ground = ground._replace(resampling=Resampling(lift, matrix, scale * restore))

        def shoot(shot: Shot) -> None:
            traces[shot.traces] = engine.shoot(ground, shot)

        run_all(shoot, shots, self.n_jobs, self._updates)
        return traces

    def jacobian(
        self,
        permittivity: ArrayLike,
        conductivity: ArrayLike = 0.0,
        *,
        time_shift: float = 0.0,
        amplitude: float = 1.0,
        of: Iterable[str] = ("permittivity", "conductivity"),
    ) -> dict[str, np.ndarray]:
        """Return, for each parameter in `of`, the traces' derivative `[trace, time, z, x]`.

        By reciprocity, this takes one simulation for each antenna position.
        """
        known = ("permittivity", "conductivity")
        names = [_checks.one_of("parameter", n, known) for n in ([of] if type(of) is str else of)]
        shape = (*self.data_shape, *self.grid.shape)
        _checks.fits_in_memory(
            f"a Jacobian of shape {shape}",
            4.0 * len(names) * np.prod(shape, dtype=float),
            "use fewer traces, times or cells",
        )
        engine, shots = self._plan(time_shift)
        ground = self._ground(engine, permittivity, conductivity)
        scale, by_model = (
            _checks.number("amplitude", amplitude),
            self._air and self._air.derivative(),
        )
        return jacobian(engine, ground, shots, shape, names, scale, by_model)

    def snapshots(
        self,
        permittivity: ArrayLike,
        conductivity: ArrayLike = 0.0,
        *,
        times: ArrayLike | None = None,
        source: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the wavefield Ez `[time, z, x]` on the grid's cells, in V/m.

        `times` default to those of the traces, and `source` (x, z) to that of the first trace.
        """
        grid, mesh = self.grid, self._engine.mesh
        wanted = self.times if times is None else _checks.increasing("times", times)
        position = self.survey.sources[0] if source is None else source
        antenna_at = np.array([_checks.pair("source", position, "x and z")])
        grid.locate(antenna_at, "source")
        _checks.fits_in_memory(
            f"{len(wanted):,} snapshots", 16 * len(wanted) * grid.size, "ask for fewer times"
        )
        clock = Clock.of(self.wavelet, self._band, mesh.dt, wanted)
        antennas = Antennas(self._domain, mesh, antenna_at)
        engine = Engine(self._domain, mesh, self._band, clock, antennas)
        ground = self._ground(engine, permittivity, conductivity)
        lift, matrix, restore = ground.resampling
        resample = lift[:, None] * matrix * restore
        across, down = _to_cells(mesh.x, grid.x, grid), _to_cells(mesh.z, grid.z, grid)
        frames = np.zeros((len(wanted), *grid.shape))
        for steps, fields in engine.history(ground, 0, clock.current):
            block = [down @ (across @ ez).T for ez in fields[:, 0]]
            frames += np.tensordot(resample[steps], block, axes=(0, 0))
        return frames

    def _plan(self, time_shift: float) -> tuple[Engine, list[Shot]]:
        """Return the engine and shots whose traces are delayed by `time_shift`."""
        shift = _checks.number("time_shift", time_shift)
        if shift == 0:
            return self._engine, self._shots
        if abs(shift) > (window := self.times[-1] - self._band.onset):
            raise OutOfRangeError(f"time_shift {shift:g} ns is beyond the window of {window:g} ns")
        last, engine = self._delayed
        if shift != last:
            clock = Clock.of(self.wavelet, self._band, self.time_step, self.times - shift)
            self._delayed = shift, (engine := self._engine.with_clock(clock))
        steps = len(engine.clock.current)
        if steps not in self._shots_by_steps:
            planned = plan_shots(self._domain, self.survey, engine.mesh, self._band, engine.clock)
            self._shots_by_steps[steps] = planned[1]
        return engine, self._shots_by_steps[steps]

    def _ground(self, engine: Engine, permittivity: ArrayLike, conductivity: ArrayLike) -> Ground:
        low, high = self.permittivity_range
        eps = self._model(
            "permittivity", permittivity, low * (1 - 1e-6), high * (1 + 1e-6),
            f"outside the solver's permittivity_range ({low:g} to {high:g}); widen that range",
        )  # fmt: skip
        sigma = self._model(
            "conductivity", conductivity, 0, 1e12, "outside 0 to 1e12; give it in mS/m"
        )
        if self._air:
            eps, sigma = self._air.fill(eps, 1.0), self._air.fill(sigma, 0.0)
        return engine.ground(eps, sigma)

    def _model(self, name: str, value: ArrayLike, low: float, high: float, why: str) -> np.ndarray:
        array = model_array(self.grid, name, value)
        if not (array.min() >= low and array.max() <= high):
            _checks.finite_array(name, array)
            bad = (array < low) | (array > high)
            where = f" at [z, x] = {_checks.first_index(bad)}" if array.ndim else ""
            raise OutOfRangeError(f"{name} {array[bad][0]:g}{where} is {why}")
        return array

    def __repr__(self) -> str:
        return (
            f"<Waveform of {len(self.survey)} traces: {len(self._shots)} shots, "
            f"{self.cell_size:.3g} m cells, {len(self._engine.clock.current)} steps>"
        )


def _to_cells(axis: Axis, centres: np.ndarray, grid: Grid) -> Any:
    """Return the sparse matrix that averages the mesh over each of the grid's cells."""
    width = max(axis.spacing, grid.spacing)
    return overlap(centres, width, axis.start, axis.spacing, axis.size).matrix(axis.size)


def _checked_range(value: ArrayLike) -> tuple[float, float]:
    low, high = _checks.pair("permittivity_range", value, "the lowest and the highest")
    if not 1 <= low <= high:
        raise ValueError(
            "permittivity_range must be (lowest, highest) relative permittivity, at least 1, "
            f"not ({low:g}, {high:g})"
        )
    return low, high


def _check_antennas(grid: Grid, survey: Survey) -> None:
    if grid.ny is not None:
        raise ValueError("the waveform solver is 2D; give it a grid without ny")
    grid.locate(survey.sources, "source")
    grid.locate(survey.receivers, "receiver")
    for trace in np.flatnonzero(survey.distances < 1e-6 * grid.spacing)[:1]:
        raise ValueError(
            f"trace {trace} has its receiver on its source, where the field is infinite; "
            "move it or leave it out"
        )


def _check_window(earliest: np.ndarray, times: np.ndarray) -> None:
    late = earliest > times[-1]
    message = (
        f"the time window ends at {times[-1]:g} ns, before the first arrival in {late.sum()} of "
        f"{late.size} traces (trace {earliest.argmax()} cannot arrive before "
        f"{earliest.max():.3g} ns); extend times, which are in ns"
    )
    if late.mean() >= 0.5:
        raise ValueError(message)
    if late.any():
        warnings.warn(message, stacklevel=3)

"""The posterior's statistics in other programs' formats."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._version import __version__
from .._writing import replacing
from ..ground import Ground
from ..inversion import Inversion
from ..run import Run
from ._source import Source, check_target, opened, outdated


def export(
    source: Source | Ground, path: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write `Ground.statistics` as NetCDF (`.nc`), a table (`.csv`) or a VTK image (`.vti`).

    `source` is a run, an inversion, the path of either, or a `Ground`. In the VTK image z is
    elevation, which without a section is minus the depth.

    Parameters
    ----------
    path
        The file, whose suffix chooses the format. It is returned.
    overwrite
        Whether an existing file may be replaced. An input of the inversion never is.
    """
    file = Path(path).expanduser()
    write = _WRITERS[_checks.one_of("kind of file", file.suffix.lower(), _WRITERS)]
    found = source.run if isinstance(source, Ground) else opened(source)
    check_target(file, found, overwrite)
    ground = source if isinstance(source, Ground) else _ground_of(found)
    statistics = ground.statistics().assign_attrs(source=f"gprmc {__version__}")
    statistics.attrs["verdict"] = (
        found.verdict.headline if isinstance(found, Inversion) else ground.run.summary().verdict
    )
    if words := outdated(found):
        statistics.attrs |= {"outdated": words, "verdict": words}
    for variable in statistics.data_vars.values():
        variable.attrs["units"] = variable.units.replace("³", "3")
    with replacing(file) as partial:
        write(statistics, ground, partial)
    return file


def _ground_of(found: Run | Inversion) -> Ground:
    return found.ground if isinstance(found, Inversion) else Ground(found)


def _netcdf(statistics: Any, ground: Ground, file: Path) -> None:
    statistics.to_netcdf(file, engine="scipy")


def _table(statistics: Any, ground: Ground, file: Path) -> None:
    """Each unit has a column of its own, so that the headings stay the variables' names."""
    places = [name for name in (*"xyz", "easting", "northing", "elevation") if name in statistics]
    table = statistics.to_dataframe().reset_index()[[*places, *statistics.data_vars]]
    units = {f"{name}_unit": statistics[f"{name}_mean"].units for name in ground.quantities}
    marks = {"outdated": True} if "outdated" in statistics.attrs else {}
    table.assign(length_unit="m", **units, **marks).to_csv(file, index=False, float_format="%.10g")


def _image(statistics: Any, ground: Ground, file: Path) -> None:
    from pyevtk.hl import imageToVTK

    grid, cells = ground.grid, {}
    for name in [*statistics.data_vars, *{"easting", "northing"} & set(statistics.coords)]:
        values = statistics[name].broadcast_like(statistics).transpose(*grid.dims).values
        cells[name] = np.ascontiguousarray(values.reshape(grid.nz, -1, grid.nx)[::-1].T)
    top = float(ground.section.elevation) if ground.section else 0.0
    corner = grid.x0, grid.y0 if grid.ny else -grid.spacing / 2, top - grid.bounds[3]
    units = {f"{n} in {statistics[f'{n}_mean'].units}": np.ones(1) for n in ground.quantities}
    units |= {"outdated": np.ones(1)} if "outdated" in statistics.attrs else {}
    with tempfile.TemporaryDirectory() as scratch:  # the library chooses the file's suffix
        stem = os.path.join(scratch, "image")
        shutil.copyfile(imageToVTK(stem, corner, (grid.spacing,) * 3, cells, None, units), file)


_WRITERS = {".nc": _netcdf, ".csv": _table, ".vti": _image}

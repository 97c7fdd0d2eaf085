"""Models as vertical sections: depth down, at true aspect."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import _checks, _labels
from ..grid import Grid
from ..survey import Survey
from .canvas import new_axes, new_figure


def panel_size(grid: Grid, longest: float = 4.6) -> tuple[float, float]:
    """Return the inches that one section of `grid` takes, without its labels."""
    scale = longest / max(grid.nx, grid.nz)
    return max(grid.nx * scale, 1.2), max(grid.nz * scale, 1.2)


def middle_slice(model: np.ndarray) -> np.ndarray:
    """Return a 2D model, or the section through the middle of a 3D one."""
    return model if model.ndim == 2 else model[:, model.shape[1] // 2]


def section(
    values: ArrayLike,
    grid: Grid,
    *,
    label: str | None = "",
    title: str = "",
    limits: tuple[float, float] | None = None,
    colours: str = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """Draw a model, or the middle slice of a 3D one. A `label` of None hides the colour bar.

    Parameters
    ----------
    values
        The model, `[z, x]` or `[z, y, x]`.
    grid
        The model's cells.
    title
        The text above it.
    limits
        The lowest and highest value of the colour scale.
    colours
        The name of a matplotlib colour map.
    ax
        The matplotlib axes to draw on, which are returned; by default new ones.

    Examples
    --------
    >>> grid = gm.Grid(20, 40, 0.25)
    >>> model = gm.priors.FFTMA(grid, 9.0, "1 Sph(6,90,0.25)").draw(1).value
    >>> gm.plot.section(model, grid, label="Relative permittivity").get_ylabel()
    'Depth (m)'
    """
    array = np.asarray(values, float)
    if array.shape != grid.shape:
        raise ValueError(f"the model has shape {array.shape}, not the grid's {grid.shape}")
    ax = new_axes(ax, tuple(np.add(panel_size(grid), (1.8, 0.9))))
    left, right, top, bottom = grid.bounds
    low, high = (None, None) if limits is None else limits
    image = ax.imshow(
        middle_slice(array), cmap=colours, vmin=low, vmax=high,
        extent=(left, right, bottom, top), interpolation="nearest",
        aspect="equal" if 1 / 20 < grid.nx / grid.nz < 20 else "auto",
    )  # fmt: skip
    ax.set(xlabel="x (m)", ylabel="Depth (m)")
    ax.set_title(title, fontsize="medium")
    if label is not None:
        ax.figure.colorbar(image, cax=ax.inset_axes((1.05, 0, 0.07, 1)), label=label)
    return ax


def rays(survey: Survey, *, lines: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the antennas, with straight `lines` between them, on a section or on empty axes.

    Parameters
    ----------
    survey
        The antennas' positions.
    ax
        The matplotlib axes to draw on, which are returned; by default new ones.
    """
    ax = new_axes(ax, (3.6, 5.4))
    fresh = not ax.has_data()
    ends = np.stack([survey.sources, survey.receivers], axis=1)[..., [0, -1]]
    if lines:
        shade = min(0.8, 12 / np.sqrt(len(survey)) / 2)
        colour = "0.3" if fresh else "white"
        ax.add_collection(LineCollection(list(ends), colors=colour, linewidths=0.6, alpha=shade))
    for end, marker, colour, name in ((1, "o", "white", "Receiver"), (0, "*", "#D55E00", "Source")):
        points = np.unique(ends[:, end], axis=0)
        size = (12 if marker == "*" else 5) * min(1, 6 / np.sqrt(len(points)))
        ax.plot(
            *points.T, marker, mfc=colour, mec="black", mew=0.5, ms=size, label=name, clip_on=False
        )
    if fresh:
        ax.set(xlabel="x (m)", ylabel="Depth (m)", aspect="equal")
        ax.invert_yaxis()
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def gallery(
    models: Sequence[ArrayLike] | Mapping[str, ArrayLike] | Any,
    grid: Grid,
    *,
    name: str = "",
    columns: int = 8,
    colours: str = "viridis",
    figure: Figure | None = None,
) -> Figure:
    """Draw several models of the unknown `name` on one colour scale. A mapping gives titles.

    Parameters
    ----------
    models
        Arrays `[z, x]`, in a sequence or by title.
    grid
        The model's cells.
    columns
        The most panels in a row.
    colours
        The name of a matplotlib colour map.
    figure
        The matplotlib figure to draw on, which is returned; by default a new one.
    """
    titled = isinstance(models, Mapping)
    given: Any = models
    stack = np.array([np.asarray(m, float) for m in (given.values() if titled else given)])
    titles = list(given) if titled else [""] * _checks.count("the number of models", len(stack))
    width, height = panel_size(grid, 3.0)
    columns = max(min(_checks.count("columns", columns), len(stack), int(11 / width)), 1)
    rows = -(-len(stack) // columns)
    figure = new_figure(figure, (columns * (width + 0.15) + 1.6, rows * (height + 0.35) + 0.5))
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    limits = (np.nanmin(stack), np.nanmax(stack))
    for ax, model, title in zip(axes.flat, stack, titles, strict=False):
        section(model, grid, label=None, title=title, limits=limits, colours=colours, ax=ax)
        ax.label_outer()
    for ax in axes.flat[len(stack) :]:
        ax.set_visible(False)
    figure.colorbar(axes[0, 0].images[0], ax=axes, label=_labels.label(name), shrink=0.8, pad=0.02)
    return figure

"""Every prior on small grids, with what is known of it independently."""

import numpy as np
from scipy import stats

import gprmc as gm
from gprmc import priors

GRIDS = {
    "1D": gm.Grid(nx=1, nz=40, spacing=0.25),
    "2D": gm.Grid(nx=12, nz=14, spacing=0.25, x0=-1.0, z0=2.0),
    "3D": gm.Grid(nx=6, ny=5, nz=7, spacing=0.25),
}
TEXT = "0.09 Exp(2.5,30,0.3)"
_QUANTILES = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
TARGET = np.concatenate([3.5 + 0.2 * _QUANTILES, 4.5 + 0.2 * _QUANTILES])


def correlation(lags):
    """That of TEXT, written out: the long axis points down and 30° towards +x."""
    x, z = lags[..., 0], lags[..., -1]
    along, across = x / 2 + z * 3**0.5 / 2, x * 3**0.5 / 2 - z / 2
    squared = (along / 2.5) ** 2 + (across / 0.75) ** 2
    if lags.shape[-1] == 3:
        squared += lags[..., 1] ** 2 * (0.25 / 2.5**2 + 0.75 / 0.75**2)
    return np.exp(-3 * np.sqrt(squared))


def centres(grid):
    """Rows of (x, z) or (x, y, z), in the order of a flattened model."""
    axes = np.meshgrid(*(getattr(grid, axis) for axis in grid.dims), indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes[::-1]])


def lags_between(grid):
    return centres(grid)[:, None] - centres(grid)


def image(grid):
    """Layers of uneven thickness that undulate along x and y."""
    shape = {"1D": (3000, 1), "2D": (120, 120), "3D": (40, 24, 24)}[
        "3D" if grid.ny else "1D" if grid.nx == 1 else "2D"
    ]
    index = np.indices(shape)
    depth = index[0] + np.round(1.2 * np.sin(index[-1] / 6)).astype(int) + 2
    if grid.ny:
        depth += np.round(1 + np.sin(index[1] / 3 + index[2] / 5)).astype(int)
    beds = np.repeat(np.arange(3000) % 2, np.random.default_rng(1).integers(2, 6, 3000))
    return beds[depth]


def snesim(grid, **options):
    return priors.Snesim(grid, image(grid), (3.0, 4.0), levels=2, neighbours=8, **options)


def gaussian_facies(grid, hard_data=None, **options):
    facies = None if hard_data is None else np.array(hard_data, float)
    if facies is not None and facies.size:
        facies[:, -1] = np.where(facies[:, -1] < 3.5, 3, 4)
    return priors.GaussianFacies(
        snesim(grid, hard_data=facies, **options),
        ["0.0025 Exp(2.5,30,0.3)", "0.0064 Sph(1)"],
        hard_data=hard_data,
    )


GRIDDED = {
    "fftma": lambda grid, **k: priors.FFTMA(grid, 4.0, TEXT, **k),
    "fftma_target": lambda grid, **k: priors.FFTMA(grid, 4.0, TEXT, target=TARGET, **k),
    "sequential": lambda grid, **k: priors.SequentialGaussian(grid, 4.0, TEXT, **k),
    "sequential_target": lambda grid, **k: priors.SequentialGaussian(
        grid, 4.0, TEXT, target=TARGET, **k
    ),
    "direct": lambda grid, **k: priors.DirectSequential(grid, TARGET, TEXT, **k),
    "truncated": lambda grid, **k: priors.Plurigaussian(grid, TEXT, [3, 4], [0.3, 0.7], **k),
    "plurigaussian": lambda grid, **k: priors.Plurigaussian(
        grid, [TEXT, "1 Gau(1)"], [[3, 3], [4, 5]], [[0.3, 0.7], [0.4, 0.6]], **k
    ),
    "snesim": snesim,
    "gaussian_facies": gaussian_facies,
}
CATEGORICAL = ("truncated", "plurigaussian", "snesim")
SCALARS = {
    "gaussian": (priors.Gaussian(10, 2), stats.norm(10, 2)),
    "laplace": (priors.GeneralisedGaussian(10, 2, 1), stats.laplace(10, 2)),
    "norm_60": (priors.GeneralisedGaussian(10, 2, 60), stats.gennorm(60, 10, 2 * 60 ** (1 / 60))),
    "uniform": (priors.Uniform(8, 12), stats.uniform(8, 4)),
}


def kinds_of_steps(name):
    return ("box", "scattered") + ("pcn",) * (name not in ("snesim", "gaussian_facies"))


def borehole(name, grid):
    """Return a log down the first column, as flat cells and as a table."""
    cells = np.arange(1, 6) * (grid.size // grid.nz)
    values = [3, 3, 4, 4, 4] if name in CATEGORICAL else [3.45, 3.49, 3.9, 4.05, 4.1]
    return cells, np.column_stack([centres(grid)[cells], values])


def middle(grid):
    """Return a region in the middle, or in 3D all but the top and one side."""
    region = np.zeros(grid.shape, bool)
    box = [slice(n // 4, n - n // 4) for n in grid.shape]
    region[(slice(2, None), slice(None), slice(1, None)) if grid.ny else tuple(box)] = True
    return region


def draws(prior, count, rng):
    return np.array([prior.draw(rng).value for _ in range(count)])


def assert_mean(samples, expected, slack=0.0):
    """Independent rows must average to `expected` within 4.5 standard errors, plus `slack`."""
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / len(samples) ** 0.5
    miss = np.abs(samples.mean(axis=0) - expected)
    assert (miss <= 4.5 * error + slack + 1e-12).all(), (miss, error)

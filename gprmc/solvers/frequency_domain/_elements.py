"""The bilinear elements for Hy, with weights that give waves their exact speed.

In a cell, let dx and dz be a field's mean differences across and down, t its twist and m its mean.
The cell adds `P dx² + Q dz² + T t² - M m²` to the equations. With the phases a and b by which a
wave advances over the cell's width and height, P, Q and T make the speed exact along both axes and
along a diagonal. M makes level layers exact.
"""

import numpy as np

from ..._jit import fast_kernel, part

TERMS = 5  # P, Q, T, -M, and the factor for an antenna's current


@part
def _over(value: complex) -> complex:
    return value.conjugate() * (1 / (value.real * value.real + value.imag * value.imag))


@part
def _cot(square: complex) -> complex:
    """Return `(a/2) cot(a/2)` from the `square` of a phase a."""
    return 1 - square * (
        1 / 12 + square * (1 / 720 + square * (1 / 30240 + square * (1 / 1209600)))
    )


@fast_kernel
def weights(
    permittivity: np.ndarray,
    anisotropy: np.ndarray,
    wavenumber: complex,
    width: float,
    height: float,
) -> np.ndarray:
    """Return `[term, z, x]` for cells of a complex `permittivity`, that which a level wave feels.

    `wavenumber` is that in vacuum, and `anisotropy` one number for each row.
    """
    rows, columns = permittivity.shape
    result = np.empty((TERMS, rows, columns), np.complex128)
    for j in range(rows):
        for i in range(columns):
            local = wavenumber**2 * permittivity[j, i]
            a, b = local * width**2, local * (anisotropy[j] * height) ** 2
            across, down, half_a, half_b = _cot(a), _cot(b), _cot(a * 0.5), _cot(b * 0.5)
            mass = wavenumber**2 * (width * height) * _over(down)
            over_a, over_b = _over(a), _over(b)
            x, z = across * half_b, down * half_a
            both = half_a * half_b
            result[0, j, i] = mass * across * across * over_a
            result[1, j, i] = mass * down * down * over_b
            result[2, j, i] = mass * (4 * both * both - 2 * (x * x + z * z)) * over_a * over_b
            result[3, j, i] = -mass
            # The root of what the mesh does to the amplitude of a level wave
            sinc = 1 - a * (1 / 6 - a * (1 / 120 - a * (1 / 5040)))
            excess = sinc * down - 1
            root = 1 - excess * (0.5 - excess * (0.375 - excess * (0.3125 - excess * 0.33)))
            result[4, j, i] = across * root * wavenumber**2 * width * over_a
    return result


@fast_kernel
def bands(cells: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `own` and `below` of `_banded`, from the `weights` of the cells."""
    _, rows, columns = cells.shape
    own = np.zeros((rows + 1, 3, 2, width), np.float32)
    below = np.zeros((rows + 1, 3, 2, width), np.float32)
    for j in range(rows):
        for i in range(columns):
            p, q = cells[0, j, i] * 0.25, cells[1, j, i] * 0.25
            t, m = cells[2, j, i], cells[3, j, i] * 0.0625
            _join(own[j], i, p + q + t + m, q - p - t + m)
            _join(own[j + 1], i, p + q + t + m, q - p - t + m)
            _join(below[j], i, p - q - t + m, t - p - q + m)
    return own, below


@part
def _join(row: np.ndarray, i: int, same: complex, next: complex) -> None:
    for k in range(2):
        row[1, 0, i + k] += same.real
        row[1, 1, i + k] += same.imag
        row[2 - 2 * k, 0, i + k] += next.real
        row[2 - 2 * k, 1, i + k] += next.imag

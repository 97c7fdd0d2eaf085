"""The waves of all antennas at one frequency, and their derivatives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._constants import LIGHT_SPEED
from ..waveform._medium import LOSS_RATE
from . import _banded, _contacts, _elements
from ._banded import LANES, TOGETHER
from ._mesh import TAPS, Mesh, spreading

_NUDGE = 1e-6  # relative, over which the cells' weights are differenced
_IMPEDANCE = 1e3 * LOSS_RATE  # 1 / vacuum permittivity, in ohm m / ns
_AT_ONCE = 24  # traces whose derivatives are worked on


class Pairs(NamedTuple):
    """Each trace's antennas, by number. The first `senders` antennas are those that send."""

    first: np.ndarray
    second: np.ndarray
    senders: int


class Tone:
    """A frequency `omega` in rad/ns, its `mesh`, and the antennas' currents on its cells.

    `currents` are `[term, antenna, point]` at these `offsets` from the `antennas`.
    """

    def __init__(
        self, omega: complex, mesh: Mesh, antennas: np.ndarray, offsets: np.ndarray, currents: Any
    ) -> None:
        self.omega, self.mesh = omega, mesh
        left, self.across = spreading((antennas[:, 0] - mesh.x0) / mesh.width, False)
        first, taps = spreading((antennas[:, 1:] + offsets - mesh.z0) / mesh.height, True)
        top = first.min(axis=1)
        rows = first[..., None] - top[:, None, None] + np.arange(TAPS)
        down = np.zeros((*first.shape, rows.max() + 1))
        np.put_along_axis(down, rows, taps, axis=2)
        self.terms = np.einsum("tap,apr->tar", currents, down)
        self.corners = np.c_[top, left]
        self.cells = (
            top[:, None, None] + np.arange(down.shape[2])[:, None],
            left[:, None, None] + np.arange(TAPS),
        )
        self.by_conductivity = -1j * LOSS_RATE / omega  # of the complex permittivity


class Waves:
    """A `tone` in one model, factorised."""

    def __init__(
        self,
        tone: Tone,
        pairs: Pairs,
        permittivity: np.ndarray,
        conductivity: np.ndarray,
        anisotropy: float,
        currents: np.ndarray,
    ) -> None:
        self.tone, self.pairs, mesh = tone, pairs, tone.mesh
        self._medium = (permittivity + tone.by_conductivity * conductivity)[
            mesh.rows
        ] @ mesh.columns.T
        self._medium[mesh.air], self._anisotropy = 1, anisotropy
        self._weights = self._weighed(self._medium, anisotropy)
        own, self._below = _elements.bands(self._weights, mesh.padded)
        self._inverses = _banded.factorised(own, self._below, len(mesh.columns) + 1)
        self._unit = _IMPEDANCE / (1j * tone.omega)
        self._current = (
            np.tensordot(np.append(1, currents), tone.terms, 1)[..., None] * tone.across[:, None]
        )
        self._factor = self._weights[4][tone.cells]
        self._loads = _on_nodes(self._current * self._factor)

    def fields(self, count: int) -> np.ndarray:
        """Return those of the first `count` antennas."""
        own = np.arange(count)
        return self._solved(count, own, own, np.ones(count))

    def data(self, fields: np.ndarray) -> np.ndarray:
        """Return each trace's Ez, given the senders' `fields`."""
        first, second, _ = self.pairs
        lanes = _contacts.heard(
            fields, self._loads, np.c_[first, second], self.tone.corners[second]
        )
        return self._unit * (lanes.sum(axis=2) @ [1, 1j])

    def gradient(self, fields: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Any, Any]:
        """Return the derivatives of `weights @ data` by the cells, anisotropy and currents.

        That by the cells is by their complex permittivity.
        """
        (first, second, senders), mesh = self.pairs, self.tone.mesh
        size = np.abs(weights).max() or 1.0
        adjoint = self._solved(senders, first, second, weights / size)
        own = np.arange(senders)
        met = self._met(fields, first, second, second, weights / size, len(self._loads))
        met += self._met(adjoint, own, own, own, np.ones(senders), len(self._loads))
        by_weights = np.zeros(self._weights.shape, complex)
        products = _contacts.summed_products(fields, adjoint)[..., : len(mesh.columns)]
        by_weights[:4].real, by_weights[:4].imag = -products.transpose(2, 1, 0, 3)
        np.add.at(by_weights[4], self.tone.cells, met * self._current)
        cells = np.einsum("tzx,tzx->zx", by_weights, self._by_medium()) @ mesh.columns
        wider = self._weighed(self._medium, self._anisotropy + _NUDGE) - self._weights
        along = np.sum(met * self._factor * self.tone.across[:, None], axis=2)
        starts = np.flatnonzero(np.diff(mesh.rows, prepend=-1))
        found = (
            np.add.reduceat(cells, starts),
            by_weights.ravel() @ wider.ravel() / _NUDGE,
            np.tensordot(self.tone.terms[1:], along, 2),
        )
        return (
            self._unit * size * found[0],
            self._unit * size * found[1],
            self._unit * size * found[2],
        )

    def derivatives(
        self, fields: np.ndarray, factors: np.ndarray, rows: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield some traces, and the derivatives of their data times `factors`.

        They are `[trace, 2, z, x]` by the complex permittivity of a grid of so many `rows`, and
        `[trace, term]` by the currents. `fields` are those of all antennas.
        """
        (first, second, _), tone, mesh = self.pairs, self.tone, self.tone.mesh
        by_medium, count = self._by_medium(), len(mesh.columns)
        slopes = np.zeros((len(mesh.rows), _contacts.PARTS, 2, mesh.padded), np.float32)
        slopes[..., :count] = -np.stack([by_medium[:4].real, by_medium[:4].imag]).transpose(
            2, 1, 0, 3
        )
        columns = np.pad(mesh.columns, ((0, mesh.padded - count), (0, 0))).astype(np.float32)
        loading = self._current * by_medium[4][tone.cells]
        for traces in np.array_split(np.argsort(first, kind="stable"), len(first) // _AT_ONCE + 1):
            ends, each = (first[traces], second[traces]), np.arange(len(traces))
            planes = _contacts.products(fields, np.c_[ends], slopes, mesh.rows, rows)
            by_currents: Any = 0
            for here, there in (ends, ends[::-1]):  # the ground also changes each antenna's load
                met = self._met(fields, there, here, each, np.ones(len(each)), len(each))
                _contacts.add_cells(
                    planes,
                    met * loading[here],
                    mesh.rows[tone.cells[0][here, :, 0]],
                    tone.corners[here, 1],
                )
                along = np.sum(met * self._factor[here] * tone.across[here, None], axis=2)
                by_currents += np.einsum("tar,ar->at", tone.terms[1:, here], along)
            scale = self._unit * factors[traces]
            cells = (planes.reshape(-1, mesh.padded) @ columns).reshape(len(traces), 2, -1)
            yield traces, rotated(scale, cells), by_currents * scale[:, None]

    def _weighed(self, medium: np.ndarray, anisotropy: float) -> np.ndarray:
        mesh = self.tone.mesh
        ratios, wavenumber = np.where(mesh.air, 1.0, anisotropy), self.tone.omega / LIGHT_SPEED
        return _elements.weights(medium, ratios, wavenumber, mesh.width, mesh.height) * mesh.stretch

    def _by_medium(self) -> np.ndarray:
        """Return the derivatives of the cells' weights. Air does not change."""
        step = _NUDGE * self._medium.real
        change = self._weighed(self._medium + step, self._anisotropy) - self._weights
        return change * (~self.tone.mesh.air[:, None] / step)

    def _solved(self, count: int, numbers: Any, antennas: Any, weights: np.ndarray) -> np.ndarray:
        """Return `count` fields. Each of these `numbers` gets an antenna's load by a weight."""
        shape = len(self._inverses) + 2, -(-count // TOGETHER) * TOGETHER, 2, self.tone.mesh.padded
        fields, corners = np.zeros(shape, np.float32), self.tone.corners[antennas]
        _contacts.exchange(
            fields, self._loads, np.c_[numbers, antennas], corners, _split(weights), True
        )
        _banded.solve(self._inverses, self._below, fields)
        return fields

    def _met(
        self, fields: np.ndarray, numbers: Any, antennas: Any, sums: Any, weights: Any, count: int
    ) -> np.ndarray:
        """Return `count` weighted `sums` of some fields' slopes across, in antennas' cells."""
        patches, corners = (
            np.zeros((count, *self._loads.shape[1:]), np.float32),
            self.tone.corners[antennas],
        )
        _contacts.exchange(fields, patches, np.c_[numbers, sums], corners, _split(weights), False)
        slopes = np.diff(patches[:, :, 0, : TAPS + 1] + 1j * patches[:, :, 1, : TAPS + 1])
        return (slopes[:, 1:] + slopes[:, :-1]) / 2


def rotated(factors: Any, rows: np.ndarray) -> np.ndarray:
    """Return complex `rows` `[trace, 2, cell]` times one complex factor, or one for each trace."""
    real, imaginary = np.real(factors), np.imag(factors)
    matrices = np.array([[real, -imaginary], [imaginary, real]], np.float32)
    return np.moveaxis(matrices, (0, 1), (-2, -1)) @ rows


def _split(values: np.ndarray) -> np.ndarray:
    return np.c_[values.real, values.imag].astype(np.float32)


def _on_nodes(cells: np.ndarray) -> np.ndarray:
    """Return the patches of loads for currents in `cells`: the transpose of their slopes across."""
    slopes = -np.diff(np.pad(cells, ((0, 0), (1, 1), (1, 1))))
    nodes = (slopes[:, 1:] + slopes[:, :-1]) / 2
    patches = np.zeros((*nodes.shape[:2], 2, LANES), np.float32)
    patches[:, :, 0, : TAPS + 1], patches[:, :, 1, : TAPS + 1] = nodes.real, nodes.imag
    return patches

"""The current along a borehole antenna."""

from dataclasses import dataclass

import numpy as np

from ... import _checks

# In lengths of the antenna: the half width of the current's bell, how far out it is followed, and
# the spacing of the bumps that reshape it.
_BELL, REACH, _SPACING = 0.33, 0.7, 0.18
_BUMPS, _POWERS = 3, 3
_USUAL = 10.0  # the permittivity in which the current has its stated slowness


@dataclass(frozen=True)
class Antenna:
    """An upright wire, along which the current travels from the feed and dies away.

    At a distance u from the feed it is `exp(-(3 u / length)²)`, and late by `u` times its slowness.
    That grows as the fourth root of the permittivity around the wire, so the pattern changes with
    the ground.

    The unknown `currents` of a solver reshape it, and leave its integral as it is. They are
    `Antenna.size` numbers: a real and an imaginary part, for each of three bumps along the wire,
    three powers of frequency, and two of the logarithm of that permittivity. A size of 0.1 suits
    them.

    Parameters
    ----------
    length
        From tip to tip, in metres. With 0 it is a point.
    slowness
        Of the current in ns/m, in ground of permittivity 10.

    Examples
    --------
    >>> gm.solvers.Antenna(length=0.9).size
    36
    """

    length: float
    slowness: float = 6.0

    size = 2 * _BUMPS * _POWERS * 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", _checks.between("length (in m)", self.length, 0, 100))
        object.__setattr__(self, "slowness", _checks.between("slowness", self.slowness, 0, 100))

    def currents(
        self, offsets: np.ndarray, omega: complex, tuning: float, permittivity: np.ndarray
    ) -> np.ndarray:
        """Return `[term, antenna, point]`: the usual current, and then each shape that is learnt.

        Parameters
        ----------
        offsets
            Of evenly spaced points from the feed, in metres.
        omega, tuning
            The frequency in rad/ns, and where it lies in the band, from -1 to 1.
        permittivity
            That around each antenna.
        """
        along, wetness = (
            np.abs(offsets) / (self.length or 1),
            np.log(permittivity / _USUAL)[:, None],
        )
        wave = np.exp(-1j * omega * self.slowness * np.exp(wetness / 4) * np.abs(offsets))
        bell = np.exp(-((along / _BELL) ** 2))
        usual, terms = bell * wave / bell.sum(), []
        for number in range(1, _BUMPS + 1):
            bump = np.exp(-((along / _SPACING - number) ** 2)) * wave / bell.sum()
            bump -= usual * (bump.sum(axis=1) / usual.sum(axis=1))[:, None]
            terms += [
                bump * tuning**n / (1 + n) * by for n in range(_POWERS) for by in (1, wetness)
            ]
        return np.array([usual, *terms])

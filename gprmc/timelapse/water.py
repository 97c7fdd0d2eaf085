"""From relative permittivity to water content."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks

_TOPP = (4.3e-6, -5.5e-4, 2.92e-2, -5.3e-2)


def water_content(
    permittivity: ArrayLike,
    relation: str = "topp",
    *,
    porosity: ArrayLike | None = None,
    solid: float = 5.0,
    water: float = 80.0,
) -> np.ndarray:
    """Return the volume of water in a volume of ground. It is not clipped to 0 or the porosity.

    Parameters
    ----------
    permittivity
        Relative permittivity, of any shape.
    relation
        `"topp"` is `-0.053 + 0.0292 e - 5.5e-4 e² + 4.3e-6 e³`. `"crim"` solves
        `sqrt(e) = (1 - porosity) sqrt(solid) + content sqrt(water) + (porosity - content)`.
    porosity, solid, water
        For CRIM: the pores' share of the volume, and the permittivities of grains and of water.

    Examples
    --------
    >>> round(float(gm.timelapse.water_content(9.0)), 2)  # by Topp's relation
    0.17
    """
    values = _checks.finite_array("permittivity", permittivity)
    if values.size and values.min() <= 0:
        raise ValueError(f"permittivity must be relative, and above 0, not {values.min():g}")
    if _checks.one_of("relation", relation, ("topp", "crim")) == "topp":
        if porosity is not None:
            raise ValueError('Topp\'s relation takes no porosity; leave it out, or choose "crim"')
        return np.polyval(_TOPP, values)
    if porosity is None:
        raise ValueError("CRIM needs the porosity; give it as a share, such as porosity=0.3")
    pores = _checks.finite_array("porosity", porosity)
    for value in pores[(pores < 0) | (pores > 1)][:1]:
        raise ValueError(f"porosity must be a share from 0 to 1, not {value:g}")
    dry = (1 - pores) * _checks.between("solid", solid, 1, np.inf) ** 0.5 + pores
    return (np.sqrt(values) - dry) / (_checks.between("water", water, 2, np.inf) ** 0.5 - 1)

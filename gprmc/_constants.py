"""Physical constants, in the package's units."""

LIGHT_SPEED = 0.299792458  # m/ns

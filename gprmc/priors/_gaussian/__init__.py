"""What the Gaussian priors are built on: their fields, the walks of those, and unknowns."""

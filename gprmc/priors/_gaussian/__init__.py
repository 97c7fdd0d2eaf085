"""What the Gaussian priors are built on: moving averages, kriging, and walks of their fields."""

"""Priors: what is known of the ground before the data."""

from .channels import channel_image
from .protocol import Prior, State
from .snesim import Snesim

__all__ = ["Prior", "Snesim", "State", "channel_image"]

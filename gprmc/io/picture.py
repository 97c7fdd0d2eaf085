"""Pictures with one flat colour for each category."""

from pathlib import Path

import numpy as np
import PIL.Image

from .array import unreadable

SUFFIXES = (".png", ".bmp", ".gif", ".tif", ".tiff")
_LARGEST = 25_000_000  # pixels


def read_picture(file: Path) -> np.ndarray:
    """Return `[row, column]` categories, numbered from 0 for the darkest colour."""
    with unreadable(file, "picture"):
        try:
            picture = PIL.Image.open(file, formats=("PNG", "BMP", "GIF", "TIFF"))
        except PIL.Image.DecompressionBombError as error:
            raise ValueError(error) from None
    with picture:
        if picture.width * picture.height > _LARGEST:
            raise ValueError(f"{file} has over the limit of {_LARGEST:,} pixels; crop it")
        with unreadable(file, "picture"):
            if picture.mode.startswith(("I", "F")):
                shades = np.asarray(picture)
            else:
                paper = PIL.Image.new("RGBA", picture.size, "white")
                colours = np.asarray(PIL.Image.alpha_composite(paper, picture.convert("RGBA")))
                # Lightness orders the colours, and the low bits keep equally light ones apart.
                lightness = colours[..., :3] @ np.array([299, 587, 114])
                shades = lightness << 24 | colours[..., :3] @ np.array([1 << 16, 1 << 8, 1])
    return np.unique(shades, return_inverse=True)[1].reshape(shades.shape)

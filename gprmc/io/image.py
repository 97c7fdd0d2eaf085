"""Training images, in any of the formats."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _checks
from . import picture, sgems
from ._text import FilePath, existing_file, read_text
from .array import BINARY_READERS, LARGEST_BINARY, read_array
from .gslib import gslib_image, parse_gslib
from .table import parse_table


def read_image(
    path: FilePath, variable: str | None = None, *, shape: tuple[int, ...] | None = None
) -> np.ndarray:
    """Read a training image as `[z, x]` or `[z, y, x]`, its first row on top.

    The file is GSLIB text, an SGeMS binary grid, `.mat`, `.npy`, `.npz`, a picture such as PNG, or
    a text table with a row for each row of the image. Whole numbers come back as integers.

    Parameters
    ----------
    variable
        Which array, column or property to read, where there are several.
    shape
        `(nz, nx)` or `(nz, ny, nx)`, for a GSLIB file whose header does not say.
    """
    file = existing_file(path, LARGEST_BINARY)
    sizes = None if shape is None else tuple(_checks.count("shape", size) for size in shape)
    image = _read(file, variable, sizes)
    if image.ndim == 3 and 1 in image.shape:
        image = image.squeeze(image.shape.index(1))
    if image.ndim not in (2, 3) or image.size < 2:
        raise ValueError(f"{file} holds an array of shape {image.shape}, not a 2D or 3D image")
    if sizes and np.squeeze(image).shape != tuple(size for size in sizes if size > 1):
        raise ValueError(f"{file} holds an image of shape {image.shape}, not {sizes}")
    whole = (np.abs(image.astype(float)) < 2**31).all() and (image == image.astype(np.int64)).all()
    return image.astype(np.int64 if whole else float)


def _read(file: Path, variable: str | None, shape: tuple[int, ...] | None) -> np.ndarray:
    if file.suffix.lower() in BINARY_READERS:
        return read_array(file, variable)
    if file.suffix.lower() in picture.SUFFIXES:
        return picture.read_picture(file)
    if file.suffix.lower() in (".jpg", ".jpeg"):
        raise ValueError(f"{file} is a JPEG, which blurs categories; save the image as PNG")
    with file.open("rb") as stream:
        if stream.read(len(sgems.MAGIC)) == sgems.MAGIC:
            return sgems.read_sgems(file, variable)
    text = read_text(file)
    if table := parse_gslib(text, str(file)):
        return gslib_image(file, table, variable, shape)
    table = parse_table(text, str(file))
    if table.values.shape[1] == 1:
        column = replace(table, names=("value",), title=(*table.title, ""))
        return gslib_image(file, column, None, shape)
    return table.values

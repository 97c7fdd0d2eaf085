"""The chunks of a run's arrays. Zarr would read a lost one as zeros, so they are handled here."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._writing import replace_file
from ._files import Files

Metadata = Mapping[str, Any]  # the content of an array's `.zarray`
_SAFE_CODECS = ("zstd", "blosc", "zlib", "gzip", "lz4")
_UNWRITTEN = 0xFF  # fills chunks of floats, as a NaN that no arithmetic gives


def is_plain(array: Metadata) -> bool:
    """Return whether an array is numbers that no codec runs code for, as numcodecs' pickle does."""
    return (
        not array["filters"]
        and np.dtype(array["dtype"]).kind in "biufc"
        and (array["compressor"] is None or array["compressor"]["id"] in _SAFE_CODECS)
    )


def read(files: Files, name: str, array: Metadata) -> np.ndarray:
    """Return the chunk of `array` in the file `name`."""
    import numcodecs

    def decode(content: bytes) -> np.ndarray:
        raw = numcodecs.get_codec(codec).decode(content) if codec else content
        chunk = np.frombuffer(raw, array["dtype"]).reshape(array["chunks"])
        corner = np.array(name.split("/")[-1].split("."), int) * chunk.shape
        last = chunk[tuple(np.clip(array["shape"] - corner, 1, chunk.shape) - 1)]
        if chunk.dtype.kind == "f" and set(last.tobytes()) == {_UNWRITTEN}:
            raise ValueError("it was copied before its last draws were written")
        return chunk

    codec = array["compressor"]
    return files.read(name, decode)


def check(files: Files, metadata: Mapping[str, Any]) -> None:
    """Read every chunk of the arrays in a run's consolidated `metadata`, to find a damaged one."""
    for key, array in metadata.items():
        if (path := key.removesuffix("/.zarray")) != key:
            for name, _ in _chunks(path, array, [0] * len(array["shape"]), array["shape"]):
                read(files, name, array)


def write(
    files: Files, path: str, array: Metadata, start: list[int], values: np.ndarray, sync: bool
) -> None:
    """Put `values` in the array at `path` from the index `start` on, keeping what lies before."""
    import numcodecs

    codec = numcodecs.Zstd(array["compressor"]["level"], checksum=True)
    for name, corner in _chunks(path, array, start, np.add(start, values.shape)):
        inside, skipped = np.maximum(start - corner, 0), np.maximum(corner - start, 0)
        chunk = np.zeros(array["chunks"], array["dtype"])
        if inside.any():
            chunk[...] = read(files, name, array)
        elif chunk.dtype.kind == "f":
            chunk.view("B").fill(_UNWRITTEN)
        part = values[tuple(map(slice, skipped, skipped + chunk.shape - inside))]
        chunk[tuple(map(slice, inside, inside + part.shape))] = part
        replace_file(files.path / name, codec.encode(chunk), sync=sync)


def _chunks(path: str, array: Metadata, start: Any, stop: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the file and the first index of each chunk that reaches into a box."""
    sides = zip(start, stop, array["chunks"], strict=True)
    spans = [range(a // size, math.ceil(b / size)) if b > a else () for a, b, size in sides]
    for index in itertools.product(*spans):
        yield f"{path}/{'.'.join(map(str, index))}", np.multiply(index, array["chunks"])

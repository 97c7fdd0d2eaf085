"""SGeMS's binary Cartesian grids: big-endian, with strings that carry their length."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from .array import choose

MAGIC = bytes.fromhex("b211175d")


class _Stream:
    def __init__(self, file: Path) -> None:
        self.file, self.raw, self.at = file, memoryview(file.read_bytes()), len(MAGIC)

    def take(self, size: int) -> memoryview:
        if self.at + size > len(self.raw):
            raise ValueError(f"{self.file} ends early: it is not a whole SGeMS grid")
        self.at += size
        return self.raw[self.at - size : self.at]

    def numbers(self, form: str) -> tuple[Any, ...]:
        return struct.unpack(f">{form}", self.take(struct.calcsize(f">{form}")))

    def text(self) -> str:
        return bytes(self.take(self.numbers("I")[0])).rstrip(b"\0").decode(errors="replace")


def read_sgems(file: Path, variable: str | None) -> np.ndarray:
    """Return one property `[z, y, x]`."""
    stream = _Stream(file)
    if (kind := stream.text()) != "Cgrid":
        raise ValueError(f"{file} holds an SGeMS {kind!r:.40}, not a Cartesian grid")
    stream.text()
    _version, *sizes = stream.numbers("4I")
    stream.numbers("6f")
    names = [stream.text() for _ in range(stream.numbers("I")[0])]
    size = 4 * math.prod(sizes)
    stream.take(size * names.index(choose(file, variable, names)))
    return np.frombuffer(stream.take(size), ">f4").reshape(sizes[::-1])

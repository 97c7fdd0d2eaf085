"""A run as Zarr sees it. Importing this loads Zarr."""

import asyncio
import json
from typing import Any

from zarr.buffer import cpu
from zarr.storage import MemoryStore

from . import _chunks
from ._files import ATTRIBUTES, METADATA, Files


class Store(MemoryStore):
    """Serves `metadata` as it stood, and chunks checked and unpacked. It keeps `owner` alive."""

    def __init__(self, files: Files, metadata: dict[str, Any], owner: Any) -> None:
        self._files, self._metadata, self._owner = files, metadata, owner
        served = {
            name: content | {"compressor": None} if name.endswith(".zarray") else content
            for name, content in metadata.items()
        }
        heads = {
            ATTRIBUTES: metadata[ATTRIBUTES], ".zgroup": {"zarr_format": 2},
            METADATA: {"zarr_consolidated_format": 1, "metadata": served},
        }  # fmt: skip
        buffers: Any = {n: cpu.Buffer.from_bytes(json.dumps(c).encode()) for n, c in heads.items()}
        super().__init__(buffers, read_only=True)

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        array = self._metadata.get(f"{key.rpartition('/')[0]}/.zarray")
        if array is None:
            return await super().get(key, prototype, byte_range)
        chunk = await asyncio.to_thread(_chunks.read, self._files, key, array)
        return cpu.Buffer.from_array_like(chunk.ravel().view("B"))

    def __deepcopy__(self, memo: dict) -> "Store":
        return self

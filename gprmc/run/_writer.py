"""Writing a run, so that a reader or a crash at any moment finds it whole.

New draws go beyond the published shapes. Then the checkpoint is replaced, which commits them, and
last the consolidated metadata, which shows them to readers. Each replacement is one rename.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import filelock
import numpy as np

from . import _snapshot
from ._layout import WARMUP, Record, Variable, check_version

CHECKPOINT, LOCK, METADATA = ".checkpoint.npz", ".lock", ".zmetadata"
_CHUNK_BYTES = 1 << 19


class Writer:
    """The one process's hold on the Zarr store at `path`. It changes no store until told to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stored = self._identify()
        self._made = not path.exists()
        path.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(path / LOCK, timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise FileExistsError(
                f"another sampler is writing {path}; stop it first, or choose another path"
            ) from None
        self.stored = self._identify()
        self._arrays: dict[str, _Array] = {}
        self._attrs: dict[str, Any] = {}
        self._chains = 0

    def _identify(self) -> dict[str, Any] | None:
        """Return the attributes of the run that is here already."""
        path = self.path
        if not path.exists():
            return None
        if path.is_dir() and {p.name for p in path.iterdir()} <= {LOCK, ".zattrs.partial"}:
            return None
        try:
            attrs = json.loads((path / ".zattrs").read_bytes())
            ours = attrs["inference_library"] == "gprmc"
        except (OSError, ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise FileExistsError(f"{path} exists and is not a gprmc run; choose another path")
        check_version(attrs, path)
        return attrs

    def checkpoint(self, classes: _snapshot.Classes) -> Any:
        """Return the last committed state, or None if the run never got that far."""
        if not (self.path / CHECKPOINT).exists() and not (self.path / METADATA).exists():
            return None
        try:
            with (self.path / CHECKPOINT).open("rb") as file:
                return _snapshot.load(file, classes)
        except Exception as error:
            raise ValueError(
                f"{self.path} cannot be resumed, since its checkpoint is unreadable ({error}); "
                "open_run still reads its draws"
            ) from error

    def open(self, attrs: dict[str, Any], variables: Mapping[str, Variable], chains: int) -> None:
        """Lay the store out. On a resumed run this writes what is there already."""
        self._attrs, self._chains = attrs, chains
        self._put(".zattrs", attrs)
        self._put(".zgroup", {"zarr_format": 2})
        growing = {path.split("/")[0] for path, variable in variables.items() if variable.grows}
        for group in {path.split("/")[0] for path in variables}:
            self._put(f"{group}/.zgroup", {"zarr_format": 2})
        counters = {f"{g}/chain": Variable(("chain",), np.arange(chains), {}) for g in growing}
        for path, variable in {**variables, **counters}.items():
            self._add(path, _Array.of(self.path / path, variable, chains))
            if not variable.grows:
                self._arrays[path].write(0, variable.values)
        for path in (f"{group}/draw" for group in growing):
            self._add(
                path, _Array(self.path / path, ("draw",), [0], [4096], np.dtype("<i8"), 0, {})
            )

    def _add(self, path: str, array: "_Array") -> None:
        self._arrays[path] = array
        self._put(f"{path}/.zattrs", array.attrs)

    def append(self, records: list[list[Record]], first: int, warmup: bool) -> None:
        """Write `records[chain][draw]`, from the draw `first` on."""
        prefix = WARMUP if warmup else ""
        for path in records[0][0]:
            values = [[record[path] for record in chain] for chain in records]
            self._arrays[prefix + path].write(first, np.array(values))
        for group in {path.split("/")[0] for path in records[0][0]}:
            self._arrays[f"{prefix}{group}/draw"].write(first, first + np.arange(len(records[0])))

    def commit(self, state: Any, warmup_draws: int, draws: int) -> None:
        """Save `state` unless it is None, then show readers that many draws."""
        if state is not None:
            with _replacing(self.path / CHECKPOINT) as file:
                _snapshot.dump(state, file)
        metadata = {".zattrs": self._attrs, ".zgroup": {"zarr_format": 2}}
        for path, array in sorted(self._arrays.items()):
            if array.resize(warmup_draws if path.startswith(WARMUP) else draws):
                self._put(f"{path}/.zarray", array.metadata)
            metadata[f"{path.split('/')[0]}/.zgroup"] = {"zarr_format": 2}
            metadata |= {f"{path}/.zarray": array.metadata, f"{path}/.zattrs": array.attrs}
        self._put(METADATA, {"zarr_consolidated_format": 1, "metadata": metadata})

    def _put(self, name: str, content: Any) -> None:
        with _replacing(self.path / name) as file:
            file.write(json.dumps(content).encode())

    def close(self) -> None:
        """Let another writer in, and remove a folder that was made for nothing."""
        self._lock.release()
        if self._made and not self._attrs:
            with suppress(OSError):
                (self.path / LOCK).unlink(missing_ok=True)
                self.path.rmdir()


class _Array:
    """A Zarr array that grows along `axis`, and can be written beyond its published shape."""

    def __init__(
        self,
        folder: Path,
        dims: tuple[str, ...],
        shape: list[int],
        chunks: list[int],
        dtype: np.dtype,
        axis: int | None,
        attrs: dict[str, Any],
    ) -> None:
        self.folder, self.shape, self.chunks, self.axis = folder, shape, chunks, axis
        self.dtype, self.attrs = dtype, attrs | {"_ARRAY_DIMENSIONS": list(dims)}
        self._published = False

    @classmethod
    def of(cls, folder: Path, variable: Variable, chains: int) -> "_Array":
        dims, values, attrs, grows = variable
        shape = list(values.shape)
        if not grows:
            return cls(folder, dims, shape, shape, values.dtype, None, attrs)
        draws = min(max(_CHUNK_BYTES // (chains * max(values.nbytes, 1)), 1), 1024)
        dims = ("chain", "draw", *dims)
        return cls(
            folder, dims, [chains, 0, *shape], [chains, draws, *shape], values.dtype, 1, attrs
        )

    @property
    def metadata(self) -> dict[str, Any]:
        return {
            "zarr_format": 2, "shape": list(self.shape), "chunks": self.chunks, "order": "C",
            "dtype": self.dtype.str, "compressor": {"id": "zstd", "level": 1}, "filters": None,
            "fill_value": None,
        }  # fmt: skip

    def resize(self, draws: int) -> bool:
        """Return whether the metadata on disk are now out of date."""
        stale, self._published = not self._published, True
        if self.axis is not None and self.shape[self.axis] != draws:
            self.shape[self.axis], stale = draws, True
        return stale

    def write(self, first: int, values: np.ndarray) -> None:
        import zarr
        import zarr.storage

        axis = self.axis or 0
        shape = list(self.shape)
        shape[axis] = first + values.shape[axis]
        store = zarr.storage.StorePath(zarr.storage.LocalStore(self.folder))
        metadata: Any = self.metadata | {"shape": shape}
        array = zarr.Array(zarr.AsyncArray(metadata, store, {"write_empty_chunks": True}))
        array[(slice(None),) * axis + (slice(first, None),)] = values


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("wb") as file:
        yield file
    os.replace(partial, path)

"""Writing a run, so that a reader or a crash at any moment finds it whole.

New draws go beyond the published shapes. Then the checkpoint is replaced, which commits them, and
last the consolidated metadata, which shows them to readers. Each replacement is one rename.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._writing import replace_file
from ..problem import Problem
from . import _chunks, _problem
from ._files import ATTRIBUTES, CHECKPOINT, LOCK, METADATA, Files
from ._layout import WARMUP, Record, Variable, check_version

_CHUNK_BYTES = 1 << 19  # small enough to rewrite at every commit
_CHUNK_DRAWS = 1024
_GROUP = {"zarr_format": 2}


class Writer:
    """The one process's hold on the Zarr store at `path`. It changes no store until told to.

    A `lasting` run is synced to the disk, so that it outlives a power cut.
    """

    def __init__(self, path: Path, lasting: bool) -> None:
        self.path, self._lasting = path, lasting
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
        self.stored, self._files = self._identify(), Files(path)
        self._metadata: dict[str, Any] = {}  # the content of each JSON file
        self._published: dict[str, Any] = {}
        self._draw_axes: dict[str, int] = {}  # of the arrays that grow

    def _identify(self) -> dict[str, Any] | None:
        """Return the attributes of the run that is here already, from either of their copies."""
        path = self.path
        if not path.exists():
            return None
        if path.is_dir() and all(p.name == LOCK or p.match(".*.partial") for p in path.iterdir()):
            return None
        attrs = None
        for name in (METADATA, ATTRIBUTES):
            with suppress(OSError, ValueError, KeyError, TypeError):
                content = Files(path).json(name)
                found = content["metadata"][ATTRIBUTES] if name == METADATA else content
                attrs = found if found["inference_library"] == "gprmc" else attrs
        if attrs is None:
            raise FileExistsError(f"{path} exists and is not a gprmc run; choose another path")
        if not path.is_dir():
            raise FileExistsError(f"{path} is a zipped run; unzip it, and resume it in that folder")
        check_version(attrs, path)
        return attrs

    def checkpoint(self, load: Callable[[bytes], Any]) -> Any:
        """Return the last committed state, or None if the run never got that far."""
        if not (self.path / CHECKPOINT).exists() and not (self.path / METADATA).exists():
            return None
        try:
            return load(self._files.read(CHECKPOINT))
        except Exception as error:
            raise ValueError(
                f"{self.path} cannot be resumed, since its checkpoint {CHECKPOINT} is unreadable "
                f"({error}); open_run still reads its draws"
            ) from error

    def open(
        self,
        problem: Problem,
        attrs: dict[str, Any],
        variables: Mapping[str, Variable],
        chains: int,
    ) -> None:
        """Lay the store out. On a resumed run this writes what is there already."""
        self._metadata = {ATTRIBUTES: attrs, ".zgroup": _GROUP}
        self._put(ATTRIBUTES, attrs, self._lasting)
        self._metadata[ATTRIBUTES] = _problem.store(problem, self._files, attrs, self._lasting)
        for path, variable in variables.items():
            dims, values, notes, grows = variable
            if not grows:
                self._add_constant(path, variable)
                continue
            draws = min(max(_CHUNK_BYTES // (chains * max(values.nbytes, 1)), 1), _CHUNK_DRAWS)
            chunk = (chains, draws, *values.shape)
            self._add(path, ("chain", "draw", *dims), chunk, values.dtype, notes)
        for group in {path.split("/")[0] for path in self._draw_axes}:
            self._add_constant(f"{group}/chain", Variable(("chain",), np.arange(chains), {}))
            self._add(f"{group}/draw", ("draw",), (4 * _CHUNK_DRAWS,), np.dtype("<i8"), {})

    def append(self, records: list[list[Record]], first: int, warmup: bool) -> None:
        """Write `records[chain][draw]`, from the draw `first` on."""
        prefix = WARMUP if warmup else ""
        for path in records[0][0]:
            values = [[record[path] for record in chain] for chain in records]
            self._write(prefix + path, np.array(values), first)
        for group in {path.split("/")[0] for path in records[0][0]}:
            self._write(f"{prefix}{group}/draw", first + np.arange(len(records[0])), first)

    def commit(self, state: bytes | None, warmup_draws: int, draws: int) -> None:
        """Save `state` unless it is None, then show readers that many draws."""
        for path, axis in self._draw_axes.items():
            array = self._metadata[f"{path}/.zarray"]
            shape = list(array["shape"])
            shape[axis] = warmup_draws if path.startswith(WARMUP) else draws
            self._metadata[f"{path}/.zarray"] = array | {"shape": shape}
        if self.stored and not self._published:
            _chunks.check(self._files, self._metadata)
        if state is not None:
            replace_file(self.path / CHECKPOINT, state, sync=True)
        metadata = dict(sorted(self._metadata.items()))
        for name, content in metadata.items():
            if content != self._published.get(name):
                self._put(name, content, self._lasting and name == ATTRIBUTES)
        self._put(METADATA, {"zarr_consolidated_format": 1, "metadata": metadata}, self._lasting)
        self._published = metadata

    def close(self) -> None:
        """Let another writer in, and remove a folder that was made for nothing."""
        self._lock.release()
        if self._made and not self._metadata:
            with suppress(OSError):
                (self.path / LOCK).unlink(missing_ok=True)
                self.path.rmdir()

    def _add(
        self, path: str, dims: tuple[str, ...], chunk: tuple[int, ...], dtype: np.dtype, attrs: dict
    ) -> None:
        """Declare an array that is one chunk, or that grows by such chunks along `draw`."""
        if "draw" in dims:
            self._draw_axes[path] = dims.index("draw")
        shape = [0 if dim == "draw" else size for dim, size in zip(dims, chunk, strict=True)]
        self._metadata[f"{path.split('/')[0]}/.zgroup"] = _GROUP
        self._metadata[f"{path}/.zattrs"] = attrs | {"_ARRAY_DIMENSIONS": list(dims)}
        self._metadata[f"{path}/.zarray"] = {
            "zarr_format": 2, "shape": shape, "chunks": list(chunk), "order": "C",
            "dtype": dtype.str, "compressor": {"id": "zstd", "level": 1}, "filters": None,
            "fill_value": None,
        }  # fmt: skip

    def _add_constant(self, path: str, variable: Variable) -> None:
        self._add(path, variable.dims, variable.values.shape, variable.values.dtype, variable.attrs)
        self._write(path, variable.values, 0)

    def _write(self, path: str, values: np.ndarray, first: int) -> None:
        start = [0] * values.ndim
        start[self._draw_axes.get(path, 0)] = first
        array = self._metadata[f"{path}/.zarray"]
        _chunks.write(self._files, path, array, start, values, self._lasting)

    def _put(self, name: str, content: Any, sync: bool) -> None:
        replace_file(self.path / name, json.dumps(content).encode(), sync=sync)

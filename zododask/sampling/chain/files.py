"""A Zarr hierarchy that is changed atomically, by commits.

The consolidated metadata are the one record of what exists. Chunks are written first and only ever gain
rows, so a reader sees the store as it was before a commit or after it. Zarr's own writer cannot hold the
metadata back until the chunks are there, so they are written here: as Zarr 2 without compression, which is
plain bytes.
"""

import json
import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from zododask.errors import ZododaskError
from zododask.files.folder import LOCKS, Folder

FORMAT = "zododask-chain"
# A chain has the lowest of these versions that holds it, so that earlier releases open what they can.
MISFIT_VERSION, FINE_VERSION, FOLLOWING_VERSION = 2, 3, 4
FORMAT_VERSION = FOLLOWING_VERSION
INDEX = ".zmetadata"
NOT_STARTED = "has no draws yet: its burn-in is still running, or was stopped."


class ChainFiles:
    """The arrays as of one commit, and the changes that wait for the next."""

    def __init__(self, folder: Folder, metadata: dict[str, Any]) -> None:
        self.folder, self.metadata = folder, metadata
        self._waiting: dict[str, bytes] = {}
        self._last_chunks: dict[str, np.ndarray] = {}
        self._loose: dict[str, bytes] = {}

    @classmethod
    def new(cls, folder: Folder, attrs: Mapping[str, Any]) -> "ChainFiles":
        """An empty store, in place of any that was there."""
        attrs = {"format": FORMAT, "format_version": MISFIT_VERSION, **attrs}
        files = cls(folder, {".zgroup": {"zarr_format": 2}, ".zattrs": attrs})
        # The index goes first, so that the folder is recognised as a chain even if this is interrupted.
        files.commit()
        folder.clear([INDEX])
        folder.sync_path()
        return files

    @classmethod
    def open(cls, folder: Folder) -> "ChainFiles":
        index = folder.read(INDEX)
        if index is None and folder.is_empty():
            if folder.entries(LOCKS):
                raise ZododaskError(f"{folder.name}: {NOT_STARTED}")
            raise ZododaskError(f"{folder.name}: there is no such chain. `zododask sample` writes one.")
        try:
            metadata = json.loads(index)["metadata"] if index is not None else {}
            attrs = dict(metadata.get(".zattrs", {}))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ZododaskError(f"{folder.name}: is damaged: {INDEX} cannot be read.") from None
        if attrs.get("format") != FORMAT:
            raise ZododaskError(f"{folder.name}: is not a chain that `zododask sample` wrote.")
        if attrs["format_version"] > FORMAT_VERSION:
            raise ZododaskError(
                f"{folder.name}: has format version {attrs['format_version']}, and this zododask reads up "
                f"to {FORMAT_VERSION}. Upgrade zododask."
            )
        return cls(folder, metadata)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.metadata[".zattrs"]

    @property
    def started(self) -> bool:
        return "iterations" in self.attrs

    def __contains__(self, path: str) -> bool:
        return f"{path}/.zarray" in self.metadata

    def declare(
        self, path: str, dims: Sequence, shape: Sequence[int], chunks: Sequence[int], dtype: Any, **attrs: Any
    ) -> None:
        """Declare an array `group/name`. At most one of its axes may have more than one chunk."""
        group = path.partition("/")[0]
        self.metadata.setdefault(f"{group}/.zgroup", {"zarr_format": 2})
        self.metadata.setdefault(f"{group}/.zattrs", {})
        self.metadata[f"{path}/.zattrs"] = {"_ARRAY_DIMENSIONS": list(dims), **attrs}
        self.metadata[f"{path}/.zarray"] = {
            "zarr_format": 2,
            "shape": list(shape),
            "chunks": [max(size, 1) for size in chunks],
            "dtype": np.dtype(dtype).str,
            "order": "C",
            "compressor": None,
            "filters": None,
            "fill_value": None,
        }

    def put(self, path: str, dims: Sequence, values: Any, **attrs: Any) -> None:
        """Declare and write a whole array, in one chunk."""
        values = np.asarray(values)
        self.declare(path, dims, values.shape, values.shape, values.dtype, **attrs)
        self.put_chunk(path, 0, 0, values)

    def put_chunk(self, path: str, axis: int, number: int, values: np.ndarray) -> None:
        if values.size:
            dtype = self.metadata[f"{path}/.zarray"]["dtype"]
            self._waiting[self._key(path, axis, number)] = values.astype(dtype, copy=False).tobytes()

    def append(self, path: str, axis: int, values: np.ndarray) -> None:
        layout = self.metadata[f"{path}/.zarray"]
        rows, size = np.moveaxis(values, axis, 0), layout["chunks"][axis]
        if not values.size:  # another axis is empty, so there is no chunk
            layout["shape"][axis] += len(rows)
            return
        while len(rows):
            number, used = divmod(layout["shape"][axis], size)
            if not used:
                self._last_chunks[path] = np.zeros(layout["chunks"], layout["dtype"])
            elif path not in self._last_chunks:
                self._last_chunks[path] = self.read_chunk(path, axis, number)
            taken, rows = rows[: size - used], rows[size - used :]
            np.moveaxis(self._last_chunks[path], axis, 0)[used : used + len(taken)] = taken
            self.put_chunk(path, axis, number, self._last_chunks[path])
            layout["shape"][axis] += len(taken)

    def flush(self) -> None:
        """Write the chunks that wait, to free their memory."""
        self.folder.write(self._waiting)
        self._waiting = {}

    def commit(self) -> None:
        self.flush()
        self.folder.write({INDEX: _index(self.metadata)})

    def write_loose_metadata(self) -> None:
        """Copy the metadata to their own files, for readers that start below the root or list the store."""
        files = {key: json.dumps(value).encode() for key, value in self.metadata.items()}
        for group in [key.removesuffix(".zgroup") for key in self.metadata if key.endswith("/.zgroup")]:
            inside = {key.removeprefix(group): v for key, v in self.metadata.items() if key.startswith(group)}
            files[group + INDEX] = _index(inside)
        self.folder.write({key: content for key, content in files.items() if self._loose.get(key) != content})
        self._loose = files

    def read_chunk(self, path: str, axis: int, number: int) -> np.ndarray:
        layout, key = self.metadata[f"{path}/.zarray"], self._key(path, axis, number)
        shape = [chunk if k == axis else size for k, (chunk, size) in enumerate(_axes(layout))]
        content = self.folder.read(key) if math.prod(shape) else b""
        if content is None or len(content) != math.prod(shape) * np.dtype(layout["dtype"]).itemsize:
            raise ZododaskError(f"{self.folder.name}: is damaged: {key} is missing or has the wrong size.")
        return np.frombuffer(content, layout["dtype"]).reshape(shape).copy()

    def read(self, path: str) -> np.ndarray:
        layout = self.metadata[f"{path}/.zarray"]
        if not math.prod(layout["shape"]):
            return np.zeros(layout["shape"], layout["dtype"])
        axis = next((k for k, (chunk, size) in enumerate(_axes(layout)) if chunk != size), 0)
        length = layout["shape"][axis]
        chunks = [self.read_chunk(path, axis, k) for k in range(math.ceil(length / layout["chunks"][axis]))]
        whole = np.concatenate(chunks, axis) if len(chunks) > 1 else chunks[0]
        return whole if whole.shape[axis] == length else whole.take(np.arange(length), axis)

    def dataset(self, group: str) -> xr.Dataset:
        variables = {}
        for name in [key.split("/")[1] for key in self.metadata if fnmatchcase(key, f"{group}/*/.zarray")]:
            attrs = dict(self.metadata[f"{group}/{name}/.zattrs"])
            variables[name] = (attrs.pop("_ARRAY_DIMENSIONS"), self.read(f"{group}/{name}"), attrs)
        return xr.Dataset(variables)

    def _key(self, path: str, axis: int, number: int) -> str:
        dimensions = range(len(self.metadata[f"{path}/.zarray"]["shape"]))
        return f"{path}/" + ".".join(str(number if k == axis else 0) for k in dimensions)


def _axes(layout: Mapping[str, Any]) -> list[tuple[int, int]]:
    return list(zip(layout["chunks"], layout["shape"], strict=True))


def _index(metadata: Mapping[str, Any]) -> bytes:
    # Zarr loses the members of a group unless they stand together.
    grouped = dict(sorted(metadata.items(), key=lambda item: item[0].partition("/")[0]))
    return json.dumps({"zarr_consolidated_format": 1, "metadata": grouped}).encode()


# The index of a chain that is being deleted or replaced.
SPOILT_INDEX = _index({".zattrs": {"format": FORMAT, "format_version": MISFIT_VERSION}})

"""What is checked when a store is opened, and when each of its chunks is read."""

import uuid
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np

from zododask.data.store.schema import FORMAT, SAVED_VERSION
from zododask.errors import ZododaskError
from zododask.parallel.visibility import OpenedStore


def check_attrs(attrs: Mapping[str, Any], name: str, complete: bool) -> None:
    """Refuse another format or a later version; with `complete`, also a store that is not."""
    if attrs.get("format") != FORMAT:
        raise ZododaskError(
            f"{name}: is not a TOD store. `zododask ingest` and `zododask simulate` make one."
        )
    if attrs.get("format_version", 0) > SAVED_VERSION:
        raise ZododaskError(
            f"{name}: has format version {attrs['format_version']}, and this zododask reads up to "
            f"{SAVED_VERSION}. Upgrade zododask."
        )
    if complete and not attrs.get("complete"):
        advice = "Run the ingest again to resume it, or the simulation again to overwrite it."
        if attrs.get("format_version") == SAVED_VERSION:
            advice = 'Save it again, with to_zarr(..., mode="w").'
        raise ZododaskError(
            f"{name}: is incomplete: it is still being written, or its writer was stopped. {advice}"
        )


class CheckedArray:
    """A stored array that names its store if a chunk is damaged, or if a worker cannot see it."""

    def __init__(self, array: Any, key: str, store_name: str, local: OpenedStore | None) -> None:
        self.array, self.key, self.store_name, self.local = array, key, store_name, local
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def lazy(self, chunks: Any) -> da.Array:
        # A new Dask name, so that a worker never takes chunks that it holds for those of a rewritten store.
        name, meta = f"{self.key}-{uuid.uuid4().hex}", np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks, name, inline_array=True, meta=meta)

    def __getitem__(self, where: Any) -> np.ndarray:
        if self.local:
            self.local.require_here()
        damaged = f"{self.store_name}: is damaged: a chunk of `{self.key}`"
        try:
            values = np.asarray(self.array[where])
        except ZododaskError:
            raise
        except (RuntimeError, ValueError) as error:
            raise ZododaskError(f"{damaged} cannot be read ({error}).") from None
        if self.key in ("time", "mjd") and np.isnan(values).any():
            raise ZododaskError(f"{damaged} is missing. Was the store copied in full?")
        return values

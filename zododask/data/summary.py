"""What a store holds, and what a selection leaves of it."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.local import get_sync

from zododask.data.store import day_table, store_bands
from zododask.files import storage
from zododask.geometry.times import iso_date
from zododask.parallel.engine import Engine
from zododask.parallel.worker import total


def describe(tod: xr.Dataset) -> dict[str, Any]:
    """The facts that `zododask info` prints, as JSON values. Only the first and last times are read."""
    # Given the scheduler's name, Dask would import distributed to look for a client.
    ends = tod.variables["mjd"][[0, -1]].compute(scheduler=get_sync).values
    bands = {}
    for name, band in store_bands(tod).items():
        present = tod["present"].sel(band=name).values
        noise = tod["noise"].sel(band=name).values[present]
        detectors = tod["detector"].values[present].tolist()
        levels = [float(level) if np.isfinite(level) else None for level in noise]
        bands[name] = {"wavelength_um": band.wavelength_um, "detectors": detectors, "noise": levels}
    return {
        "format_version": tod.attrs.get("format_version"),
        "source": tod.attrs.get("source"),
        "simulated": bool(tod.attrs.get("simulated")),
        "start": iso_date(ends[0], "s"),
        "end": iso_date(ends[1], "s"),
        "n_days": int(day_table(tod).days.size),
        "n_times": tod.sizes["time"],
        "bytes": _stored_bytes(tod),
        "bands": bands,
    }


def count_cuts(blocks: Sequence[Delayed], client: Any = None) -> dict[str, dict[str, int]]:
    """Sum the blocks' counts by band and cut, without keeping the blocks. With no client, it runs here."""
    return total({}, *Engine(client).map(attrgetter("counts"), blocks, description="counting"))


def _stored_bytes(tod: xr.Dataset) -> int | None:
    source = tod.encoding.get("source")
    # A web server need not list its files, and gives no sizes if it does.
    if source is None or storage.is_web(source):
        return None
    system, path = storage.filesystem(source)
    return sum(entry["size"] for entry in system.find(path, detail=True).values())

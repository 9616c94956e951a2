"""TOD as an xarray Dataset: lazily from a store, or from arrays in memory."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr

from zododask.data.store.checks import CheckedArray, check_attrs
from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Samples
from zododask.data.store.plain import open_saved, time_variables
from zododask.data.store.schema import ALONG_TIME, OPTIONAL, SAVED_VERSION, VARIABLES
from zododask.data.store.time_index import LazyTimeIndex
from zododask.data.store.writer import is_empty, read_key
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.geometry.times import to_datetime
from zododask.model.instrument.bands import Band
from zododask.parallel.visibility import OpenedStore


def store_attrs(path: PathLike) -> dict[str, Any]:
    """The attributes of a store, complete or not."""
    return _attrs_and_format(path)[0]


def _attrs_and_format(path: PathLike) -> tuple[dict[str, Any], Any]:
    name = storage.public_name(path)
    if os.path.isfile(storage.absolute(path)):
        raise ZododaskError(
            f"{name}: is a file, not a TOD store. `zododask ingest` turns files into a store."
        )
    store = storage.zarr_store(path, read_only=True)
    try:
        attrs = json.loads(read_key(store, ".zattrs") or "{}")
        zarr_format = 2 if attrs else 3  # which `to_zarr` may write
        attrs = attrs or json.loads(read_key(store, "zarr.json") or "{}").get("attributes", {})
    except FileNotFoundError:
        raise ZododaskError(f"{name}: there is no such store.") from None
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise ZododaskError(f"{name}: is damaged: its attributes (.zattrs) cannot be read.") from None
    if not attrs and is_empty(store):
        raise ZododaskError(f"{name}: there is no such store.")
    check_attrs(attrs, name, complete=False)
    return attrs, zarr_format


def open_store(path: PathLike) -> xr.Dataset:
    """Open a complete store. No sample is read, but for the times of a store that `to_zarr` wrote."""
    name, url = storage.public_name(path), storage.absolute(path)
    attrs, zarr_format = _attrs_and_format(path)
    check_attrs(attrs, name, complete=True)
    local = None if storage.is_remote(url) else OpenedStore.at(Path(url))
    try:
        group = zarr.open_group(storage.zarr_store(url, read_only=True), mode="r", zarr_format=zarr_format)
        tod = open_saved(url, name, local) if _is_saved(group) else _opened(group, attrs, name, local)
    except ZododaskError:
        raise
    except (KeyError, ValueError, RuntimeError, FileNotFoundError) as error:
        raise ZododaskError(f"{name}: is damaged: cannot read {error}.") from None
    # A coordinate keeps its encoding where the Dataset does not, as in `where`.
    tod.encoding["source"] = tod.variables["mjd"].encoding["source"] = url
    return tod


def _is_saved(group: Any) -> bool:
    """Whether xarray wrote the store. It names a calendar wherever it has encoded times."""
    return group.attrs.get("format_version") == SAVED_VERSION or "calendar" in group["time"].attrs


def _opened(group: Any, attrs: dict[str, Any], name: str, local: OpenedStore | None) -> xr.Dataset:
    arrays: dict[str, Any] = {}
    for key in (key for key in VARIABLES if key not in OPTIONAL or key in group):
        array = group[key]
        if key in ALONG_TIME or key in OPTIONAL:
            arrays[key] = CheckedArray(array, key, name, local).lazy(array.chunks)
        else:
            arrays[key] = array[...]
    table = DayTable.from_counts(arrays.pop("day_mjd"), arrays.pop("day_samples"))
    mjd = arrays["time"]
    if table.edges[-1] != mjd.size:
        raise ZododaskError(f"{name}: is damaged: day_samples does not add up to the length of time.")
    time = xr.Coordinates.from_xindex(LazyTimeIndex(mjd, table))
    return _dataset(arrays, time, da.arange(mjd.size, chunks=mjd.chunks, dtype=np.int64), attrs)


def in_memory(header: Header, samples: Samples, ephemeris: Ephemeris | None = None) -> xr.Dataset:
    """Make the Dataset that writing and opening a store would give, without the store.

    Parameters
    ----------
    header : Header
        The bands, detectors and attributes.
    samples : Samples
        All the samples.
    ephemeris : Ephemeris, optional
        The positions of the observer and of Earth. By default the observer is Earth.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> import numpy as np
    >>> import zododask as zd
    >>> from zododask.data.store import Header, Samples, in_memory
    >>> samples = Samples(60000 + np.arange(3.0), np.eye(3), {("25um", "A"): np.full(3, 20.0)})
    >>> in_memory(Header([zd.Band.monochromatic("25um")]), samples).signal.shape
    (1, 1, 3)
    """
    mjd = np.asarray(samples.mjd, np.float64)
    days = DayTable.of(mjd).days
    arrays = header.arrays() | (ephemeris or Ephemeris.for_days(days)).arrays()
    for name in ("signal", "flag"):
        arrays[name] = np.full(
            (*arrays["present"].shape, mjd.size), VARIABLES[name].fill_value, VARIABLES[name].dtype
        )
    for name, at, row in samples.rows(arrays["band"].tolist(), arrays["detector"].tolist()):
        if at:
            arrays[name][at] = row
        else:
            arrays[name] = np.asarray(row, VARIABLES[name].dtype)
    time = xr.Coordinates({"time": to_datetime(mjd)})
    return _dataset(arrays, time, np.arange(mjd.size), header.store_attrs() | {"complete": True})


def _dataset(
    arrays: Mapping[str, Any], time: xr.Coordinates, sample: Any, attrs: dict[str, Any]
) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: (VARIABLES[name].dims, array, VARIABLES[name].attrs) for name, array in arrays.items()
    }
    variables["flag"][2].update(attrs.get("flag_attrs", {}))
    variables |= time_variables(variables.pop("time")[1], sample)
    # All else are coordinates, so that arithmetic and `where` leave them alone.
    data = {name: variables.pop(name) for name in ("signal", "flag")}
    return xr.Dataset(data, time, attrs).assign_coords(variables)


def store_bands(tod: xr.Dataset) -> dict[str, Band]:
    """The definition of each band that the data hold.

    Parameters
    ----------
    tod : xarray.Dataset
        The data, as `zododask.open_tod` returns them.

    Returns
    -------
    dict of str to Band
        The bands by name, in the Dataset's order.

    Examples
    --------
    >>> from zododask.data.store import store_bands
    >>> import zododask as zd
    >>> tod = zd.simulate(None, days=2, rate=0.001, bands="dirbe-25")
    >>> store_bands(tod)["dirbe-25"].wavelength_um
    25.0
    """
    if "bands" not in tod.attrs or "band" not in tod.coords:
        raise ZododaskError(
            "This Dataset is not TOD: it lacks the `band` coordinate or the `bands` attribute."
        )
    defined = {band.name: band for band in map(Band.from_dict, tod.attrs["bands"])}
    names = np.atleast_1d(tod["band"].values).tolist()
    if missing := [name for name in names if name not in defined]:
        raise ZododaskError(f"The Dataset's `bands` attribute does not define {', '.join(missing)}.")
    return {name: defined[name] for name in names}


def store_ephemeris(tod: xr.Dataset) -> Ephemeris:
    """The positions of the observer and of Earth that the data hold.

    Parameters
    ----------
    tod : xarray.Dataset
        The data, as `zododask.open_tod` returns them.

    Returns
    -------
    Ephemeris
        Its method `at` gives both positions at any time.

    Examples
    --------
    >>> from zododask.data.store import store_ephemeris
    >>> import zododask as zd
    >>> tod = zd.simulate(None, days=2, rate=0.001, bands="dirbe-25")
    >>> observer, earth = store_ephemeris(tod).at(tod.mjd.values)
    >>> observer.shape
    (173, 3)
    """
    return Ephemeris(*(tod[name].values for name in ("ephemeris_mjd", "observer_position", "earth_position")))


def day_table(tod: xr.Dataset) -> DayTable:
    """The days of any TOD, without bringing its times to the driver."""
    index, mjd = tod.xindexes.get("time"), tod["mjd"].data
    if isinstance(index, LazyTimeIndex):
        return index.table
    return DayTable.of_chunks(mjd)

"""Means of samples in bins, chunk by chunk."""

import numbers
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from zododask.errors import ZododaskError
from zododask.geometry.times import to_datetime, to_mjd

DEFAULT_BINS = 100


def bin_edges(bins: Any, along: xr.Variable, limits: tuple[float, float] | None) -> np.ndarray:
    """Rising edges. A number of bins spans `limits`, or else the values, which takes a pass over them."""
    if bins is None:
        bins = int(limits[1] - limits[0]) if limits else DEFAULT_BINS
    if not isinstance(bins, numbers.Integral):
        try:
            edges = _given_edges(bins, along)
        except (TypeError, ValueError):
            edges = np.zeros(0)
    elif int(bins) > 0 and bins is not True:
        values = as_numbers(along.data)
        low, high = limits or (dask.compute(np.nanmin(values), np.nanmax(values)) if along.size else (0, 1))
        edges = np.linspace(low, high if high > low else low + max(1, abs(low) / 1e6), int(bins) + 1)
    else:
        edges = np.zeros(0)
    if edges.ndim != 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
        raise ZododaskError(f"bins: must be a number of bins, or two or more rising edges; got {bins!r}.")
    return edges


def _given_edges(bins: Any, along: xr.Variable) -> np.ndarray:
    if along.dtype.kind == "M":
        return as_numbers(to_datetime(to_mjd(bins)))
    return np.asarray(bins.to_value(along.attrs.get("units", "")) if hasattr(bins, "unit") else bins, float)


def as_numbers(values: Any) -> Any:
    """Floats. A time becomes nanoseconds since 1970."""
    if values.dtype.kind == "M":
        values = values.astype("datetime64[ns]").astype(np.int64)
    return values.astype(float)


def bin_of(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As in `numpy.histogram`, the last bin alone includes its upper edge. Outside all bins it is -1."""
    values = as_numbers(values)
    found = np.minimum(np.searchsorted(edges, values, "right") - 1, edges.size - 2)
    return np.where(values <= edges[-1], found, -1)


def pixel_of(nside: int, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    import healpy

    known = np.isfinite(lon + lat)
    return np.where(known, healpy.ang2pix(nside, np.nan_to_num(lon), np.nan_to_num(lat), lonlat=True), -1)


def mean_and_hits(
    values: xr.Variable, left_out: xr.Variable, index: xr.Variable, size: int, dim: str
) -> tuple[xr.Variable, xr.Variable]:
    """Over time, of the finite values that are not `left_out`, by their bin `index`. As lazy as those."""
    inputs = (values, left_out, index)
    others = list(dict.fromkeys(name for one in inputs for name in one.dims if name != "time"))
    arrays = [one.set_dims([*others, "time"]).data for one in inputs]
    if any(isinstance(one, da.Array) for one in arrays):
        axes = tuple(range(len(others) + 1))
        sums = da.blockwise(
            partial(_sums, size),
            (*axes, -1, -2),
            *(part for one in arrays for part in (da.asarray(one), axes)),
            new_axes={-1: 2, -2: size},
            adjust_chunks={axes[-1]: 1},
            meta=np.empty((0,) * (len(axes) + 2)),
            token="bin-sums",
        ).sum(axis=-3, split_every=4)  # few at a time, since each may be a fine map
    else:
        sums = _sums(size, *arrays).sum(axis=-3)
    total, hits = sums[..., 0, :], sums[..., 1, :]
    dims, mean = (*others, dim), total / np.where(hits > 0, hits, np.nan)
    return xr.Variable(dims, mean), xr.Variable(dims, hits.astype(np.int64))


def _sums(size: int, *arrays: np.ndarray) -> np.ndarray:
    """(..., 1, 2, size): the sum and the count in each bin."""
    values, left_out, index = np.broadcast_arrays(*arrays)
    sums = np.empty((*values.shape[:-1], 1, 2, size))
    for at in np.ndindex(values.shape[:-1]):
        used = np.isfinite(values[at]) & ~left_out[at] & (index[at] >= 0)
        bins = index[at][used]
        sums[at][0] = np.bincount(bins, values[at][used], size), np.bincount(bins, minlength=size)
    return sums

"""Directions and times from a SkyCoord, an xarray Dataset, or a table's columns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.frames import ecliptic_vectors, rotation, unit_vectors
from zododask.geometry.times import to_mjd

if TYPE_CHECKING:
    import xarray as xr

ANGLE_PAIRS = {
    "equatorial": ("ra", "dec"),
    "galactic": ("l", "b"),
    "ecliptic": ("ecliptic_lon", "ecliptic_lat"),
}


def labelled_pointing(coords: Any, time: Any = None) -> "tuple[xr.DataArray, xr.DataArray]":
    """Ecliptic unit vectors (last dim "xyz") and MJD, which broadcast by name. Lazy input stays lazy."""
    if isinstance(coords, Mapping) or hasattr(coords, "columns"):
        return _from_columns(coords, time)
    direction = ecliptic_vectors(coords)
    time = getattr(coords, "obstime", None) if time is None else time
    if time is None:
        raise ZododaskError(
            "the coordinates have no time. Give them an obstime, or give the time (time=...)."
        )
    return _labelled(direction, to_mjd(time))


def _labelled(direction: np.ndarray, mjd: np.ndarray) -> "tuple[xr.DataArray, xr.DataArray]":
    import xarray as xr

    if mjd.size == 1:
        mjd = mjd.reshape(())  # so that the result has the coordinates' shape
    try:
        shape = np.broadcast_shapes(direction.shape[:-1], mjd.shape)
    except ValueError:
        raise ZododaskError(
            f"times of shape {mjd.shape} do not match coordinates of shape {direction.shape[:-1]}. "
            "Give one time, or one for each coordinate."
        ) from None
    dims = _dims(len(shape))
    times = xr.DataArray(np.broadcast_to(mjd, shape), dims=dims) if mjd.ndim else xr.DataArray(mjd)
    return xr.DataArray(np.broadcast_to(direction, (*shape, 3)), dims=(*dims, "xyz")), times


def _dims(count: int) -> tuple[str, ...]:
    return ("sample",) if count == 1 else tuple(f"dim_{axis}" for axis in range(count))


def _from_columns(columns: Any, time: Any) -> "tuple[xr.DataArray, xr.DataArray]":
    import xarray as xr

    names = set(getattr(columns, "columns", getattr(columns, "variables", columns)))
    frames = [frame for frame, pair in ANGLE_PAIRS.items() if names.issuperset(pair)]
    time_names = [name for name in ("time", "mjd") if name in names]
    if not frames or not (time_names or time is not None):
        pairs = ", or ".join(" and ".join(pair) for pair in ANGLE_PAIRS.values())
        raise ZododaskError(
            f"coordinates need time (or mjd), and {pairs}, in degrees. These have "
            f"{', '.join(sorted(map(str, names))) or 'nothing'}."
        )
    longitude, latitude = (columns[name] for name in ANGLE_PAIRS[frames[0]])
    time = columns[time_names[0]] if time is None else time
    if hasattr(columns, "to_dask_array"):  # a dask DataFrame: its partitions' lengths are counted once
        lengths = tuple(longitude.map_partitions(len).compute())
        longitude, latitude = longitude.to_dask_array(lengths), latitude.to_dask_array(lengths)
        if hasattr(time, "to_dask_array"):
            time = time.map_partitions(_mjd_series, meta=("mjd", float)).to_dask_array(lengths)
    arrays = [_array(value) for value in (longitude, latitude, time)]
    try:
        direction = xr.apply_ufunc(
            _direction,
            *arrays[:2],
            kwargs={"frame": frames[0]},
            output_core_dims=[["xyz"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"xyz": 3}},
        )
        mjd = xr.apply_ufunc(to_mjd, arrays[2], dask="parallelized", output_dtypes=[float])
        return tuple(xr.align(direction, mjd, join="exact", copy=False))  # type: ignore[return-value]
    except ZododaskError:
        raise
    except ValueError as error:
        raise ZododaskError(f"the angles and times do not have the same shape: {error}") from None


def _mjd_series(times: Any) -> Any:
    import pandas as pd

    return pd.Series(to_mjd(times), index=times.index, name="mjd")


def _array(column: Any) -> "xr.DataArray":
    import xarray as xr

    if isinstance(column, xr.DataArray):
        return column
    if hasattr(column, "jd1"):
        column = to_mjd(column)
    elif getattr(column, "unit", None) is not None and column.unit.physical_type == "angle":
        column = column.unit.to("deg", np.asarray(column))
    elif not hasattr(column, "dask"):
        column = np.asarray(column)
    return xr.DataArray(column, dims=_dims(np.ndim(column)))


def _direction(longitude: np.ndarray, latitude: np.ndarray, frame: str) -> np.ndarray:
    longitude, latitude = np.asarray(longitude, dtype=float), np.asarray(latitude, dtype=float)
    for value in latitude[np.abs(latitude) > 90][:1]:
        raise ZododaskError(f"{ANGLE_PAIRS[frame][1]} is {value:g}, but must be from -90 to 90 degrees.")
    return unit_vectors(np.radians(longitude), np.radians(latitude)) @ rotation(frame, "ecliptic").T

"""Directions, times and observers from what a program passes: a SkyCoord, or columns that may be lazy."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.memory import as_column, columns_of
from zododask.files.tables.names import key_of
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.columns.angles import angle_pairs, table_directions, warn_of_units, with_angles
from zododask.geometry.columns.observer import observer_columns, table_observer
from zododask.geometry.columns.times import TIME_KEYS, table_times, time_column
from zododask.geometry.frames import ecliptic_vectors, own_obstime
from zododask.geometry.observers import OBSERVERS, resolve_observer
from zododask.geometry.times import to_mjd
from zododask.geometry.trajectory import read_trajectory

if TYPE_CHECKING:
    import xarray as xr

_NAME = "the coordinates"
# Columns of exactly these names are taken before any others.
PLAIN_ANGLES = (("ra", "dec"), ("l", "b"), ("ecliptic_lon", "ecliptic_lat"))
_PLAIN_TIMES = ("time", "mjd")


def given_observer(observer: Any, options: TableOptions) -> Any:
    """`resolve_observer`, with the options that a trajectory's file may need. None stays None."""
    is_file = (
        isinstance(observer, str | os.PathLike)
        and str(observer) not in OBSERVERS
        and os.path.isfile(observer)
    )
    if not is_file:
        is_bare = not (
            isinstance(observer, str) or hasattr(observer, "transform_to") or hasattr(observer, "position_at")
        )
        if not is_bare and options.of_observer() != TableOptions():
            raise ZododaskError(
                "observer_centre=..., observer_frame=... and observer_unit=... describe positions "
                "in a table or an array. This observer needs none of them."
            )
        return None if observer is None else resolve_observer(observer)
    try:
        return read_trajectory(observer, options.of_observer())
    except ZododaskError:
        # Options such as the order of dates may have been meant for the pointings alone.
        return read_trajectory(observer, options)


def labelled_pointing(
    coords: Any, time: Any, options: TableOptions, has_observer: bool
) -> "tuple[xr.DataArray, xr.DataArray, xr.DataArray | None]":
    """Ecliptic unit vectors (last dim "xyz"), MJD, and any observer's positions among the columns.

    They broadcast by name. Lazy input stays lazy.
    """
    import xarray as xr

    if not (isinstance(coords, Mapping) or hasattr(coords, "columns") or _has_fields(coords)):
        return (*_of_coordinates(coords, time, options), None)
    table = with_angles(RawTable(_NAME, with_obstime(columns_of(coords)), from_program=True))
    plain = next((pair for pair in PLAIN_ANGLES if set(pair) <= set(table.names)), None)
    if plain and not (options.lon_column or options.frame):
        options = replace(options, lon_column=plain[0], lat_column=plain[1])
    if time is None:
        named = options.time_column or next((name for name in _PLAIN_TIMES if name in table.names), None)
        times = [time_column(table, replace(options, time_column=named))]
        options = replace(options, time_column=times[0].name)
        times += [one for one in table.columns if one is not times[0] and _completes(one, times[0])]
    else:
        options, times = replace(options, time_column="time"), [as_column("time", time)]
    angles = next(iter(angle_pairs(table, options).values()))
    if angles[0].name.endswith("h"):  # a catalog's RAh, which RAm and the others complete
        parts = [angle.name[:-1] + ending for angle in angles for ending in "ms-"]
        angles += [column for column in table.columns if column.name in parts]
    try:
        direction = _blockwise(partial(_directions, options=options), angles, "xyz")
        mjd = _times(times, options)
        direction, mjd = xr.align(direction, mjd, join="exact", copy=False)
        if has_observer or not (axes := observer_columns(table)):
            return direction, mjd, None
        place = partial(_positions, options=options)
        return direction, mjd, _blockwise(place, [*axes, Column("mjd", mjd)], "xyz")
    except ZododaskError:
        raise
    except ValueError as error:
        raise ZododaskError(f"the angles and times do not have the same shape: {error}") from None


def with_obstime(columns: list[Column]) -> list[Column]:
    """The columns and, unless they have a time that is as good, the obstime of a SkyCoord among them."""
    coords = next((column.values for column in columns if hasattr(column.values, "transform_to")), None)
    if coords is None or (time := own_obstime(coords)) is None:
        return columns
    if {key_of(column.name) for column in columns} & set(TIME_KEYS if time.isscalar else _PLAIN_TIMES):
        return columns
    return [*columns, Column("time", np.broadcast_to(time, coords.shape, subok=True))]


def _has_fields(array: Any) -> bool:
    return isinstance(array, np.ndarray) and bool(array.dtype.names)


def _completes(column: Column, time: Column) -> bool:
    """Whether a column may hold an exposure's end, or the other half of a date and a time of day."""
    is_text = getattr(getattr(time.values, "dtype", None), "kind", "") in ("O", "U")
    halves = ("date", "dateobs", "obsdate", "timeobs", "ut") * is_text + ("tmax",) * (time.name == "t_min")
    dims, its = (getattr(one.values, "dims", None) for one in (column, time))
    return key_of(column.name) in halves and dims == its


def _of_coordinates(coords: Any, time: Any, options: TableOptions) -> "tuple[xr.DataArray, xr.DataArray]":
    import xarray as xr

    direction = ecliptic_vectors(coords)
    if (time := own_obstime(coords) if time is None else time) is None:
        raise ZododaskError(
            "the coordinates have no time. Give them an obstime, or give the time (time=...)."
        )
    mjd = _times([as_column("time", time)], replace(options, time_column="time")).values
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
    if direction.ndim == 1:
        return xr.DataArray(direction, dims="xyz"), times
    return xr.DataArray(np.broadcast_to(direction, (*shape, 3)), dims=(*dims, "xyz")), times


def _dims(count: int) -> tuple[str, ...]:
    return ("sample",) if count == 1 else tuple(f"dim_{axis}" for axis in range(count))


def _times(columns: list[Column], options: TableOptions) -> "xr.DataArray":
    import xarray as xr

    if hasattr(time := columns[0].values, "jd1"):
        return xr.DataArray(to_mjd(time), dims=_dims(time.ndim))
    return _blockwise(lambda block: table_times(block, options)[1], columns)


def _directions(block: RawTable, options: TableOptions) -> np.ndarray:
    found = table_directions(block, options)
    warn_of_units(block.path, found, options)
    return found.vectors


def _positions(block: RawTable, options: TableOptions) -> Any:
    return table_observer(block, block.columns[-1].values, options)


def _blockwise(
    interpret: Callable[[RawTable], np.ndarray], columns: list[Column], *new: str
) -> "xr.DataArray":
    """Interpret columns of any shape, chunk by chunk, as flat tables. `new` is a last dim of 3."""
    import xarray as xr

    arrays, headings = [], [replace(column, values=None) for column in columns]
    for values in (column.values for column in columns):
        if hasattr(values, "to_dask_array"):  # of a Dask DataFrame, whose partitions must be counted
            kind = values.dtype if isinstance(values.dtype, np.dtype) else object
            values = values.astype(kind).to_dask_array(lengths=True)
        is_labelled = hasattr(values, "dims")
        arrays.append(values if is_labelled else xr.DataArray(values, dims=_dims(np.ndim(values))))

    def of_block(*blocks: np.ndarray) -> np.ndarray:
        blocks = np.broadcast_arrays(*blocks)
        flat = [
            replace(heading, values=block.ravel()) for heading, block in zip(headings, blocks, strict=True)
        ]
        return interpret(RawTable(_NAME, flat, from_program=True)).reshape(blocks[0].shape + (3,) * len(new))

    sizes = {"output_sizes": dict.fromkeys(new, 3), "meta": np.empty(0)}
    return xr.apply_ufunc(
        of_block,
        *arrays,
        output_core_dims=[new],
        dask="parallelized",
        dask_gufunc_kwargs=sizes,
        keep_attrs=False,
    )

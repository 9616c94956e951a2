"""An xarray index that selects by date without loading the time axis.

A table of days finds the day, and only that day's times are read.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import PandasIndex

from zododask.data.store.days import DayTable
from zododask.errors import ZododaskError
from zododask.geometry.times import one_mjd, to_datetime, to_mjd


class LazyTimeIndex(xr.Index):
    def __init__(self, mjd: da.Array, table: DayTable) -> None:
        self.mjd = mjd
        self.table = table

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        time = self.mjd.map_blocks(to_datetime, meta=np.empty(0, "datetime64[ns]"))
        return {"time": xr.Variable("time", time, variables["time"].attrs if variables else {})}

    def isel(self, indexers: Mapping[Any, Any]) -> Any:
        indexer = indexers["time"]
        if isinstance(indexer, xr.Variable):
            if indexer.dims != ("time",):
                return None
            indexer = indexer.values
        if isinstance(indexer, slice):
            positions = range(self.mjd.size)[indexer]
            if positions.step > 0:
                return LazyTimeIndex(self.mjd[indexer], self.table.take(positions))
        elif np.ndim(indexer) != 1:
            return None
        else:
            indexer = np.asarray(indexer)
            indexer = np.flatnonzero(indexer) if indexer.dtype == bool else indexer.astype(np.int64)
            if np.all(indexer >= 0) and np.all(np.diff(indexer) >= 0):
                return LazyTimeIndex(self.mjd[indexer], self.table.take(indexer))
        # Samples out of order have no table of days.
        return self._loaded(indexer)

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> IndexSelResult:
        label = labels["time"]
        if isinstance(label, slice):
            start = None if label.start is None else self._position(_span(label.start)[0], "left")
            stop = None if label.stop is None else self._position(_span(label.stop)[1], "right")
            return IndexSelResult({"time": slice(start, stop, label.step)})
        if isinstance(label, str) and method is None:
            found = self.sel({"time": slice(label, label)})
            if found.dim_indexers["time"].start == found.dim_indexers["time"].stop:
                raise KeyError(f"no sample at {label}")
            return found
        if np.asarray(label).dtype == bool:
            return IndexSelResult({"time": label})
        # Single times: let pandas search the days around them.
        if np.ndim(label) == 0 and not isinstance(label, xr.DataArray):
            label = _span(label)[0]
        wanted = to_mjd(np.asarray(label, "datetime64[ns]"))
        first, last = np.searchsorted(self.table.days, np.floor([wanted.min(), wanted.max()]))
        start, stop = self.table.edges[np.clip([first - 1, last + 2], 0, self.table.days.size)]
        found = self._loaded(slice(start, stop)).sel({"time": label}, method, tolerance)
        inside = found.dim_indexers["time"]
        if isinstance(inside, slice):
            return IndexSelResult({"time": slice(inside.start + start, inside.stop + start)})
        return IndexSelResult({"time": inside + start})

    def equals(self, other: xr.Index, **_: Any) -> bool:
        if not isinstance(other, LazyTimeIndex) or self.mjd.shape != other.mjd.shape:
            return False
        return self.mjd.name == other.mjd.name or bool((self.mjd == other.mjd).all())

    def to_pandas_index(self) -> pd.Index:
        return self._loaded().index

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Any:
        try:
            if positions is None:
                table = DayTable.join(index.table for index in indexes)
                joined = cls(da.concatenate([index.mjd for index in indexes]), table)
                ends = [index.times([0, -1]) for index in indexes if index.mjd.size]
                if not ends or np.all(np.diff(np.concatenate(ends)) >= np.timedelta64(0, "ns")):
                    return joined
        except ZododaskError:
            pass  # The pieces are out of order, which only a loaded index can hold.
        return PandasIndex.concat([index._loaded() for index in indexes], dim, positions)

    def join(self, other: Any, how: Any = "inner") -> Any:
        raise ZododaskError(
            "These TOD have different times, and their time axes are not loaded. Select the same times in "
            "both, or load both axes with .drop_indexes('time').set_xindex('time')."
        )

    def _copy(self, deep: bool = True, memo: Any = None) -> "LazyTimeIndex":
        return LazyTimeIndex(self.mjd, self.table)

    def _repr_inline_(self, max_width: int) -> str:
        return f"LazyTimeIndex ({self.table.days.size} days)"

    def times(self, where: Any) -> np.ndarray:
        return to_datetime(self.mjd[where].compute(scheduler="synchronous"))

    def positions(self, times: np.ndarray) -> np.ndarray:
        """How many samples come before each time. Unless all are midnights, it takes a pass over the axis."""
        if np.all(times == times.astype("datetime64[D]")):
            return self.table.edges[np.searchsorted(self.table.dates, times)]
        before = self.mjd.map_blocks(_count_before, times, new_axis=1, chunks=(1, times.size), dtype=np.int64)
        return before.sum(axis=0).compute()

    def _loaded(self, where: Any = slice(None)) -> PandasIndex:
        return PandasIndex(pd.DatetimeIndex(self.times(where), name="time"), "time")

    def _position(self, time: np.datetime64, side: Any) -> int:
        """Where `time` would go in the whole axis."""
        day = time.astype("datetime64[D]")
        mjd = int(to_mjd(day))
        first, last = np.searchsorted(self.table.days, [mjd, mjd + 1])
        start, stop = (int(edge) for edge in self.table.edges[[first, last]])
        if start == stop or (side == "left" and time == day):
            return start
        if side == "right" and time + np.timedelta64(1, "ns") == day + np.timedelta64(1, "D"):
            return stop
        return start + int(np.searchsorted(self.times(slice(start, stop)), time, side))


def _count_before(mjd: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted(to_datetime(mjd), times)[None]


def _span(label: Any) -> tuple[np.datetime64, np.datetime64]:
    """The first and last instant of a label: as in pandas, "1990-01" is the whole month."""
    if isinstance(label, str):
        period = pd.Period(label)
        last = (period + 1).start_time.as_unit("ns") - pd.Timedelta(1, "ns")
        return period.start_time.as_unit("ns").to_datetime64(), last.to_datetime64()
    if isinstance(label, xr.DataArray):
        label = label.values[()]
    instant: Any = to_datetime(one_mjd(label))[()]
    return instant, instant

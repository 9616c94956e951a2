"""`groupby` and `resample` by date. xarray loads a label for each sample; here a group is a few slices."""

import inspect
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import duck_array_ops

from zododask.errors import ZododaskError

# Any other grouping by time is xarray's own, which needs about 100 bytes on the driver for each time.
MOST_TIMES_TO_LOAD = 20_000_000
_BY_DAY = (
    *("year", "quarter", "season", "month", "day", "date", "dayofyear", "day_of_year", "dayofweek"),
    *("day_of_week", "weekday", "days_in_month", "daysinmonth", "is_leap_year"),
    *(f"is_{span}_{end}" for span in ("month", "quarter", "year") for end in ("start", "end")),
)
_REDUCTIONS = ("all", "any", "count", "max", "mean", "median", "min", "prod", "quantile", "std", "sum", "var")


def groupby(own: Callable[..., Any], data: Any, group: Any = None, **options: Any) -> Any:
    field = _field(data, group)
    if field not in (*_BY_DAY, "hour") or not data.sizes["time"]:
        names = group if isinstance(group, list | tuple) else [group]
        if field is None and not any(
            str(name).startswith("time.") for name in names if isinstance(name, str)
        ):
            return own(data, group, **options)
        return _loaded_groups(own, data, group if field is None else f"time.{field}", options)
    index = data.xindexes["time"]
    starts = index.table.dates
    if field == "hour":
        starts = np.add.outer(starts, np.arange(24) * np.timedelta64(1, "h")).ravel()
    labels = xr.DataArray(starts, name="time", dims="span").dt
    codes, unique = pd.factorize(getattr(labels, field).values, sort=True)
    edges = np.append(index.positions(starts), data.sizes["time"])
    loaded = partial(_loaded_groups, own, data, f"time.{field}", options)
    return TimeGroups(data, pd.Index(unique, name=field), codes, edges, loaded)


def resample(own: Callable[..., Any], data: Any, *args: Any, **options: Any) -> Any:
    loaded = partial(own, data, *args, **options)
    given = inspect.signature(own).bind(data, *args, **options).arguments
    indexer = given.get("indexer") or given.get("indexer_kwargs", {})
    rule = indexer.get("time") if len(indexer) == 1 else None
    if rule is None or isinstance(rule, xr.groupers.Resampler) or not data.sizes["time"]:
        return loaded()
    index = data.xindexes["time"]
    bins = {name: given[name] for name in ("closed", "label", "offset", "origin") if name in given}
    first, last = index.times([0, -1])
    # A bin starts at a midnight, at its left label, or just after that. pandas says which.
    lefts = pd.Series(0, [first, last]).resample(rule, **bins | {"label": "left"}).count().index
    lefts = lefts.as_unit("ns").values
    if lefts.size > data.sizes["time"]:  # upsampling
        return loaded()
    midnights = np.arange(first, last + np.timedelta64(1, "D"), dtype="datetime64[D]")
    instants = np.concatenate([[first, last], midnights, lefts, lefts + np.timedelta64(1, "ns")])
    instants = np.unique(instants.clip(first, last))
    starts = pd.Series(instants, instants).resample(rule, **bins).first()
    codes = np.flatnonzero(starts.notna())
    edges = np.r_[0, index.positions(starts.values[codes[1:]]), data.sizes["time"]]
    return TimeGroups(data, starts.index.rename("time"), codes, edges, loaded)


def _field(data: Any, group: Any) -> str | None:
    """The "month" of "time.month", or of `data.time.dt.month`."""
    if isinstance(group, list | tuple) and len(group) == 1:
        (group,) = group
    if isinstance(group, str):
        return group.removeprefix("time.") if group.startswith("time.") else None
    if isinstance(group, xr.DataArray) and group.chunks and group.name in (*_BY_DAY, "hour"):
        return str(group.name) if group.data.name == data[f"time.{group.name}"].data.name else None
    return None


def _loaded_groups(own: Callable[..., Any], data: Any, group: Any, options: dict[str, Any]) -> Any:
    if data.sizes["time"] > MOST_TIMES_TO_LOAD:
        raise ZododaskError(
            f"groupby({group!r}): this would load all {data.sizes['time']:,} times. Select at most "
            f"{MOST_TIMES_TO_LOAD:,}, or reduce by one part of the date or by the hour, or use resample."
        )
    return own(data.drop_indexes("time").set_xindex("time"), group, **options)


class TimeGroups:
    """TOD in groups by date, with the methods of xarray's GroupBy and Resample.

    The samples from `edges[k]` to `edges[k + 1]` have the label `labels[codes[k]]`. What is not defined here,
    such as upsampling, is left to xarray's own object, which `loaded` makes.
    """

    def __init__(
        self, data: Any, labels: pd.Index, codes: np.ndarray, edges: np.ndarray, loaded: Callable[[], Any]
    ) -> None:
        self._data, self._loaded, self._name = data, loaded, labels.name
        # Slicing the coordinates too would make a reduction several times slower to set up.
        self._bare = data.drop_vars([name for name, one in data.coords.items() if "time" in one.dims])
        held = np.diff(edges) > 0
        codes, starts = codes[held], edges[:-1][held]
        changes = np.flatnonzero(np.diff(codes, prepend=-1))
        codes, bounds = codes[changes], np.append(starts[changes], edges[-1]).tolist()
        self._runs = list(zip(labels[codes], map(slice, bounds, bounds[1:]), strict=True))
        self._held = labels[np.unique(codes)]
        # A resampled axis keeps its empty bins.
        self._labels = labels if self._name == "time" else self._held
        self._slices: dict[Any, list[slice]] = {label: [] for label in self._held}
        for label, run in self._runs:
            self._slices[label].append(run)

    def __repr__(self) -> str:
        return f"<TOD in {len(self)} groups by {self._name}, from {self._held[0]} to {self._held[-1]}>"

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[tuple[Hashable, Any]]:
        return ((label, self[label]) for label in self._held.values)

    def __getitem__(self, label: Any) -> Any:
        return self._part(self._data, self._held[self._held.get_loc(label)])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._reduced, name) if name in _REDUCTIONS else getattr(self._loaded(), name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_REDUCTIONS]

    def reduce(self, func: Callable[..., Any], dim: Any = None, **options: Any) -> Any:
        options.pop("shortcut", None)
        return self._reduced("reduce", func, dim, **options)

    def first(self, skipna: bool | None = None, keep_attrs: bool | None = True) -> Any:
        return self.reduce(duck_array_ops.first, skipna=skipna, keep_attrs=keep_attrs)

    def last(self, skipna: bool | None = None, keep_attrs: bool | None = True) -> Any:
        return self.reduce(duck_array_ops.last, skipna=skipna, keep_attrs=keep_attrs)

    def map(self, func: Callable[..., Any], args: tuple = (), shortcut: Any = None, **options: Any) -> Any:
        results = {label: func(self[label], *args, **options) for label in self._held}
        if "time" not in getattr(results[self._held[0]], "dims", ()):
            return self._by_label(
                [xr.DataArray(one) if np.isscalar(one) else one for one in results.values()]
            )
        sizes = {label: sum(run.stop - run.start for run in runs) for label, runs in self._slices.items()}
        if any(results[label].sizes["time"] != size for label, size in sizes.items()):
            return _along_time(list(results.values()))
        pieces, used = [], dict.fromkeys(results, 0)
        for label, run in self._runs:
            pieces.append(results[label].isel(time=slice(used[label], used[label] + run.stop - run.start)))
            used[label] += run.stop - run.start
        return self._in_place(pieces)

    def __add__(self, other: Any) -> Any:
        return self._arithmetic("__add__", other)

    def __sub__(self, other: Any) -> Any:
        return self._arithmetic("__sub__", other)

    def __mul__(self, other: Any) -> Any:
        return self._arithmetic("__mul__", other)

    def __truediv__(self, other: Any) -> Any:
        return self._arithmetic("__truediv__", other)

    def _arithmetic(self, method: str, other: Any) -> Any:
        if self._name not in getattr(other, "dims", ()):
            raise ZododaskError(
                f"Arithmetic with these groups needs an array with the dimension {self._name}."
            )
        other = other.reindex({self._name: self._held})
        pieces = [
            getattr(self._bare.isel(time=run), method)(other.sel({self._name: label}, drop=True))
            for label, run in self._runs
        ]
        result = self._in_place(pieces)
        if self._name == "time":
            return result
        return result.assign_coords({self._name: self._data[f"time.{self._name}"].variable})

    def _reduced(self, method: str, *args: Any, **options: Any) -> Any:
        at = int(method in ("quantile", "reduce"))  # the place of `dim` among the arguments
        dim = (args[at] if len(args) > at else options.pop("dim", None)) or "time"
        if dim is not ... and "time" not in np.atleast_1d(dim):
            return getattr(self._data, method)(*args[:at], dim, **options)
        parts = (self._part(self._bare, label) for label in self._held)
        if method == "median" and dim is not ...:  # Dask takes no median over all of an array's axes.
            return self._by_label([one.expand_dims("_").median(dim, **options).squeeze("_") for one in parts])
        return self._by_label([getattr(part, method)(*args[:at], dim, **options) for part in parts])

    def _part(self, data: Any, label: Any) -> Any:
        return _along_time([data.isel(time=run) for run in self._slices[label]])

    def _by_label(self, results: list[Any]) -> Any:
        choice: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "outer"}
        joined = xr.concat(results, self._held, data_vars="all", **choice)
        if isinstance(joined, xr.DataArray):
            order = [self._name if dim == "time" else dim for dim in self._data.dims]
            joined = joined.transpose(*order, ..., missing_dims="ignore")
        return joined if len(self._held) == len(self) else joined.reindex({self._name: self._labels})

    def _in_place(self, pieces: list[Any]) -> Any:
        """A piece for each run, joined, with the coordinates and the chunks of the whole."""
        timed = [name for name, one in self._data.coords.items() if "time" in one.dims]
        joined = _along_time([piece.drop_vars(timed, errors="ignore") for piece in pieces])
        if chunks := self._data["time"].variable.chunks:
            joined = joined.chunk(time=chunks[0])
        coords = self._data.coords.to_dataset()
        return joined.assign_coords(coords.drop_dims(set(coords.dims) - set(joined.dims)).coords)


def _along_time(pieces: list[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    variables: Any = "minimal" if isinstance(pieces[0], xr.Dataset) else "all"
    return xr.concat(pieces, "time", data_vars=variables, coords="minimal", compat="override", join="exact")

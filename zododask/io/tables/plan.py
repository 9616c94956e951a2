"""Tables of time, position and brightness, in files or in memory, as parts of a store."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table

from zododask.data.store import Ephemeris, Header, Samples
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.geometry.observers import resolve_observer
from zododask.io.parts import Part, Plan, Tasks, given_twice
from zododask.io.tables.table import TodTable, read_tod_table
from zododask.model.instrument.bands import Band

Source: TypeAlias = Path | Table


@dataclass(frozen=True, eq=False)
class _Survey:
    """What a first reading finds in one table, or in several that are merged into one part."""

    sources: tuple[Source, ...]
    part: Part
    bands: tuple[Band, ...]
    days: np.ndarray
    ephemeris: Ephemeris | None
    notes: tuple[str, ...]


def as_table(source: Any) -> Table:
    """A mapping of arrays, a DataFrame, a Dataset or an astropy Table, as an astropy Table."""
    if isinstance(source, xr.Dataset):
        source = _dataset_columns(source)
    elif isinstance(source, pd.DataFrame):
        index = source.index
        if isinstance(index, pd.DatetimeIndex) or index.name is not None:
            source = source.reset_index(names=index.name or "time", drop=(index.name or "time") in source)
        source = {name: _plain(column) for name, column in source.items()}
    elif isinstance(source, np.ndarray):
        source = {name: source[name] for name in source.dtype.names or ()}
    columns = {str(name): _plain(values) for name, values in source.items()}
    for values in list(columns.values()):
        timed = isinstance(values, SkyCoord) and values.obstime is not None and not values.obstime.isscalar
        if timed and "time" not in map(str.lower, columns):
            columns["time"] = values.obstime
    shapes = {name: np.shape(values) for name, values in columns.items()}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 for shape in shapes.values()):
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "no column"
        raise ZododaskError(f"Each column must be one row of values, all of one length; found {found}.")
    return QTable(columns, copy=False)


def plan_tables(
    sources: Sequence[Source], tasks: Tasks, bands: Any = None, observer: Any = None, **options: Any
) -> Plan:
    observer = None if observer is None else resolve_observer(observer)
    survey = partial(_survey, bands=bands, options=options)
    surveys = tasks.survey(survey, [(source,) for source in sources])
    notes = [note for one in surveys for note in one.notes]
    groups = _overlapping(surveys)
    joined = [tuple(source for one in group for source in one.sources) for group in groups if group[1:]]
    surveys = [group[0] for group in groups if not group[1:]] + tasks.survey(survey, joined)

    # The positions that tables give in their own columns.
    own = [one.ephemeris for one in surveys if one.ephemeris]
    if own and (observer is not None or len(own) < len(surveys)):
        raise ZododaskError(
            "The observer is given in two ways. Have observer_x, observer_y and observer_z in every table, "
            "or have them in none and name the observer (observer=...)."
        )
    if own:
        fields = [np.concatenate([getattr(one, key) for one in own]) for key in ("mjd", "observer", "earth")]
        ephemeris = Ephemeris.from_samples(*fields)
    else:
        ephemeris = _named_ephemeris(np.unique(np.concatenate([one.days for one in surveys])), observer)
    name = observer if isinstance(observer, str) else "given" if own or observer is not None else "earth"
    named = {band.name: band for one in surveys for band in one.bands}
    header = Header(list(named.values()), attrs={"source": "table", "observer": name})
    return Plan(header, [one.part for one in surveys], {"observer": name}, ephemeris, notes)


def _named_ephemeris(days: np.ndarray, observer: Any) -> Ephemeris:
    if isinstance(observer, np.ndarray) and observer.size > 3:
        raise ZododaskError("observer: give a position for each row as the columns observer_x, _y and _z.")
    return Ephemeris.for_days(days, "earth" if observer is None else observer)


def _plain(values: Any) -> Any:
    if isinstance(values, pd.Series | pd.Index):
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            return pd.DatetimeIndex(values).tz_convert(None).to_numpy()
        return values.to_numpy()
    return values


def _dataset_columns(dataset: xr.Dataset) -> dict[str, Any]:
    """Each variable along time as a column; one that also has a `band` axis as a column for each band."""
    columns = {}
    for name, variable in dataset.variables.items():
        if variable.ndim == 1 and variable.dims != ("band",):
            rows = {str(name): variable}
        elif variable.ndim == 2 and "band" in variable.dims and "band" in dataset.coords:
            rows = {str(band): variable.isel(band=k) for k, band in enumerate(dataset["band"].values)}
        else:
            continue
        for key, row in rows.items():
            if key in columns:
                raise ZododaskError(f"The Dataset has two variables for {key}. Keep only the one to ingest.")
            unit = variable.attrs.get("units")
            columns[f"{key} ({unit})" if unit else key] = row.values
    return columns


def _name(source: Source) -> str:
    return source.name if isinstance(source, Path) else "the table"


def _survey(sources: tuple[Source, ...], bands: Any, options: Mapping[str, Any]) -> _Survey:
    # A worker's warnings would not reach the user, so they travel back as text.
    with warnings.catch_warnings(record=True, action="always", category=ZododaskWarning) as caught:
        table = _read(sources, bands, options)
    notes = tuple(str(one.message) for one in caught or () if one.category is ZododaskWarning)
    read = partial(_read_samples, sources, bands, options)
    part = Part.of(", ".join(map(_name, sources)), read, _as_samples(table))
    ephemeris = None if table.observer is None else Ephemeris.from_samples(table.mjd, table.observer)
    return _Survey(sources, part, table.bands, np.unique(table.mjd // 1), ephemeris, notes)


def _overlapping(surveys: Sequence[_Survey]) -> list[list[_Survey]]:
    """The surveys in time order, with those whose times overlap grouped together."""
    groups: list[list[_Survey]] = []
    for survey in sorted(surveys, key=lambda one: one.part.first):
        if groups and survey.part.first <= max(one.part.last for one in groups[-1]):
            groups[-1].append(survey)
        else:
            groups.append([survey])
    return groups


def _read_samples(sources: tuple[Source, ...], bands: Any, options: Mapping[str, Any]) -> Samples:
    with warnings.catch_warnings(action="ignore", category=ZododaskWarning):
        return _as_samples(_read(sources, bands, options))


def _as_samples(table: TodTable) -> Samples:
    return Samples(table.mjd, table.direction, {(band, "A"): row for band, row in table.signal.items()})


def _read(sources: tuple[Source, ...], bands: Any, options: Mapping[str, Any]) -> TodTable:
    tables = [read_tod_table(source, bands, **options) for source in sources]
    return _merged(tables, list(map(_name, sources))) if tables[1:] else tables[0]


def _merged(tables: Sequence[TodTable], names: Sequence[str]) -> TodTable:
    """Merge tables whose times overlap, such as one for each band. Equal pointings become one row."""
    if len({table.observer is None for table in tables}) > 1:
        raise ZododaskError(
            f"{', '.join(names)}: give observer_x, observer_y and observer_z in all or in none."
        )
    keys = []
    for table in tables:
        place = np.column_stack([table.mjd, table.direction.round(9)])
        # A table may repeat a row, and its repeats must stay apart.
        repeat = pd.DataFrame(place).groupby([0, 1, 2, 3]).cumcount()
        keys.append(np.column_stack([place, repeat]))
    unique, first, rows = np.unique(np.vstack(keys), axis=0, return_index=True, return_inverse=True)
    bands = {band.name: band for table in tables for band in table.bands}
    signal = {band: np.full(len(unique), np.nan) for band in bands}
    source_of = {band: np.full(len(unique), -1) for band in bands}
    for number, (table, at) in enumerate(
        zip(tables, np.split(rows, np.cumsum([len(k) for k in keys])), strict=False)
    ):
        for band, values in table.signal.items():
            filled = at[np.isfinite(values)]
            if (taken := filled[source_of[band][filled] >= 0]).size:
                raise given_twice(unique[taken[0], 0], names[source_of[band][taken[0]]], names[number])
            signal[band][filled], source_of[band][filled] = values[np.isfinite(values)], number
    direction = np.vstack([table.direction for table in tables])[first]
    positions = [table.observer for table in tables if table.observer is not None]
    observer = np.vstack(positions)[first] if positions else None
    return TodTable(unique[:, 0].copy(), direction, signal, tuple(bands.values()), observer)

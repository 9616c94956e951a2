"""Users' tables of times and sky positions: CSV and other delimited text, ECSV, FITS and Parquet."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.tables.formats import read_raw
from zododask.files.tables.names import find_column, named_column, split_name, unit_of
from zododask.files.tables.numbers import column_numbers, decimal_mark
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.positions import AU_PER_UNIT, FARTHEST_AU
from zododask.io.brightness import mjy_sr_per
from zododask.io.tables.angles import angle_columns, table_directions
from zododask.io.tables.times import table_times
from zododask.model.instrument.bands import Band, resolve_bands

_TOTALS = re.compile(r"(grand )?totals?:?|sum:?", re.I)


@dataclass(frozen=True, eq=False)
class PointingTable:
    """Every row of a table, in its order. `mjd` (UTC) and `direction` (ecliptic) are NaN where it has none.

    `observer` is (n, 3) in AU if the table has such columns. `decimal` is the mark that its angles have.
    """

    mjd: np.ndarray
    direction: np.ndarray
    observer: np.ndarray | None
    raw: RawTable
    decimal: str | None
    description: str

    @property
    def usable(self) -> np.ndarray:
        known = np.isfinite(self.mjd) & np.isfinite(self.direction).all(axis=1)
        return known if self.observer is None else known & np.isfinite(self.observer).all(axis=1)


@dataclass(frozen=True, eq=False)
class TodTable:
    """The rows that have a time and a position, sorted by time. `signal` is by band name, in MJy/sr."""

    mjd: np.ndarray
    direction: np.ndarray
    signal: dict[str, np.ndarray]
    bands: tuple[Band, ...]
    observer: np.ndarray | None = None


def read_pointing_table(path: Any, **options: Any) -> PointingTable:
    """Read a file or an astropy Table of times and positions. `options` are those of `TableOptions`."""
    settings = TableOptions(**options)
    raw = read_raw(path, settings)
    raw = replace(raw, columns=[angle for column in raw.columns for angle in angle_columns(column)])
    values = _without_totals(raw)
    time, mjd = table_times(values, settings)
    angles, frame, direction = table_directions(values, settings)
    decimal = settings.decimal or decimal_mark(angles)
    description = (
        f"times from {time.name!r}, {frame} positions from {angles[0].name!r} and {angles[1].name!r}"
    )
    table = PointingTable(mjd, direction, _observer(values, settings), raw, decimal, description)
    empty = np.flatnonzero(~table.usable)
    if mjd.size and empty.size == mjd.size:
        raise ZododaskError(f"{raw.path}: no row has both a time and a position ({description}).")
    if empty.size:
        places = ", ".join(map(raw.place, empty[:5])) + (", ..." if empty.size > 5 else "")
        message = f"{raw.path}: no time or no position in {empty.size} of {mjd.size} rows ({places})."
        warnings.warn(message, ZododaskWarning, stacklevel=2)
    return table


def read_tod_table(path: Any, bands: Any = None, **options: Any) -> TodTable:
    """Read a table that also has one column of brightness per band.

    A column named after a band ("dirbe-25", "25um") is that band. `bands` chooses among those, and an
    entry "flux=dirbe-25" gives the band of a column with another name.
    """
    table = read_pointing_table(path, **options)
    if not table.mjd.size:
        raise ZododaskError(f"{table.raw.path}: has a header but no rows.")
    rows = np.flatnonzero(table.usable)
    rows = rows[np.argsort(table.mjd[rows], kind="stable")]
    columns, signal = _band_columns(table.raw, bands), {}
    for band, column in columns.items():
        scale = mjy_sr_per(unit_of(column), band, f"{table.raw.path}, column {column.name!r}")
        signal[band.name] = (
            scale * column_numbers(table.raw, column, options.get("decimal"), table.decimal)[rows]
        )
    observer = None if table.observer is None else table.observer[rows]
    return TodTable(table.mjd[rows], table.direction[rows], signal, tuple(columns), observer)


def _without_totals(table: RawTable) -> RawTable:
    """A text table with its last row emptied, if that row holds a spreadsheet's totals."""
    if table.lines is None or table.lines.size < 2:
        return table
    if not any(_TOTALS.fullmatch(column.values[-1].strip()) for column in table.columns):
        return table
    # If the row above has the word too, it is a value of the user's and not a label.
    if any(_TOTALS.fullmatch(column.values[-2].strip()) for column in table.columns):
        return table
    columns = [replace(column, values=np.append(column.values[:-1], "")) for column in table.columns]
    return replace(table, columns=columns)


def _observer(table: RawTable, options: TableOptions) -> np.ndarray | None:
    found = [find_column(table, (f"observer{axis}",), "Rename one") for axis in "xyz"]
    columns = [column for column in found if column]
    if not columns:
        return None
    if len(columns) < 3:
        raise ZododaskError(f"{table.path}: an observer needs all of observer_x, observer_y and observer_z.")
    axes = []
    for column in columns:
        if (unit := unit_of(column).lower() or "au") not in AU_PER_UNIT:
            raise ZododaskError(f"{table.path}, column {column.name!r}: the unit must be AU, km or m.")
        axes.append(column_numbers(table, column, options.decimal) * AU_PER_UNIT[unit])
    position = np.stack(axes, axis=-1)
    if (far := np.flatnonzero(np.linalg.norm(position, axis=1) > FARTHEST_AU)).size:
        cause = (
            f"puts the observer beyond {FARTHEST_AU:g} AU. If it is in km, name the column 'observer_x (km)'."
        )
        raise table.bad_cell(columns[0], far[0], cause)
    return position


def _band_of(column: Column) -> Band | None:
    name = re.sub(r"(?i)^(signal|intensity|brightness|tod|i)[\s_-]+", "", split_name(column.name)[0])
    name = re.sub(r"(?i)^dirbe[\s_-]*([\d.,]+)\s*([uμ]m)?$", r"dirbe-\1", name).replace(",", ".")
    for spelling in (name, name.lower().replace("_", "")):
        try:
            return resolve_bands(spelling)[0]
        except ZododaskError:
            continue
    return None


def _band_columns(table: RawTable, specs: Any) -> dict[Band, Column]:
    named = [(band, column) for column in table.columns if (band := _band_of(column))]
    listed = ", ".join(table.names)
    if specs is None and not named:
        raise ZododaskError(
            f"{table.path}: no column is named after a band, as dirbe-25 or 25um would be; it has {listed}. "
            'Give the band of a column as bands="COLUMN=BAND".'
        )
    specs = [band for band, _ in named] if specs is None else specs
    specs = (
        specs.split(",") if isinstance(specs, str) else specs if isinstance(specs, list | tuple) else [specs]
    )
    chosen: dict[Band, Column] = {}
    for spec in specs:
        name, _, spec = spec.rpartition("=") if isinstance(spec, str) else ("", "", spec)
        for band in resolve_bands(spec):
            found = [column for other, column in named if other.name == band.name]
            found = found or [column for column in table.columns if column.name == band.name]
            found = [named_column(table, name)] if name else found
            if len(found) != 1:
                raise ZododaskError(
                    f"{table.path}: {len(found) or 'no'} columns are named after band {band.name}; it has "
                    f'{listed}. Give the column as bands="COLUMN={band.name}".'
                )
            chosen[band] = found[0]
    return chosen

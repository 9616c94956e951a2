"""A user's table of times and sky positions, read a piece at a time."""

import warnings
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import PathLike
from zododask.files.tables.names import Wanted, key_of
from zododask.files.tables.numbers import decimal_mark
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.files.tables.reader import open_table
from zododask.geometry.columns.angles import (
    angle_pairs,
    angle_roles,
    table_directions,
    warn_of_units,
    with_angles,
)
from zododask.geometry.columns.observer import table_observer
from zododask.geometry.columns.times import TIME_KEYS, table_times, time_column
from zododask.geometry.pointing import with_obstime


@dataclass(frozen=True, eq=False)
class Pointings:
    """Some rows of a table. `mjd` (UTC) and `direction` (ecliptic) are NaN where a row has none.

    `observer` is (n, 3) in AU, if the table gives one.
    """

    raw: RawTable
    mjd: np.ndarray
    direction: np.ndarray
    observer: np.ndarray | None

    @property
    def usable(self) -> np.ndarray:
        known = np.isfinite(self.mjd) & np.isfinite(self.direction).all(axis=1)
        return known if self.observer is None else known & np.isfinite(self.observer).all(axis=1)


def pointing_names(options: TableOptions) -> Wanted:
    header = (
        "time, and ra/dec, l/b or ecliptic_lon/ecliptic_lat. Add one, or name the columns "
        "(time_column=..., lon_column=..., lat_column=...)"
    )
    return Wanted(
        {"time": (*TIME_KEYS, key_of(options.time_column or "time")), **angle_roles(options)}, header
    )


class PointingTable:
    """A file or a table in memory. An `mjd` takes the place of its times.

    With `has_observer`, the user has named one, and the table's own is not read.
    """

    def __init__(
        self,
        source: PathLike | RawTable,
        options: TableOptions,
        has_observer: bool = False,
        mjd: float | None = None,
    ) -> None:
        self.source = open_table(source, pointing_names(options), options.encoding)
        self.options, self._has_observer, self._mjd = options, has_observer, mjd
        self.first = next(self.source.pieces())
        values = self._values(self.first)
        self.time_name = time_column(values, options).name if mjd is None else "the date given"
        frame, angles = next(iter(angle_pairs(values, options).items()))
        self.decimal = options.decimal or decimal_mark(angles, small=True)
        names = f"{angles[0].name!r} and {angles[1].name!r}"
        self.description = f"times from {self.time_name!r}, {frame} positions from {names}"

    def pieces(self, only: Container[int] | None = None) -> Iterator[Pointings]:
        """The rows in order. Once all have been read, warnings point out what is doubtful in the whole."""
        rows, unusable, places, extremes = 0, 0, list[str](), np.empty((0, 2))
        for raw in self.source.pieces(only):
            values = self._values(raw)
            mjd = table_times(values, self.options)[1] if self._mjd is None else np.full(len(raw), self._mjd)
            found = table_directions(values, self.options)
            observer = None if self._has_observer else table_observer(values, mjd, self.options)
            yield (piece := Pointings(raw, mjd, found.vectors, observer))
            empty = np.flatnonzero(~piece.usable)
            rows, unusable, places = (
                rows + len(raw),
                unusable + empty.size,
                [*places, *map(raw.place, empty[:5])][:5],
            )
            extremes = np.sort(np.vstack([extremes, found.degrees[piece.usable]]), axis=0)
            extremes = extremes[[0, 1, -1]] if len(extremes) > 3 else extremes
        if only is not None:
            return
        path = self.source.path
        if 0 < rows == unusable:
            raise ZododaskError(f"{path}: no row has both a time and a position ({self.description}).")
        warn_of_units(path, found._replace(degrees=extremes), self.options)
        if unusable:
            where = ", ".join(places) + ", ..." * (unusable > 5)
            message = f"{path}: no time or no position in {unusable} of {rows} rows ({where})."
            warnings.warn(message, ZododaskWarning, stacklevel=2)

    @staticmethod
    def _values(raw: RawTable) -> RawTable:
        """The table with plain angles and times in place of a SkyCoord, and nothing in a row of totals."""
        columns: list[Column] = with_obstime(raw.columns)
        if raw.has_totals:
            columns = [replace(column, values=np.append(column.values[:-1], "")) for column in columns]
        return with_angles(replace(raw, columns=columns))

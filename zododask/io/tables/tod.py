"""A table's columns of brightness, with their times and directions."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.names import named_column, split_name, unit_of
from zododask.files.tables.numbers import column_numbers
from zododask.files.tables.raw import Column, RawTable
from zododask.io.tables.pointings import PointingTable
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.units import to_mjy_sr


@dataclass(frozen=True, eq=False)
class TodRows:
    """Rows that have a time and a position. `signal` is in MJy/sr."""

    mjd: np.ndarray
    direction: np.ndarray
    signal: dict[Band, np.ndarray]
    observer: np.ndarray | None = None

    def __getitem__(self, rows: np.ndarray) -> "TodRows":
        """Some of the rows, less their observer."""
        return TodRows(self.mjd[rows], self.direction[rows], {b: row[rows] for b, row in self.signal.items()})

    @classmethod
    def in_time_order(cls, pieces: Sequence["TodRows"]) -> "TodRows":
        mjd, direction = (
            np.concatenate([getattr(one, key) for one in pieces]) for key in ("mjd", "direction")
        )
        signal = {band: np.concatenate([one.signal[band] for one in pieces]) for band in pieces[0].signal}
        return cls(mjd, direction, signal)[np.argsort(mjd, kind="stable")]


def tod_pieces(
    table: PointingTable, bands: Any = None, only: Container[int] | None = None
) -> Iterator[TodRows]:
    """A column named after a band ("dirbe-25", "25um") is that band.

    `bands` chooses among those, and an entry "flux=dirbe-25" gives the band of a column with another name.
    """
    places = {band: table.first.columns.index(one) for band, one in _band_columns(table.first, bands).items()}
    for piece in table.pieces(only):
        rows, signal = piece.usable, {}
        for band, column in ((band, piece.raw.columns[place]) for band, place in places.items()):
            values = column_numbers(piece.raw, column, table.options.decimal, table.decimal)[rows]
            signal[band] = to_mjy_sr(
                values, unit_of(column), band, f"{piece.raw.path}, column {column.name!r}"
            )
        observer = None if piece.observer is None else piece.observer[rows]
        yield TodRows(piece.mjd[rows], piece.direction[rows], signal, observer)


def _band_of(column: Column) -> Band | None:
    name = re.sub(r"(?i)^(signal|intensity|brightness|tod|i)[\s_-]+", "", split_name(column.name)[0])
    name = re.sub(r"(?i)^dirbe[\s_-]*([\d.,]+)\s*([uμ]m)?$", r"dirbe-\1", name).replace(",", ".")
    for spelling in (name, name.lower().replace("_", ""), name.replace("_", "-")):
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

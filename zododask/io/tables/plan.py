"""Tables of time, position and brightness, in files or in memory, as parts of a store."""

import warnings
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from zododask.data.store import Ephemeris, Header, Samples
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.tables.memory import columns_of
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.columns.observer import observer_columns
from zododask.geometry.pointing import given_observer
from zododask.io.parts import Part, Plan, Tasks, given_twice
from zododask.io.tables.pointings import PointingTable
from zododask.io.tables.tod import TodRows, tod_pieces
from zododask.model.instrument.bands import Band
from zododask.model.instrument.named import usual_observer

Source: TypeAlias = Path | RawTable

# A longer table is cut into parts by time, so that memory does not grow with its rows.
PART_ROWS = 500_000
_MARKS_IN_A_PART = 500
_TWO_WAYS = (
    "The observer is given in two ways. Have observer_x, observer_y and observer_z in every table, "
    "or have them in none and name the observer (observer=...)."
)


@dataclass(frozen=True, eq=False)
class _Survey:
    """What a first reading finds in a table.

    `spans` has the first and last time of each piece, and `marks` samples of its times at even steps in
    rank. A table that is short enough has its `part` already.
    """

    source: Source
    table: "partial[PointingTable]"
    size: int
    spans: np.ndarray
    marks: np.ndarray
    bands: tuple[Band, ...]
    days: np.ndarray
    ephemerides: list[Ephemeris]
    notes: list[str]
    part: Part | None = None


def as_table(source: Any) -> RawTable:
    """A table in memory as flat columns. A Dataset's variable by band gives a column for each band."""
    columns = []
    for column in columns_of(source):
        dims = getattr(column.values, "dims", None)
        if dims is None:
            columns.append(column)
        elif len(dims) == 1 and dims != ("band",):
            columns.append(replace(column, values=column.values.values))
        elif len(dims) == 2 and "band" in dims and "band" in source.coords:
            rows = column.values.transpose("band", ...)
            columns += [Column(str(row["band"].item()), row.values, column.unit) for row in rows]
    shapes = [np.shape(column.values) for column in columns]
    if len(set(shapes)) != 1 or len(shapes[0]) != 1:
        found = (
            ", ".join(f"{one.name} {shape}" for one, shape in zip(columns, shapes, strict=True))
            or "no column"
        )
        raise ZododaskError(f"Each column must be one row of values, all of one length; found {found}.")
    return RawTable("the table", columns)


def plan_tables(
    sources: Sequence[Source],
    tasks: Tasks,
    bands: Any = None,
    observer: Any = None,
    stored: Container[str] = (),
    **settings: Any,
) -> Plan:
    """`stored` names the store's parts. A table that is one of them is not cut, so that it is recognised."""
    options = TableOptions(**settings)
    observer = given_observer(observer, options)
    survey = partial(_survey, bands=bands, options=options, has_observer=observer is not None)
    surveys = tasks.survey(survey, sources)
    groups = _overlapping(surveys)
    parts = [group[0].part for group in groups if group[0].part and not group[1:]]
    spans = [(g, span) for g in groups if g[1:] or not g[0].part for span in _spans(g, stored)]
    parts += tasks.survey(lambda job: _part(job[0], job[1], bands), spans)

    named = {band.name: band for one in surveys for band in one.bands}
    if own := [ephemeris for one in surveys for ephemeris in one.ephemerides]:
        if not all(one.ephemerides for one in surveys):
            raise ZododaskError(_TWO_WAYS)
        fields = [np.concatenate([getattr(one, key) for one in own]) for key in ("mjd", "observer", "earth")]
        ephemeris = Ephemeris.from_samples(*fields)
    else:
        observer = usual_observer(list(named.values())) or "earth" if observer is None else observer
        ephemeris = _named_ephemeris(
            np.unique(np.concatenate([one.days for one in surveys])), observer, options
        )
    name = observer if isinstance(observer, str) else "given"
    header = Header(list(named.values()), attrs={"source": "table", "observer": name})
    return Plan(header, parts, {"observer": name}, ephemeris, [note for one in surveys for note in one.notes])


def _named_ephemeris(days: np.ndarray, observer: Any, options: TableOptions) -> Ephemeris:
    if isinstance(observer, np.ndarray) and (observer.size > 3 or options.of_observer() != TableOptions()):
        raise ZododaskError("observer: give a position for each row as the columns observer_x, _y and _z.")
    return Ephemeris.for_days(days, observer)


def _name(source: Source) -> str:
    return source.name if isinstance(source, Path) else source.path


def _names(group: Sequence[_Survey]) -> str:
    return ", ".join(_name(one.source) for one in group)


def _survey(source: Source, bands: Any, options: TableOptions, has_observer: bool) -> _Survey:
    opener = partial(PointingTable, source, options, has_observer)
    size, kept, spans, marks, days, ephemerides = 0, list[TodRows](), [], [], np.empty(0), []
    # A worker's warnings would not reach the user, so they travel back as text.
    with warnings.catch_warnings(record=True, action="always", category=ZododaskWarning) as caught:
        table = opener()
        if has_observer and observer_columns(table.first):
            raise ZododaskError(_TWO_WAYS)
        for rows in tod_pieces(table, bands):
            spans.append([rows.mjd.min(initial=np.inf), rows.mjd.max(initial=-np.inf)])
            marks.append(np.sort(rows.mjd)[:: PART_ROWS // _MARKS_IN_A_PART or 1].copy())
            size, days = size + len(rows.mjd), np.union1d(days, rows.mjd // 1)
            kept = [*kept, rows] if size <= PART_ROWS or len(spans) == 1 else []
            if rows.observer is not None and len(rows.mjd):
                ephemerides.append(Ephemeris.from_samples(rows.mjd, rows.observer))
    if not size:
        raise ZododaskError(f"{table.source.path}: has a header but no rows.")
    notes = list(dict.fromkeys(str(one.message) for one in caught or () if one.category is ZododaskWarning))
    found = (np.array(spans), np.concatenate(marks), tuple(rows.signal), days, ephemerides, notes)
    survey = _Survey(source, opener, size, *found)
    return (
        replace(survey, part=_part([survey], (-np.inf, np.inf), bands, TodRows.in_time_order(kept)))
        if kept
        else survey
    )


def _overlapping(surveys: Sequence[_Survey]) -> list[list[_Survey]]:
    """The surveys in time order, with those whose times overlap grouped together."""
    groups: list[list[_Survey]] = []
    for survey in sorted(surveys, key=lambda one: one.spans[:, 0].min()):
        if groups and survey.spans[:, 0].min() <= max(one.spans[:, 1].max() for one in groups[-1]):
            groups[-1].append(survey)
        else:
            groups.append([survey])
    return groups


def _spans(group: Sequence[_Survey], stored: Container[str]) -> list[tuple[float, float]]:
    """Ranges of time that share out the rows of some tables, about PART_ROWS of the longest to each."""
    longest = max(group, key=lambda one: one.size)
    count = 1 if _names(group) in stored else -(-longest.size // PART_ROWS)
    cuts = np.unique(np.sort(longest.marks)[np.arange(count) * len(longest.marks) // count])
    return list(pairwise([-np.inf, *cuts[1:], np.inf]))


def _part(
    group: Sequence[_Survey], span: tuple[float, float], bands: Any, rows: TodRows | None = None
) -> Part:
    # A task gets only what it needs to read its own pieces.
    inside = [
        (one, np.flatnonzero((one.spans[:, 1] >= span[0]) & (one.spans[:, 0] < span[1]))) for one in group
    ]
    tables = [(_name(one.source), one.table, set(pieces.tolist())) for one, pieces in inside if pieces.size]
    read = partial(_read_samples, tables, span, bands)
    name = _names(group) + " (a part)" * np.isfinite(span).any().item()
    return Part.of(name, read, _as_samples(rows) if rows else None)


def _read_samples(
    tables: Sequence[tuple[str, Any, set[int]]], span: tuple[float, float], bands: Any
) -> Samples:
    def rows_of(opener: Any, only: set[int]) -> TodRows:
        pieces = tod_pieces(opener(), bands, only)
        return TodRows.in_time_order([one[(one.mjd >= span[0]) & (one.mjd < span[1])] for one in pieces])

    with warnings.catch_warnings(action="ignore", category=ZododaskWarning):
        rows = [rows_of(opener, only) for _, opener, only in tables]
    return _as_samples(_merged(rows, [name for name, _, _ in tables]) if rows[1:] else rows[0])


def _as_samples(rows: TodRows) -> Samples:
    return Samples(rows.mjd, rows.direction, {(band.name, "A"): row for band, row in rows.signal.items()})


def _merged(tables: Sequence[TodRows], names: Sequence[str]) -> TodRows:
    """Merge tables whose times overlap, such as one for each band. Equal pointings become one row."""
    keys = []
    for table in tables:
        place = np.column_stack([table.mjd, table.direction.round(9)])
        # A table may repeat a row, and its repeats must stay apart.
        repeat = pd.DataFrame(place).groupby([0, 1, 2, 3]).cumcount()
        keys.append(np.column_stack([place, repeat]))
    unique, first, rows = np.unique(np.vstack(keys), axis=0, return_index=True, return_inverse=True)
    bands = dict.fromkeys(band for table in tables for band in table.signal)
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
    return TodRows(unique[:, 0].copy(), direction, signal)

"""Which column of a table holds its times, and in which form. `geometry.times` converts them."""

import re

import numpy as np
import pandas as pd
from astropy.time import Time

from zododask.errors import ZododaskError
from zododask.files.tables.names import (
    CLOCK_KEYS,
    DATE_KEYS,
    TIME_KEYS,
    find_column,
    key_of,
    named_column,
    unit_of,
)
from zododask.files.tables.numbers import (
    MAYBE_GROUPED,
    clean_text,
    column_numbers,
    parse_number,
    plain_numbers,
)
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.times import (
    JD_MINUS_MJD,
    MJD_OF_1970,
    MJD_RANGE,
    SECONDS_PER_DAY,
    YEAR_LAST,
    offline,
    parse_date,
    to_mjd,
)

# Spreadsheets count days from 1899-12-30, so their dates up to 2030 look like MJD up to October 1989.
LAST_SPREADSHEET_DAY = 47800

_TO_MJD = {
    "mjd": lambda days: days,
    "jd": lambda days: days - JD_MINUS_MJD,
    "unix": lambda seconds: seconds / SECONDS_PER_DAY + MJD_OF_1970,
    "excel": lambda days: days + 15018,
    "year": lambda years: _mjd_of_years(years),
}
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d*)?)?\s*(z|utc?|[ap]m)?", re.I)
_CHOOSE = "Name the column of times (time_column=...)"
_NOT_A_TIME = "is not a time. Write it as 2024-01-31T12:00:00, as MJD or as JD."


def table_times(table: RawTable, options: TableOptions) -> tuple[Column, np.ndarray]:
    """The column of times and their values, NaN where a row has none."""
    column = _time_column(table, options)
    if hasattr(column.values, "jd1") or column.values.dtype.kind == "M":
        mjd = to_mjd(column.values)
    else:
        convert = _from_numbers if _is_numeric(column) else _from_text
        mjd = _in_utc(convert(table, column, options), table, column)
    outside = np.flatnonzero((mjd < MJD_RANGE[0]) | (mjd > MJD_RANGE[1]))
    if outside.size:
        advice = "Give time_format=... (mjd, jd, unix, excel or year), or another column (time_column=...)."
        raise table.bad_cell(column, outside[0], f"is not a time between 1900 and 2200. {advice}")
    return column, mjd


def _time_column(table: RawTable, options: TableOptions) -> Column:
    """The column of times; a date and a time of day in two columns are joined."""
    name = options.time_column
    column = named_column(table, name) if name else find_column(table, TIME_KEYS, _CHOOSE)
    if column is None:
        raise ZododaskError(
            f"{table.path}: has no column named time, mjd, jd or date; it has {', '.join(table.names)}. "
            f"{_CHOOSE}."
        )
    if key_of(column.name) not in DATE_KEYS and not _CLOCK.fullmatch(_first_text(column)):
        return column
    date = find_column(table, DATE_KEYS, _CHOOSE)
    clocks = [
        other for other in (column, *table.columns) if other is column or key_of(other.name) in CLOCK_KEYS
    ]
    clock = next((other for other in clocks if _CLOCK.fullmatch(_first_text(other))), None)
    if date is None or clock is None:
        return column
    pairs = zip(map(clean_text, date.values), map(clean_text, clock.values), strict=True)
    joined = [f"{day.removesuffix('T00:00:00')} {time}" if day and time else "" for day, time in pairs]
    return Column(f"{date.name} + {clock.name}", np.array(joined, dtype=object), unit_of(clock))


def _first_text(column: Column) -> str:
    return next(filter(None, map(clean_text, column.values)), "")


def _is_numeric(column: Column) -> bool:
    if column.values.dtype.kind in "iuf" or plain_numbers(column) is not None:
        return True
    return all(parse_number(text) is not None for text in map(clean_text, column.values) if text)


def _header(table: RawTable) -> dict:
    return getattr(table.native, "meta", {})


def _from_numbers(table: RawTable, column: Column, options: TableOptions) -> np.ndarray:
    if column.values.shape[1:] == (2,):
        # FITS keeps a precise time as two numbers to be added.
        column = Column(column.name, column.values.sum(axis=1), column.unit)
    values = column_numbers(table, column, options.decimal)
    header, unit = _header(table), unit_of(column).lower()
    said = f"{key_of(column.name)} {unit}"
    if form := options.time_format or next((form for form in ("mjd", "jd", "unix") if form in said), None):
        # No MJD is as small as 59.663, so the mark in "59,663" or "59.663" is for thousands.
        for row in np.flatnonzero((values < 1000) & (form == "mjd") & (table.native is None)):
            values[row] *= 1000 if MAYBE_GROUPED.fullmatch(clean_text(column.values[row])) else 1
        return _TO_MJD[form](values)
    zero = header.get("MJDREF", header.get("MJDREFI", 0) + header.get("MJDREFF", 0))
    if zero := zero or ("JDREF" in header and header["JDREF"] - JD_MINUS_MJD):
        return zero + values / (1 if "d" in (unit or header.get("TIMEUNIT", "")).split() else SECONDS_PER_DAY)
    if unit in ("s", "sec", "seconds", "ms", "min", "h") and values.size:
        raise table.bad_cell(
            column, 0, f"is in {unit}, from no stated date. Give time_format=... or use MJD."
        )
    if ((values >= 19000101) & (values <= 22000101)).any():
        return _from_text(table, column, options)  # 20240131
    unclear = np.flatnonzero((values >= MJD_RANGE[0]) & (values < LAST_SPREADSHEET_DAY))
    if unclear.size:
        cause = 'may be an MJD or a date of a spreadsheet. Give time_format="mjd" or time_format="excel".'
        raise table.bad_cell(column, unclear[0], cause)
    return to_mjd(values)


def _mjd_of_years(years: np.ndarray) -> np.ndarray:
    whole = np.floor(np.nan_to_num(years).clip(1, 9998))
    start, end = (to_mjd((whole - 1970 + step).astype(int).astype("datetime64[Y]")) for step in (0, 1))
    return start + (years - whole) * (end - start)


def _from_text(table: RawTable, column: Column, options: TableOptions) -> np.ndarray:
    texts = pd.Series([clean_text(cell) for cell in column.values], dtype=object)
    # Only full dates go to pandas, which is fast: it would also accept a bare year or month.
    full = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d"), "")
    dates = pd.to_datetime(full, format="ISO8601", utc=True, errors="coerce")
    mjd = np.array(to_mjd(dates.dt.tz_localize(None).to_numpy()))
    others = texts[np.isnan(mjd) & (texts != "")]
    order = options.date_order or _date_order(dict(others.items()), table, column)
    for row, text in others.items():
        mjd[row] = to_mjd(parse_number(text) or 0)  # an MJD or a JD among dates
        try:
            if not LAST_SPREADSHEET_DAY <= mjd[row] <= MJD_RANGE[1]:
                mjd[row] = _TO_MJD["unix"](pd.Timestamp(parse_date(text, order)).timestamp())
        except ValueError:
            raise table.bad_cell(column, row, _NOT_A_TIME) from None
    return mjd


def _date_order(texts: dict[int, str], table: RawTable, column: Column) -> str:
    """Whether day or month comes first: a number above 12 shows it, and dots mean the day."""
    dates = {row: match for row, text in texts.items() if (match := YEAR_LAST.fullmatch(text))}
    if any(int(date[1]) > 12 for date in dates.values()):
        return "dmy"
    if any(int(date[3]) > 12 for date in dates.values()):
        return "mdy"
    for row, date in dates.items():
        if date[2] != "." and int(date[1]) != int(date[3]):
            cause = 'may have the day or the month first. Give date_order="dmy" or date_order="mdy".'
            raise table.bad_cell(column, row, cause)
    return "dmy"


def _in_utc(mjd: np.ndarray, table: RawTable, column: Column) -> np.ndarray:
    stated = re.search(r"\b(utc|tai|tt|tdb)\b", f"{unit_of(column)} {_header(table).get('TIMESYS')}".lower())
    known = (mjd >= MJD_RANGE[0]) & (mjd <= MJD_RANGE[1])
    if stated and stated[1] != "utc" and known.any():
        with offline():
            mjd[known] = to_mjd(Time(mjd[known], format="mjd", scale=stated[1]))
    return mjd

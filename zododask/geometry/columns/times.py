"""Which column of a table holds its times, and in which form. `geometry.times` converts them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.memory import as_column
from zododask.files.tables.names import find_column, key_of, named_column, unit_of
from zododask.files.tables.numbers import (
    MAYBE_GROUPED,
    clean_text,
    column_numbers,
    parse_number,
    plain_numbers,
)
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.ephemeris import FIRST_MJD
from zododask.geometry.times import (
    FIRST_SPACEFLIGHT_MJD,
    JD_MINUS_MJD,
    MJD_OF_1970,
    MJD_RANGE,
    SECONDS_PER_DAY,
    YEAR_LAST,
    offline,
    parse_date,
    to_mjd,
)

# In the order of preference, for tables that have several.
TIME_KEYS = (
    *("time", "obstime", "datetime", "timestamp", "mjd", "mjdobs", "obsmjd", "timemjd", "jd", "timejd"),
    *("utc", "isot", "dateobs", "obsdate", "date", "t", "datetimejd", "calendardate", "mjdavg", "expmid"),
    *("bjd", "hjd", "bmjd", "btjd", "bkjd", "tmin"),
)
_CLOCK_KEYS = ("time", "timeobs", "obstime", "utc", "ut")
_DATE_KEYS = ("date", "dateobs", "obsdate")
# A FITS header's keywords for an exposure's middle, its two ends or its start, in the order of preference.
_IN_HEADER = "MJD-AVG DATE-AVG MJD-MID EXPMID MJD-BEG,MJD-END EXPSTART,EXPEND DATE-BEG,DATE-END TSTART,TSTOP"
_IN_HEADER += " MJD-OBS MJD_OBS DATE-OBS DATE_OBS MJD-BEG DATE-BEG EXPSTART MJD JD"

# Spreadsheets count days from 1899-12-30, so their dates up to 2030 look like MJD up to October 1989.
LAST_SPREADSHEET_DAY = 47800
# The MJD at which each count begins, and its steps in a day. TESS and Kepler have counts of their own.
_COUNTS = {"mjd": (0, 1), "unix": (MJD_OF_1970, SECONDS_PER_DAY), "btjd": (56999.5, 1), "bkjd": (54832.5, 1)}
_COUNTS |= {"jd": (-JD_MINUS_MJD, 1), "excel": (15018, 1)}
_STEPS_IN_A_DAY = {"d|days?": 1, "h|hrs?|hours?": 24, "min(ute)?s?": 1440, "s|sec(ond)?s?": SECONDS_PER_DAY}
_STEPS_IN_A_DAY |= {"ms|milli.*": 864e5, "us|micro.*": 864e8, "ns|nano.*": 864e11, "a|yr": 1 / 365.25}
_SCALES = dict.fromkeys(["utc", "ut", "ut1", "gmt", "mjd", "jd"], "utc") | {
    "iat": "tai",
    "tdt": "tt",
    "et": "tt",
}
_SCALES |= {scale: scale for scale in ("tai", "tt", "tdb", "tcg", "tcb", "gps")}
_TAI_MINUS_GPS = 19 / SECONDS_PER_DAY
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d*)?)?\s*(z|utc?|[ap]m)?", re.I)
_CHOOSE = "Name the column of times (time_column=...), or rename it"
_FORMS = "Give time_format=... (mjd, jd, unix, excel or year), or write dates as 2024-01-31T12:00:00."


def table_times(table: RawTable, options: TableOptions) -> tuple[Column, np.ndarray]:
    """The column of times and their MJD in UTC, NaN where a row has none."""
    column = time_column(table, options)
    date = find_column(table, _DATE_KEYS, _CHOOSE) if _is_clock(column) else column
    clocks = (
        other for other in (column, *table.columns) if other is column or key_of(other.name) in _CLOCK_KEYS
    )
    if date and key_of(date.name) in _DATE_KEYS and (clock := next(filter(_is_clock, clocks), None)):
        pairs = zip(map(clean_text, date.values), map(clean_text, clock.values), strict=True)
        joined = [f"{re.sub('T00:00:00.*', '', day)} {time}" if day and time else "" for day, time in pairs]
        column = replace(date, values=np.array(joined, dtype=object), unit=unit_of(clock))
    mjd = column_times(table, column, options)
    if key_of(column.name) == "tmin" and (end := find_column(table, ["tmax"])):
        mjd = (mjd + np.fmax(mjd, column_times(table, end, options))) / 2
    return column, mjd


def time_column(table: RawTable, options: TableOptions) -> Column:
    name = options.time_column
    column = named_column(table, name) if name else find_column(table, TIME_KEYS, _CHOOSE)
    if column is None:
        raise ZododaskError(
            f"{table.path}: has no column named time, mjd, jd or date; it has "
            f"{', '.join(table.names) or 'nothing'}. {_CHOOSE}."
        )
    return column


def header_times(header: Mapping[str, Any], path: str, options: TableOptions) -> tuple[str, list[float]]:
    """The keywords of a FITS header that give its time, and their MJD: one, or a start and an end."""
    for keys in (group.split(",") for group in _IN_HEADER.split()):
        if all(str(header.get(key, "")).strip() for key in keys):
            # In FITS, a year of two digits comes last and is of the twentieth century.
            values = [re.sub(r"^(\d\d)/(\d\d)/(\d\d)$", r"19\3-\2-\1", str(header[key])) for key in keys]
            if keys == ["DATE-OBS"] and ":" not in values[0]:
                values[0] += f" {header.get('TIME-OBS', '')}"
            meta = header if keys[0] == "TSTART" else {"TIMESYS": header.get("TIMESYS", "")}
            column = Column(" and ".join(keys), np.array(values), meta=meta)
            return column.name, column_times(RawTable(f"{path}, header", []), column, options).tolist()
    return "", []


def given_times(times: Any, name: str = "time") -> np.ndarray:
    """The MJD of an argument of any shape."""
    column = as_column(name, times)
    flat = replace(column, values=np.ravel(column.values))
    table = RawTable("the argument", [flat], from_program=True)
    return column_times(table, flat, TableOptions()).reshape(np.shape(column.values))


def column_times(table: RawTable, column: Column, options: TableOptions) -> np.ndarray:
    values = column.values
    if (
        hasattr(values, "jd1")
        or values.dtype.kind in "Mm"
        or (values.size and hasattr(values.flat[0], "jd1"))
    ):
        mjd = to_mjd(values)
    else:
        is_numeric = values.dtype.kind in "iuf" or plain_numbers(column) is not None
        is_numeric = is_numeric or all(
            parse_number(text) is not None for text in map(clean_text, values) if text
        )
        mjd = _in_utc((_from_numbers if is_numeric else _from_text)(table, column, options), table, column)
    table.refuse(
        column, (mjd < FIRST_MJD) | (mjd > MJD_RANGE[1]), f"is not a time from 1800 to 2200. {_FORMS}"
    )
    return mjd


def _is_clock(column: Column) -> bool:
    is_text = isinstance(column.values, np.ndarray) and column.values.dtype.kind in "OU"
    return is_text and bool(_CLOCK.fullmatch(next(filter(None, map(clean_text, column.values)), "")))


def _from_numbers(table: RawTable, column: Column, options: TableOptions) -> np.ndarray:
    if column.values.shape[1:] == (2,):  # FITS keeps a precise time as two numbers to be added
        column = replace(column, values=column.values.sum(axis=1))
    values = column_numbers(table, column, options.decimal)
    if options.time_format == "year" or (not options.time_format and unit_of(column) in ("year", "years")):
        whole = np.floor(np.nan_to_num(values).clip(1, 9998))
        start, end = (to_mjd((whole - 1970 + step).astype(int).astype("datetime64[Y]")) for step in (0, 1))
        return start + (values - whole) * (end - start)
    count = _COUNTS[options.time_format] if options.time_format else _stated_count(table, column)
    if count == _COUNTS["mjd"] and table.lines is not None:
        # No MJD is as small as 59.663, so the mark in "59,663" or "59.663" is for thousands.
        for row in np.flatnonzero(values < 1000):
            values[row] *= 1000 if MAYBE_GROUPED.fullmatch(clean_text(column.values[row])) else 1
    if count is None and ((values >= 19000101) & (values <= 22000101)).any():
        return _from_text(table, column, options)  # 20240131
    mjd = values / count[1] + count[0] if count else to_mjd(values)
    if not options.time_format:
        is_early = mjd < (MJD_RANGE[0] if count else FIRST_SPACEFLIGHT_MJD)
        table.refuse(column, is_early, f"would be a date before spaceflight. {_FORMS}")
    if count is None and not table.from_program:
        cause = 'may be an MJD or a spreadsheet\'s date. Give time_format="mjd" or time_format="excel".'
        table.refuse(column, values < LAST_SPREADSHEET_DAY, cause)
    return mjd


def _stated_count(table: RawTable, column: Column) -> tuple[float, float] | None:
    """The MJD from which the file says that a column counts, and its steps in a day."""

    def steps(unit: str) -> float | None:
        return next(
            (n for form, n in _STEPS_IN_A_DAY.items() if re.fullmatch(form, unit.strip(), re.I)), None
        )

    def date(text: str) -> float:
        try:
            return float(to_mjd(text))
        except ZododaskError as error:
            raise table.bad_column(column, f"its origin {error}") from None

    def number(*keys: str) -> float | None:
        """A keyword, which FITS may split into a whole part and a fraction."""
        given = [str(column.meta[key]) for key in keys if column.stated(key) is not None]
        if None in (parts := list(map(parse_number, given))):
            raise table.bad_column(column, f"{keys[0]} is {given[0]!r}, which is not a number.")
        return sum(filter(None, parts)) if parts else None

    unit = unit_of(column)
    if since := re.fullmatch(r"(\w+) (?:since|after|from) (.+)", unit, re.I):  # the CF conventions
        calendar = str(column.stated("CALENDAR") or "standard").lower()
        if not (per_day := steps(since[1])) or not re.search("standard|gregorian", calendar):
            raise table.bad_column(column, f"{unit!r} in the {calendar} calendar is not supported. {_FORMS}")
        return date(since[2]), per_day
    if reduced := re.search(r"(m?)jd\s*[-−]\s*(\d+\.?\d*)", unit, re.I):
        return float(reduced[2]) - (0 if reduced[1] else JD_MINUS_MJD), 1
    said = f"{key_of(column.name)} {unit.lower()}"
    if form := next((form for form in _COUNTS if form in said), None):
        return _COUNTS[form]
    unit = re.sub(rf"(?i)\b({'|'.join(_SCALES)})\b|[,;]", "", unit).strip()
    origins = [
        origin - less
        for key, less in (("MJDREF", 0), ("JDREF", JD_MINUS_MJD), ("BJDREF", JD_MINUS_MJD))
        for origin in (number(f"{key}I", f"{key}F"), number(key))
        # Many a header has MJDREF = 0 for want of another.
        if origin is not None and (origin or key != "MJDREF" or steps(unit) not in (None, 1))
    ] + [origin for text in [column.stated("DATEREF")] if text and (origin := date(str(text)))]
    usual = str(column.stated("TIMEUNIT") or "s")
    if not origins and steps(unit) not in (None, 1) and len(column.values):
        raise table.bad_cell(column, 0, f"is in {unit}, from no stated date. {_FORMS}")
    if not origins:
        return None
    if not (per_day := steps(unit or usual)) or not (usual_per_day := steps(usual)):
        raise table.bad_column(column, f"{unit or usual!r} is not a unit of time such as s or d.")
    offset = number("TIMEZERI", "TIMEZERF") or number("TIMEZERO") or number("TIMEOFFS") or 0
    stride = number("TCDLT") or 1
    first = (number("TCRVL") or 0) - (number("TCRPX") or 0) * stride
    return origins[0] + offset / usual_per_day + first / per_day, per_day / stride


def _from_text(table: RawTable, column: Column, options: TableOptions) -> np.ndarray:
    import pandas as pd

    texts = pd.Series([clean_text(cell) for cell in column.values], dtype=object)
    # Only full dates go to pandas, which is fast: it would also accept a bare year or month.
    full = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d"), "")
    dates = pd.to_datetime(full, format="ISO8601", utc=True, errors="coerce")
    mjd = np.array(to_mjd(dates.dt.tz_localize(None).to_numpy()))
    for row, text in texts[np.isnan(mjd) & (texts != "")].items():
        order = options.date_order
        if not order and (date := YEAR_LAST.fullmatch(text)) and int(date[1]) != int(date[3]):
            # Dots mean that the day is first.
            order = _date_order([text]) if table.from_program else None
            if not (order := order or table.search(column.name, _date_order) or "dmy" * (date[2] == ".")):
                cause = 'may have the day or the month first. Write the year first, or give date_order="dmy"'
                raise table.bad_cell(column, row, f'{cause} or date_order="mdy".')
        mjd[row] = to_mjd(parse_number(text) or 0)  # an MJD or a JD among dates
        try:
            if not LAST_SPREADSHEET_DAY <= mjd[row] <= MJD_RANGE[1]:
                mjd[row] = pd.Timestamp(parse_date(text, order)).timestamp() / SECONDS_PER_DAY + MJD_OF_1970
        except ValueError:
            cause = "is not a time. Write it as 2024-01-31T12:00:00, as MJD or as JD."
            raise table.bad_cell(column, row, cause) from None
    return mjd


def _date_order(cells: Any) -> str | None:
    """Whether the day or the month comes first, if a number above 12 shows it."""
    dates = filter(None, map(YEAR_LAST.fullmatch, map(clean_text, cells)))
    return next(("dmy" if int(d[1]) > 12 else "mdy" for d in dates if max(int(d[1]), int(d[3])) > 12), None)


def _in_utc(mjd: np.ndarray, table: RawTable, column: Column) -> np.ndarray:
    unit = unit_of(column)
    if zone := re.fullmatch(r"(?:UTC?|GMT) ?([-+])(\d\d?):?(\d\d)?", unit, re.I):
        return mjd - int(zone[1] + "1") * (int(zone[2]) + int(zone[3] or 0) / 60) / 24
    in_unit = re.search(r"(?i:\b(utc?|tai|tt|tdb|tcg|tcb|gps|local)\b)|\b([A-Z]{1,2}[SD]T|[CEW]ET)\b", unit)
    typed = str(column.stated("CTYPE") or "TIME").upper()
    stated = in_unit[0] if in_unit else typed if typed != "TIME" else str(column.stated("TIMESYS") or "UTC")
    if (scale := _SCALES.get(stated.partition("(")[0].strip().lower())) is None:
        raise table.bad_column(
            column, f"the time scale {stated!r} is not supported. Convert the times to UTC."
        )
    if scale != "utc" and (known := (mjd >= FIRST_MJD) & (mjd <= MJD_RANGE[1])).any():
        from astropy.time import Time

        with offline():
            shifted = mjd[known] + _TAI_MINUS_GPS * (scale == "gps")
            mjd[known] = to_mjd(Time(shifted, format="mjd", scale=scale.replace("gps", "tai")))
    return mjd

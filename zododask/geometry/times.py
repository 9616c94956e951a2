"""The one conversion of times: to and from MJD in UTC, without the network or astropy's slow scales."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from zododask.errors import ZododaskError

SECONDS_PER_DAY = 86400.0
JD_MINUS_MJD = 2400000.5
MJD_OF_1970 = 40587
MJD_RANGE = (15020.0, 124593.0)  # 1900 to 2200
FIRST_SPACEFLIGHT_MJD = 36115.0
YEAR_LAST = re.compile(r"(\d\d?)([-/.,\s]+)(\d\d?)[-/.,\s]+(\d{4})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.,\s]+(\d\d?)[-/.,\s]+(\d\d?)(?!\d)(.*)")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-:](\d{3})(?:[:T ](.*))?")
_MJD_EPOCH = np.datetime64("1858-11-17", "us")
_TT_MINUS_TAI = 32.184 / SECONDS_PER_DAY


def to_mjd(time: Any) -> np.ndarray:
    """MJD in UTC, in the input's shape, from a Time, dates (datetime64, datetime or text), MJD or JD."""
    if hasattr(time, "jd1"):
        return _from_astropy(time)
    values = np.asarray(time)
    if values.dtype.kind == "m" or (
        values.dtype.kind in "fiu" and getattr(time, "unit", None) not in (None, "d", "")
    ):
        raise ZododaskError(f"{str(time)[:60]} is no date. Give a Time, a date or an MJD.")
    if values.dtype.kind in "fiu":
        days = values.astype(float)
        return np.subtract(days, JD_MINUS_MJD, out=days, where=days > JD_MINUS_MJD)
    if values.size and hasattr(values.flat[0], "jd1"):
        return np.array([_from_astropy(one) for one in values.flat]).reshape(values.shape)
    if values.dtype.kind != "M":
        import pandas as pd

        try:
            dates = pd.to_datetime(values.ravel(), utc=True, format="ISO8601")
        except (ValueError, TypeError):
            dates = pd.to_datetime([parse_date(str(one)) for one in values.flat], utc=True)
        values = dates.tz_localize(None).to_numpy().reshape(values.shape)
    return np.asarray((values.astype("datetime64[us]") - _MJD_EPOCH) / np.timedelta64(1, "D"))


def one_mjd(when: Any, end: bool = False) -> float:
    """`to_mjd` of one time that a user typed. With `end`, a bare date means the end of that day."""
    if isinstance(when, str):
        try:
            when = float(when)
        except ValueError:
            when = parse_date(when)
    if np.ndim(when):
        raise ZododaskError(f"{when!r} is not one time.")
    mjd = float(to_mjd(when))
    if np.asarray(when).dtype.kind in "fiu" and not MJD_RANGE[0] <= mjd < MJD_RANGE[1]:
        raise ZododaskError(f"{when} is not an MJD or JD between the years 1900 and 2200.")
    if np.isnan(mjd):
        raise _not_a_date(when)
    return mjd + (end and type(when) is datetime.date)


def parse_date(text: str, order: str | None = None) -> datetime.date:
    """A date, or a datetime if the text has a time of day. `order`, "dmy" or "mdy", settles 01/02/2024."""
    from dateutil import parser

    words = re.sub(r"^A\.D\. |\s*(?<![a-z])UTC?$", "", text.strip(), flags=re.I)
    # `fromisoformat` would read 2024013112 as a date, and drop the hour.
    for kind in () if re.match(r"\d{9}", words) else (datetime.date, datetime.datetime):
        with suppress(ValueError):
            return kind.fromisoformat(words.upper())
    # A leap second is taken as the first second of the next day.
    words, leap_seconds = re.subn(r"(?<=23:59:)60", "59", words)
    if date := YEAR_LAST.fullmatch(words):
        first, second = int(date[1]), int(date[3])
        if order is None and first != second and max(first, second) <= 12:
            readings = sorted(f"{date[4]}-{a:02}-{b:02}" for a, b in ((first, second), (second, first)))
            raise ZododaskError(f"{text!r} may be {' or '.join(readings)}. Write the year first.")
        day, month = (second, first) if order == "mdy" or (not order and second > 12) else (first, second)
        words = f"{date[4]}-{month}-{day}{date[5]}"
    try:
        if date := _YEAR_FIRST.fullmatch(words):
            # Built here, because the parser would quietly swap an impossible month with the day.
            words = f"{datetime.date(*map(int, date.groups()[:3]))} {date[4].lstrip('Tt_,: ')}"
        elif date := _DAY_OF_YEAR.fullmatch(words):
            words = f"{datetime.datetime.strptime(date[1] + date[2], '%Y%j'):%Y-%m-%d} {date[3] or ''}"
        elif not re.search(r"^\d{8}(T|$)|\d{4}.*[a-z]{3}|[a-z]{3}.*\d{4}", words, re.I):
            raise ValueError(words)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # a time zone's unknown name is only a warning
            # A field that the text leaves out comes from the default, and so differs between the two.
            moment, again = (
                parser.parse(words, default=datetime.datetime(2000 + n, n, n, n)) for n in (1, 3)
            )
    except (ValueError, OverflowError, Warning):
        raise _not_a_date(text) from None
    if moment.date() != again.date():
        raise _not_a_date(text)
    return moment + datetime.timedelta(seconds=leap_seconds) if moment == again else moment.date()


def _not_a_date(given: Any) -> ZododaskError:
    return ZododaskError(f"{given!r} is not a date. Write it as 1990-01-31, 1990-01-31T12:00 or an MJD.")


def to_datetime(mjd: Any, unit: str = "ns") -> np.ndarray:
    """MJD as datetime64, first rounded to the microsecond, which is all that a float64 MJD resolves."""
    microseconds = np.rint((np.asarray(mjd, np.float64) - MJD_OF_1970) * (SECONDS_PER_DAY * 1e6))
    return microseconds.astype(np.int64).astype("datetime64[us]").astype(f"datetime64[{unit}]")


def iso_date(mjd: float, unit: str = "D") -> str:
    """The date as text; with the unit "m" or "s", the time of day too."""
    return str(to_datetime(mjd, unit))


def readable_time(mjd: float | None) -> float | str | None:
    """The date and time as text if they give this MJD exactly, and otherwise the MJD."""
    return text if mjd is not None and one_mjd(text := iso_date(mjd, "s")) == mjd else mjd


@contextmanager
def offline() -> Iterator[None]:
    """Let astropy use its installed tables, however old. An error of seconds does not matter here."""
    from astropy.utils import iers
    from astropy.utils.exceptions import AstropyWarning
    from erfa import ErfaWarning

    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ErfaWarning)
        warnings.simplefilter("ignore", AstropyWarning)
        yield


@cache
def _leap_seconds() -> tuple[np.ndarray, np.ndarray]:
    import erfa

    table = erfa.leap_seconds.get()
    table = table[table["year"] >= 1972]
    return erfa.cal2jd(table["year"], table["month"], 1)[1], table["tai_utc"] / SECONDS_PER_DAY


def tt_minus_utc(mjd: np.ndarray) -> np.ndarray:
    """In days. Before 1972 and after the last leap second, the nearest known value holds."""
    starts, tai_minus_utc = _leap_seconds()
    return _TT_MINUS_TAI + tai_minus_utc[np.maximum(np.searchsorted(starts, mjd, side="right") - 1, 0)]


def _from_astropy(time: Any) -> np.ndarray:
    if not hasattr(time, "mjd") or time.scale == "local":
        raise ZododaskError("a TimeDelta, or a Time on the local scale, is no date. Give a Time in UTC.")
    if time.scale not in ("utc", "ut1", "tt", "tdb", "tai"):
        with offline():
            time = time.tt
    mjd = (time.jd1 - JD_MINUS_MJD) + time.jd2
    mjd = np.asarray(mjd.filled(np.nan) if hasattr(mjd, "filled") else mjd, dtype=float)
    if time.scale in ("utc", "ut1"):  # they differ by under a second
        return mjd
    return np.asarray(mjd - tt_minus_utc(mjd) + (_TT_MINUS_TAI if time.scale == "tai" else 0.0))

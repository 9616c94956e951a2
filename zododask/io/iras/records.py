"""The records of a ZOHF file, as columns of numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.text import read_text
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.io.iras.layout import BANDS, EMPTY, RECORD_LENGTH, START, WIDTHS, with_leading_blanks
from zododask.io.seconds_since_1981 import EPOCH_MJD

# Twice the whole mission.
MAX_BYTES = 200_000_000
# There were two SOPs a day. The Planetary Data System's labels give their dates as JD 2445360 + SOP / 2.
SOP_ZERO_MJD, SOP_DATE_TOLERANCE_DAYS = 45359.5, 5
_BRIGHTNESS = re.compile(r" *[-+]?\d?\.\d+[EeDd][-+]\d\d| *0?\.?0*|\*{10}")
# Nearly every record has just this form, and one match is much faster than a look at each field.
_USUAL = re.compile(START.pattern + r"(?:0\.\d{4}E\+\d\d){4}", re.ASCII)


@dataclass(frozen=True, eq=False)
class Records:
    """A file's usable records in time order: as written, as numbers by field, and how many were left out."""

    text: np.ndarray
    seconds: np.ndarray
    fields: dict[str, np.ndarray]
    left_out: int


def read_records(path: Path) -> Records:
    """A field that is blank or overflowed is NaN. Records without a time or a direction are left out."""
    text = np.array(_lines(path), f"S{RECORD_LENGTH}")
    written = text.view([(name, f"S{width}") for name, width in WIDTHS.items()])
    fields = {name: _numbers(path, name, written[name]) for name in WIDTHS if name != "inclination"}
    seconds = _seconds(fields["UTCS"], fields["SOP"])
    if text.size and np.isnan(seconds).all():
        raise ZododaskError(
            f"{path}: UTCS is {fields['UTCS'][0]:.0f}, which in seconds since 1981 is not the date of SOP "
            f"{fields['SOP'][0]:.0f}."
        )
    usable = np.isfinite(seconds) & (np.abs(fields["latitude"]) <= 90) & (np.abs(fields["longitude"]) <= 360)
    distinct = np.unique(text, return_index=True)[1]
    rows = distinct[usable[distinct]]
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    by_field = {name: values[rows] for name, values in fields.items()}
    return Records(text[rows], seconds[rows], by_field, text.size - rows.size)


def _lines(path: Path) -> list[str]:
    """The records, which may follow each other with no line ends, as they did on tape."""
    records = []
    for number, line in enumerate(read_text(path, max_bytes=MAX_BYTES).split("\n"), start=1):
        line = with_leading_blanks(line.rstrip("\0\x1a \t"))
        if line.lstrip().startswith("#"):
            continue
        for start in range(0, len(line), RECORD_LENGTH):
            record = line[start : start + RECORD_LENGTH]
            if EMPTY.fullmatch(record):
                continue
            if fault := _fault(record):
                place = f"line {number}" + (f", record {start // RECORD_LENGTH + 1}" if start else "")
                raise ZododaskError(f"{path}, {place}: is not a ZOHF record: {fault}; found {record!r}.")
            records.append(record.upper().replace("D", "E"))
    return records


def _fault(record: str) -> str | None:
    if _USUAL.fullmatch(record):
        return None
    if not (record.isascii() and (start := START.match(record))):
        return "it should begin with SOP, OBS, UTCS and four angles, in the format 2I3, I10, 4F6.2"
    if len(record) < RECORD_LENGTH:
        return f"it has {len(record)} characters, not {RECORD_LENGTH}"
    for index, band in enumerate(BANDS):
        first = start.end() + index * WIDTHS[band]
        if not _BRIGHTNESS.fullmatch(record, first, first + WIDTHS[band]):
            return f"the brightness of {band} should be a number such as 0.1234E+08"
    return None


def _numbers(path: Path, name: str, written: np.ndarray) -> np.ndarray:
    missing = np.char.strip(written, b" *.") == b""
    try:
        return np.where(missing, b"nan", written).astype(float)
    except ValueError as error:
        raise ZododaskError(f"{path}: a record's {name} is not a number ({error}).") from None


def _seconds(utcs: np.ndarray, sop: np.ndarray) -> np.ndarray:
    """UTCS as seconds or as hundredths, whichever gives the date of the record's SOP; NaN if neither does.

    The Supplement has seconds. Version 3 changed the format, and the field has just the room for hundredths.
    """
    expected = (SOP_ZERO_MJD + sop / 2 - EPOCH_MJD) * SECONDS_PER_DAY
    readings = [utcs, utcs / 100]
    fits = [np.abs(seconds - expected) < SOP_DATE_TOLERANCE_DAYS * SECONDS_PER_DAY for seconds in readings]
    return np.select(fits, readings, np.nan)

"""What the DIRBE formats share: the detectors, the sentinel, and the beam table."""

import math
import re
from typing import NamedTuple

from zododask.data.store.header import Stream
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.text import read_text
from zododask.io.day_numbers import day_range
from zododask.model.instrument.bands import DIRBE_BANDS

# This value and all below it are bad data. The archive's marks begin at -16375, and NASA's CGIS has -16374.
SENTINEL = -16370.0

# The archive's label of each detector, in the archive's order. Bands 1 to 3 have two polarised channels.
DETECTORS: dict[str, Stream] = {
    f"{number}{letter}": (band, letter or "A")
    for number, band in enumerate(DIRBE_BANDS, start=1)
    for letter in (("A", "B", "C") if number <= 3 else ("",))
}

ARCMINUTE = math.radians(1 / 60)
LARGEST_OFFSET_ARCMIN = 60
# A smaller number than this, unless zero, is the solid angle in steradians: the row lacks an offset.
SMALLEST_OFFSET_ARCMIN = 5e-4
MAX_BEAM_TABLE_BYTES = 1_000_000

_OFFSET = re.compile(r"[-+]?(\d\d?|\S{0,2}\.\d\S*)")
_MORE_DAYS = re.compile(r"-?\d{5}[-\d*]*|to|end|-", re.IGNORECASE)

BeamOffsets = dict[Stream, list[tuple[float, float, float]]]


class _Row(NamedTuple):
    line: int
    first_mjd: float | None  # None if the days cannot be read
    in_scan: float
    cross_scan: float


def read_beam_offsets(path: PathLike) -> BeamOffsets:
    """Rows of (first MJD, in-scan, cross-scan in radians) by stream, from the archive's beam table.

    A row holds a detector, its range of days, and the two offsets in arcminutes. Other lines are ignored.
    """
    rows: dict[str, list[_Row]] = {label: [] for label in DETECTORS}
    for number, line in enumerate(_text(path).split("\n"), start=1):
        label, *words = _words(line)
        if (label := label.upper().lstrip("0")) not in rows:
            continue
        # A line without days may be a heading or a note that begins with a number.
        dated = words and re.match(r"\d{5}", words[0])
        try:
            row = _row(number, words)
            if dated or row.first_mjd is not None or any(rows.values()):
                rows[label].append(row)
        except ValueError:
            if dated:
                raise ZododaskError(
                    f"{path}, line {number}: expected a detector, days such as 89345-90260, and two offsets "
                    f"of less than {LARGEST_OFFSET_ARCMIN} arcminutes; found {line.strip()!r}."
                ) from None
    if missing := [label for label in rows if not rows[label]]:
        raise ZododaskError(
            f"{path}: has no row for detector {', '.join(missing)}. "
            "Is this the whole of DIRBE_BEAM_CHARACTERISTICS_P3B.ASC?"
        )
    return {DETECTORS[label]: _periods(path, label, rows[label]) for label in rows}


def _periods(path: PathLike, label: str, rows: list[_Row]) -> list[tuple[float, float, float]]:
    """One detector's rows in order. A lone row holds for the whole mission, so its days may be irregular."""
    offsets: dict[float, tuple[float, float]] = {}
    for line, first, in_scan, cross_scan in rows:
        if first is None and len({row[1:] for row in rows}) > 1:
            raise ZododaskError(
                f"{path}, line {line}: detector {label} has several rows, so each needs days such as "
                "89345-90260."
            )
        if offsets.setdefault(first or 0.0, (in_scan, cross_scan)) != (in_scan, cross_scan):
            raise ZododaskError(f"{path}, line {line}: detector {label} has two rows for the same days.")
    return sorted((first, *offset) for first, offset in offsets.items())


def _text(path: PathLike) -> str:
    try:
        return read_text(path, max_bytes=MAX_BEAM_TABLE_BYTES)
    except ZododaskError:
        # The rows are ASCII, so a heading in an unknown code page does not matter.
        return read_text(path, "latin-1", MAX_BEAM_TABLE_BYTES)


def _words(line: str) -> list[str]:
    line = re.sub(r"(?<=\d{5})\s*[-–]\s*(?=\d{5})", "-", line.replace('"', " ").replace("−", "-"))
    # A comma parts columns where the numbers have points, and is the decimal mark elsewhere.
    return re.split(r"[\s;|]+", (line.replace(",", " " if "." in line else ".")).strip(" \t;|\xa0"))


def _row(line: int, words: list[str]) -> _Row:
    """Raises ValueError unless the words after a detector are its days, in any form or none, and offsets."""
    count = int(bool(words) and not _OFFSET.fullmatch(words[0]))
    while count < len(words) and _MORE_DAYS.fullmatch(words[count]):
        count += 1
    in_scan, cross_scan = map(float, words[count : count + 2])
    for offset in (in_scan, cross_scan):
        if offset and not SMALLEST_OFFSET_ARCMIN < abs(offset) < LARGEST_OFFSET_ARCMIN:
            raise ValueError
    return _Row(line, _first_day(" ".join(words[:count])), in_scan * ARCMINUTE, cross_scan * ARCMINUTE)


def _first_day(days: str) -> float | None:
    if days and not re.search(r"\d", days):
        return 0.0  # a word or a dash stands for the whole mission
    try:
        return float(day_range(days)[0])
    except ZododaskError:
        return None

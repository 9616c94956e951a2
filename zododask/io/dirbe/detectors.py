"""What the DIRBE formats share: the detectors, the sentinel, and the beam table."""

import math
import re

from zododask.data.store.header import Stream
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.text import read_text
from zododask.io.day_numbers import day_range
from zododask.model.instrument.bands import DIRBE_BANDS

# This value and all below it mark bad data.
SENTINEL = -16375.0

# The archive's label of each detector, in the archive's order. Bands 1 to 3 have two polarised channels.
DETECTORS: dict[str, Stream] = {
    f"{number}{letter}": (band, letter or "A")
    for number, band in enumerate(DIRBE_BANDS, start=1)
    for letter in (("A", "B", "C") if number <= 3 else ("",))
}

ARCMINUTE = math.radians(1 / 60)
LARGEST_OFFSET_ARCMIN = 60
MAX_BEAM_TABLE_BYTES = 1_000_000

BeamOffsets = dict[Stream, list[tuple[float, float, float]]]


def read_beam_offsets(path: PathLike) -> BeamOffsets:
    """Rows of (first MJD, in-scan, cross-scan in radians) by stream, from the archive's beam table.

    A row holds a detector, its range of days, and the two offsets in arcminutes. Other lines are ignored.
    """
    offsets: BeamOffsets = {stream: [] for stream in DETECTORS.values()}
    for number, line in enumerate(_text(path).split("\n"), start=1):
        words = _words(line)
        stream = DETECTORS.get(words[0].upper().lstrip("0"))
        if stream is None or not any(re.search(r"\d", word) for word in words[1:3]):
            continue
        try:
            row = _row(words)
        except (ValueError, IndexError):
            if len(words) > 1 and not re.match(r"\d{5}", words[1]):
                continue  # a line of the heading that begins with a number
            raise ZododaskError(
                f"{path}, line {number}: expected a detector, days such as 89345-90260, and two offsets of "
                f"less than {LARGEST_OFFSET_ARCMIN} arcminutes; found {line.strip()!r}."
            ) from None
        if any(row[0] == earlier[0] and row != earlier for earlier in offsets[stream]):
            raise ZododaskError(f"{path}, line {number}: detector {words[0]} has two rows for the same days.")
        offsets[stream].append(row)
    if missing := [label for label, stream in DETECTORS.items() if not offsets[stream]]:
        raise ZododaskError(
            f"{path}: has no row for detector {', '.join(missing)}. "
            "Is this the whole of DIRBE_BEAM_CHARACTERISTICS_P3B.ASC?"
        )
    return {stream: sorted(set(rows)) for stream, rows in offsets.items()}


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


def _row(words: list[str]) -> tuple[float, float, float]:
    # A row whose days are words or dashes holds for the whole mission.
    first = day_range(words[1])[0] if re.search(r"\d", words[1]) else 0
    in_scan, cross_scan = float(words[2]), float(words[3])
    if not (abs(in_scan) < LARGEST_OFFSET_ARCMIN and abs(cross_scan) < LARGEST_OFFSET_ARCMIN):
        raise ValueError
    return float(first), in_scan * ARCMINUTE, cross_scan * ARCMINUTE

"""The small text tables that describe an instrument: a response, a trajectory."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.text import read_text

MAX_TABLE_BYTES = 50_000_000
_NUMERIC_START = re.compile(r"[+\-−]?[.,]?\d")
_UNITS_ROW = re.compile(r"(?:[(\[]?(?:[kcmnuμ]?m|au|[gt]hz|utc|days?|%|-)?[)\]]? )+", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[_/ ]([^_/ ]+))?")


@dataclass(frozen=True)
class SmallTable:
    """Rows of text cells, with their line numbers. `header` is empty when the file has none."""

    path: PathLike
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def numbers(self, column: int) -> np.ndarray:
        values = np.array([_number(row[column]) for row in self.rows])
        for bad in np.flatnonzero(~np.isfinite(values))[:1]:
            name = self.header[column] if self.header else f"column {column + 1}"
            raise ZododaskError(
                f"{self.path}, line {self.lines[bad]}: {name} is {self.rows[bad][column]!r}, not a number."
            )
        return values


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """("x", "km") from "X (km)", "x [km]" or "x_km"; the unit is None when there is none."""
    match = _NAME_AND_UNIT.fullmatch(heading)
    assert match is not None
    return match[1].lower(), match[2] or match[3]


def _number(cell: str) -> float:
    try:
        return float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        return math.nan


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # A unit in brackets stays with its name, and a time of day with its date.
        line = re.sub(r"(\d{4}-\d\d-\d\d) +(?=\d\d?:)", r"\1T", re.sub(r"\s+(?=[(\[])", "", line))
        return line.split()
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(line: str) -> str | None:
    if re.fullmatch(r"\s*(?:[-+]?\d+,\d+(?:[eE][-+]?\d+)?\s+)+[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?\s*", line):
        return None  # decimal commas, between spaces
    return next((mark for mark in ";\t|," if mark in line.strip()), None)


def read_small_table(path: PathLike) -> SmallTable:
    """Read columns split by commas, semicolons, tabs or spaces, past titles, comments and empty rows."""
    text = unicodedata.normalize("NFKC", read_text(path, max_bytes=MAX_TABLE_BYTES))
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if any(map(str.isalnum, line))]
    data = [(n, line) for n, line in numbered if _NUMERIC_START.search(line) and not _is_comment(line)]
    if not data:
        raise ZododaskError(f"{path}: has no rows of numbers.")
    delimiter = _delimiter(data[len(data) // 2][1])
    above: list[list[str]] = []
    rows: list[list[str]] = []
    lines: list[int] = []
    for number, line in numbered:
        try:
            cells = _cells(line.lstrip("#%! ") if _is_comment(line) else line.split(" #")[0], delimiter)
        except csv.Error as error:
            raise ZododaskError(f"{path}, line {number}: {error}.") from None
        if rows and _is_comment(line):
            continue
        if not rows and (_is_comment(line) or not _is_data(cells)):
            above.append(cells)
        elif cells not in above:  # joined files repeat their header
            if rows and len(cells) != len(rows[0]):
                raise ZododaskError(
                    f"{path}, line {number}: has {len(cells)} columns; line {lines[0]} has {len(rows[0])}."
                )
            rows.append(cells)
            lines.append(number)
    if not rows:
        raise ZododaskError(f"{path}: has no rows of numbers.")
    return SmallTable(path, _header([cells for cells in above if len(cells) == len(rows[0])]), rows, lines)


def _header(candidates: list[list[str]]) -> list[str]:
    """The last line above the numbers, or the last two when the second holds the units of the first."""
    if len(candidates) > 1 and _UNITS_ROW.fullmatch(" ".join(candidates[-1]) + " "):
        names, units = candidates[-2], (unit.strip("()[]-") for unit in candidates[-1])
        return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    return candidates[-1] if candidates else []


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "!"))


def _is_data(cells: list[str]) -> bool:
    """Half numbers is enough: a first row with a bad cell must be refused, not taken for the header."""
    numeric = sum(math.isfinite(_number(cell)) for cell in cells)
    return 2 * numeric >= len(cells) > 0 and not cells[0].startswith(("(", "["))

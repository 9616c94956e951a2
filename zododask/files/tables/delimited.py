"""Delimited text: find the header under any title or comments, and the separator that goes with it."""

import csv
import io
import re
from collections.abc import Callable, Iterator

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.names import ANGLE_KEYS, TIME_KEYS, key_of
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable, check_rows

MAX_LINES_ABOVE_HEADER = 1000

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
# Between spaces, a quoted text, a date with its time, and a name with its unit are each one cell.
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\d{4}-\d\d-\d\d \d\d?:\d\d\S*|\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_RULE = re.compile(r"[-=:+\s]*")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")


def parse_delimited(text: str, path: str, options: TableOptions) -> RawTable:
    """The cells of a table, as text. Comments and rows without a value are left out."""
    if not text.strip():
        raise ZododaskError(f"{path}: the file is empty.")
    check_rows(text.count("\n"), path)
    role_of = _role_finder(options)
    top = text.split("\n", MAX_LINES_ABOVE_HEADER)[:MAX_LINES_ABOVE_HEADER]
    header, separator, names = _find_header(top, role_of, path)
    body = text[sum(len(line) + 1 for line in top[: header + 1]) :]
    if role_of(names[0]):
        # A time or an angle never starts with "#"; a name may, as in "#12".
        body = re.sub(rf"(?m)^ *(?!{_SPREADSHEET_ERROR.pattern})#.*", "", body)
    rows, lines = [], []
    for line, cells in _records(body, separator, path, header + 2):
        joined = "".join(cells).strip()
        if not joined or ("---" in joined and _RULE.fullmatch(joined)) or _is_comment(cells, len(names)):
            continue
        if len(cells) != len(names):
            cells = _padded_row(cells, names, separator, f"{path}, line {line}")
        rows.append(cells)
        lines.append(line)
    cells_by_row = np.array(rows, dtype=object).reshape(len(rows), len(names))
    units = [""] * len(names)
    if rows and _is_units_row([cell for cell, name in zip(rows[0], names, strict=True) if role_of(name)]):
        units, cells_by_row, lines = rows[0], cells_by_row[1:], lines[1:]
    columns = [Column(*column) for column in zip(names, cells_by_row.T, units, strict=True)]
    columns = [column for column in columns if column.name or "".join(column.values).strip()]
    return RawTable(path, columns, np.array(lines, dtype=int))


def _role_finder(options: TableOptions) -> Callable[[str], str | None]:
    roles = dict.fromkeys(TIME_KEYS, "time")
    for longitudes, latitudes in ANGLE_KEYS.values():
        roles |= dict.fromkeys(longitudes, "lon") | dict.fromkeys(latitudes, "lat")
    chosen = {"time": options.time_column, "lon": options.lon_column, "lat": options.lat_column}
    roles |= {key_of(name): role for role, name in chosen.items() if name}
    return lambda name: roles.get(key_of(name))


def _find_header(
    top: list[str], role_of: Callable[[str], str | None], path: str
) -> tuple[int, str, list[str]]:
    """The line and separator that name the most of time, longitude and latitude, and all the names."""
    best, best_rank = None, (0, False, False)
    for number, line in enumerate(top):
        if len(line) > 100_000 or not re.search(r"[^\W\d_]", line):
            continue
        commented = line.lstrip().startswith("#")
        for separator in _SEPARATORS:
            ((_, cells),) = _records(line.strip(" ").lstrip("#") or " ", separator, path, number + 1, False)
            roles = {role_of(cell) for cell in cells} - {None}
            # A title can have the same words as the header, but only with spaces between them.
            rank = (len(roles), not commented, separator != _SPACES)
            later_comment = commented and rank == best_rank and best is not None and best[0] < number
            if roles and (rank > best_rank or later_comment):
                best, best_rank = (number, separator, [cell.strip() for cell in cells]), rank
        if best_rank == (3, True, True):
            break
    if best is None:
        first = next((line for line in top if line.strip()), "")
        raise ZododaskError(
            f"{path}: found no header with time, and ra/dec, l/b or ecliptic_lon/ecliptic_lat; the file "
            f"begins {first[:60]!r}. Add one, or "
            "name the columns (time_column=..., lon_column=..., lat_column=...)."
        )
    return best


def _records(
    text: str, separator: str, path: str, first_line: int, whole_file: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each record's line number and cells."""
    if separator == _SPACES:
        for number, line in enumerate(text.split("\n"), first_line):
            yield number, [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
        return
    # A quote that is never closed would swallow the rows below it; an added last line detects that.
    end = "\n\x04" if whole_file else ""
    reader = csv.reader(io.StringIO(text + end), delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            if end and cells and cells[-1].endswith("\x04"):
                if cells != ["\x04"]:
                    raise csv.Error("a quotation mark is never closed")
                return
            yield number, cells
            number = first_line + reader.line_num
    except csv.Error as error:
        raise ZododaskError(f"{path}, line {number}: {error}. Check the quotes on that line.") from None


def _is_comment(cells: list[str], width: int) -> bool:
    first = cells[0].lstrip()
    return first.startswith("#") and (len(cells) != width or first.startswith("# "))


def _padded_row(cells: list[str], names: list[str], separator: str, place: str) -> list[str]:
    """A row of the header's width. Only empty cells at the end may be left off or added."""
    too_many = "".join(cells[len(names) :]).strip()
    if too_many or (separator == _SPACES and len(cells) < len(names)):
        advice = "Put quotes around a value that holds the separator, such as a number with a decimal comma."
        raise ZododaskError(f"{place}: has {len(cells)} values, but the header has {len(names)}. {advice}")
    return (cells + [""] * len(names))[: len(names)]


def _is_units_row(cells: list[str]) -> bool:
    """Whether the time and angle cells of the first row hold units and no values."""
    text = re.sub(r"(?i)j2000|8601", "", " ".join(cells))
    names_a_unit = re.search(r"(?i)deg|°|rad|h|jd|utc?|iso|-|yy", text)
    return names_a_unit is not None and not re.search(r"\d", text)

"""Delimited text as people save it: find the header under any title or comments, and its separator."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import mode

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.names import Wanted
from zododask.files.tables.numbers import clean_text, parse_number
from zododask.files.tables.raw import Column, RawTable, TableSource

MAX_LINES_ABOVE_HEADER = 1000

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
# Between spaces, a quoted text, a date with its time, and a name with its unit are each one cell.
_SPACED_CELL = re.compile(
    r'"((?:[^"]|"")*)"|(\d{4}-\w+-\d\d +\d\d?:\d\d\S*|[^\s(\[]\S*\s+[(\[][^)\]]*[)\]]|\S+)'
)
_RULE = re.compile(r"[-=:+*\s]*")
_COMMENT = re.compile(r"(?m)^ *(?!#[A-Z/0]+[!?]|#N/A)[#%!].*")  # but not a spreadsheet's error
_TOTALS = re.compile(r"\s*((grand )?totals?|sum):?\s*", re.I)
_STATEMENT = re.compile(r"[#%!\s]*([A-Za-z][\w -]*?)\s*[:=]\s*'?(.*?)['\s,;]*(?: [/{].*)?")
_UNIT = re.compile(
    r"(?im)deg|°|rad|arc|\bh(rs?|ours?|ms|h)?\b|jd|utc?\b|tdb|iso|yy|day| since "
    r"|^\W*(-|%|au|[kcmnuµμ]?m|.?hz|å|aa)\W*$|angst|micro"
)


def delimited_source(path: str, texts: Callable[[], Iterator[str]], wanted: Wanted) -> TableSource:
    """`texts` yields the file's text in runs of whole rows. Comments and empty rows are left out."""
    top = next(texts()).split("\n", MAX_LINES_ABOVE_HEADER)[:MAX_LINES_ABOVE_HEADER]
    above, separator, names = (_named_header if wanted.header else _header_above_numbers)(top, wanted, path)
    matches = filter(None, (_STATEMENT.fullmatch(line[:500]) for line in top[:above]))
    meta = {match[1].upper(): match[2] for match in matches}
    # A time or an angle never starts with "#"; a name may, as in "#12".
    starts_with_value = not wanted.header or bool(wanted.named_in(names[:1]))

    def rows_of(text: str, first_line: int) -> tuple[np.ndarray, np.ndarray]:
        if first_line == 1:
            text, first_line = "".join(text.split("\n", above)[above:]), above + 1
        if (plain := _plain_rows(text, separator, names)) is not None:
            return plain, first_line + np.arange(len(plain))
        rows, lines = [], []
        text = _COMMENT.sub("", text) if starts_with_value else text
        for line, cells in _records(text, separator, first_line):
            if isinstance(cells, str):
                raise ZododaskError(f"{path}, line {line}: {cells}. Check the quotes on that line.")
            joined = "".join(cells).strip()
            if not joined or (len(joined) > 2 and joined[0] in "-=:+*" and _RULE.fullmatch(joined)):
                continue
            if cells != names and not (joined[0] == "#" and _is_comment(cells, len(names))):
                is_whole = len(cells) == len(names)
                rows.append(cells if is_whole else _padded(cells, names, separator, path, line))
                lines.append(line)
        return np.array(rows, dtype=object).reshape(len(rows), len(names)), np.array(lines, dtype=int)

    cells, _ = rows_of(next(texts()), 1)
    of_values = [k for k, name in enumerate(names) if not wanted.header or wanted.named_in([name])]
    has_units = len(cells) > 0 and _is_units_row(cells[0, of_values])
    units = cells[0] if has_units else [""] * len(names)
    kept = [k for k, name in enumerate(names) if name or "".join(cells[:, k]).strip()]

    def piece(text: str, first_line: int, is_last: bool) -> RawTable:
        cells, lines = (part[has_units and first_line == 1 :] for part in rows_of(text, first_line))
        for row in np.nonzero(np.strings.strip(np.delete(cells, kept, 1).astype(str)))[0][:1]:
            raise ZododaskError(f"{path}, line {lines[row]}: has a value in a column that has no name.")
        table = RawTable(path, [Column(names[k], cells[:, k], units[k], meta) for k in kept], lines)
        # If the row above has the word too, it is a value of the user's and not a label.
        labelled = [any(map(_TOTALS.fullmatch, row)) for row in cells[-2:]]
        has_totals = labelled == [False, True] or (labelled == [True] and first_line > 1)
        return replace(table, has_totals=is_last and has_totals)

    def loaders() -> Iterator[Callable[[], RawTable]]:
        runs, first_line = texts(), 1
        text = next(runs)
        while text:
            following = next(runs, "")
            yield partial(piece, text, first_line, not following)
            text, first_line = following, first_line + text.count("\n")

    return TableSource(path, loaders)


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line that may be a header, even if it is a comment."""
    line = line.strip(" ")
    line = line.lstrip("#%!") if _COMMENT.match(line) else line
    _, cells = next(_records(line[:100_000] or " ", separator, 0, closed=False))
    return [] if isinstance(cells, str) else [cell.strip() for cell in cells]


def _named_header(top: list[str], wanted: Wanted, path: str) -> tuple[int, str, list[str]]:
    """The number, separator and cells of the line that names the most of what is wanted."""
    best: tuple[int, str, list[str]] | None = None
    best_rank = (0, False, False)
    for number, line in enumerate(top, 1):
        is_bare = not _COMMENT.match(line)
        for separator in _SEPARATORS if re.search(r"[^\W\d_]", line) else ():
            cells = _cells(line, separator)
            # A title can have the same words as the header, but only with spaces between them.
            rank = (len(wanted.named_in(cells)), is_bare, separator != _SPACES)
            if rank[0] and (
                rank > best_rank or (best and rank == best_rank and not is_bare and best[0] < number)
            ):
                best, best_rank = (number, separator, cells), rank
        if best_rank == (len(wanted.roles), True, True):
            break
    if best is None:
        first = next((line for line in top if line.strip()), "")
        raise ZododaskError(
            f"{path}: the file begins {first[:60]!r}, and has no header with {wanted.header}."
        )
    return best


def _header_above_numbers(top: list[str], wanted: Wanted, path: str) -> tuple[int, str, list[str]]:
    """The same for a table of numbers, whose header is known by its place and its width, or is missing."""

    def numbers_in(cells: list[str]) -> int:
        return sum(parse_number(clean_text(cell)) is not None for cell in cells)

    def is_named(cells: list[str]) -> bool:
        return bool(wanted.named_in(cells)) or "".join(cells).startswith(("(", "["))

    def share(separator: str) -> float:
        rows = (_cells(line, separator) for line in [line for line in bare if line.strip()][-50:])
        return sum(numbers_in(cells) / len(cells) for cells in rows if cells[1:])

    bare = ["" if _COMMENT.match(line) else line for line in top]
    separator = max(_SEPARATORS, key=share)
    rows = [_cells(line, separator) for line in bare]
    counts = [0 if is_named(cells) else numbers_in(cells) for cells in rows]
    if not any(counts):
        raise ZododaskError(f"{path}: has no rows of numbers.")
    full = [n for n, count in enumerate(counts) if count >= min(max(counts), 2)]
    width = mode(len(rows[n]) for n in full)
    first = next(n for n in full if len(rows[n]) == width or all(counts[n : full[-1]]))
    # A first row with a bad cell must be refused, and not taken for the header.
    while first and counts[first - 1] and (len(rows[first - 1]) == width or counts[first - 1] > 1):
        first -= 1
    names = [str(k + 1) for k in range(width)]
    for cells in (_cells(line, separator) for line in top[:first]):
        # A line of another width is a title, unless only empty cells make the difference.
        if not any(cells) or any(cells[width:]) or any(rows[first][len(cells) :]):
            continue
        cells = (cells + [""] * width)[:width]
        if is_named(names) and _is_units_row(cells) and not wanted.named_in(cells):
            units = (unit.strip("()[]-") for unit in cells)
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
        elif is_named(cells) or not is_named(names):
            names = cells
    return first, separator, names


def _plain_rows(text: str, separator: str, names: list[str]) -> np.ndarray | None:
    """The cells, several times as fast, if the text is nothing but full rows with no quotes."""
    lines = text.removesuffix("\n").split("\n")
    marks = ('"', "#", "%", "!", "\n ", f"{separator} ", separator.join(names))
    if separator == _SPACES or text.startswith(" ") or any(mark in text for mark in marks):
        return None
    has_no_value = re.search(r"\n[^\d\n]*\n", "\n".join(["", *lines, ""]))
    if has_no_value or {line.count(separator) for line in lines} != {len(names) - 1}:
        return None
    return np.array(separator.join(lines).split(separator), dtype=object).reshape(len(lines), -1)


def _records(
    text: str, separator: str, first_line: int, closed: bool = True
) -> Iterator[tuple[int, list[str] | str]]:
    """Each record's line number, and its cells or else what is wrong with it."""
    if separator == _SPACES:
        for number, line in enumerate(text.split("\n"), first_line):
            yield number, [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
        return
    # A quote that is never closed would swallow the rows below it; an added last line detects that.
    reader = csv.reader(io.StringIO(text + "\n\x04" * closed), delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\x04"):
                cells = [] if cells == ["\x04"] else "a quotation mark is never closed"  # type: ignore[assignment]
            yield number, cells
            number = first_line + reader.line_num
    except csv.Error as error:
        yield number, str(error)


def _is_comment(cells: list[str], width: int) -> bool:
    first = cells[0].lstrip()
    return first.startswith("#") and (len(cells) != width or first.startswith("# "))


def _padded(cells: list[str], names: list[str], separator: str, path: str, line: int) -> list[str]:
    """A row of the header's width. Only empty cells at the end may be left off or added."""
    if "".join(cells[len(names) :]).strip() or (separator == _SPACES and len(cells) < len(names)):
        raise ZododaskError(
            f"{path}, line {line}: has {len(cells)} values, but the table has {len(names)} columns. "
            "Put quotes around a value that holds the separator, such as a number with a decimal comma."
        )
    return (cells + [""] * len(names))[: len(names)]


def _is_units_row(cells: "list[str] | np.ndarray") -> bool:
    """Whether cells that would hold values name a unit, and hold no value."""
    text = re.sub(r"(?i)[jb](2000|1950)|8601|(?<= since ).*|jd ?- ?\d+|cm\^?-1|1/cm", "-", "\n".join(cells))
    return _UNIT.search(text) is not None and not re.search(r"\d", text)

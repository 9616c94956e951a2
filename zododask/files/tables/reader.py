"""Recognise a table's format by its content, and read it in pieces or whole."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.content import existing_file, is_fits, is_hdf5, read_start
from zododask.files.outputs import PathLike
from zododask.files.tables import horizons, libraries, raw
from zododask.files.tables.delimited import MAX_LINES_ABOVE_HEADER, delimited_source
from zododask.files.tables.names import Wanted
from zododask.files.tables.raw import RawTable, TableSource
from zododask.files.text import MAX_TEXT_BYTES, check_size, open_text, read_text, text_encoding

MAX_SMALL_BYTES = 50_000_000
_LONGEST_LINE = 10_000_000

# The headers of the text formats that astropy reads.
_HEADERS = {
    "ecsv": re.compile(r"\s*# %ECSV.*\n(\s*#.*\n)*\s*.*\n?"),
    # Markdown has bars too, but in every row.
    "ipac": re.compile(
        r"(\s*\\.*\n)*\s*(?=.*\n\|\s*(double|char|int|long|real|float)\s*\||(\|.*\n)+ [^|\n]+\n)(\|.*\n)+"
    ),
    "cds": re.compile(r"(?s)(.*?\n)?Byte-by-byte Description of file.*\n-{20,} *\n"),
}


def open_table(path: PathLike | RawTable, wanted: Wanted, encoding: str | None = None) -> TableSource:
    """A file, or a table that is in memory already, as pieces."""
    if isinstance(path, RawTable):
        return _whole(path)
    return _open(str(existing_file(path)), wanted, encoding)


def read_table(
    path: PathLike, wanted: Wanted, encoding: str | None = None, max_bytes: int = MAX_SMALL_BYTES
) -> RawTable:
    """All of a table that is not written again, less a row of totals and remarks at the ends of lines."""
    check_size(path, max_bytes)
    pieces = list(_open(str(existing_file(path)), wanted, encoding, remarks=True).pieces())
    rows, first = slice(-1 if pieces[-1].has_totals else None), pieces[0]
    columns = [
        replace(same[0], values=_joined([column.values for column in same])[rows])
        for same in zip(*(piece.columns for piece in pieces), strict=True)
    ]
    lines = None if first.lines is None else np.concatenate([piece.lines for piece in pieces])[rows]  # type: ignore[misc]
    return RawTable(first.path, columns, lines)


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    from astropy.table import Table, vstack

    return vstack([Table([part]) for part in parts]).columns[0]


def _whole(table: RawTable) -> TableSource:
    return TableSource(table.path, lambda: iter([lambda: table]))


def _open(path: str, wanted: Wanted, given: str | None, remarks: bool = False) -> TableSource:
    start = read_start(path, 8)
    if is_fits(path):
        return libraries.fits_source(path, wanted)
    if start.startswith(b"PAR1"):
        return libraries.parquet_source(path)
    if is_hdf5(path):
        return libraries.hdf5_source(path, wanted)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ZododaskError(f"{path}: is a workbook or a zip archive. Save the table as CSV.")
    encoding = text_encoding(path, given)
    top = next(_runs_of_rows(path, encoding), "")
    if not top.strip():
        raise ZododaskError(f"{path}: the file is empty.")
    if re.match(r"\s*<(\?xml|!doctype|html|(\w+:)?votable)", top, re.I):
        if "VOTABLE" not in top[:10_000].upper():
            raise ZododaskError(
                f"{path}: is a web page or XML, but no VOTable. The download may have failed."
            )
        check_size(path, MAX_TEXT_BYTES)
        return _whole(libraries.read_votable(path, "".join(_runs_of_rows(path, encoding))))
    if horizons.is_horizons(top):
        check_size(path, MAX_TEXT_BYTES)
        text = horizons.as_csv("".join(_runs_of_rows(path, encoding)), path)
        return delimited_source(path, lambda: iter([text]), wanted)
    for form, pattern in _HEADERS.items():
        if header := pattern.match(top):
            return libraries.ascii_source(path, lambda: _runs_of_rows(path, encoding), form, header[0])
    readme = Path(path).with_name("ReadMe")
    if readme.is_file() and re.search(
        rf"Description of file:.*\b{re.escape(Path(path).name)}", read_text(readme)
    ):
        check_size(path, MAX_TEXT_BYTES)
        return _whole(libraries.read_described(path, str(readme)))
    remark = re.compile(r"(?m)(?<=[^\s,;#])[ \t]+#(?![A-Z/0]+[!?]|N/A)[^,;\t\n]*$" if remarks else "\\A")
    return delimited_source(
        path, lambda: (remark.sub("", run) for run in _runs_of_rows(path, encoding)), wanted
    )


def _runs_of_rows(path: str, encoding: str) -> Iterator[str]:
    """A file's text in pieces that end with a row, less any byte-order mark or Markdown fence."""
    with open_text(path, encoding) as stream:
        lines = iter(lambda: stream.readline(_LONGEST_LINE), "")
        text = "".join(islice(lines, 2 * MAX_LINES_ABOVE_HEADER)).lstrip("\ufeff")
        while text := text + stream.read(raw.PIECE_BYTES):
            text += (last := "" if text.endswith("\n") else next(lines, ""))
            if len(last) == _LONGEST_LINE:
                raise ZododaskError(
                    f"{path}: has a line of over {_LONGEST_LINE:,} characters; it is no table."
                )
            # A quoted cell may hold line ends.
            quotes, more = text.count('"'), islice(lines, 1000)
            while quotes % 2 and (line := next(more, "")):
                text, quotes = text + line, quotes + line.count('"')
            yield re.sub(r"(?m)^```.*", "", text) if "```" in text else text
            text = ""

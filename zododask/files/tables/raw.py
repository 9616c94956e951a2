"""A user's table before any column is interpreted."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from zododask.errors import ZododaskError

# A file is read in pieces of about this size, so that memory does not grow with its rows.
PIECE_BYTES = 2**21


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is an array, with NaN or an empty text where a cell is masked, or an astropy Time or SkyCoord.

    `meta` is what the file states, for this column or for all, under upper-case keys such as FITS has.
    """

    name: str
    values: Any
    unit: str = ""
    meta: Mapping[str, Any] = field(default_factory=dict)

    def stated(self, *keys: str) -> Any:
        """The value of the first of some keys that has one, or None."""
        return next((self.meta[key] for key in keys if str(self.meta.get(key, "")).strip()), None)


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table, or a piece of one that follows `start` rows.

    For delimited text, `lines` gives each row's line number, and `has_totals` says that the last row holds a
    spreadsheet's totals. Any other file has its astropy or Arrow table in `native`. `from_program` marks
    the arguments of a Python call, which no spreadsheet wrote.
    """

    path: str
    columns: list[Column]
    lines: np.ndarray | None = None
    native: Any = None
    has_totals: bool = False
    from_program: bool = False
    start: int = 0
    source: "TableSource | None" = None

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int) -> str:
        return f"row {self.start + row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def bad_column(self, column: Column, cause: str) -> ZododaskError:
        return ZododaskError(f"{self.path}, column {column.name!r}: {cause}")

    def bad_cell(self, column: Column, row: int, cause: str) -> ZododaskError:
        value = str(column.values[row]).strip()[:60]
        return ZododaskError(f"{self.path}, {self.place(row)}, column {column.name!r}: {value!r} {cause}")

    def refuse(self, column: Column, is_bad: np.ndarray, cause: str) -> None:
        """Raise an error for the first row that is bad, if any is."""
        if is_bad.any():
            raise self.bad_cell(column, int(is_bad.argmax()), cause)

    def search(self, name: str, find: Callable[[np.ndarray], Any]) -> Any:
        """What `find` finds in a column, here or in another piece. All pieces get the same answer."""
        found = self.source.found if self.source else {}
        if (name, find) not in found:
            others = self.source.pieces() if self.source else ()
            columns = (one for pieces in ([self], others) for piece in pieces for one in piece.columns)
            found[name, find] = next(filter(None, (find(c.values) for c in columns if c.name == name)), None)
        return found[name, find]


@dataclass(frozen=True, eq=False)
class TableSource:
    """A table that can be read again and again. `loaders` yields a function that parses each piece."""

    path: str
    loaders: Callable[[], Iterator[Callable[[], RawTable]]]
    fits_hdu: int | None = None
    found: dict[Any, Any] = field(default_factory=dict)

    def pieces(self, only: Container[int] | None = None) -> Iterator[RawTable]:
        """The pieces, or those with the numbers in `only`. A table with no rows has one piece."""
        start = 0
        for number, load in enumerate(self.loaders()):
            if only is None or number in only:
                yield (piece := replace(load(), start=start, source=self))
                start += len(piece)

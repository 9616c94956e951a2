"""A user's table before any column is interpreted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import ZododaskError

MAX_ROWS = 20_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `values` is an array (of str objects, in a text file), or an astropy Time or SkyCoord."""

    name: str
    values: Any
    unit: str = ""


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table as it was read.

    For a text file, `lines` gives each row's line number. For any other, `native` is the astropy or Arrow
    table, and `fits_hdu` the number of a FITS file's extension.
    """

    path: str
    columns: list[Column]
    lines: np.ndarray | None = None
    native: Any = None
    fits_hdu: int | None = None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def bad_cell(self, column: Column, row: int, cause: str) -> ZododaskError:
        value = str(column.values[row]).strip()[:60]
        return ZododaskError(f"{self.path}, {self.place(row)}, column {column.name!r}: {value!r} {cause}")


def check_rows(count: int, path: object) -> None:
    if count > MAX_ROWS:
        raise ZododaskError(f"{path}: has {count:,} rows; the limit is {MAX_ROWS:,}. Split it into several.")

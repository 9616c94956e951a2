"""A user's table before any column is interpreted, and the options that settle what it leaves open."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name

MAX_ROWS = 20_000_000

_CHOICES = {
    "frame": ("equatorial", "galactic", "ecliptic"),
    "angle_unit": ("deg", "rad"),
    "time_format": ("mjd", "jd", "unix", "excel", "year"),
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class TableOptions:
    """Each is needed only where a file is ambiguous, and the error then names it."""

    time_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    frame: str | None = None
    angle_unit: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown_name(name.replace("_", " "), getattr(self, name), choices)
        if (self.lon_column is None) != (self.lat_column is None):
            raise ZododaskError("Give --lon-column and --lat-column together.")


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is an array (of str objects, in a text file) or an astropy Time."""

    name: str
    values: Any
    unit: str = ""


@dataclass(frozen=True, eq=False)
class RawTable:
    """`lines` gives each row's line in a text file. `native` is the astropy or Arrow table of any other."""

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

"""The binary table of a DIRBE CIO file, whatever storage types its columns have."""

import math
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits

from zododask.errors import ZododaskError
from zododask.files.content import damaged, open_bytes
from zododask.files.fits import READ_ERRORS, check_whole, first_headers
from zododask.io.dirbe.detectors import DETECTORS
from zododask.io.parts import digest

PHOTOMETRY = {f"Phot{label:0>2}": stream for label, stream in DETECTORS.items()}
POINTING = ("Pixel_no", "PSubPos", "PSbSbPos")
VECTOR = "AttackV"
BIT_FIELDS = ("XSNoise", "OA_Flags")
COLUMNS = ("Time", *POINTING, *PHOTOMETRY, VECTOR, "RadZone", *BIT_FIELDS, "Moon2LOS", "Jup2LOS")
# Ten times a full day, which has 691,200 rows.
MAX_ROWS = 7_000_000


def is_cio(path: Path) -> bool:
    """Whether a FITS file is meant as a CIO file, even if it lacks a column."""
    primary, table, _ = first_headers(path)
    named = _column_names(table) & {name.lower() for name in COLUMNS}
    return str(primary.get("OBJECT", "")).strip().upper() == "DAILY-SKY" or len(named) > len(COLUMNS) / 2


def check_header(path: Path) -> None:
    """The checks that need no data."""
    check_whole(path)
    primary, table, _ = first_headers(path)
    if table is None or table.get("XTENSION") != "BINTABLE":
        raise damaged(path, "it has no binary table in extension 1")
    present = _column_names(table)
    if missing := [name for name in COLUMNS if name.lower() not in present]:
        raise ZododaskError(f"{path}: is not a whole DIRBE CIO file: it has no column {', '.join(missing)}.")
    if primary.get("PIXRESOL", 9) != 9:
        raise ZododaskError(
            f"{path}: PIXRESOL is {primary['PIXRESOL']}; a CIO file has pixels of resolution 9."
        )
    if table["NAXIS2"] > MAX_ROWS:
        raise ZododaskError(f"{path}: has {table['NAXIS2']:,} rows; the limit for one file is {MAX_ROWS:,}.")


def _column_names(table: fits.Header | None) -> set[str]:
    return {str(name).strip().lower() for name in table["TTYPE*"].values()} if table else set()


class CioTable:
    """One file, in memory. `digest` is the same for a file and its gzipped copy."""

    def __init__(self, path: Path) -> None:
        self.path = path
        check_header(path)
        try:
            with open_bytes(path) as file, warnings.catch_warnings(action="ignore"):
                self._bytes = file.read()
                self._rows = fits.HDUList.fromstring(self._bytes)[1].data
        except READ_ERRORS as error:
            raise damaged(path, f"its table cannot be read ({error})") from None
        self._columns = {column.name.strip().lower(): column for column in self._rows.columns}
        for name in COLUMNS:
            self._check_type(name)

    def digest(self) -> str:
        return digest([self._bytes])

    def real(self, name: str, dtype: type = np.float64) -> np.ndarray:
        """A column with TSCAL and TZERO applied, and NaN for TNULL."""
        column = self._columns[name.lower()]
        stored = self._field(name)
        values: np.ndarray = stored.astype(dtype)
        if column.null not in (None, ""):
            values[stored == column.null * (column.bscale or 1) + (column.bzero or 0)] = np.nan
        return values

    def unsigned(self, name: str, bits: int) -> np.ndarray:
        """The low `bits` of a column of integers or of FITS bits, whether or not it was stored as signed."""
        if str(self._columns[name.lower()].format).endswith("X"):
            flags = self._rows[self._columns[name.lower()].name]
            return flags @ (1 << np.arange(flags.shape[1])[::-1])
        with np.errstate(invalid="ignore"):
            return self._field(name).astype(np.int64) & ((1 << bits) - 1)

    def _field(self, name: str) -> np.ndarray:
        values = np.asarray(self._rows[self._columns[name.lower()].name])
        return values.reshape((len(values), 3) if name == VECTOR else len(values))

    def _check_type(self, name: str) -> None:
        column, width = self._columns[name.lower()], 3 if name == VECTOR else 1
        stored = self._rows.dtype[column.name]
        numbers = stored.base.kind in "fiu" and math.prod(stored.shape) == width
        if not (name in BIT_FIELDS if str(column.format).endswith("X") else numbers):
            raise ZododaskError(
                f"{self.path}: column {name} should hold {width} number{'s' * (width > 1)} a row, "
                f"but has the FITS format {column.format}."
            )

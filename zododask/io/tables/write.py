"""Write a user's table again, with columns added after the user's own."""

import contextlib
import csv
import gzip
import re
import warnings
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from astropy.table import MaskedColumn, Table
from astropy.utils.exceptions import AstropyWarning

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output
from zododask.files.tables.fits_columns import extended_fits
from zododask.files.tables.raw import Column
from zododask.io.tables.table import PointingTable

_FORMATS = {
    **dict.fromkeys([".csv", ".txt", ".dat", ".tsv"], "text"),
    **dict.fromkeys([".fits", ".fit"], "fits"),
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    ".ecsv": "ecsv",
}
_COMMA_NUMBER = re.compile(r"\s*([+-]?\d+(,\d+)?([eE][+-]?\d+)?)?\s*")
# Not "007" nor a 20-digit name: as numbers they would lose something.
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,17}|[1-8]\d{18})")
_FLOAT = re.compile(r"[+-]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][+-]?\d+)?|nan|NaN")


def output_format(path: PathLike) -> str:
    """The format that a file's ending asks for."""
    name = Path(path).name.lower()
    form = _FORMATS.get(Path(name.removesuffix(".gz")).suffix)
    if form is None or (name.endswith(".gz") and form not in ("text", "fits")):
        raise ZododaskError(
            f"{path}: the ending must be .csv, .tsv, .ecsv, .fits, .parquet, .csv.gz or .fits.gz."
        )
    return form


def write_table(path: PathLike, table: PointingTable, added: list[Column], overwrite: bool = False) -> None:
    form = output_format(path)
    with atomic_output(path, overwrite) as partial:
        if form == "text":
            name = partial.name.lower()
            opener: Any = gzip.open if name.endswith(".gz") else open
            with opener(partial, "wt", encoding="utf-8", newline="") as stream:
                write_csv(stream, table, added, "\t" if name.removesuffix(".gz").endswith(".tsv") else ",")
        elif form == "fits" and table.raw.fits_hdu is not None:
            with (gzip.open if partial.suffix.lower() == ".gz" else open)(partial, "wb") as binary:
                binary.write(extended_fits(table.raw.path, table.raw.fits_hdu, added))
        elif form == "parquet" and not _from_astropy(table):
            _write_parquet(partial, table, added)
        else:
            with _convertible(path):
                _as_astropy(table, added).write(partial, format="ascii.ecsv" if form == "ecsv" else form)


def write_csv(stream: TextIO, table: PointingTable, added: list[Column], separator: str = ",") -> None:
    """Standard CSV. The cells of a text table keep their spelling, but for decimal commas."""
    if _from_astropy(table):
        with _convertible("CSV"):
            _as_astropy(table, added).write(stream, format="ascii.csv", delimiter=separator, comment=False)
        return
    own = _text_columns(table) if table.raw.native is None else _arrow_columns(table)
    texts = [["" if value != value else f"{value:.8g}" for value in one.values.tolist()] for one in added]
    writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
    writer.writerow([column.name for column in own + added])
    if any(column.unit.strip(" -") for column in own):
        writer.writerow([column.unit for column in own + added])
    writer.writerows(zip(*(column.values for column in own), *texts, strict=True))


@contextlib.contextmanager
def _convertible(target: PathLike) -> Any:
    try:
        with warnings.catch_warnings(action="ignore", category=AstropyWarning):
            yield
    except (ValueError, TypeError) as error:
        cause = (
            "FITS holds only ASCII text" if isinstance(error, UnicodeError) else str(error).splitlines()[0]
        )
        raise ZododaskError(
            f"{target}: cannot hold this table ({cause}). Write the input's format."
        ) from None


def _from_astropy(table: PointingTable) -> bool:
    return hasattr(table.raw.native, "colnames")


def _text_columns(table: PointingTable) -> list[Column]:
    def with_points(column: Column) -> Column:
        if table.decimal != "," or not all(map(_COMMA_NUMBER.fullmatch, column.values)):
            return column
        return Column(column.name, [cell.replace(",", ".") for cell in column.values], column.unit)

    return [with_points(column) for column in table.raw.columns]


def _arrow_columns(table: PointingTable) -> list[Column]:
    native = table.raw.native
    return [Column(name, cells.to_pylist()) for name, cells in zip(native.column_names, native, strict=True)]


def _typed(cells: Any) -> np.ma.MaskedArray:
    """Text cells as integers or floats where that loses nothing."""
    stripped = [cell.strip() for cell in cells]
    for pattern, kind in ((_INTEGER, int), (_FLOAT, float)):
        if all(pattern.fullmatch(cell) for cell in stripped if cell):
            return np.ma.array([kind(cell or 0) for cell in stripped], mask=[not cell for cell in stripped])
    return np.ma.array(list(cells), dtype=str)


def _as_astropy(table: PointingTable, added: list[Column]) -> Any:
    if _from_astropy(table):
        result = table.raw.native.copy(copy_data=False)
    elif table.raw.native is not None:
        result = Table.from_pandas(table.raw.native.to_pandas(ignore_metadata=True))
    else:
        own = [
            MaskedColumn(_typed(one.values), name=one.name or None, unit=one.unit.strip(" -") or None)
            for one in _text_columns(table)
        ]
        result = Table(own)
    for column in added:
        result[column.name] = column.values
        result[column.name].unit = column.unit
    return result


def _write_parquet(path: Path, table: PointingTable, added: list[Column]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    result = table.raw.native
    if result is None:
        result = pa.table([pa.array(_typed(one.values)) for one in _text_columns(table)], table.raw.names)
    for column in added:
        field = pa.field(column.name, pa.float64(), metadata={"unit": column.unit})
        result = result.append_column(field, pa.array(column.values, pa.float64()))
    pq.write_table(result, path)

"""Recognise a table's format by its content, and load it."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.utils.exceptions import AstropyWarning

from zododask.errors import ZododaskError
from zododask.files.content import damaged, existing_file, is_fits, read_start
from zododask.files.fits import open_fits
from zododask.files.tables.delimited import parse_delimited
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable, check_rows
from zododask.files.text import read_text

_TIME_SCALES = ("UTC", "TAI", "TT", "TDB")


def read_raw(path: Any, options: TableOptions) -> RawTable:
    """Load a file, or take an astropy Table as it is."""
    if hasattr(path, "colnames"):
        return RawTable("the table", _astropy_columns(path), native=path)
    name = str(existing_file(path))
    if is_fits(name):
        return _read_fits(name)
    start = read_start(name, 4)
    if start.startswith(b"PAR1"):
        return _read_parquet(name)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ZododaskError(f"{name}: is a workbook or a zip archive. Save the table as CSV.")
    text = read_text(name, options.encoding)
    if re.match(r"\s*# %ECSV", text):
        return _read_ecsv(name, text)
    if re.match(r"\s*<", text) and "<VOTABLE" in text[:4000].upper():
        return _read_archive_table(name, "votable", io.BytesIO(text.lstrip().encode()))
    if re.match(r"(\s*\\.*\n)*\s*\|.*\|\s*\n\|\s*(double|char|int|long|real|float)\s*\|", text):
        check_rows(text.count("\n"), name)
        return _read_archive_table(name, "ascii.ipac", text)
    return parse_delimited(text, name, options)


def _read_fits(path: str) -> RawTable:
    with open_fits(path) as hdus:
        tables = [n for n, hdu in enumerate(hdus) if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise ZododaskError(f"{path}: the FITS file holds no table, or is cut short.")
        check_rows(hdus[tables[0]].header["NAXIS2"], path)
        table = Table.read(hdus[tables[0]], unit_parse_strict="silent")
        # A column of times may have a time scale of its own.
        scales = {column.name: column.coord_type for column in hdus[tables[0]].columns if column.coord_type}
    columns = [
        replace(one, unit=f"{one.unit} {scales[one.name]}") if scales.get(one.name) in _TIME_SCALES else one
        for one in _astropy_columns(table)
    ]
    return RawTable(path, columns, native=table, fits_hdu=tables[0])


def _read_ecsv(path: str, text: str) -> RawTable:
    check_rows(text.count("\n"), path)
    try:
        with warnings.catch_warnings(action="ignore", category=AstropyWarning):
            table = Table.read(text.lstrip(), format="ascii.ecsv")
    except (ValueError, KeyError, TypeError) as error:
        raise ZododaskError(f"{path}: not valid ECSV: {str(error).splitlines()[0]}") from None
    return RawTable(path, _astropy_columns(table), native=table)


def _read_archive_table(path: str, form: str, content: Any) -> RawTable:
    """The formats in which archives answer a query. Columns of a VOTable go by their names."""
    options = {"use_names_over_ids": True, "table_id": 0} if form == "votable" else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(content, format=form, **options)
    except (ValueError, KeyError, TypeError, IndexError) as error:
        kind = "VOTable" if form == "votable" else "IPAC table"
        raise ZododaskError(f"{path}: not a valid {kind}: {str(error).splitlines()[0]}") from None
    check_rows(len(table), path)
    return RawTable(path, _astropy_columns(table), native=table)


def _read_parquet(path: str) -> RawTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            check_rows(file.metadata.num_rows, path)
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise damaged(path, f"it cannot be read as Parquet ({error})") from None
    if b"table_meta_yaml" in (table.schema.metadata or {}):
        # Written by astropy, which keeps units, times and coordinates in a form of its own.
        table = Table.read(path, format="parquet")
        return RawTable(path, _astropy_columns(table), native=table)
    columns = [
        Column(name, values.to_numpy()) for name, values in zip(table.column_names, table, strict=True)
    ]
    return RawTable(path, columns, native=table)


def _astropy_columns(table: Any) -> list[Column]:
    return [
        Column(name, values)
        if isinstance(values, SkyCoord | Time)
        else Column(name, _filled(values), str(getattr(values, "unit", None) or ""))
        for name, values in table.columns.items()
    ]


def _filled(column: Any) -> np.ndarray:
    """A plain array, with NaN or an empty text where the column is masked."""
    values, mask = np.asarray(column), getattr(column, "mask", False)
    values = np.strings.decode(values, "latin-1") if values.dtype.kind == "S" else values
    if values.dtype.kind not in "iufU" or not np.any(mask):
        return values
    return np.where(mask, "" if values.dtype.kind == "U" else np.nan, values)

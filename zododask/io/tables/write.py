"""Write a user's table again, a piece at a time, with columns added after the user's own."""

import contextlib
import csv
import gzip
import io
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.times import iso_date
from zododask.io.tables.pointings import Pointings, PointingTable
from zododask.io.tables.typed import TypedTable, text_columns

# Each piece of a table, with its new columns.
Pieces: TypeAlias = Iterable[tuple[Pointings, list[Column]]]

_FORMATS = {
    **dict.fromkeys([".csv", ".txt", ".dat", ".tsv"], "text"),
    **dict.fromkeys([".fits", ".fit"], "fits"),
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    ".ecsv": "ecsv",
}


def output_format(path: PathLike) -> str:
    """The format that a file's ending asks for."""
    name = Path(path).name.lower()
    form = _FORMATS.get(Path(name.removesuffix(".gz")).suffix)
    if form is None or (name.endswith(".gz") and form not in ("text", "fits")):
        raise ZododaskError(
            f"{path}: the ending must be .csv, .tsv, .ecsv, .fits, .parquet, .csv.gz or .fits.gz."
        )
    return form


def write_table(path: PathLike, table: PointingTable, pieces: Pieces, overwrite: bool = False) -> None:
    form = output_format(path)
    with atomic_output(path, overwrite) as partial:
        name = partial.name.lower()
        opener: Any = gzip.open if name.endswith(".gz") else open
        with opener(partial, "wb") as stream:
            if form == "text":
                stream.writelines(csv_bytes(table, pieces, "\t" if ".tsv" in Path(name).suffixes else ","))
            elif form == "parquet":
                _write_parquet(stream, TypedTable(table), pieces, path)
            else:
                stream.writelines((_fits_bytes if form == "fits" else _ecsv_bytes)(table, pieces, path))


def csv_bytes(table: PointingTable, pieces: Pieces, separator: str = ",") -> Iterator[bytes]:
    """Standard CSV. The cells of a text table keep their spelling, but for decimal commas."""
    for number, (piece, added) in enumerate(pieces):
        raw, text = piece.raw, io.StringIO()
        if hasattr(raw.native, "colnames"):
            result = _extended(raw.native, added)
            if table.time_name in result.colnames and result[table.time_name].ndim == 2:
                # CSV has no cell for FITS's pair of numbers.
                result[table.time_name] = ["" if np.isnan(mjd) else iso_date(mjd, "ms") for mjd in piece.mjd]
            with _convertible("CSV"):
                result.write(text, format="ascii.csv", delimiter=separator, comment=False)
            yield (text.getvalue().partition("\n")[2] if number else text.getvalue()).encode()
            continue
        own = text_columns(raw, table.decimal) if raw.native is None else _arrow_columns(raw)
        writer = csv.writer(text, delimiter=separator, lineterminator="\n")
        if not number:
            writer.writerow([column.name for column in own + added])
            if any(column.unit.strip(" -") for column in own):
                writer.writerow([column.unit for column in own + added])
        cells = [["" if value != value else f"{value:.8g}" for value in one.values.tolist()] for one in added]
        writer.writerows(zip(*(column.values for column in own), *cells, strict=True))
        yield text.getvalue().encode()


def _arrow_columns(raw: RawTable) -> list[Column]:
    return [
        Column(name, cells.to_pylist()) for name, cells in zip(raw.names, raw.native.columns, strict=True)
    ]


def _extended(own: Any, added: list[Column]) -> Any:
    result = own.copy(copy_data=False)
    for column in added:
        result[column.name] = column.values
        result[column.name].unit = column.unit
    return result


@contextlib.contextmanager
def _convertible(target: PathLike) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ValueError, TypeError) as error:
        cause = (
            "FITS holds only ASCII text" if isinstance(error, UnicodeError) else str(error).splitlines()[0]
        )
        raise ZododaskError(
            f"{target}: cannot hold this table ({cause}). Write the input's format."
        ) from None


def _ecsv_bytes(table: PointingTable, pieces: Pieces, target: PathLike) -> Iterator[bytes]:
    typed = TypedTable(table)
    for number, (piece, added) in enumerate(pieces):
        with _convertible(target):
            _extended(typed.as_astropy(piece.raw), added).write(text := io.StringIO(), format="ascii.ecsv")
        yield (re.sub(r"\A(#.*\n)*.*\n", "", text.getvalue()) if number else text.getvalue()).encode()


def _fits_bytes(table: PointingTable, pieces: Pieces, target: PathLike) -> Iterator[bytes]:
    from astropy.io import fits

    from zododask.files.tables.fits_columns import FITS_BLOCK, extended_fits

    if table.source.fits_hdu is not None:
        yield from extended_fits(table.source.path, table.source.fits_hdu, (added for _, added in pieces))
        return
    typed, header = TypedTable(table), None
    for piece, added in pieces:
        with _convertible(target):
            _extended(typed.as_astropy(piece.raw), added).write(content := io.BytesIO(), format="fits")
            content.seek(0)
            primary, own = fits.Header.fromfile(content), fits.Header.fromfile(content)
            if header and (own["NAXIS1"] != header["NAXIS1"] or own["PCOUNT"] or header["PCOUNT"]):
                raise ValueError("its rows differ in width")
        if header is None:
            header = own.copy()
            header["NAXIS2"] = typed.size
            # astropy leaves out a unit that FITS does not define.
            header.update({f"TUNIT{own['TFIELDS'] - k}": one.unit for k, one in enumerate(reversed(added))})
            yield (primary.tostring() + header.tostring()).encode()
        yield content.read(own.data_size)
    yield bytes(-header.data_size % FITS_BLOCK if header else 0)


def _write_parquet(stream: BinaryIO, typed: TypedTable, pieces: Pieces, target: PathLike) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with contextlib.ExitStack() as stack:
        writer = None
        for piece, added in pieces:
            with _convertible(target):
                if hasattr(piece.raw.native, "colnames"):
                    own = _extended(typed.as_astropy(piece.raw), added)
                    # astropy writes Parquet only to a path.
                    with tempfile.TemporaryDirectory() as folder:
                        typed.with_masked_row(own).write(f"{folder}/piece.parquet")
                        result = pq.read_table(f"{folder}/piece.parquet").slice(0, len(own))
                else:
                    result = typed.as_arrow(piece.raw)
                    for column in added:
                        field = pa.field(column.name, pa.float64(), metadata={"unit": column.unit})
                        result = result.append_column(field, pa.array(column.values, pa.float64()))
                writer = writer or stack.enter_context(pq.ParquetWriter(stream, result.schema))
                writer.write_table(result)

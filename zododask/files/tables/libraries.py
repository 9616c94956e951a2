"""The formats that astropy and Arrow know, handed to them a piece at a time."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.content import damaged, read_blocks
from zododask.files.outputs import PathLike
from zododask.files.tables import raw
from zododask.files.tables.memory import columns_of, keywords
from zododask.files.tables.names import Wanted
from zododask.files.tables.raw import RawTable, TableSource

Loaders = Iterator[Callable[[], RawTable]]

# A FITS column's own keywords, and the header's that they replace.
_OF_A_COLUMN = {"TCTYP": "CTYPE", "TCUNI": "TIMEUNIT", "RADE": "RADESYS", "EQUI": "EQUINOX"}
_OF_A_COLUMN |= {"TCRVL": "TCRVL", "TCRPX": "TCRPX", "TCDLT": "TCDLT"}


@contextmanager
def _valid(path: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ZododaskError:
        raise
    except Exception as error:  # these readers raise errors of every kind on a bad file
        raise damaged(path, f"it is not valid {kind} ({str(error).strip().partition(chr(10))[0]})") from None


def _read(path: str, content: Any, form: str, /, **options: Any) -> RawTable:
    from astropy.table import Table

    with _valid(path, form.removeprefix("ascii.").upper()):
        table = Table.read(content, format=form, **options)
    return RawTable(path, columns_of(table), native=table)


def ascii_source(path: str, texts: Callable[[], Iterator[str]], form: str, header: str) -> TableSource:
    """ECSV, IPAC or CDS. Each piece but the first gets the file's `header` put before it."""

    def loaders() -> Loaders:
        for number, text in enumerate(texts()):
            lines = (header + text if number else text).lstrip("\n").removesuffix("\n").split("\n")
            yield partial(_read, path, lines, f"ascii.{form}", guess=False)

    return TableSource(path, loaders)


def fits_source(path: str, wanted: Wanted) -> TableSource:
    """The table that names the most of what is wanted, or else the first."""
    from astropy.io import fits

    from zododask.files.fits import open_fits

    with open_fits(path) as hdus:
        tables = [n for n, hdu in enumerate(hdus) if type(hdu) in (fits.BinTableHDU, fits.TableHDU)]
        if not tables:
            raise ZododaskError(
                f"{path}: the FITS file holds no table, nor an image with a celestial WCS, or is cut short."
            )
        index = max(tables, key=lambda n: len(wanted.named_in(hdus[n].columns.names)))
        header, start = hdus[index].header.copy(), hdus.fileinfo(index)["datLoc"]
        meta = {**keywords(dict(hdus[0].header)), **keywords(dict(header))}
    count, width, heap = header["NAXIS2"], header["NAXIS1"], header["PCOUNT"]
    # Arrays of variable length lie behind the last row, so such a table is one piece.
    step = max(count if heap else raw.PIECE_BYTES // max(width, 1), 1)

    def piece(rows: int, data: bytes) -> RawTable:
        if len(data) < rows * width + heap:
            raise damaged(path, "its table is cut short")
        header["NAXIS2"] = rows
        headers = (fits.PrimaryHDU().header.tostring() + header.tostring()).encode("ascii", "replace")
        content = (headers + data[: rows * width + heap]).ljust(
            len(headers) + -(-len(data) // 2880) * 2880, b"\0"
        )
        if header["XTENSION"] == "TABLE":
            table = _read_fits_text(path, content)
        else:
            table = _read(
                path, io.BytesIO(content), "fits", unit_parse_strict="silent", character_as_bytes=False
            )
        numbers = {meta.get(f"TTYPE{n}"): n for n in range(1, header["TFIELDS"] + 1)}
        for k, column in enumerate(table.columns):
            n = numbers.get(column.name)
            own = {key: meta[f"{its}{n}"] for its, key in _OF_A_COLUMN.items() if f"{its}{n}" in meta}
            unit = str(meta.get(f"TUNIT{n}") or meta.get(f"TCUNI{n}") or column.unit)
            table.columns[k] = replace(column, unit=unit, meta=meta | own)
        return table

    def loaders() -> Loaders:
        blocks = read_blocks(path, step * width + heap, start)
        for first in range(0, max(count, 1), step):
            yield partial(piece, min(step, count - first), next(blocks, b""))

    return TableSource(path, loaders, index)


def _read_fits_text(path: str, content: bytes) -> RawTable:
    """astropy's Table cannot read a FITS text table that declares a null, and its arrays have 0 there."""
    from astropy.io import fits
    from astropy.table import MaskedColumn, Table

    with _valid(path, "FITS"):
        hdu, table = fits.HDUList.fromstring(content)[1], Table()
        for one in hdu.columns:
            is_null = np.isin(
                np.strings.strip(np.asarray(hdu.data)[one.name]), [b"", (one.null or "").encode()]
            )
            table[one.name] = MaskedColumn(hdu.data[one.name], mask=is_null, unit=one.unit)
    return RawTable(path, columns_of(table), native=table)


def parquet_source(path: str) -> TableSource:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def piece(table: Any) -> RawTable:
        if b"table_meta_yaml" not in (table.schema.metadata or {}):
            return RawTable(path, columns_of(table), native=table)
        # Written by astropy, which keeps units, times and coordinates in a form of its own.
        pq.write_table(table, content := io.BytesIO(), compression="none")
        return _read(path, io.BytesIO(content.getvalue()), "parquet")

    def loaders() -> Loaders:
        with _valid(path, "Parquet"):
            file = pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
            batches = file.iter_batches(raw.PIECE_BYTES // (8 * len(file.schema) or 1) + 1, use_threads=False)
        with file:
            if not file.metadata.num_rows:
                yield partial(piece, file.read())
            while True:
                with _valid(path, "Parquet"):
                    if (batch := next(batches, None)) is None:
                        return
                yield partial(piece, pa.Table.from_batches([batch], file.schema_arrow))

    return TableSource(path, loaders)


def hdf5_tables(path: PathLike) -> dict[str, tuple[str, ...]]:
    """The fields of each dataset of records. Commander's files, which have many datasets, have none."""
    import h5py

    with _valid(str(path), "HDF5"), h5py.File(path) as file:
        names: list[str] = []
        if "common/det" not in file:
            file.visit(names.append)
        kinds = {name: file[name].dtype for name in names if isinstance(file[name], h5py.Dataset)}
    return {name: kind.names for name, kind in kinds.items() if kind.names}


def hdf5_source(path: str, wanted: Wanted) -> TableSource:
    """The table that names the most of what is wanted."""
    import h5py

    if not (fields := hdf5_tables(path)):
        raise ZododaskError(f"{path}: the HDF5 file holds no table, which is a dataset with named fields.")
    name = max(fields, key=lambda name: len(wanted.named_in(fields[name])))

    def piece(rows: slice) -> RawTable:
        with _valid(path, "HDF5"), h5py.File(path) as file, h5py.File(io.BytesIO(), "w") as part:
            part.create_dataset(name, data=file[name][rows]).attrs.update(file[name].attrs)
            if (described := f"{name}.__table_column_meta__") in file:
                part[described] = file[described][()]
            return _read(path, part, "hdf5", path=name, character_as_bytes=False)

    def loaders() -> Loaders:
        with h5py.File(path) as file:
            count, step = file[name].size, raw.PIECE_BYTES // file[name].dtype.itemsize + 1
        return (partial(piece, slice(first, first + step)) for first in range(0, max(count, 1), step))

    return TableSource(path, loaders)


def read_votable(path: str, text: str) -> RawTable:
    """Its first table, with each column's systems of coordinates and of time as FITS would state them."""
    from astropy.io.votable import parse

    with _valid(path, "VOTable"):
        document = parse(io.BytesIO(re.sub(r"^\s*<\?xml.*?>", "", text).strip().encode()), verify="ignore")
        first = document.get_first_table()
        table = first.to_table(use_names_over_ids=True)
    systems = {}
    for system in document.iter_coosys():
        frame, _, name = (system.system or "").rpartition("_")
        stated = {"COORDSYS": name} if name == "galactic" else {"RADESYS": name, "COORDSYS": frame}
        systems[system.ID] = keywords(stated | {"EQUINOX": system.equinox})
    for system in document.iter_timesys():
        origin = {"MJD-origin": 2400000.5, "JD-origin": 0.0}.get(system.timeorigin, system.timeorigin)
        systems[system.ID] = keywords({"TIMESYS": system.timescale, "JDREF": origin, "TIMEUNIT": "d"})
    # A column that refers to no system has the file's, if it has just one.
    only = next(iter(systems.values())) if len(systems) == 1 else {}
    refs = {field.name: field.ref for field in first.fields}
    stated = keywords({param.name: param.value for param in first.params})
    columns = [replace(one, meta=stated | systems.get(refs.get(one.name), only)) for one in columns_of(table)]
    if not columns:
        raise ZododaskError(f"{path}: the VOTable has no columns. The query may have failed.")
    return RawTable(path, columns, native=table)


def read_described(path: str, readme: str) -> RawTable:
    """A table from the CDS whose columns are described in the catalog's ReadMe."""
    return _read(path, path, "ascii.cds", readme=readme)

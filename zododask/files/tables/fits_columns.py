"""Add columns to a FITS table byte by byte. Rebuilding it with astropy corrupts variable-length columns."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from astropy.io import fits

from zododask.files.content import existing_file, open_bytes
from zododask.files.fits import open_fits
from zododask.files.tables.raw import Column

FITS_BLOCK = 2880
_TEXT_WIDTH = 25


def extended_fits(path: str, index: int, pieces: Iterator[list[Column]]) -> Iterator[bytes]:
    """The whole file, other extensions included, with float columns after those of extension `index`.

    `pieces` yields the new columns, some rows at a time.
    """
    with open_fits(path) as hdus:
        place = hdus.fileinfo(index)
    with open_bytes(existing_file(path)) as stream:
        yield stream.read(place["hdrLoc"])
        header = fits.Header.fromstring(stream.read(place["datLoc"] - place["hdrLoc"]))
        binary, width = header["XTENSION"] != "TABLE", header["NAXIS1"]
        for column in (first := next(pieces)):
            number = header["TFIELDS"] = header["TFIELDS"] + 1
            header[f"TTYPE{number}"] = column.name
            header[f"TFORM{number}"] = "D" if binary else f"E{_TEXT_WIDTH}.16"
            header[f"TUNIT{number}"] = column.unit
            if not binary:
                header[f"TBCOL{number}"], header[f"TNULL{number}"] = header["NAXIS1"] + 1, "NAN"
            header["NAXIS1"] += 8 if binary else _TEXT_WIDTH
        if "THEAP" in header:
            header["THEAP"] += (header["NAXIS1"] - width) * header["NAXIS2"]
        for stale in ("CHECKSUM", "DATASUM"):
            header.remove(stale, ignore_missing=True)
        yield header.tostring().encode("ascii", "replace")
        for added in chain([first], pieces):
            n_rows = len(added[0].values)
            rows = [np.frombuffer(stream.read(width * n_rows), np.uint8).reshape(n_rows, width)]
            for column in added:
                texts = (f"{value:{_TEXT_WIDTH}.16E}" for value in column.values)
                cells = column.values.astype(">f8") if binary else np.array([*texts], f"S{_TEXT_WIDTH}")
                rows.append(cells.view(np.uint8).reshape(n_rows, cells.itemsize))
            yield np.hstack(rows).tobytes()
        yield stream.read(header["PCOUNT"])
        yield (b"\0" if binary else b" ") * (-header.data_size % FITS_BLOCK)
        stream.seek(place["datLoc"] + place["datSpan"])
        yield from iter(lambda: stream.read(2**20), b"")

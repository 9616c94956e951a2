"""Add columns to a FITS table byte by byte. Rebuilding it with astropy corrupts variable-length columns."""

import numpy as np
from astropy.io import fits

from zododask.files.content import read_start
from zododask.files.fits import open_fits
from zododask.files.tables.raw import Column

_BLOCK = 2880
_TEXT_WIDTH = 25


def extended_fits(path: str, index: int, added: list[Column]) -> bytes:
    """The whole file, other extensions included, with float columns after those of extension `index`."""
    with open_fits(path) as hdus:
        place = hdus.fileinfo(index)
    content = read_start(path, -1)
    header = fits.Header.fromstring(content[place["hdrLoc"] : place["datLoc"]])
    binary, width, n_rows = header["XTENSION"] != "TABLE", header["NAXIS1"], header["NAXIS2"]
    rows = [np.frombuffer(content, np.uint8, width * n_rows, place["datLoc"]).reshape(n_rows, width)]
    heap = content[place["datLoc"] + width * n_rows :][: header["PCOUNT"]]
    for column in added:
        if binary:
            cells = column.values.astype(">f8")
        else:
            texts = [f"{value:{_TEXT_WIDTH}.16E}" for value in column.values]
            cells = np.array(texts, dtype=f"S{_TEXT_WIDTH}")
        rows.append(cells.view(np.uint8).reshape(n_rows, cells.itemsize))
        number = header["TFIELDS"] = header["TFIELDS"] + 1
        header[f"TTYPE{number}"] = column.name
        header[f"TFORM{number}"] = "D" if binary else f"E{_TEXT_WIDTH}.16"
        header[f"TUNIT{number}"] = column.unit
        if not binary:
            header[f"TBCOL{number}"], header[f"TNULL{number}"] = header["NAXIS1"] + 1, "NAN"
        header["NAXIS1"] += cells.itemsize
    if "THEAP" in header:
        header["THEAP"] += (header["NAXIS1"] - width) * n_rows
    for stale in ("CHECKSUM", "DATASUM"):
        header.remove(stale, ignore_missing=True)
    data = np.hstack(rows).tobytes() + heap
    padding = (b"\0" if binary else b" ") * (-len(data) % _BLOCK)
    before, after = content[: place["hdrLoc"]], content[place["datLoc"] + place["datSpan"] :]
    return b"".join([before, header.tostring().encode("ascii", "replace"), data, padding, after])

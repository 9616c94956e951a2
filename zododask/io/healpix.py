"""HEALPix maps in FITS files: RING or NESTED, full or partial sky, in any frame, gzipped or not."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import healpy as hp
import numpy as np
from astropy.io import fits

from zododask.errors import ZododaskError, unknown_name
from zododask.files.fits import header_value, open_fits
from zododask.files.outputs import PathLike, atomic_output
from zododask.geometry.frames import FRAME_WORDS, FRAMES
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

MAX_NSIDE = 8192
_PIECE_BYTES = 2**23

_FRAME_CODES = {"galactic": "G", "ecliptic": "E", "equatorial": "C"}


def read_map(
    path: PathLike,
    frame: str | None = None,
    field: int | str = 0,
    ordering: str | None = None,
    default_frame: str | None = None,
) -> SkyMap:
    """Read one column of a HEALPix FITS file.

    Parameters
    ----------
    path : str or path
        The file, gzipped or not. It may cover the whole sky or a part.
    frame : {"galactic", "ecliptic", "equatorial"}, optional
        Needed if the header gives no frame. If it gives one, they must agree.
    field : int or str
        The number or the name of the column.
    ordering : {"ring", "nested"}, optional
        Needed if the header gives no ordering. If it gives one, they must agree.
    default_frame : str, optional
        The frame to assume if neither the header nor `frame` gives one.

    Returns
    -------
    SkyMap
        It has `values` (in RING order, NaN where unseen), `nside`, `frame` and `unit`.

    Examples
    --------
    >>> import healpy
    >>> import numpy as np
    >>> from zododask.io.healpix import read_map
    >>> healpy.write_map("ones.fits", np.ones(48), coord="G", dtype=float)
    >>> sky = read_map("ones.fits")
    >>> sky.nside, sky.frame
    (2, 'galactic')
    """
    with open_fits(path) as hdus:
        hdu = _map_hdu(hdus, path)
        header = {**hdus[0].header, **hdu.header}
        frame = _frame(header, frame, default_frame, path)
        nested = _is_nested(header, ordering, path)
        check_nside(int(header.get("NSIDE", 1)), MAX_NSIDE, f"{path}: NSIDE", power_of_two=False)
        values, pixels, unit = _columns(hdu, header, field, path)
    values = _full_sky(_without_bad(values, header), pixels, header, path)
    if nested:
        check_nside(hp.npix2nside(values.size), MAX_NSIDE, f"{path}: the Nside of a NESTED map")
        values = hp.reorder(values, n2r=True)
    return SkyMap(values, frame, unit)


def read_averaged(
    path: PathLike, nside: int, frame: str | None = None, field: int | str = 0, ordering: str | None = None
) -> tuple[SkyMap, int]:
    """A map averaged into pixels of `nside` if its own are finer, and its own Nside.

    A plain full-sky table is read in pieces, so that one of Nside 2048 needs little memory. A pixel with any
    unseen part is unseen.
    """
    with open_fits(path) as hdus:
        hdu = _map_hdu(hdus, path)
        header = {**hdus[0].header, **hdu.header}
        own = header.get("NSIDE")
        if isinstance(own, int) and nside < own <= MAX_NSIDE and _is_plain(hdu, header):
            frame, nested = _frame(header, frame, None, path), _is_nested(header, ordering, path)
            column = _column(list(hdu.columns), field, path)
            sums = np.zeros(hp.nside2npix(nside))
            for first, values in _pieces(hdus, hdu, column.name, header):
                pixel = np.arange(first, first + values.size)
                parent = (pixel if nested else hp.ring2nest(own, pixel)) // (own // nside) ** 2
                sums[parent.min() : parent.max() + 1] += np.bincount(parent - parent.min(), values)
            unit = str(column.unit or header.get("BUNIT", "")).strip()
            return SkyMap(hp.reorder(sums / (own // nside) ** 2, n2r=True), frame, unit), own
    sky = read_map(path, frame, field, ordering)
    if sky.nside <= nside:
        return sky, sky.nside
    check_nside(sky.nside, MAX_NSIDE, f"{path}: NSIDE")
    averaged = hp.ud_grade(np.nan_to_num(sky.values, nan=hp.UNSEEN), nside, pess=True)
    return SkyMap(averaged, sky.frame, sky.unit), sky.nside


def _is_plain(hdu: Any, header: Mapping[str, Any]) -> bool:
    """Whether a table holds unscaled numbers, and its first column the whole sky as floats."""
    if not isinstance(hdu, fits.BinTableHDU) or header["NSIDE"].bit_count() != 1:
        return False
    row = hdu.columns.dtype
    if any(c.bscale or c.bzero or c.null is not None or c.dtype.base.kind not in "if" for c in hdu.columns):
        return False
    whole = header["NAXIS2"] * np.prod(row[0].shape) == 12 * header["NSIDE"] ** 2
    even = len({row[k].shape for k in range(len(row))}) == 1
    return bool(whole and even and row[0].base.kind == "f" and row.itemsize == header["NAXIS1"])


def _pieces(
    hdus: fits.HDUList, hdu: Any, name: str, header: Mapping[str, Any]
) -> Iterator[tuple[int, np.ndarray]]:
    """The first pixel and the values, NaN where unseen, of each piece of a column."""
    row, place = hdu.columns.dtype.newbyteorder(">"), hdus.fileinfo(hdus.index(hdu))
    step, first = max(_PIECE_BYTES // row.itemsize, 1), 0
    place["file"].seek(place["datLoc"])
    for start in range(0, header["NAXIS2"], step):
        count = min(step, header["NAXIS2"] - start)
        content = place["file"].read(count * row.itemsize)
        if len(content) < count * row.itemsize:
            raise EOFError("it is cut short")
        values = np.frombuffer(content, row)[name].astype(float).ravel()
        values[(values < 0.999 * hp.UNSEEN) | np.isinf(values)] = np.nan
        yield first, _without_bad(values, header)
        first += values.size


def _without_bad(values: np.ndarray, header: Mapping[str, Any]) -> np.ndarray:
    if isinstance(bad := header.get("BAD_DATA"), int | float):
        values[np.isclose(values, bad, rtol=1e-6, atol=0)] = np.nan
    return values


def write_map(
    path: PathLike,
    skymap: SkyMap,
    unit: str | None = None,
    header: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dtype: Any = np.float64,
    column: str = "SIGNAL",
) -> None:
    """Write a full-sky HEALPix map in RING order, with UNSEEN where it is NaN.

    Parameters
    ----------
    path : str or path
        The FITS file to write.
    skymap : SkyMap
        The map, such as `read_map` returns.
    unit : str, optional
        The unit to record. By default, the map's own.
    header : dict, optional
        Further keywords, each with a value or with (value, comment).
    overwrite : bool
        Replace a file that exists.
    dtype : numpy.dtype
        The type in which the values are stored.
    column : str
        The name of the column.

    Examples
    --------
    >>> import healpy
    >>> import numpy as np
    >>> from zododask.io.healpix import read_map, write_map
    >>> healpy.write_map("sky.fits", np.ones(48), coord="G", dtype=float)
    >>> write_map("copy.fits", read_map("sky.fits"), unit="MJy/sr")
    >>> read_map("copy.fits").unit
    'MJy/sr'
    """
    unit = skymap.unit if unit is None else unit
    write_maps(path, {column: skymap.values}, skymap.frame, unit, header, overwrite, dtype)


def write_maps(
    path: PathLike,
    columns: Mapping[str, np.ndarray],
    frame: str,
    unit: str,
    header: Mapping[str, Any] | None,
    overwrite: bool,
    dtype: Any,
) -> None:
    """`write_map` for several maps of one size, frame and unit, by the names of their columns."""
    maps = [np.where(np.isnan(values), hp.UNSEEN, values) for values in columns.values()]
    cards = [
        (key, *(header_value(part) for part in (value if isinstance(value, tuple) else (value,))))
        for key, value in (header or {}).items()
    ]
    with atomic_output(path, overwrite) as partial, warnings.catch_warnings():
        # Long keys become HIERARCH cards, of which astropy would warn.
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)
        hp.write_map(
            str(partial),
            maps,
            coord=_FRAME_CODES[frame],
            column_names=list(map(header_value, columns)),
            column_units=unit or None,
            extra_header=cards,
            dtype=dtype,
            fits_IDL=maps[0].size % 1024 == 0,
        )


def _map_hdu(hdus: fits.HDUList, path: PathLike) -> Any:
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    candidates = tables + [hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS") == 1]
    if not candidates:
        raise ZododaskError(f"{path}: holds no HEALPix table. It may be a projected image, or cut short.")
    return next((hdu for hdu in candidates if "NSIDE" in hdu.header), candidates[0])


def _word(header: Mapping[str, Any], key: str) -> str:
    return str(header.get(key) or "").strip().lower()


def _frame(header: Mapping[str, Any], asked: str | None, default: str | None, path: PathLike) -> str:
    stated = FRAME_WORDS.get(_word(header, "COORDSYS") or _word(header, "SKYCOORD"))
    if asked is None:
        stated = stated or default
        if stated is None:
            raise ZododaskError(
                f"{path}: the header does not give the map's frame (COORDSYS). "
                "Add that keyword, or give the frame (frame=...): galactic, ecliptic or equatorial."
            )
        return stated
    frame = FRAME_WORDS.get(asked.strip().lower())
    if frame is None:
        raise unknown_name("frame", asked, FRAMES)
    if stated not in (None, frame):
        raise ZododaskError(
            f"{path}: COORDSYS says that the map is {stated}, but the frame given is {frame}."
        )
    return frame


def _is_nested(header: Mapping[str, Any], asked: str | None, path: PathLike) -> bool:
    stated = _word(header, "ORDERING")
    ordering = (asked or stated).lower()[:4]
    if stated == "nuniq":
        raise ZododaskError(f"{path}: is a multi-order (NUNIQ) map. Flatten it to one Nside first.")
    if ordering not in ("ring", "nest"):
        raise ZododaskError(
            f"{path}: the header does not say whether the pixels are in RING or NESTED order. "
            "Add the keyword ORDERING, or give the ordering (ordering=...; in Python, to `read_map`)."
        )
    if stated[:4] in ("ring", "nest") and stated[:4] != ordering:
        raise ZododaskError(f"{path}: ORDERING says {stated.upper()}, but the ordering given is {asked}.")
    return ordering == "nest"


def _columns(
    hdu: Any, header: Mapping[str, Any], field: int | str, path: PathLike
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The values, their pixel numbers if the file lists them, and the unit."""
    if hdu.is_image:
        return np.array(hdu.data, dtype=np.float64), None, str(header.get("BUNIT", ""))
    columns, pixels = list(hdu.columns), None
    explicit = _word(header, "INDXSCHM") == "explicit" or columns[0].name.upper() == "PIXEL"
    if explicit and len(columns) > 1:
        pixels = np.array(hdu.data[columns.pop(0).name], dtype=np.int64).ravel()
    column = _column(columns, field, path)
    stored = hdu.data[column.name]
    if stored.dtype.kind not in "biuf":
        raise ZododaskError(f"{path}: column {column.name} does not hold numbers.")
    values = np.array(stored, dtype=np.float64).ravel()
    if isinstance(column.null, int):
        values[values == column.null * (column.bscale or 1) + (column.bzero or 0)] = np.nan
    return values, pixels, str(column.unit or header.get("BUNIT", "")).strip()


def _column(columns: list[Any], field: int | str, path: PathLike) -> Any:
    choices = {str(number): column for number, column in enumerate(columns)}
    choices |= {column.name.upper(): column for column in columns}
    if (column := choices.get(str(field).upper())) is None:
        raise unknown_name("field", field, choices, str(path))
    return column


def _full_sky(
    values: np.ndarray, pixels: np.ndarray | None, header: Mapping[str, Any], path: PathLike
) -> np.ndarray:
    if "NSIDE" not in header:
        if pixels is not None or values.size == 0 or not hp.isnpixok(values.size):
            raise ZododaskError(f"{path}: is not a HEALPix map: no NSIDE, and not 12 × Nside² values.")
        return values
    size = 12 * int(header["NSIDE"]) ** 2
    if pixels is None:
        if values.size == size:
            return values
        pixels = np.arange(int(header.get("FIRSTPIX", 0)), int(header.get("LASTPIX", size - 1)) + 1)
    if pixels.size != values.size:
        raise ZododaskError(f"{path}: holds {values.size} values, but its header calls for {pixels.size}.")
    if pixels.size and not 0 <= pixels.min() <= pixels.max() < size:
        raise ZododaskError(f"{path}: has pixel numbers outside 0 to {size - 1}, the range for its NSIDE.")
    full = np.full(size, np.nan)
    full[pixels] = values
    return full

"""A FITS image's pixels on the sky and its time. Its data are never read."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files.fits import open_fits
from zododask.files.tables.memory import keywords
from zododask.files.tables.names import Wanted
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.columns.angles import table_directions
from zododask.geometry.columns.times import header_times

_FRAMES = {"RA": "equatorial", "GLON": "galactic", "ELON": "ecliptic"}
# Near the ecliptic the light changes by about 1 % a day.
_LONGEST_EXPOSURE_DAYS = 2.0


@dataclass(frozen=True, eq=False)
class Image:
    """`where` names the file and the extension. `header` has the primary header's keywords too."""

    where: str
    shape: tuple[int, int]
    wcs: WCS
    header: dict[str, Any]

    def directions(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Ecliptic vectors (n, 3) of pixels counted from 0; NaN outside the projection."""
        world, axes = self.wcs.all_pix2world(x, y, 0), self.wcs.wcs
        columns = [
            Column(name, world[k], "deg", self.header) for name, k in (("lon", axes.lng), ("lat", axes.lat))
        ]
        table = RawTable(self.where, columns, from_program=True)
        return table_directions(table, TableOptions(frame=_FRAMES[axes.lngtyp])).vectors

    def time(self, options: TableOptions) -> tuple[str, float]:
        """The keywords that give the middle of the exposure, and its MJD."""
        keys, times = header_times(self.header, self.where, options)
        if not times:
            raise ZododaskError(
                f"{self.where}: has no time, such as MJD-AVG, MJD-OBS or DATE-OBS. Give date=...."
            )
        if (days := np.ptp(times)) > _LONGEST_EXPOSURE_DAYS:
            message = f"{self.where}: {keys} are {days:.0f} days apart. The light is that of the middle."
            warnings.warn(message, ZododaskWarning, stacklevel=2)
        return keys, float(np.mean(times))


def sky_images(path: str, hdu: str | None, unless: Wanted) -> list[Image]:
    """The extension that `hdu` names; or else those named SCI, or all, among the images on the sky.

    There are none if no extension is named and a table has all that `unless` wants.
    """
    with open_fits(path) as hdus:
        tables = (one.columns.names for one in hdus if type(one) in (fits.BinTableHDU, fits.TableHDU))
        if hdu is None and any(len(unless.named_in(names)) == len(unless.roles) for names in tables):
            return []
        names = [f"{one.name},{one.ver}" for one in hdus]
        found = [n for n, one in enumerate(hdus) if _is_on_the_sky(one)]
        if hdu is None:
            chosen = [n for n in found if hdus[n].name == "SCI"] or found
        elif not (
            chosen := [n for n, name in enumerate(names) if hdu.upper() in (str(n), name, hdus[n].name)]
        ):
            raise unknown_name("extension", hdu, names, path)
        elif not set(chosen) <= set(found):
            raise ZododaskError(f"{path}[{hdu}]: is no image with a celestial WCS on its first two axes.")
        return [_image(hdus, n, f"{path}[{n}]" if len(hdus) > 1 else path) for n in chosen]


def _is_on_the_sky(hdu: Any) -> bool:
    has_axes = all(hdu.header.get(f"NAXIS{k}") for k in (1, 2))
    return (
        hdu.is_image
        and has_axes
        and any(str(hdu.header.get(f"CTYPE{k}"))[1:4] in ("A--", "LON", "PLN") for k in (1, 2))
    )


def _image(hdus: fits.HDUList, number: int, where: str) -> Image:
    header = hdus[number].header
    # Without these, a WCS would quietly put the image at 0°, 0°, with pixels of one degree.
    for keys in (("CRVAL1",), ("CRVAL2",), ("CDELT1", "CD1_1", "CD1_2", "PC1_1", "PC1_2")):
        if not any(isinstance(header.get(key), int | float) for key in keys):
            raise ZododaskError(f"{where}: the WCS has no number for {' or '.join(keys)}.")
    try:
        wcs = WCS(header, hdus, naxis=2)
        wcs.wcs.set()
    except (ValueError, KeyError, MemoryError) as error:
        raise ZododaskError(
            f"{where}: the WCS cannot be used: {str(error).strip().splitlines()[-1]}"
        ) from None
    if not wcs.has_celestial or wcs.wcs.lngtyp not in _FRAMES:
        raise ZododaskError(
            f"{where}: CTYPE1 is {header.get('CTYPE1')!r}. The axes must be RA, GLON or ELON."
        )
    meta = {**keywords(dict(hdus[0].header)), **keywords(dict(header))}
    return Image(where, (header["NAXIS2"], header["NAXIS1"]), wcs, meta)

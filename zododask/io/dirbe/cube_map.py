"""NASA's DIRBE sky maps: FITS tables with a row for each pixel of COBE's quadrilateralised cube."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from astropy.io import fits
from scipy.spatial import KDTree

from zododask.errors import ZododaskError, unknown_name
from zododask.files.fits import open_fits
from zododask.files.outputs import PathLike
from zododask.geometry.frames import FRAMES, pixel_centres
from zododask.io.dirbe.detectors import SENTINEL
from zododask.io.dirbe.quadcube import SIDE, pixel_vectors
from zododask.model.instrument.bands import DIRBE_BANDS
from zododask.sky.skymap import SkyMap

_PIXEL = "PIXEL_NO"
# The brightness in an annual average map, and in a zodi-subtracted one.
_BRIGHTNESS = ("PHOTOMET", "RESID")
_RESOLUTIONS = range(2, 10)


def is_cube_map(header: Mapping[str, Any]) -> bool:
    return "PIXRESOL" in header and "NSIDE" not in header


def stated_band(header: Mapping[str, Any]) -> str | None:
    """The band in a product's name, such as B06_ZSMA or B1A_AAM."""
    found = re.match(r"B(0?[1-9]|10)[A-C]?_", str(header.get("PRODUCT", "")))
    return DIRBE_BANDS[int(found[1]) - 1] if found else None


def stated_elongations(header: Mapping[str, Any]) -> tuple[float, float]:
    """The range in SOLELONG, in degrees: "68-120 degrees" in a zodi-subtracted map, "ALL" in an average."""
    found = re.match(r"\s*(\d+)\s*-\s*(\d+)", str(header.get("SOLELONG", "")))
    return (float(found[1]), float(found[2])) if found else (0.0, 180.0)


def read_cube_map(path: PathLike, frame: str) -> SkyMap:
    """The map in HEALPix pixels in `frame`, each with the value of the nearest cube pixel.

    They are half the area of the cube's: Nside 256 for DIRBE's resolution 9.
    """
    if frame not in FRAMES:
        raise unknown_name("frame", frame, FRAMES)
    with open_fits(path) as hdus:
        table = next((hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU)), None)
        columns = {column.name.upper(): column for column in table.columns} if table else {}
        name = next((name for name in _BRIGHTNESS if name in columns), None)
        if table is None or name is None or _PIXEL not in columns:
            raise ZododaskError(
                f"{path}: a DIRBE sky map has the columns Pixel_no and either Photomet or Resid; "
                f"this has {', '.join(column.name for column in columns.values()) or 'none'}."
            )
        resolution = {**hdus[0].header, **table.header}["PIXRESOL"]
        pixels, values = np.array(table.data[_PIXEL], np.int64), np.array(table.data[name], np.float64)
        unit = str(columns[name].unit or "").strip()
    if resolution not in _RESOLUTIONS:
        raise ZododaskError(f"{path}: PIXRESOL must be from 2 to 9, not {resolution}.")
    cube = np.full(6 * 4 ** (int(resolution) - 1), np.nan)
    if values.ndim != 1 or np.unique(pixels).size != values.size:
        raise ZododaskError(f"{path}: {columns[name].name} must hold one value for each pixel, in one band.")
    if pixels.size and not 0 <= pixels.min() <= pixels.max() < cube.size:
        raise ZododaskError(f"{path}: Pixel_no lies outside 0 to {cube.size - 1}, the range for PIXRESOL.")
    cube[pixels] = np.where(values > SENTINEL, values, np.nan)
    return SkyMap(cube[_nearest_cube_pixels(int(resolution), frame)], frame, unit)


@lru_cache(maxsize=1)
def _nearest_cube_pixels(resolution: int, frame: str) -> np.ndarray:
    side = 2 ** (resolution - 1)
    parts = (SIDE // side) ** 2
    # The first part of a pixel's last quarter touches its centre.
    centres = pixel_vectors(np.arange(6 * side**2) * parts + 3 * parts // 4)
    return KDTree(centres).query(pixel_centres(side, None, frame))[1]

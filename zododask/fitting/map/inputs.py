"""The maps that a user gives: HEALPix files, NASA's DIRBE files, SkyMaps or arrays."""

import os
from typing import Any

from zododask.errors import ZododaskError
from zododask.files.fits import open_fits
from zododask.io.dirbe.cube_map import is_cube_map, read_cube_map
from zododask.io.healpix import read_map
from zododask.model.instrument.bands import Band
from zododask.model.instrument.units import to_mjy_sr
from zododask.sky.skymap import SkyMap


def name_of(source: Any, role: str) -> str:
    """What a message calls a map: its file, or else its `role`, such as "reference"."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else role


def header_of(source: Any) -> dict[str, Any]:
    """The keywords of a file's first two headers. A map in memory has none."""
    if not isinstance(source, str | os.PathLike):
        return {}
    with open_fits(source) as hdus:
        return {key: value for hdu in hdus[:2] for key, value in hdu.header.items()}


def as_map(source: Any, frame: str | None, fallback: str | None = None, **reading: Any) -> SkyMap:
    """`fallback` is the frame of a map that states none, and `reading` has keywords of `read_map`."""
    if is_cube_map(header_of(source)):
        return read_cube_map(source, frame or fallback or "galactic")
    if isinstance(source, str | os.PathLike):
        return read_map(source, frame, default_frame=fallback, **reading)
    if isinstance(source, SkyMap):
        if frame not in (None, source.frame):
            raise ZododaskError(f"The map is {source.frame}, but the frame given is {frame}.")
        return source
    if (frame := frame or fallback) is None:
        raise ZododaskError('An array needs its frame: give frame="galactic", "ecliptic" or "equatorial".')
    return SkyMap(getattr(source, "value", source), frame, str(getattr(source, "unit", "")))


def in_mjy_sr(skymap: SkyMap, band: Band, where: str) -> SkyMap:
    return SkyMap(to_mjy_sr(skymap.values, skymap.unit, band, where), skymap.frame, "MJy/sr")


def one_band(bands: tuple[Band, ...]) -> Band:
    if len(bands) != 1:
        raise ZododaskError(f"A map has one band, but {len(bands)} were given.")
    return bands[0]

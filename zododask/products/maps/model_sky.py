"""A model over the whole sky, with no data: at one moment, or averaged over a scan."""

from collections.abc import Sequence
from typing import Any

import healpy as hp
import numpy as np
from dask.system import CPU_COUNT

from zododask.geometry.frames import elongation, pixel_centres, rotation
from zododask.io.catalog import open_tod
from zododask.likelihood.scan_average import Scan, ideal_scan, stored_scan
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.model.uncertainty import DrawnSpread
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

# The brightness diverges towards the Sun. Within this radius a pixel's centre is far from the pixel's mean.
SUN_RADIUS_DEG = 0.5
_PIXELS_AT_ONCE = 2**20


def instant_sky(
    model: Model | DrawnSpread,
    band: Band,
    positions: Sequence[np.ndarray],
    nside: int,
    frame: str,
    components: bool = False,
) -> np.ndarray:
    """([component,] RING pixel) in MJy/sr, from (observer, Earth) of shape (1, 3). NaN at the Sun."""
    size, (observer, earth) = hp.nside2npix(nside), positions
    sky = np.full((len(model.component_names), size) if components else size, np.nan, np.float32)
    for start in range(0, size, _PIXELS_AT_ONCE):
        pixels = np.arange(start, min(start + _PIXELS_AT_ONCE, size))
        direction = pixel_centres(nside, pixels, frame)
        clear = elongation(direction, observer) > np.radians(SUN_RADIUS_DEG)
        light = model.emission(
            direction[clear], observer, earth, [band], components, threads=CPU_COUNT, extrapolate=True
        )
        sky[..., pixels[clear]] = light[..., 0, :]
    return sky


def scan_of(scan: Any, band: Band, nside: int, frame: str) -> Scan:
    """The scan of a TOD store, or the ideal COBE scan if `scan` is None."""
    nside = check_nside(nside, largest=128)
    if scan is None:
        return ideal_scan(nside, frame)
    return stored_scan(open_tod(scan), band, None, nside, frame, None)


def averaged_sky(model: Model, bands: Sequence[Band], scan: Scan, components: bool = False) -> np.ndarray:
    """([component,] band, RING pixel) in MJy/sr: the mean over the scan's samples in each pixel."""
    direction, observer, earth = scan.vectors
    light = model.emission(direction, observer, earth, list(bands), components, CPU_COUNT)
    pixel, size = hp.nest2ring(scan.nside, scan.cell), hp.nside2npix(scan.nside)
    hits = np.bincount(pixel, scan.hits, size)
    sums = np.apply_along_axis(lambda row: np.bincount(pixel, row * scan.hits, size), -1, light)
    return sums / np.where(hits > 0, hits, np.nan)


def high_latitudes(skymap: SkyMap, degrees: float) -> np.ndarray:
    """Which pixels have a Galactic latitude beyond this, north or south."""
    sine = np.abs(skymap.directions() @ rotation("ecliptic", "galactic")[2])
    # A ring of pixels lies at exactly 30°. The margin leaves out all of it, whatever the rounding.
    return sine > np.sin(np.radians(degrees)) + 1e-9 if degrees else np.ones(sine.size, bool)

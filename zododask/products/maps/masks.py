"""Sky masks as in the paper: thresholds on source, dust and residual maps, and a cut in Galactic latitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import healpy as hp
import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from zododask.data.block import Block
from zododask.data.selection import Selection
from zododask.errors import ZododaskError
from zododask.geometry.frames import rotation, sky_pixels
from zododask.likelihood.blocks import Blocks
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

LARGEST_NSIDE = 2048
OUTLIER_SIGMAS = 4.0
_CLEAN_LATITUDE = np.radians(30)
_SAMPLES_PER_PIXEL = 16


@dataclass(frozen=True, eq=False)
class Residual:
    """Data minus model, and the white noise of each pixel where that is known."""

    sky: SkyMap
    noise: np.ndarray | float = 0.0

    def within(self, threshold: float | None = None) -> SkyMap:
        """1 where the absolute residual is at most `threshold`.

        By default that is four times the scatter at high Galactic latitude, or the pixel's noise if larger.
        """
        values = in_mjy(self.sky)
        if threshold is None:
            scatter = 1.4826 * np.median(np.abs(_at_high_latitude(SkyMap(values, self.sky.frame))))
            return SkyMap(np.abs(values) <= OUTLIER_SIGMAS * np.fmax(scatter, self.noise), self.sky.frame)
        return SkyMap(np.abs(values) <= threshold, self.sky.frame)


def in_mjy(sky: SkyMap) -> np.ndarray:
    """The values in MJy/sr if the map's unit is a surface brightness; otherwise as they are."""
    unit = u.Unit(sky.unit, parse_strict="silent")
    return sky.values * unit.to("MJy/sr") if unit.is_equivalent("MJy/sr") else sky.values


def threshold_mask(maps: Sequence[SkyMap], threshold: float) -> SkyMap:
    """1 where the sum of the maps is at most `threshold`, on the grid of the finest."""
    finest = max(maps, key=lambda sky: sky.nside)
    total = np.zeros(finest.values.size)
    for sky in maps:
        same_grid = (sky.nside, sky.frame) == (finest.nside, finest.frame)
        total += in_mjy(sky) if same_grid else SkyMap(in_mjy(sky), sky.frame).at(finest.directions())
    return SkyMap(total <= threshold, finest.frame)


def combine(
    masks: Sequence[SkyMap], nside: int | None = None, min_latitude: float = 0.0, grow_deg: float = 0.0
) -> SkyMap:
    """The Galactic mask that keeps what all of `masks` keep. `grow_deg` widens what they remove."""
    nside = max((mask.nside for mask in masks), default=128) if nside is None else nside
    nside = check_nside(nside, LARGEST_NSIDE, "a mask's Nside", power_of_two=False)
    if not (0 <= min_latitude < 90 and 0 <= grow_deg <= 90):
        raise ZododaskError("The latitude cut and the growth of a mask must be from 0 to 90 degrees.")
    keep = np.ones(hp.nside2npix(nside), bool)
    centres = SkyMap(keep).directions()
    for mask in masks:
        keep &= mask.at(centres) > 0.5
        # Also remove each pixel that contains a masked pixel of a finer map, wherever its centre lies.
        keep[sky_pixels(mask.directions(np.flatnonzero(~(mask.values > 0.5))), nside)] = False
    if grow_deg and keep.any() and not keep.all():
        chord = 2 * np.sin(np.radians(grow_deg) / 2)
        keep[keep] = KDTree(centres[~keep]).query(centres[keep], distance_upper_bound=chord)[0] > chord
    sin_latitude = hp.pix2vec(nside, np.arange(keep.size))[2]
    return SkyMap(keep & (np.abs(sin_latitude) >= np.sin(np.radians(min_latitude))))


def residual_maps(
    tod: xr.Dataset,
    model: Model,
    bands: Any = None,
    selection: Selection | None = None,
    nside: int | None = None,
    client: Any = None,
) -> dict[str, Residual]:
    """Each band's Galactic map of data minus zodiacal light, minus its median at high latitude.

    By default Nside is the largest, up to 128, that leaves 16 samples in the average pixel.
    """
    with Blocks.select(tod, selection, bands, client=client) as blocks:
        model.check_bands(blocks.bands)
        if nside is None:
            fewest = min(blocks.counts[band.name]["used"] for band in blocks.bands)
            nside = 2 ** int(np.clip(np.log2(fewest / _SAMPLES_PER_PIXEL / 12) / 2, 1, 7))
        nside = check_nside(nside, LARGEST_NSIDE, "a mask's Nside", power_of_two=False)
        sums = blocks.reduce(_binned, model, {band.name: band for band in blocks.bands}, nside)
        names = [band.name for band in blocks.bands]
    residuals = {}
    for name in names:
        weighted, weight = sums[name]
        weight = np.where(weight > 0, weight, np.nan)
        mean = weighted / weight
        residuals[name] = Residual(SkyMap(mean - np.median(_at_high_latitude(SkyMap(mean)))), weight**-0.5)
    return residuals


def _binned(block: Block, model: Model, bands: dict[str, Band], nside: int) -> dict[str, np.ndarray]:
    names = list(dict.fromkeys(name for name, _ in block.streams if name in bands))
    zodi = model.emission(block.direction, block.observer, block.earth, [bands[name] for name in names])
    pixels, size = sky_pixels(block.direction, nside), hp.nside2npix(nside)
    sums = {name: np.zeros((2, size)) for name in names}
    for (name, _), signal, valid, sigma in zip(
        block.streams, block.signal, block.valid, block.sigma, strict=True
    ):
        if name in sums:
            residual = (signal - zodi[names.index(name)])[valid]
            sums[name][0] += np.bincount(pixels[valid], residual, size) / sigma**2
            sums[name][1] += np.bincount(pixels[valid], minlength=size) / sigma**2
    return sums


def _at_high_latitude(sky: SkyMap) -> np.ndarray:
    """The seen values away from the Galactic plane, or all seen values if there are none there."""
    seen = np.isfinite(sky.values)
    if not seen.any():
        raise ZododaskError("The residual map has no pixel with a value.")
    high = seen & (np.abs(sky.directions() @ rotation("ecliptic", "galactic")[2]) > np.sin(_CLEAN_LATITUDE))
    return sky.values[high if high.any() else seen]

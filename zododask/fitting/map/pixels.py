"""A map reduced to the large pixels that a fit uses. Arrays here are NESTED, to group by reshaping."""

import warnings
from dataclasses import dataclass

import healpy as hp
import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.frames import pixel_centres, rotation
from zododask.likelihood.scan_average import CELL_NSIDE
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

MAX_FIT_NSIDE = 64
# A finer map is sampled at this Nside, which still gives each median 64 values or more.
_FINEST = 512


@dataclass(frozen=True, eq=False)
class MapPixels:
    """`values` are medians, which point sources do not move. `cuts` marks what each cut removes."""

    values: np.ndarray
    coverage: np.ndarray  # at the model's resolution: the share of each pixel that went into the medians
    cuts: dict[str, np.ndarray]

    @classmethod
    def of(cls, skymap: SkyMap, nside: int, latitude_cut: float, mask: SkyMap | None) -> "MapPixels":
        if not 0 <= latitude_cut < 90:
            raise ZododaskError(f"The latitude cut must be from 0° to below 90°, not {latitude_cut:g}°.")
        nside = check_nside(nside, min(skymap.nside, MAX_FIT_NSIDE), "nside for this map")
        fine = min(2 ** int(np.ceil(np.log2(skymap.nside))), _FINEST)
        direction = pixel_centres(fine, None, skymap.frame, nest=True)
        values = skymap.at(direction)
        # Map makers write 0 where there was no sample; the sky itself is never exactly 0.
        seen = np.isfinite(values) & (values != 0)
        usable = seen if mask is None else seen & (mask.at(direction) > 0.5)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # pixels with no value at all
            medians = np.nanmedian(np.where(usable, values, np.nan).reshape(12 * nside**2, -1), axis=1)
        centres = pixel_centres(nside, nest=True) @ rotation(skymap.frame, "galactic").T
        latitude = np.degrees(np.arcsin(centres[:, 2]))
        cuts = {
            "unseen": _share(seen, nside) < 0.5,
            # The margin keeps a ring that lies exactly on the cut on one side of it.
            "Galaxy": (np.abs(latitude) <= latitude_cut + 1e-9) & (latitude_cut > 0),
            "mask": _share(usable, nside) < 0.5,
        }
        return cls(medians, _share(usable, max(nside, min(fine, CELL_NSIDE))), cuts)


def nested_map(values: np.ndarray, frame: str) -> SkyMap:
    return SkyMap(hp.reorder(np.asarray(values, dtype=float), n2r=True), frame, "MJy/sr")


def _share(marked: np.ndarray, nside: int) -> np.ndarray:
    return marked.reshape(12 * nside**2, -1).mean(axis=1)

"""A map reduced to the large pixels that a fit uses. Arrays here are NESTED, to group by reshaping."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import healpy as hp
import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.map.reference import Reference
from zododask.geometry.frames import pixel_centres, rotation
from zododask.likelihood.scan_average import CELL_NSIDE
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

MAX_FIT_NSIDE = 64
# A finer map is sampled at this Nside, which still gives each median 64 values or more.
_FINEST = 512
# A reference in another frame has other pixel edges, so it must be this much finer than the fit.
_FINER_IF_ROTATED = 4


@dataclass(frozen=True, eq=False)
class MapPixels:
    """`values` are medians, which point sources do not move. `cuts` marks what each cut removes."""

    values: np.ndarray
    coverage: np.ndarray  # at the model's resolution: the share of each pixel that went into the medians
    cuts: dict[str, np.ndarray]
    reference: np.ndarray | None  # its medians over the same parts of each pixel

    @classmethod
    def of(
        cls, skymap: SkyMap, nside: int, latitude_cut: float, mask: SkyMap | None, reference: Reference | None
    ) -> "MapPixels":
        if not 0 <= latitude_cut < 90:
            raise ZododaskError(f"The latitude cut must be from 0° to below 90°, not {latitude_cut:g}°.")
        nside = check_nside(nside, min(skymap.nside, MAX_FIT_NSIDE), "nside for this map")
        fine = sampling_nside(skymap)
        direction = pixel_centres(fine, None, skymap.frame, nest=True)
        values = skymap.at(direction)
        # Map makers write 0 where there was no sample; the sky itself is never exactly 0.
        seen = np.isfinite(values) & (values != 0)
        usable = unmasked = seen if mask is None else seen & (mask.at(direction) > 0.5)
        known = None
        if reference is not None:
            _check_resolution(reference, nside, skymap.frame)
            known = pixel_means(reference.skymap, fine, skymap.frame)
            usable = unmasked & np.isfinite(known)

        def medians(parts: np.ndarray) -> np.ndarray:
            return _reduced(np.nanmedian, np.where(usable, parts, np.nan), nside)

        centres = pixel_centres(nside, nest=True) @ rotation(skymap.frame, "galactic").T
        latitude = np.degrees(np.arcsin(centres[:, 2]))
        cuts = {
            "unseen": _share(seen, nside) < 0.5,
            # The margin keeps a ring that lies exactly on the cut on one side of it.
            "Galaxy": (np.abs(latitude) <= latitude_cut + 1e-9) & (latitude_cut > 0),
            "mask": _share(unmasked, nside) < 0.5,
        }
        if known is not None:
            cuts["no reference"] = _share(usable, nside) < 0.5
        coverage = _share(usable, max(nside, min(fine, CELL_NSIDE)))
        return cls(medians(values), coverage, cuts, None if known is None else medians(known))

    def coarse(self, light: np.ndarray) -> np.ndarray:
        """The large pixels' means of a map at the model's resolution, over the parts that the data cover."""
        weight = (self.coverage * np.isfinite(light)).reshape(self.values.size, -1)
        with np.errstate(invalid="ignore"):
            return np.nansum(light.reshape(weight.shape) * weight, axis=1) / weight.sum(axis=1)


def pixel_means(skymap: SkyMap, nside: int, frame: str) -> np.ndarray:
    """A map's means over what it saw of each NESTED pixel of another grid."""
    fine = max(nside, sampling_nside(skymap))
    return _reduced(np.nanmean, skymap.at(pixel_centres(fine, None, frame, nest=True)), nside)


def nested_map(values: np.ndarray, frame: str) -> SkyMap:
    return SkyMap(hp.reorder(np.asarray(values, dtype=float), n2r=True), frame, "MJy/sr")


def sampling_nside(skymap: SkyMap) -> int:
    return min(2 ** int(np.ceil(np.log2(skymap.nside))), _FINEST)


def _check_resolution(reference: Reference, nside: int, frame: str) -> None:
    own = reference.skymap
    if own.nside < (needed := nside * (1 if own.frame == frame else _FINER_IF_ROTATED)):
        raise ZododaskError(
            f"{reference.name}: is {own.frame} at Nside {own.nside}, and a fit in {frame} pixels of Nside "
            f"{nside} needs it at {needed} or more. Give a finer reference, or fit larger pixels (nside=...)."
        )


def _reduced(statistic: Callable[..., np.ndarray], values: np.ndarray, nside: int) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # pixels with no value at all
        return statistic(values.reshape(12 * nside**2, -1), axis=1)


def _share(marked: np.ndarray, nside: int) -> np.ndarray:
    return marked.reshape(12 * nside**2, -1).mean(axis=1)

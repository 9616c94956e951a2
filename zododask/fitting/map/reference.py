"""A map of a known model over a mission's real samples, which stands in for the scan that made it.

Gaps in a scan change the mean of every model by nearly the same factor. So any model over the real scan is

    reference × (that model over the ideal scan) / (the reference's model over the ideal scan).
"""

from dataclasses import dataclass
from typing import Any

import healpy as hp
import numpy as np
from scipy.stats import median_abs_deviation

from zododask.errors import ZododaskError
from zododask.fitting.map.inputs import as_map, in_mjy_sr, name_of, one_band
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sky.skymap import SkyMap

# Limits on the reference over its model. DIRBE's real scan gives a median of 1.000 and a scatter of 0.02;
# dr2 taken for k98 moves the median by 0.05, and leaving out the 25 µm bandpass by 0.23.
_QUESTIONED_OFFSET, _QUESTIONED_SCATTER, _REFUSED_FACTOR = 0.03, 0.15, 2.0
_PIECE = 2**20


@dataclass(frozen=True, eq=False)
class Reference:
    """`skymap` is `model` in `band`, in MJy/sr. `name` is for messages."""

    skymap: SkyMap
    model: Model
    band: Band
    name: str

    @classmethod
    def read(cls, source: Any, model: Model, band: Any, frame: str, extrapolate: bool) -> "Reference":
        """`frame` is that of a map that states none."""
        band, name = one_band(model.check_bands(band, extrapolate)), name_of(source, "reference")
        skymap = in_mjy_sr(as_map(source, None, frame), band, f"{name}: its unit")
        return cls(unseen_at_zero(skymap), model, band, name)

    def check(self, ratios: np.ndarray) -> tuple[float, list[str]]:
        """The median of the pixels' `ratios`, reference over model, and any doubts that they raise."""
        ratios = ratios[np.isfinite(ratios)]
        claim = f"{self.model.name} in {self.band.name}"
        if not ratios.size:
            raise ZododaskError(f"{self.name}: has no pixel that can be compared with {claim}.")
        median = float(np.median(ratios))
        found = f"{self.name}: is {median:.3g} times {claim} over the scan"
        if not 1 / _REFUSED_FACTOR < median < _REFUSED_FACTOR:
            raise ZododaskError(
                f"{found}, so it is not a map of that model. Check which file it is, its unit and its band."
            )
        doubts = []
        if abs(median - 1) > _QUESTIONED_OFFSET:
            doubts.append(
                f"{found}. Is it another model (reference_model=...), or in another band or without the "
                "bandpass (reference_band=...)? If so, the result is wrong."
            )
        if (scatter := median_abs_deviation(ratios, scale="normal") / median) > _QUESTIONED_SCATTER:
            doubts.append(
                f"{self.name}: scatters by {scatter:.0%} about {claim} over the scan. Is it in another frame "
                f"than {self.skymap.frame}, noisy, or from a very different scan?"
            )
        return median, doubts


def unseen_at_zero(skymap: SkyMap) -> SkyMap:
    """Map makers write 0 where there was no sample; a map with zodiacal light in it is never exactly 0."""
    return SkyMap(np.where(skymap.values == 0, np.nan, skymap.values), skymap.frame, skymap.unit)


def scaled(skymap: SkyMap, factors: np.ndarray) -> np.ndarray:
    """A map's values times `factors`, a smooth NESTED map in the same frame, which is interpolated."""
    known = np.isfinite(factors)
    layers, values = [np.where(known, factors, 0), known * 1.0], skymap.values.copy()
    for start in range(0, values.size, _PIECE):
        pixels = np.arange(start, min(start + _PIECE, values.size))
        total, weight = hp.get_interp_val(layers, *hp.pix2ang(skymap.nside, pixels), nest=True)
        values[pixels] *= total / np.where(weight > 0, weight, np.nan)
    return values

"""The sums behind the map and the profiles. They add up over blocks, so any number of samples will do."""

from dataclasses import dataclass

import numpy as np

from zododask.data.selection import Cuts
from zododask.model.model import Model
from zododask.products.tod.samples import Samples

RESIDUAL, ZSMA, DATA, ZODI, HITS = "residual", "ZSMA", "data", "zodiacal light", "hits"
# The edges of the profiles' bins, in degrees.
EDGES = {"elongation": np.linspace(0, 180, 91), "latitude": np.linspace(-90, 90, 61)}


@dataclass(frozen=True)
class Request:
    """All that decides a map of the data."""

    band: str
    show: str
    frame: str
    nside: int
    span: tuple[float, float] | None
    cuts: Cuts
    model: Model | None
    monopole: float


def sums_of(samples: Samples, request: Request) -> dict[str, np.ndarray]:
    """For "sky", the count and the sum in each pixel; for each profile also the sum of squares."""
    light, residual = samples.light(request.model), samples.residual(request.model, request.monopole)
    within = samples.within(request.span)
    kept = samples.kept(request.cuts)[within] & np.isfinite(residual[within])
    at = within if kept.all() else within.start + np.flatnonzero(kept)
    if request.show == ZSMA:
        shown = samples.data - light - samples.static
    else:
        shown = {DATA: samples.data, ZODI: light}.get(request.show, residual)
    pixels, size = samples.pixels(request.frame, request.nside)[at], 12 * request.nside**2
    sums = {"sky": np.array([np.bincount(pixels, weights, size) for weights in (None, shown[at])])}
    residual = residual[at].astype(float)
    for name, angle in (("elongation", samples.elongation()), ("latitude", samples.latitude(request.frame))):
        edges = EDGES[name]
        bins = np.minimum((angle[at] - edges[0]) / (edges[1] - edges[0]), edges.size - 2).astype(np.intp)
        sums[name] = np.array(
            [np.bincount(bins, one, edges.size - 1) for one in (None, residual, residual**2)]
        )
    return sums


def mean_of(sums: np.ndarray) -> np.ndarray:
    return sums[1] / np.where(sums[0] > 0, sums[0], np.nan)


def error_of(sums: np.ndarray) -> np.ndarray:
    """The error of each mean, if the samples in a bin were independent."""
    count = np.where(sums[0] > 1, sums[0], np.nan)
    return np.sqrt(np.maximum(sums[2] / count - mean_of(sums) ** 2, 0) / (count - 1))

"""The model as a mission-averaged map holds it: the mean over all the samples that fell in each pixel.

The samples of one small cell of sky on one day see nearly the same dust, so they are merged into one ray with
their mean direction and position. A mission then has under two million rays, whatever its rate.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import healpy as hp
import numpy as np

from zododask.data.block import Block
from zododask.data.selection import Selection
from zododask.data.store import store_bands
from zododask.geometry.frames import elongation, rotation
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_DAYS, MISSION_START, cobe_scan
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.likelihood.blocks import Blocks
from zododask.model.derivatives import linearise
from zododask.model.instrument.bands import Band
from zododask.model.model import Model

CELL_NSIDE = 32
# The ideal scan is itself 2 % off the real one, so it can afford to merge more than one day.
IDEAL_MERGED_DAYS = 2
IDEAL_RATE_HZ = 0.25
_PIECE = 32768


@dataclass(frozen=True, eq=False)
class Scan:
    """Merged rays, each with its `cell` (NESTED, at `nside`, in `frame`) and its number of samples."""

    nside: int
    frame: str
    cell: np.ndarray
    hits: np.ndarray
    vectors: np.ndarray  # (3, n, 3): direction, observer, Earth

    @classmethod
    def joined(cls, parts: list["Scan"]) -> "Scan":
        cell, hits = (np.concatenate([getattr(part, name) for part in parts]) for name in ("cell", "hits"))
        vectors = np.concatenate([part.vectors for part in parts], axis=1)
        return cls(parts[0].nside, parts[0].frame, cell, hits, vectors)

    def pixels(self, nside: int) -> np.ndarray:
        """Each ray's NESTED pixel at an Nside no finer than the cells'."""
        return self.cell // (self.nside // nside) ** 2

    def within(self, lowest: float, highest: float) -> "Scan":
        """The rays between two solar elongations, in degrees."""
        angle = np.degrees(elongation(self.vectors[0], self.vectors[1]))
        kept = (lowest <= angle) & (angle <= highest)
        return Scan(self.nside, self.frame, self.cell[kept], self.hits[kept], self.vectors[:, kept])


@dataclass(frozen=True, eq=False)
class Averaging:
    """A weighted sum of rays for each of `size` pixels."""

    vectors: np.ndarray
    pixel: np.ndarray
    weight: np.ndarray
    size: int

    @classmethod
    def of(cls, scan: Scan, coverage: np.ndarray, nside: int) -> "Averaging":
        """Average as the data were: over the hits in each small pixel, then over those in each large one.

        `coverage` is a NESTED map of the small pixels' weights. The result is NESTED at `nside`.
        """
        small = scan.pixels(hp.npix2nside(coverage.size))
        used = coverage[small] > 0
        weight = (scan.hits * coverage[small] / np.bincount(small, scan.hits)[small])[used]
        pixel = scan.pixels(nside)[used]
        return cls(scan.vectors[:, used], pixel, weight / np.bincount(pixel, weight)[pixel], 12 * nside**2)

    def apply(self, model: Model, band: Band, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The model's map, NaN where no ray fell, and its derivatives (parameter, pixel)."""
        linear = linearise(model, [band], names)
        sums = np.zeros((1 + len(linear.chain[0]), self.size))
        for start in range(0, len(self.pixel), _PIECE):
            piece = slice(start, start + _PIECE)
            light, (columns,) = linear.columns(*self.vectors[:, piece])
            for total, values in zip(sums, (light[0], *columns), strict=True):
                total += np.bincount(self.pixel[piece], values * self.weight[piece], self.size)
        seen = np.bincount(self.pixel, minlength=self.size) > 0
        return np.where(seen, sums[0], np.nan), linear.chain[0].T @ sums[1:]

    def light(self, model: Model, band: Band) -> np.ndarray:
        return self.apply(model, band, [])[0]


def merged_rays(period: np.ndarray, vectors: list[np.ndarray], nside: int, frame: str) -> Scan:
    """Merge samples, given as their direction, observer and Earth, by cell and numbered period."""
    cell = hp.vec2pix(nside, *(vectors[0] @ rotation("ecliptic", frame).T).T, nest=True)
    keys, ray, hits = np.unique(period * 12 * nside**2 + cell, return_inverse=True, return_counts=True)
    means = np.array([[np.bincount(ray, axis) / hits for axis in vector.T] for vector in vectors])
    # The mean of points on an arc lies inside it, so each vector gets its mean length back.
    lengths = np.array([np.bincount(ray, np.sqrt(np.einsum("ij,ij->i", v, v))) / hits for v in vectors])
    means *= (lengths / np.linalg.norm(means, axis=1))[:, None]
    return Scan(
        nside, frame, keys % (12 * nside**2), hits, means.transpose(0, 2, 1).astype(np.float32, order="C")
    )


@lru_cache(maxsize=1)
def ideal_scan(nside: int, frame: str) -> Scan:
    """COBE's 285 days without interruptions."""
    parts = []
    for first in range(0, MISSION_DAYS, IDEAL_MERGED_DAYS):
        last = min(first + IDEAL_MERGED_DAYS, MISSION_DAYS)
        mjd = MISSION_START + np.arange(first, last, 1 / (IDEAL_RATE_HZ * SECONDS_PER_DAY))
        earth = earth_position(mjd)
        parts.append(
            merged_rays(np.zeros(mjd.size, int), [cobe_scan(mjd, earth), earth, earth], nside, frame)
        )
    return Scan.joined(parts)


def stored_scan(
    tod: Any, band: Band, selection: Selection | None, nside: int, frame: str, client: Any
) -> Scan:
    """The usable samples of a store, in this band or else in the nearest that it has. Workers merge them."""
    held = store_bands(tod)
    nearest = min(held.values(), key=lambda other: abs(np.log(other.wavelength_um / band.wavelength_um)))
    name = band.name if band.name in held else nearest.name
    with Blocks.select(tod, selection, [name], client=client) as blocks:
        return Scan.joined(blocks.map(_merged_block, nside, frame, description="reading the scan"))


def _merged_block(block: Block, nside: int, frame: str) -> Scan:
    return merged_rays(
        block.mjd.astype(np.int64), [block.direction, block.observer, block.earth], nside, frame
    )

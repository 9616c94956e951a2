"""Sums over samples in HEALPix pixels, as a Dask reduction whose memory does not grow with the mission.

Each block of days gives sums for just the pixels that it saw. `Engine.accumulate` adds them to running
totals that stay on the workers, in shards of the sky.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed

from zododask.data.block import Block
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.model.instrument.bands import Band
from zododask.parallel.engine import Engine, unchanged
from zododask.parallel.worker import total
from zododask.products.tod.data_model import DataModel

SHARD_PIXELS = 12 * 512**2
SOLAR = "solar"
FIRST_HALF = "first."  # prefix of a layer that is summed over the first half of the mission
COMPONENT = "part."  # prefix of a layer that holds one component's light

Layers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """RING pixels in a sky frame or the solar-centric one, and the layers to sum in them.

    The layers are "hits", "weight" (Σ 1/σ²), and weighted sums of "data", "zodi", a component's light,
    "cleaned" (data − zodi − static), "square" (of cleaned), "residual" (cleaned − sky − monopole) and
    "unmodelled" (residual + static).
    """

    frame: str
    nside: int
    layers: tuple[str, ...]

    @property
    def shards(self) -> list[range]:
        size = 12 * self.nside**2
        return [range(start, min(start + SHARD_PIXELS, size)) for start in range(0, size, SHARD_PIXELS)]

    def pixels(self, block: Block) -> np.ndarray:
        if self.frame == SOLAR:
            return solar_pixels(block.direction, block.observer, self.nside)
        return sky_pixels(block.direction, self.nside, self.frame)


@dataclass(frozen=True, eq=False)
class BinningJob:
    """What every block needs in order to be binned."""

    data_model: DataModel
    bands: Mapping[str, Band]
    grids: tuple[Grid, ...]
    half_split: float = np.inf  # MJD


@dataclass(frozen=True, eq=False)
class BinnedSums:
    """The totals of each (band, grid), one for each shard, still on the workers; and the cuts' counts."""

    totals: dict[tuple[str, Grid], list[Any]]
    counts: dict[str, dict[str, int]]


def bin_blocks(engine: Engine, plans: Sequence[Delayed], job: BinningJob) -> BinnedSums:
    adders: dict[Any, Callable] = {
        (band, grid, shard): partial(_add_sums, grid.layers, len(shard))
        for band in job.bands
        for grid in job.grids
        for shard in grid.shards
    }
    adders["counts"] = lambda before, parts: total(before, *parts)
    totals = engine.accumulate(_block_sums, plans, (job,), adders, "binning")
    by_map = {
        (band, grid): [totals[band, grid, shard] for shard in grid.shards]
        for band in job.bands
        for grid in job.grids
    }
    return BinnedSums(by_map, engine.map(unchanged, [totals["counts"]])[0] or {})


def _add_sums(layers: Sequence[str], size: int, before: Layers | None, parts: Sequence[Any]) -> Layers:
    # The totals are copied and not changed in place, because Dask may run a task twice.
    summed = {name: before[name].copy() if before else np.zeros(size) for name in layers}
    for pixels, sums in filter(None, parts):
        for name in layers:
            summed[name][pixels] += sums[name]
    return summed


def _block_sums(block: Block, job: BinningJob) -> dict[Any, Any]:
    """The pixels seen and their sums, by band, grid and shard; and the cuts' counts."""
    if job.data_model.left_out:
        block = job.data_model.left_out.without_glitches(block)
    found: dict[Any, Any] = {"counts": block.counts}
    if not block.mjd.size:
        return found
    names = list(dict.fromkeys(band for band, _ in block.streams))
    rays = block.direction, block.observer, block.earth
    by_component = any(layer.startswith(COMPONENT) for grid in job.grids for layer in grid.layers)
    light = job.data_model.zodi(rays, [job.bands[name] for name in names], by_component)
    seen = [np.unique(grid.pixels(block), return_inverse=True) for grid in job.grids]
    for place, band in enumerate(names):
        streams = [
            SampleTerms(block, row, light[..., place, :], job)
            for row, stream in enumerate(block.streams)
            if stream[0] == band
        ]
        for grid, (pixels, pixel_of) in zip(job.grids, seen, strict=True):
            sums = {
                layer: total(*(np.bincount(pixel_of, one.weighted(layer), pixels.size) for one in streams))
                for layer in grid.layers
            }
            for shard in grid.shards:
                part = slice(*np.searchsorted(pixels, [shard.start, shard.stop]))
                inside = (pixels[part] - shard.start).astype(np.int32)
                found[band, grid, shard] = inside, {name: row[part] for name, row in sums.items()}
    return found


class SampleTerms:
    """What each sample of one stream adds to each layer."""

    def __init__(self, block: Block, row: int, light: np.ndarray, job: BinningJob) -> None:
        self.block, self.job, self.band = block, job, block.streams[row][0]
        model, rays = job.data_model, (block.direction, block.observer)
        zodi = light.sum(axis=0) if light.ndim == 2 else light
        # The model is NaN along a ray through the Sun.
        self.used = block.valid[row] & np.isfinite(zodi)
        self.weight = self.used * (model.gains.get(self.band, 1.0) / block.sigma[row]) ** 2
        self.light, self.zodi = light, np.nan_to_num(zodi)
        self.data = model.calibrated(block.streams[row], block.mjd, block.signal[row])
        self.cleaned = self.data - self.zodi - model.static_along(self.band, rays)

    def weighted(self, layer: str) -> np.ndarray:
        if layer.startswith(FIRST_HALF):
            return self.weighted(layer.removeprefix(FIRST_HALF)) * (self.block.mjd < self.job.half_split)
        if layer in ("hits", "weight"):
            return self.used if layer == "hits" else self.weight
        return self.weight * self._values(layer)

    def _values(self, layer: str) -> np.ndarray:
        model = self.job.data_model
        if layer.startswith(COMPONENT):
            assert model.model is not None
            return np.nan_to_num(self.light[model.model.component_names.index(layer.removeprefix(COMPONENT))])
        if layer in ("residual", "unmodelled"):
            kept = self.cleaned if layer == "residual" else self.data - self.zodi
            return kept - model.background(self.band, self.block.direction)
        if layer == "square":
            return self.cleaned**2
        return {"data": self.data, "zodi": self.zodi, "cleaned": self.cleaned}[layer]

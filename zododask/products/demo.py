"""The demonstration's science: a start from K98, and the sky before and after subtraction."""

from collections.abc import Mapping, Sequence

import numpy as np

from zododask.data.block import Block
from zododask.fitting.result import FitResult
from zododask.geometry.frames import sky_pixels
from zododask.likelihood.blocks import Blocks
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sky.skymap import SkyMap

NSIDE = 32


def k98_start(truth: Model, free: Sequence[str]) -> Model:
    """The free parameters at K98's values. The fixed ones stay, because the presets fix different ones."""
    k98 = Model.preset("k98")
    return truth.replace({name: k98[name] for name in free})


def before_and_after(blocks: Blocks, start: Model, result: FitResult) -> dict[str, dict[str, SkyMap]]:
    """For each band, the mean map of the data, and of the data minus each of the two models."""
    sums = blocks.reduce(_binned, blocks.bands, [start, result.model])
    maps = {}
    for band in blocks.bands:
        hits, *totals = sums[band.name]
        sky, before, after = np.array(totals) / np.where(hits > 0, hits, np.nan)
        monopole = result.monopoles[band.name]
        maps[band.name] = {
            "simulated sky": SkyMap(sky),
            "Minus the starting model": SkyMap(before - monopole),
            "Minus the fitted model": SkyMap(after - monopole),
        }
    return maps


def _binned(block: Block, bands: Sequence[Band], models: Sequence[Model]) -> Mapping[str, np.ndarray]:
    pixel = sky_pixels(block.direction, NSIDE)
    lights = [model.emission(block.direction, block.observer, block.earth, bands) for model in models]
    sums = {}
    for (name, _), signal, valid in zip(block.streams, block.signal, block.valid, strict=True):
        row = [band.name for band in bands].index(name)
        series = [1.0, signal, *(signal - light[row] for light in lights)]
        sums[name] = np.array([np.bincount(pixel, valid * values, 12 * NSIDE**2) for values in series])
    return sums

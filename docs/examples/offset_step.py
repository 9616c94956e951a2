"""A Gibbs step that adds an offset for each band, detector and day to the data model.

Copy it to zododask/sampling/steps/offset.py, and add the line `"offset",` to the registry in that folder's
__init__.py. A run file then switches it on with a section: `offset: {sigma: 0.5, bands: dirbe-25}`.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from zododask.data.block import Block
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.settings.section import Names, Section
from zododask.sampling.steps.step import Arrays, Correction, State, Step, Sweep


class OffsetSettings(Section):
    sigma: float = Field(gt=0)  # MJy/sr: the width of each offset's Gaussian prior
    bands: Names = ("all",)


def _sums(block: ResidualBlock, terms: BandTerms, shape: tuple[int, int]) -> np.ndarray:
    """On a worker: the sums of weight and of weight × residual, for each stream and day of the run."""
    sums, weights = np.zeros((2, *shape)), block.weights()
    for total, values in zip(sums, (weights, weights * block.residuals(terms)), strict=True):
        total[block.places] = np.add.reduceat(values, block.data.day_edges[:-1], axis=1)
    return sums


def _subtract(offsets: np.ndarray, block: ResidualBlock) -> Block:
    """On a worker: the samples as every step is to see them."""
    by_sample = np.repeat(offsets[block.places], np.diff(block.data.day_edges), axis=1)
    return replace(block.data, signal=(block.data.signal - by_sample).astype(np.float32))


class OffsetStep(Step):
    key, schema = "offset", OffsetSettings

    def start(self) -> Arrays:
        return {"offset": (("stream", "day"), np.zeros((len(self.blocks.streams), len(self.blocks.days))))}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        weight, residual = sweep.reduce(_sums, state, state["offset"].shape)
        precision = weight + self.settings.sigma**-2
        # The residual has the present offsets taken out, so they are added back.
        drawn = rng.normal((residual + weight * state["offset"]) / precision, precision**-0.5)
        is_free = [[band in self.settings.bands] for band, _ in self.blocks.streams]
        return state.with_arrays(offset=drawn * is_free)

    def correction(self, state: State) -> Correction:
        return partial(_subtract, state["offset"])

    def output(self, state: State) -> Arrays:
        return {
            "posterior/offset.rms": np.sqrt(np.mean(state["offset"] ** 2)),  # every draw
            "offset/offset": (("stream", "day"), state["offset"], {"units": "MJy/sr"}),  # mean and RMS
        }


STEP = OffsetStep

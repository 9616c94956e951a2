"""Take the fast quadrature's bias out of a large fit.

Its errors are small but do not average down, so with enough data they rival the white-noise errors. Their
share of the gradient, called their pull, is free of noise, so a fraction of the samples measures it well.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zododask.data.block import Block
from zododask.fitting.optimise import Bounds, newton_point
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.pieces import Prepared, excess_over_light
from zododask.likelihood.white import WhiteLikelihood
from zododask.model.model import Model

# With fewer samples in a band, the bias is at most about a fifth of DIRBE's white-noise errors.
FEWEST_SAMPLES = 3_000_000
_STRIDE = 19


def is_worth_removing(blocks: Blocks) -> bool:
    return max(counts["used"] for counts in blocks.counts.values()) >= FEWEST_SAMPLES


def _noiseless(block: Block, prepared: Prepared) -> Block:
    """Some of the block's pointings, with the converged integral as their signal."""
    few = block.thinned(_STRIDE)
    dark = replace(few, signal=np.zeros_like(few.signal))
    return replace(few, signal=-excess_over_light(dark, prepared, "high"))


def quadrature_pull(likelihood: WhiteLikelihood, model: Model, names: Sequence[str]) -> np.ndarray:
    """The share of the normal equations' gradient that the quadrature's errors make."""
    with likelihood.blocks.derive(_noiseless, likelihood.prepare(model)) as blocks:
        return _STRIDE * WhiteLikelihood(blocks).sums(model, {}, names).total().gradient


def without_pull(point: np.ndarray, at: NormalEquations, bounds: Bounds, pull: np.ndarray) -> np.ndarray:
    """Where an optimum would be without `pull`. A parameter that the data hold on a bound stays there."""
    relieved = newton_point(point, replace(at, gradient=at.gradient - pull), bounds)
    return bounds.project(point + (relieved - newton_point(point, at, bounds)))

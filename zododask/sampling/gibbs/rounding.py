"""How much noise float32 adds to a difference of χ²."""

from collections.abc import Sequence

import numpy as np

from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.pieces import Prepared, band_set, pieces
from zododask.sampling.linear.static_maps import marginal_chi2
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.state import State

# Above this the chain evaluates the zodiacal light in float64.
MOST_ROUNDING = 0.4


def rounding_noise(sweep: Sweep, states: Sequence[State], stride: int) -> float:
    """The noise in the difference of χ² between states of the posterior: the larger of two estimates.

    The first takes the residual for white noise. Where the model does not fit, rounding errors that all
    samples share add up, so the second compares float32 with float64 on all the data. It is skipped when the
    first is too high already.
    """
    models = [sweep.context.prepare(state.values) for state in states[:2]]
    white = float(sweep.blocks(states[0]).reduce(_white_variance, models, stride)) ** 0.5
    if white > MOST_ROUNDING:
        return white
    chi2 = [
        [marginal_chi2(sweep.context, sweep.trial(states[0], state, kind)) for kind in ("fast", "double")]
        for state in states
    ]
    return max(white, float(np.sqrt(2) * np.diff(chi2).std(ddof=1)))


def _white_variance(block: ResidualBlock, models: Sequence[Prepared], stride: int) -> float:
    """The block's share of the variance of the two models' difference in χ², from every `stride`-th sample.

    Rounding errors e that differ between the two models change that difference by 2 Σ r e / σ².
    """
    data, bands, weights = block.data, band_set(block.data), block.weights()
    lights = [[BlockLight(data, model, kind) for kind in ("fast", "double")] for model in models]
    variance = 0.0
    for piece in pieces(0, len(data.mjd), stride):
        errors = [single.light(piece) - double.light(piece) for single, double in lights]
        for (band, _), weight in zip(data.streams, weights, strict=True):
            variance += 4 * stride * weight[piece] @ (errors[0] - errors[1])[bands.index(band)] ** 2
    return variance

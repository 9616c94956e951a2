"""How much noise float32 adds to a difference of χ²."""

from collections.abc import Sequence

import numpy as np

from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import Prepared, along, band_set, pieces
from zododask.sampling.burn_in import with_light
from zododask.sampling.context import Context
from zododask.sampling.located import Located
from zododask.sampling.passes import solar_sums
from zododask.sampling.state import State
from zododask.sampling.steps.static import marginal_chi2

# Above this the chain evaluates the zodiacal light in float64.
MOST_ROUNDING = 0.4


def rounding_noise(context: Context, located: Blocks, states: Sequence[State], stride: int) -> float:
    """Between states of the posterior: what white noise would give, or what these data do if that is more.

    Where the model does not fit, rounding errors that all samples share add up, and only a pass over all the
    data shows by how much. It is spared when the first figure is too high already.
    """
    models = [context.prepare(state.values) for state in states]
    white = float(located.reduce(_white_variance, *models[:2], states[0].noise, stride)) ** 0.5
    if white > MOST_ROUNDING:
        return white
    with with_light(context, located, states[0]) as working:
        chi2 = [
            [
                marginal_chi2(context, working.reduce(solar_sums, context.signal(state), model, accuracy))
                for accuracy in ("fast", "double")
            ]
            for state, model in zip(states, models, strict=True)
        ]
    return max(white, float(np.sqrt(2) * np.diff(chi2).std(ddof=1)))


def _white_variance(at: Located, one: Prepared, other: Prepared, noise: np.ndarray, stride: int) -> float:
    """The block's share of the variance of χ²(one) − χ²(other), from every `stride`-th sample.

    Rounding errors e that differ between the two models change that difference by 2 Σ r e / σ².
    """
    block, bands = at.block, band_set(at.block)
    weights = [at.weight(noise[at.places], stream) for stream in range(len(block.streams))]
    variance = 0.0
    for piece in pieces(0, len(block.mjd), stride):
        errors = [
            along(block, piece, model[bands], "fast")[0] - along(block, piece, model[bands], "double")[0]
            for model in (one, other)
        ]
        for (band, _), weight in zip(block.streams, weights, strict=True):
            variance += 4 * stride * weight[piece] @ (errors[0] - errors[1])[bands.index(band)] ** 2
    return variance

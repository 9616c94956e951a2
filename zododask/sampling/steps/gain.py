"""Step 1: each band's gain, under its prior."""

import numpy as np

from zododask.sampling.binned import BinnedLikelihood
from zododask.sampling.state import State


def draw_gains(likelihood: BinnedLikelihood, state: State, rng: np.random.Generator) -> State:
    """Gaussian but for the scaling of the components' SEDs (see `SkyModel`), so each is slice-sampled."""
    for name in likelihood.context.free_by_step["gain"]:
        state = likelihood.draw(state, name, rng)
    return state

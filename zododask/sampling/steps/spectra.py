"""Step 3: the sky's spectral parameters, given its amplitudes."""

import numpy as np

from zododask.sampling.binned import BinnedLikelihood
from zododask.sampling.state import State


def draw_spectra(likelihood: BinnedLikelihood, state: State, rng: np.random.Generator) -> State:
    """One at a time. The exact zodiacal step moves them together, along with the gains and the maps."""
    for name in likelihood.context.free_by_step["spectra"]:
        state = likelihood.draw(state, name, rng)
    return state

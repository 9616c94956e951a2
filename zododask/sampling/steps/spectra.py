"""The spectral step: the sky's spectral parameters, given its amplitudes."""

import numpy as np

from zododask.sampling.steps.step import State, Step, Sweep


class SpectraStep(Step):
    """Draws them one at a time. The exact zodiacal step also moves them together, with the gains and maps."""

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        for name in self.context.free_by_step["spectra"]:
            state = sweep.binned(state).draw(state, name, rng)
        return state


STEP = SpectraStep

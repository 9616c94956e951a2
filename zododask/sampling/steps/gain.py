"""The gain step: each band's gain, under its prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band
from zododask.sampling.settings.prior import Prior, PriorSpec
from zododask.sampling.steps.step import RunInputs, Setup, State, Step, Sweep


class GainStep(Step):
    """A gain is slice-sampled: the scaling of the SEDs (see `SkyModel`) makes it not quite Gaussian."""

    key, schema = "gains", dict[str, PriorSpec]

    @classmethod
    def resolve(cls, section: Mapping[str, PriorSpec], inputs: RunInputs) -> dict[str, Prior]:
        return inputs.priors_by_band(cls.key, section, Prior(1.0))

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        for band, prior in setup.gains.items():
            if prior.value <= 0 or (prior.is_flat and "gain" in setup.steps):
                raise ZododaskError(
                    f"gain: {band} must be positive and have a prior, or the emissivity absorbs it."
                )

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        for name in self.context.free_by_step["gain"]:
            state = sweep.binned(state).draw(state, name, rng)
        return state


STEP = GainStep

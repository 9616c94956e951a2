"""The zodiacal step: the dust's parameters, by the exact sampler or by the paper's hybrid one."""

from collections.abc import Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.optimise import Bounds
from zododask.model.instrument.bands import Band
from zododask.sampling.posterior.context import sampling_groups
from zododask.sampling.settings.setup import GroupSetup, ZodiSetup
from zododask.sampling.steps.step import RunInputs, Setup, State, Step, Sweep
from zododask.sampling.steps.zodi.exact import ExactSampler
from zododask.sampling.steps.zodi.hybrid import hybrid_step


class ZodiStep(Step):
    """`exact` is the exact sampler, which `Gibbs.adapt` builds about the result of the burn-in."""

    key, schema = "zodi", ZodiSetup
    exact: ExactSampler | None = None

    @classmethod
    def resolve(cls, section: ZodiSetup, inputs: RunInputs) -> ZodiSetup:
        """A group keeps its selected bands, and is dropped if it has none."""
        if section.groups is None:
            return section
        groups = {
            name: GroupSetup(bands=bands, free=group.free)
            for name, group in section.groups.items()
            if (bands := inputs.band_names(f"zodi.groups.{name}.bands", group.bands))
        }
        return section.model_copy(update={"groups": groups})

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        setup.model.check_bands(bands)
        free = dict.fromkeys(name for _, names in sampling_groups(setup, bands).values() for name in names)
        if "zodi" in setup.steps and not free:
            raise ZododaskError(
                "zodi.groups: no sampling group has a parameter that the bands "
                f"{', '.join(band.name for band in bands)} can see. "
                "State the groups, or switch the zodiacal step off."
            )
        Bounds.of(list(free), setup.model.priors, setup.model.parameters)

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        if self.settings.sampler == "hybrid":
            return hybrid_step(sweep, state, rng)
        assert self.exact is not None, "Gibbs.adapt comes before Gibbs.iterate"
        return self.exact.step(sweep, state, rng)


STEP = ZodiStep

"""The zodiacal step: the dust's parameters, by the exact sampler or by the paper's hybrid one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zododask.data.selection import Selection
from zododask.data.selection.apply import further_cuts
from zododask.errors import ZododaskError
from zododask.files.yaml import validated
from zododask.fitting.optimise import Bounds
from zododask.io.selection_file import SelectionSpec
from zododask.model.instrument.bands import Band
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.posterior.context import sampling_groups
from zododask.sampling.settings.section import naming
from zododask.sampling.settings.setup import GroupSetup, ZodiSetup
from zododask.sampling.steps.step import Arrays, RunInputs, Setup, State, Step, Sweep
from zododask.sampling.steps.zodi.exact import ExactSampler
from zododask.sampling.steps.zodi.hybrid import hybrid_step

_WHOLE_RUN_KEYS = ("flags", "detectors", "half", "half_split", "skip_first_days", "skip_last_days")


class ZodiStep(Step):
    """`exact` is the exact sampler, which `Gibbs.adapt` builds about the result of the burn-in."""

    key, schema = "zodi", ZodiSetup
    exact: ExactSampler | None = None

    @classmethod
    def resolve(cls, section: ZodiSetup, inputs: RunInputs) -> ZodiSetup:
        """A group keeps its selected bands, and is dropped if it has none."""
        if section.selection is not None:
            section = section.model_copy(update={"selection": _own_selection(section.selection, inputs)})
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

    def start(self) -> Arrays:
        self._share = 1.0
        if self.settings.selection is not None:
            counts = self.blocks.reduce(_own_counts, self.settings.selection)
            if empty := [band for band in self.context.names if not counts.get(band)]:
                raise ZododaskError(f"zodi.selection: leaves no sample in {', '.join(empty)}.")
            self._share = sum(counts.values()) / self.blocks.n_samples
        return {}

    def doubts(self) -> list[str]:
        if self.settings.selection is None or not self.context.groups:
            return []
        return [
            f"The zodiacal step sees {self._share:.1%} of the samples and the other steps see all, so this "
            "is not a Markov chain of one posterior. The dust's parameters and the monopoles scatter as "
            "those samples allow, given the sky from all."
        ]

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        with sweep.for_zodi(state) as own:
            if self.settings.sampler == "hybrid":
                return hybrid_step(own, state, rng, self._share)
            assert self.exact is not None, "Gibbs.adapt comes before Gibbs.iterate"
            return self.exact.following(state).step(own, state, rng)


def _own_selection(given: Any, inputs: RunInputs) -> Selection:
    """The further cuts of the zodiacal step, with the bands under the run's names."""
    if not isinstance(given, Selection):
        given = validated(SelectionSpec, given, "zodi.selection")
    with naming("zodi.selection"):
        given = given if isinstance(given, Selection) else given.resolve(inputs.folder)
        for cuts in (given, *(own for _, own in given.by_band)):
            for key in (key for key in _WHOLE_RUN_KEYS if getattr(cuts, key, None)):
                raise ZododaskError(f"{key}: belongs in the run's own `selection`.")
    by_band = [(inputs.band_names("zodi.selection.by_band", [band]), own) for band, own in given.by_band]
    return given.replace(by_band=by_band)


def _own_counts(block: ResidualBlock, selection: Selection) -> dict[str, int]:
    counts = further_cuts(block.data, selection).sum(axis=1).tolist()
    return total({}, *({band: n} for (band, _), n in zip(block.data.streams, counts, strict=True)))


STEP = ZodiStep

"""The steps' access to the TOD during one iteration of one chain."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from zododask.data.selection import Selection
from zododask.likelihood.blocks import Blocks
from zododask.parallel.engine import Handle
from zododask.sampling.passes.binned import BinnedLikelihood, GramLikelihood
from zododask.sampling.passes.block import (
    Correction,
    ResidualBlock,
    narrowed,
    with_corrections,
    with_star_scatter,
    with_stars,
    with_zodi,
)
from zododask.sampling.passes.outside import PRIOR, outside_chi2, outside_gram
from zododask.sampling.passes.sums import SolarSums, sky_sums, solar_sums
from zododask.sampling.posterior.context import BandTerms, Context
from zododask.sampling.posterior.state import Record, State

BlockUpdate = Callable[[ResidualBlock], ResidualBlock]
# The zodiacal step has three states at once: its own, that moved back to the reference, and its proposal.
_VIEWS_KEPT = 3


def _updated(block: ResidualBlock, noise: np.ndarray, updates: Sequence[BlockUpdate]) -> ResidualBlock:
    block = replace(block, noise=noise[block.places])
    for update in updates:
        block = update(block)
    return block


def star_scatter(context: Context) -> BlockUpdate | None:
    """What takes weight from the samples on stars, if the run asks for that."""
    if not ((fine := context.setup.sky.fine) and fine.stars and fine.stars.scatter):
        return None
    # The model of the 1/f noise needs one white level for a whole day.
    bands = [band for band in fine.stars.bands if band not in context.setup.noise.correlated]
    return partial(with_star_scatter, catalog=context.held.stars, scatter=fine.stars.scatter, bands=bands)


class Sweep:
    """Makes passes over the blocks for any state, and repeats only the work that the state has changed.

    The zodiacal light is integrated again only when its parameters have moved, and sums are kept while they
    hold. The 1/f noise lives in these blocks alone, so every iteration draws it anew before it is used.
    `record` collects what the iteration reports. Close a sweep to free its blocks.
    """

    def __init__(
        self,
        context: Context,
        blocks: Blocks,
        corrections: Callable[[State], list[Correction]],
        accuracy: str,
        stride: int = 1,
    ) -> None:
        """`stride` is that by which the blocks were thinned."""
        self.fewest_samples = blocks.fewest_samples // stride
        self.context, self.accuracy, self.record = context, accuracy, Record()
        self._given, self._blocks, self._corrections = blocks, blocks, corrections
        self._state: State | None = None
        self._views: list[tuple[State, Handle]] = []
        self._binned: tuple[State, Any] | None = None
        self._solar: tuple[State, Mapping[str, SolarSums]] | None = None

    def close(self) -> None:
        if self._blocks is not self._given:
            self._blocks.close()

    def blocks(self, state: State, *then: BlockUpdate) -> Blocks:
        """The blocks for `state`. The updates `then` run in the same pass, and later steps see them."""
        updates: list[BlockUpdate] = []
        old = self._state
        if (corrections := self._corrections(state)) and (old is None or old.arrays is not state.arrays):
            updates.append(partial(with_corrections, corrections=corrections))
        if old is None or not self._same_light(old, state):
            prepared = self.context.prepare(state.values)
            updates.append(partial(with_zodi, prepared=prepared, accuracy=self.accuracy))
        if "stars" in state.arrays and (old is None or old["stars"] is not state["stars"]):
            updates.append(partial(with_stars, catalog=self.context.held.stars, amplitude=state["stars"]))
        if updates or then:
            derived = self._blocks.amend(_updated, state["noise"], [*updates, *then])
            self.close()
            self._blocks, self._state = derived, state
        return self._blocks

    def terms(self, state: State) -> BandTerms:
        """The gains and maps of a state, for the workers."""
        if not self.context.is_fine:
            return self.context.band_terms(state)
        known = [
            view for seen, view in self._views if seen.maps is state.maps and seen["sky"] is state["sky"]
        ]
        if not known:
            known = [self.context.held.view(state)]
            self._views = [*self._views[-_VIEWS_KEPT + 1 :], (state, known[0])]
        return self.context.band_terms(state, known[0])

    def reduce(self, function: Callable[..., Any], state: State, *args: Any) -> Any:
        """The sum over all blocks of `function(block, terms, *args)`, with the band terms of `state`."""
        return self.blocks(state).reduce(function, self.terms(state), *args)

    def outside(self, function: Callable[..., dict], state: State, *args: Any) -> dict[str, Any]:
        """The sum of `function(shard, fine terms, *args)` over the shards of any outside maps."""
        if not self.context.is_fine:
            return {}
        held = self.context.held
        if not (held.model.fine.outside or held.has_unequal_beams):
            return {}
        return held.engine.reduce(function, held.outside, args=(self.terms(state).fine, *args))

    def binned(self, state: State, sums: Mapping[str, Any] | None = None) -> Any:
        """The likelihood of the gains and the sky. A step that has the `sums` of `state` saves a pass."""
        kept = self._binned
        if not (kept and kept[0].arrays is state.arrays and self._same_light(kept[0], state)):
            sums = {**(sums or self.reduce(sky_sums, state)), **self.outside(outside_gram, state)}
            kind = GramLikelihood if self.context.is_fine else BinnedLikelihood
            kept = state, kind(self.context, state, sums)
        self._binned = kept
        return kept[1]

    def solar(self, state: State, sums: Mapping[str, SolarSums] | None = None) -> Mapping[str, SolarSums]:
        """χ² and the solar-centric sums by band. A step that has the `sums` of `state` saves a pass.

        A fine sky adds the χ² of its outside maps and of its prior.
        """
        if not (self._solar and self._solar[0] is state):
            sums = sums or self.reduce(solar_sums, state)
            self._solar = state, sums if PRIOR in sums else {**sums, **self.outside(outside_chi2, state)}
        return self._solar[1]

    def trial(self, state: State, trial: State, accuracy: str = "fast") -> Mapping[str, SolarSums]:
        """The solar-centric sums of a proposal made from `state`. The blocks keep the light of `state`."""
        terms, prepared = self.terms(trial), self.context.prepare(trial.values)
        sums = self.blocks(state).reduce(solar_sums, terms, prepared, accuracy)
        return sums | self.outside(outside_chi2, trial)

    @contextmanager
    def for_zodi(self, state: State, selection: Selection | None = None) -> Iterator["Sweep"]:
        """A sweep over the zodiacal step's own samples, or those of a `selection`. By default, this one."""
        if (selection := selection or self.context.setup.zodi.selection) is None:
            yield self
            return
        with (
            self.blocks(state).derive(narrowed, selection) as blocks,
            closing(Sweep(self.context.for_zodi, blocks, self._corrections, self.accuracy)) as sweep,
        ):
            sweep._state, sweep._views, sweep.record = state, self._views, self.record
            yield sweep

    def _same_light(self, one: State, other: State) -> bool:
        return all(one.values[name] == other.values[name] for name in self.context.zodi_names)

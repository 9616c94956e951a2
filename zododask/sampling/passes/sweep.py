"""The steps' access to the TOD during one iteration of one chain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from zododask.likelihood.blocks import Blocks
from zododask.sampling.passes.binned import BinnedLikelihood
from zododask.sampling.passes.block import Correction, ResidualBlock, with_corrections, with_zodi
from zododask.sampling.passes.sums import SkySums, SolarSums, sky_sums, solar_sums
from zododask.sampling.posterior.context import Context
from zododask.sampling.posterior.state import Record, State

BlockUpdate = Callable[[ResidualBlock], ResidualBlock]


def _updated(block: ResidualBlock, noise: np.ndarray, updates: Sequence[BlockUpdate]) -> ResidualBlock:
    block = replace(block, noise=noise[block.places])
    for update in updates:
        block = update(block)
    return block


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
    ) -> None:
        self.context, self.accuracy, self.record = context, accuracy, Record()
        self._blocks, self._corrections = blocks, corrections
        self._state: State | None = None
        self._binned: tuple[State, BinnedLikelihood] | None = None
        self._solar: tuple[State, Mapping[str, SolarSums]] | None = None

    def close(self) -> None:
        if self._state is not None:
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
        if updates or then:
            derived = self._blocks.derive(_updated, state["noise"], [*updates, *then])
            self.close()
            self._blocks, self._state = derived, state
        return self._blocks

    def reduce(self, function: Callable[..., Any], state: State, *args: Any) -> Any:
        """The sum over all blocks of `function(block, terms, *args)`, with the band terms of `state`."""
        return self.blocks(state).reduce(function, self.context.band_terms(state), *args)

    def binned(self, state: State, sums: Mapping[str, SkySums] | None = None) -> BinnedLikelihood:
        """The likelihood of the gains and the sky. A step that has the `sums` of `state` saves a pass."""
        kept = self._binned
        if not (kept and kept[0].arrays is state.arrays and self._same_light(kept[0], state)):
            kept = state, BinnedLikelihood(self.context, state, sums or self.reduce(sky_sums, state))
        self._binned = kept
        return kept[1]

    def solar(self, state: State, sums: Mapping[str, SolarSums] | None = None) -> Mapping[str, SolarSums]:
        """χ² and the solar-centric sums by band. A step that has the `sums` of `state` saves a pass."""
        if not (self._solar and self._solar[0] is state):
            self._solar = state, sums or self.reduce(solar_sums, state)
        return self._solar[1]

    def trial(self, state: State, trial: State, accuracy: str = "fast") -> Mapping[str, SolarSums]:
        """The solar-centric sums of a proposal made from `state`. The blocks keep the light of `state`."""
        terms, prepared = self.context.band_terms(trial), self.context.prepare(trial.values)
        return self.blocks(state).reduce(solar_sums, terms, prepared, accuracy)

    def _same_light(self, one: State, other: State) -> bool:
        return all(one.values[name] == other.values[name] for name in self.context.zodi_names)

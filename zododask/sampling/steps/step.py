"""The interface of a Gibbs step. docs/examples/offset_step.py is a whole step, with comments."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from zododask.likelihood.blocks import Blocks
from zododask.model.instrument.bands import Band
from zododask.sampling.passes.block import Correction
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import Context
from zododask.sampling.posterior.state import State
from zododask.sampling.settings.section import RunInputs
from zododask.sampling.settings.setup import Setup

# What a step's module needs from the rest of the sampler.
__all__ = ["Arrays", "Context", "Correction", "RunInputs", "Setup", "State", "Step", "Sweep", "child_seed"]

# By name, arrays in xarray's notation: a number, (dims, values) or (dims, values, attributes).
Arrays = Mapping[str, Any]


class Step:
    """One conditional draw of a Gibbs iteration. Only `draw` must be written.

    One instance serves all chains, so whatever changes from draw to draw belongs in the `State`.

    Attributes
    ----------
    key, schema
        The step's section in the run file, if it has one, and the `Section` that checks it.
    settings
        That section, as `resolve` returned it. A chain goes on only while its settings stay the same.
    context
        The bands, the priors and the sky model.
    blocks
        The selected samples with their pixels, as `ResidualBlock`s that have no light or noise yet.
        `blocks.streams` and `blocks.days` label the dims "stream" and "day".
    """

    key: ClassVar[str] = ""
    schema: ClassVar[Any] = None

    def __init__(self, context: Context, blocks: Blocks) -> None:
        self.context, self.blocks = context, blocks
        self.settings: Any = context.setup.by_key().get(self.key)

    @classmethod
    def resolve(cls, section: Any, inputs: RunInputs) -> Any:
        """The settings for a checked section. By default, its `bands` are matched to the run's."""
        if not hasattr(section, "bands"):
            return section
        return section.model_copy(update={"bands": inputs.band_names(f"{cls.key}.bands", section.bands)})

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        """Raise a ZododaskError for a set-up that cannot be sampled. It is called before a cluster starts."""

    def doubts(self) -> list[str]:
        """Warnings about the set-up, which the chain keeps among its own."""
        return []

    def start(self) -> Arrays:
        """The step's arrays in the state, with their first values. The chain stores them as floats.

        It is called once, before `draw` or `output`.
        """
        return {}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        """The state with this step's own arrays drawn given the rest.

        `sweep.reduce(function, state)` makes a pass over the TOD. For a stopped chain to resume to the same
        draws, every random number must come from `rng`.
        """
        raise NotImplementedError

    def correction(self, state: State) -> Correction | None:
        """The function that takes this step's term out of a block, if it adds a term to the data model.

        Every pass of every step then sees the corrected `signal` and `valid`. The function is sent to the
        workers, so it must not refer to the step, and it may depend on the state's arrays alone.
        """
        return None

    def output(self, state: State) -> Arrays:
        """What the chain stores of a draw, by "group/name".

        Every draw is kept in the groups "posterior" (numbers only) and "sample_stats". Any other group gets
        the mean and the RMS over the draws; "maps" is for the HEALPix maps that reports and figures show.
        """
        return {}


def child_seed(seed: Any, *path: int) -> np.random.SeedSequence:
    """The seed of an independent stream. Unlike `spawn`, it is the same however often it is asked for.

    To draw on the workers, seed each block with `child_seed(rng.bit_generator.seed_seq, block.data.index)`.
    """
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))

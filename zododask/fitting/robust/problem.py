"""What stays fixed during a robust fit: the samples, the free parameters and the knots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zododask.data.block import Block
from zododask.fitting.lobes import with_ordered_lobes
from zododask.fitting.optimise import Bounds
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import Prepared
from zododask.likelihood.robust.drift import Knots
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood, with_monopoles
from zododask.model.model import Model


class Linearised(NamedTuple):
    """A point as the workers need it, and by band the chain that turns their columns into the Jacobian."""

    prepared: Prepared
    monopoles: dict[str, float]
    chains: dict[str, np.ndarray]


def _noise_sums(block: Block) -> dict[str, np.ndarray]:
    return {band: np.array([sigma, 1.0]) for (band, _), sigma in zip(block.streams, block.sigma, strict=True)}


class Problem:
    """A point has the parameters `free` and then each band's monopole. `noise` is a band's typical one."""

    def __init__(self, blocks: Blocks, model: Model, free: Sequence[str]) -> None:
        self.blocks, self.model, self.free = blocks, model, list(free)
        self.bands, self.knots = [band.name for band in blocks.bands], Knots.over(blocks.days)
        self.bounds = Bounds.of([*free, *(MONOPOLE + b for b in self.bands)], model.priors, model.parameters)
        self.start = np.array([model[name] for name in free] + [0.0] * len(self.bands))
        self.noise = {band: float(sums[0] / sums[1]) for band, sums in blocks.reduce(_noise_sums).items()}
        self.likelihood = WhiteLikelihood(blocks)

    def model_at(self, point: np.ndarray) -> Model:
        return self.model.replace(dict(zip(self.free, point, strict=False)))

    def at(self, point: np.ndarray) -> Linearised:
        prepared = self.likelihood.prepare(self.model_at(point), self.free)
        chains = {
            band: with_monopoles(chain, band, self.bands)
            for bands, model in prepared.items()
            for band, chain in zip(bands, model.chain, strict=True)
        }
        return Linearised(
            prepared, dict(zip(self.bands, point[len(self.free) :].tolist(), strict=True)), chains
        )

    def with_ordered_lobes(self, point: np.ndarray) -> np.ndarray:
        values = dict(zip(self.bounds.names, point.tolist(), strict=True))
        return self.bounds.project(np.array(list(with_ordered_lobes(values, self.model.priors).values())))

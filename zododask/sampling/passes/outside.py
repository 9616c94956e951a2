"""Sums over one shard of the outside maps, like those over a block. Each function runs on a worker."""

import numpy as np

from zododask.sampling.passes.sums import GramSums, SolarSums
from zododask.sampling.posterior.held_sky import FineTerms, OutsideShard

# The key of the maps' prior among the sums of χ². No band can have this name.
PRIOR = "/prior"


def outside_residual(shard: OutsideShard, name: str, terms: FineTerms) -> np.ndarray:
    return shard.values[name] - terms.along(name, shard.pixels)


def outside_vectors(shard: OutsideShard, name: str, terms: FineTerms) -> np.ndarray:
    """The zodiacal light, which an outside map does not have, and then the sky's basis."""
    return np.insert(terms.basis(name, shard.pixels), 0, 0.0, axis=0)


def outside_chi2(shard: OutsideShard, terms: FineTerms) -> dict[str, SolarSums]:
    chi2 = {name: float(w @ outside_residual(shard, name, terms) ** 2) for name, w in shard.weight.items()}
    chi2[PRIOR] = 0.0 if shard.pixels.start else terms.view.value.prior_chi2
    return {name: SolarSums(np.zeros((1, 2)), value) for name, value in chi2.items()}


def outside_gram(shard: OutsideShard, terms: FineTerms) -> dict[str, GramSums]:
    return {
        name: GramSums.of(outside_vectors(shard, name, terms), weight, outside_residual(shard, name, terms))
        for name, weight in shard.weight.items()
    }


def outside_counts(shard: OutsideShard, terms: FineTerms) -> dict[str, int]:
    return {name: int(np.count_nonzero(weight)) for name, weight in shard.weight.items()}

"""The tasks that draw a fine sky's maps from the shards' totals. Each function runs on a worker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zododask.parallel.engine import Handle
from zododask.sampling.linear.beam_system import BeamSystem
from zododask.sampling.linear.pixel_system import Design, Marginal, PixelSystem
from zododask.sampling.posterior.held_sky import FineTerms, OutsideShard
from zododask.sampling.steps.fine_sky.pixel_sums import shard_sums
from zododask.sampling.steps.step import child_seed


@dataclass(frozen=True, eq=False)
class MapSet:
    """Bands whose maps are drawn together, and the amplitudes that go with them."""

    bands: Sequence[int]
    beams: Sequence[int]  # of each band
    maps: slice
    design: Design

    def fixed(self, terms: FineTerms, pixels: slice) -> list[np.ndarray]:
        templates = terms.templates.value[:, :, pixels]
        by_beam = np.insert(templates, templates.shape[1], 1, axis=1)
        return [by_beam[beam] for beam in self.beams]

    def without_maps(self, totals: np.ndarray, outside: OutsideShard, terms: FineTerms) -> tuple:
        """The weights, the weighted residuals as if the maps were 0, and the fixed maps."""
        weights, weighted = shard_sums(totals, outside, terms, self.bands)
        weighted += weights * (self.design.mixing @ terms.view.value.maps[0][self.maps, outside.pixels])
        return weights, weighted, self.fixed(terms, outside.pixels)


def marginals(
    totals: np.ndarray, outside: OutsideShard, terms: FineTerms, sets: Sequence[MapSet]
) -> list[Marginal]:
    return [one.design.marginal(*one.without_maps(totals, outside, terms)) for one in sets]


def drawn_shard(
    totals: np.ndarray,
    outside: OutsideShard,
    terms: FineTerms,
    changes: Sequence[tuple[MapSet, np.ndarray]],
    seed: np.random.SeedSequence | None,
    solved: Handle,
) -> np.ndarray:
    """The shard's maps, given each set's change of its amplitudes. With no `seed`, they are the mean.

    Under unequal beams the components are not among the sets, and come from `solved`.
    """
    rng = np.random.default_rng(child_seed(seed, outside.pixels.start)) if seed else None
    maps = np.empty_like(terms.view.value.maps[0][:, outside.pixels])
    if solved is not None:
        maps[: terms.n_components] = solved.value[0][:, outside.pixels]
    for one, change in changes:
        (weights, weighted, fixed), design = one.without_maps(totals, outside, terms), one.design
        for band, row in enumerate(weighted):
            row -= weights[band] * design.shared_light(change, fixed, band)
        system = PixelSystem(weights, design.mixing, design.floor)
        white = system.whiten(design.mixing.T @ weighted)
        drawn = system.unwhiten(white + rng.standard_normal(white.shape) if rng else white)
        maps[one.maps] = np.where(system.drawn, drawn, np.nan)
    return maps


def level_sums(maps: np.ndarray) -> np.ndarray:
    """The sum and the number of each map's drawn pixels."""
    return np.array([np.nansum(maps, axis=1, dtype=float), np.isfinite(maps).sum(axis=1)])


def compact_sums(totals: np.ndarray, outside: OutsideShard, terms: FineTerms, one: MapSet) -> np.ndarray:
    return np.array(shard_sums(totals, outside, terms, one.bands), np.float32)


def solved_under_beams(
    one: MapSet,
    sums: Sequence[Handle],
    terms: FineTerms,
    windows: Sequence[np.ndarray],
    prior_rms: float,
    prior: tuple[np.ndarray, np.ndarray],
    seed: np.random.SeedSequence | None,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The components' maps over the whole sky, the change of the amplitudes, and whether they converged.

    `prior` has the amplitudes' precision and pull.
    """
    weights, weighted = np.concatenate([shard.value for shard in sums], axis=2)
    fixed, maps = one.fixed(terms, slice(None)), terms.view.value.maps[0][one.maps].astype(float)
    system = BeamSystem(one.design, weights, fixed, one.beams, windows, prior_rms, prior[0])
    change, converged = system.change(maps, weighted, prior[1], np.random.default_rng(seed) if seed else None)
    of_maps, of_amplitudes = system.unpack(change)
    return np.where(system.active, maps + of_maps, np.nan).astype(np.float32), of_amplitudes.copy(), converged


def outcome(solved: tuple) -> tuple:
    return solved[1:]

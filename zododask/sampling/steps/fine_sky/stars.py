"""The draw of each star's amplitude.

The samples are sent to patches of the sky. Each patch draws its stars one after another, given the rest,
which is exact with nothing to converge. A star whose light crosses an edge waits for another iteration: the
patches are turned at random in each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial.transform import Rotation

from zododask.kernels.stars import StarSweep, draw_stars
from zododask.parallel.engine import Handle
from zododask.sampling.passes.binned import slice_step
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.posterior.context import BandTerms, Context
from zododask.sampling.posterior.fine_model import STARS
from zododask.sampling.posterior.held_sky import HeldStars, star_priors
from zododask.sampling.steps.step import State, Sweep, child_seed
from zododask.sky.stars import on_grid, search_room

# A patch holds about this many pointings, of 60 bytes each.
PATCH_POINTINGS = 1_500_000
# Blended stars need a few sweeps to forget their last values. One costs less than sending the samples.
_SWEEPS = 3
_SLICE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Patches:
    """Zones of equal area about an axis, each cut into equal sectors."""

    turn: np.ndarray
    zones: int
    sectors: int

    @classmethod
    def random(cls, n_pointings: int, rng: np.random.Generator) -> "Patches":
        count = math.ceil(n_pointings / PATCH_POINTINGS)
        zones = max(round(math.sqrt(count / math.pi)), 1)
        return cls(Rotation.from_quat(rng.standard_normal(4)).as_matrix(), zones, math.ceil(count / zones))

    def __len__(self) -> int:
        return self.zones * self.sectors

    def _angles(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = np.einsum("ij,nj->in", self.turn, vectors)
        return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)

    def _zone(self, theta: np.ndarray) -> np.ndarray:
        share = (1 - np.cos(np.clip(theta, 0, np.pi))) / 2
        return np.minimum(share * self.zones, self.zones - 1).astype(int)

    def _sector(self, phi: np.ndarray) -> np.ndarray:
        return np.floor(phi / (2 * np.pi) * self.sectors).astype(int)

    def of(self, vectors: np.ndarray) -> np.ndarray:
        theta, phi = self._angles(vectors)
        return self._zone(theta) * self.sectors + self._sector(phi) % self.sectors

    def of_discs(self, vectors: np.ndarray, radius: float) -> np.ndarray:
        """The patch that holds the whole disc about each vector, or else −1."""
        theta, phi = self._angles(vectors)
        inside = self._zone(theta - radius) == self._zone(theta + radius)
        if self.sectors > 1:
            half = np.arcsin(np.sin(radius) / np.maximum(np.sin(theta), np.sin(radius)))
            inside &= (self._sector(phi - half) == self._sector(phi + half)) & (radius < theta)
            inside &= theta < np.pi - radius
        return np.where(inside, self.of(vectors), -1)


class _Samples(NamedTuple):
    direction: np.ndarray
    weight: np.ndarray  # (band, sample)
    weighted: np.ndarray  # weight × residual


def _by_patch(block: ResidualBlock, terms: BandTerms, bands: Sequence[str], patches: Patches) -> dict:
    weight, weighted = np.zeros((2, len(bands), len(block.data.mjd)), np.float32)
    for row, (band, _) in enumerate(block.data.streams):
        if band in bands:
            own = block.weights(row)
            weight[bands.index(band)] += own
            weighted[bands.index(band)] += own * block.residual(row, terms)
    patch = np.where(weight.any(axis=0), patches.of(block.data.direction), -1)
    rows = {k: np.flatnonzero(patch == k) for k in np.flatnonzero(np.bincount(patch + 1)[1:]).tolist()}
    return {
        k: _Samples(block.data.direction[at], weight.take(at, 1), weighted.take(at, 1))
        for k, at in rows.items()
    }


def _gathered(before: list | None, parts: Sequence[_Samples | None]) -> list[_Samples]:
    return [*(before or ()), *filter(None, parts)]


def _drawn_in_patch(
    parts: list[_Samples],
    patch: int,
    patches: Patches,
    catalog: Handle,
    amplitude: np.ndarray,
    by_band: np.ndarray,
    seed: np.random.SeedSequence | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The catalog's rows that the patch draws, and their amplitudes."""
    held: HeldStars = catalog.value
    stars, reach = held.stars, held.stars.grid.reach
    # The margin covers the rounding of the vectors.
    own = (patches.of_discs(stars.grid.vectors, reach + 1e-6) == patch) & (held.sigma[stars.order] > 0)
    empty = _Samples(np.empty((0, 3), np.float32), *np.empty((2, len(by_band), 0), np.float32))
    columns = zip(empty, *parts, strict=True)
    grid, order = on_grid(np.concatenate(next(columns)), reach)
    weight, weighted = (np.concatenate(column, 1).take(order, 1) for column in columns)
    rows, rng = stars.order[own], np.random.default_rng(child_seed(seed, patch)) if seed else None
    given = stars.grid.vectors[own], stars.flux[own] * by_band, amplitude[rows], held.mean[rows]
    profiles, beam = stars.distinct_beams
    sweep = StarSweep(*given, held.sigma[rows] ** -2.0, np.zeros(len(rows)), weight, weighted, beam)
    room = np.empty((len(profiles) + 2, len(order))), search_room()
    for _ in range(_SWEEPS):
        if rng:
            rng.standard_normal(out=sweep.normals)
        draw_stars(sweep, grid, profiles, *room)
    return rows, sweep.amplitude


def draw_star_amplitudes(sweep: Sweep, state: State, rng: np.random.Generator, is_draw: bool = True) -> State:
    """The state with its stars drawn, or else moved towards their conditional mean."""
    context, held = sweep.context, sweep.context.held
    assert held.model.fine.stars is not None
    if not star_priors(held.model.fine.stars)[1].any():
        return state
    bands, blocks, patches = (
        held.model.star_bands,
        sweep.blocks(state),
        Patches.random(context.n_pointings, rng),
    )
    adders = dict.fromkeys(range(len(patches)), _gathered)
    samples = blocks.accumulate(_by_patch, adders, len(blocks), sweep.terms(state), bands, patches)
    by_band = np.array([state.values[f"gain.{band}"] * state.values[STARS + band] for band in bands])
    seed = np.random.SeedSequence(int(rng.integers(2**63))) if is_draw else None
    amplitude, arguments = state["stars"].copy(), (patches, held.stars, state["stars"], by_band, seed)
    for rows, drawn in held.engine.map(_drawn_in_patch, samples, range(len(patches)), args=arguments):
        amplitude[rows] = drawn
    return state.with_arrays(stars=amplitude)


def rescaled(context: Context, state: State, rng: np.random.Generator | None) -> State:
    """Multiply all the stars' amplitudes by one factor, and divide the bands' by it.

    The light stays the same, so the factor is drawn from the priors alone. With no `rng` it is their peak.
    """
    setup = context.held.model.fine.stars
    assert setup is not None
    (mean, sigma), prior, names = star_priors(setup), setup.amplitude, [STARS + band for band in setup.bands]
    if not (sigma.all() and mean.any() and prior.sigma):
        return state
    stars, by_band = state["stars"] / sigma, np.array([state.values[name] for name in names])
    square, cross = stars @ stars, stars @ (mean / sigma)

    def log_density(log_factor: float) -> float:
        factor = math.exp(log_factor)
        if not np.all((prior.low <= by_band / factor) & (by_band / factor <= prior.high)):
            return -np.inf
        chi2 = factor * (factor * square - 2 * cross) + np.sum(
            ((by_band / factor - prior.value) / prior.sigma) ** 2
        )
        return -0.5 * chi2 + bool(rng) * (len(stars) - len(names)) * log_factor

    log_factor, width = 0.0, min(3 / float(np.linalg.norm(mean / sigma)), 1.0)
    for _ in range(_SLICE_ROUNDS if rng else 0):
        log_factor = slice_step(log_density, log_factor, width, cast(np.random.Generator, rng))
    if not rng and cross > 0 and log_density(best := math.log(cross / square)) > log_density(0.0):
        log_factor = best
    factor = math.exp(log_factor)
    moved = state.with_arrays(stars=state["stars"] * factor)
    return moved.with_values(dict(zip(names, by_band / factor, strict=True)))

"""The robust fit that comes before a robust chain.

It settles once which samples are left out. The chain then has one fixed target, and so stays a valid sampler.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zododask.data.block import Block
from zododask.fitting.robust.problem import Problem
from zododask.fitting.robust.resolution import LARGEST_NSIDE, finest_nside
from zododask.fitting.robust.solve import solved
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import band_set
from zododask.sampling.posterior.context import Context
from zododask.sampling.posterior.held_sky import ready_stars, star_priors
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.settings.setup import Setup
from zododask.sky.nside import parent_pixels
from zododask.sky.stars import Stars

# A band with no map of its own cannot take up the noise in a fine template, which would pass for a gain.
_TIED_COARSENING = 4


def _calibrated(
    block: Block, gains: Mapping[str, float], stars: Stars | None, amplitude: np.ndarray
) -> Block:
    """Also without the catalog's stars, which no map describes, and which would pass for glitches."""
    gain = np.array([gains.get(band, 1.0) for band, _ in block.streams], np.float32)
    signal = block.signal / gain[:, None]
    light = stars.light(block.direction, band_set(block), amplitude) if stars else {}
    for row, (band, _) in enumerate(block.streams):
        signal[row] -= light.get(band, 0.0) * block.valid[row]
    return replace(block, signal=signal, sigma=block.sigma / gain)


def screen_for_chain(blocks: Blocks, setup: Setup) -> Screening:
    """Fit the chain's zodiacal parameters, with a free map in each band at the chain's resolution."""
    context = Context(setup, blocks)
    nside, fine = min(context.sky.nside, LARGEST_NSIDE), setup.sky.fine
    stars, amplitude = None, np.empty(0)
    if fine:  # its bands share the maps, so a band may have few samples in each pixel
        nside = min(setup.sky.nside, finest_nside(blocks))
    if fine and fine.stars:
        stars = ready_stars(fine)
        amplitude = fine.stars.amplitude.value * star_priors(fine.stars)[0]
    gains = {band: prior.value for band, prior in setup.gains.items()}
    with blocks.derive(_calibrated, gains, stars, amplitude) as calibrated:
        problem = Problem(calibrated, setup.model, context.zodi_names)
        with solved(problem, setup.added["robust"].drift, nside) as solution:
            last, point = solution.round, solution.optimum.point
            skies, whitened = last.skies(point), last.whitened(point)
    parent = parent_pixels(nside, nside // _TIED_COARSENING)
    for band in skies.keys() - set(context.sky.free_maps):
        kept = solution.left_out.masks[band][: len(parent)] == 1
        means = np.bincount(parent, skies[band] * kept) / np.maximum(np.bincount(parent, kept), 1)
        skies[band] = means[parent]
    # The model of the 1/f noise needs one white level for a whole day.
    uneven = set(context.sky.free_maps) - set(setup.noise.correlated)
    variances = {
        b: one.variance if b in uneven else np.ones_like(one.variance) for b, one in last.screens.items()
    }
    values = dict(zip(problem.free, point.tolist(), strict=False))
    return Screening(
        solution.left_out, last.drift_model, values, skies, variances, whitened, solution.optimum.converged
    )

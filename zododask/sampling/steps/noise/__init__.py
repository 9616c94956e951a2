"""The noise step: a white level for each stream and day, and 1/f noise where a band has it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.sums import sky_sums
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.state import NOISE_PARAMETERS, SIGMA
from zododask.sampling.settings.prior import PriorSpec
from zododask.sampling.settings.section import Names, Section
from zododask.sampling.settings.setup import NoiseSetup
from zododask.sampling.steps.noise.draw import draw_noise
from zododask.sampling.steps.step import Arrays, RunInputs, State, Step, Sweep, child_seed

_DIMS = ("stream", "day", "noise_parameter")


class NoiseSpec(Section):
    correlated: Names = ()
    f_knee: PriorSpec = PriorSpec()
    alpha: PriorSpec = PriorSpec()


class NoiseStep(Step):
    """The state's "noise" is σ, f_knee and α: (stream, day, 3)."""

    key, schema = "noise", NoiseSpec

    @classmethod
    def resolve(cls, section: NoiseSpec, inputs: RunInputs) -> NoiseSetup:
        f_knee = section.f_knee.resolve(NoiseSetup.f_knee, "noise.f_knee")
        alpha = section.alpha.resolve(NoiseSetup.alpha, "noise.alpha")
        for name, prior, low, high in (("f_knee", f_knee, 0, np.inf), ("alpha", alpha, -6, 0)):
            ends = (prior.low, prior.high) if prior.sigma else (prior.value,)
            if not all(low < end < high for end in ends):
                raise ZododaskError(f"noise.{name}: must stay above {low:g} and below {high:g}.")
        return NoiseSetup(inputs.band_names("noise.correlated", section.correlated), f_knee, alpha)

    def start(self) -> Arrays:
        """σ starts at the store's level."""
        covered = np.zeros((len(self.blocks.streams), len(self.blocks.days)), int)
        noise = np.full((*covered.shape, 3), [1.0, self.settings.f_knee.value, self.settings.alpha.value])
        for places, sigma in self.blocks.map(_stated_sigma):
            noise[(*places, SIGMA)] = sigma[:, None]
            covered[places] += 1
        if covered.max() > 1:
            band = self.blocks.streams[np.argwhere(covered > 1)[0, 0]][0]
            raise ZododaskError(f"Two stores have {band} on the same day. Give the band another name in one.")
        return {"noise": (_DIMS, noise)}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        """One pass draws the noise on the workers, and also bins the residual for the next steps."""
        terms, noise = sweep.terms(state), state["noise"].copy()
        seed = rng.bit_generator.seed_seq
        blocks = sweep.blocks(state, partial(_with_new_noise, terms=terms, setup=self.settings, seed=seed))
        sums, drawn = blocks.reduce(_sums_and_noise, terms)
        for places, values in drawn.values():
            noise[places] = values
        state = state.with_arrays(noise=noise)
        sweep.binned(state, sums)
        return state

    def output(self, state: State) -> Arrays:
        """The noise of every stream and day, and each band's median."""
        bands, rows = self.context.names, np.array([band for band, _ in self.blocks.streams])
        medians = np.array([np.median(state["noise"][rows == band], (0, 1)) for band in bands])
        medians[[band not in self.settings.correlated for band in bands], 1:] = np.nan
        stats = {f"sample_stats/{name}": ("band", medians[:, k]) for k, name in enumerate(NOISE_PARAMETERS)}
        return {**stats, "noise/noise": (_DIMS, state["noise"])}


def _stated_sigma(block: ResidualBlock) -> tuple:
    return block.places, block.data.sigma


def _with_new_noise(block: ResidualBlock, terms: BandTerms, setup: NoiseSetup, seed: Any) -> ResidualBlock:
    rng = np.random.default_rng(child_seed(seed, block.data.index))
    residuals = block.residuals(terms)
    if block.relative_weight.size:
        residuals *= np.sqrt(block.relative_weight)
    noise, correlated = draw_noise(block.data, residuals, block.noise, setup, rng)
    return replace(block, noise=noise, correlated=correlated)


def _sums_and_noise(block: ResidualBlock, terms: BandTerms) -> tuple:
    return sky_sums(block, terms), {block.data.index: (block.places, block.noise)}


STEP = NoiseStep

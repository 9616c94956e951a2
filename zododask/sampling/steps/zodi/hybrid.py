"""The paper's zodiacal step: jitter, optimise, then accept on the reduced χ².

It is not a valid Markov chain. Its draws scatter by the optimiser's tolerance and by what the other steps
change, and not by the posterior's width.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from zododask.data.block import Block
from zododask.fitting.optimise import Bounds, levenberg_marquardt
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.cells import Chi2, chi2_near
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood, check_finite
from zododask.model.model import Model
from zododask.sampling.passes.block import ResidualBlock, only_streams
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.state import State
from zododask.sampling.settings.setup import ZodiSetup

# Powell stops when a sweep through all its directions lowers χ² by less than this fraction.
POWELL_TOLERANCE = 1e-5


class _Search:
    """One group's reduced χ² as a function of its parameters, with a record of every evaluation."""

    def __init__(
        self, blocks: Blocks, model: Model, monopoles: Mapping[str, float], names: Sequence[str], share: float
    ) -> None:
        self.likelihood, self.n_samples = WhiteLikelihood(blocks), round(share * blocks.n_samples)
        self.model, self.monopoles, self.names = model, monopoles, names
        self.bounds = Bounds.of(names, model.priors, model.parameters)
        self.history: list[list[float]] = []

    def at(self, point: np.ndarray) -> tuple[Model, dict[str, float]]:
        values = dict(zip(self.names, point.tolist(), strict=True))
        levels = {band: values.pop(MONOPOLE + band, level) for band, level in self.monopoles.items()}
        return self.model.replace(values), levels

    def reduced_chi2(self, point: np.ndarray, chi2: Chi2 | None = None) -> float:
        self.history.append([(chi2 or self.likelihood.chi2)(*self.at(point)) / self.n_samples, *point])
        return self.history[-1][0]

    def equations(self, point: np.ndarray) -> NormalEquations:
        equations = self.likelihood.sums(*self.at(point), self.names).total()
        self.history.append([equations.chi2 / self.n_samples, *point])
        return equations


def _powell(search: _Search, start: np.ndarray) -> np.ndarray:
    scale = 0.01 * np.where(start == 0, 1.0, np.abs(start))

    # SciPy's own bounds make each line search span the whole prior, so that it is no longer local. Here a
    # point outside takes the value at the edge, with a penalty that leads back inside.
    def objective(steps: np.ndarray) -> float:
        point = start + scale * steps
        inside = search.bounds.project(point)
        return search.reduced_chi2(inside, chi2) * (1 + float(np.abs((point - inside) / scale).sum()))

    with chi2_near(search.likelihood, search.model, search.monopoles) as chi2:
        found = minimize(objective, np.zeros(start.size), method="Powell", options={"ftol": POWELL_TOLERANCE})
    return search.bounds.project(start + scale * found.x)


def _levenberg_marquardt(search: _Search, start: np.ndarray) -> np.ndarray:
    return levenberg_marquardt(search.equations, start, search.bounds, n_samples=search.n_samples).point


OPTIMISERS = {"powell": _powell, "levenberg-marquardt": _levenberg_marquardt}


def acceptance(old: float, new: float, delta_a: float) -> float:
    """The probability of moving from the reduced χ² `old` to `new`."""
    return float(np.exp(np.minimum(-(new - old) / (2 * delta_a), 0.0)))


def draw_hybrid(
    cleaned: Callable[[Sequence[str]], AbstractContextManager[Blocks]],
    model: Model,
    monopoles: Mapping[str, float],
    free_monopoles: Collection[str],
    groups: Mapping[str, tuple[Sequence[str], Sequence[str]]],
    setup: ZodiSetup,
    rng: np.random.Generator,
    share: float = 1.0,
) -> tuple[Model, dict[str, float], dict[str, bool], dict[str, np.ndarray]]:
    """The model and monopoles after one move in each group, which moves were accepted, and all evaluations.

    A group's evaluations are rows of the reduced χ², its free parameters and its free monopoles. The first
    is the point that the chain was at, the second the jittered one, and the last the proposal.
    `share` is that of the blocks' counted samples which are still valid.
    """
    levels, accepted, evaluations = dict(monopoles), {}, {}
    for group, (bands, free) in groups.items():
        fitted = [band for band in bands if band in free_monopoles]
        here = np.array([model[name] for name in free] + [levels[band] for band in fitted])
        with cleaned(bands) as blocks:
            search = _Search(blocks, model, levels, [*free, *(MONOPOLE + band for band in fitted)], share)
            old = search.reduced_chi2(here)
            check_finite(old)
            start = search.bounds.project(here * (1 + setup.jitter * rng.standard_normal(here.size)))
            proposal = OPTIMISERS[setup.optimiser](search, start)
            new = search.reduced_chi2(proposal)
        accepted[group] = bool(rng.random() < acceptance(old, new, setup.delta_a))
        evaluations[group] = np.array(search.history)
        if accepted[group]:
            model, levels = search.at(proposal)
    return model, levels, accepted, evaluations


def _cleaned(
    block: ResidualBlock, terms: BandTerms, levels: Mapping[str, float], bands: Sequence[str]
) -> Block:
    """Calibrated TOD of zodiacal light, monopoles and white noise alone, with weights in `valid`."""
    data = block.data
    gain, level = (np.array([[values[b]] for b, _ in data.streams]) for values in (terms.gain, levels))
    signal = block.residuals(terms, keep_light=True) / gain + level
    weights = np.sqrt(block.weights()) * data.sigma[:, None] * gain
    cleaned = replace(data, signal=signal.astype(np.float32), valid=weights.astype(np.float32))
    return only_streams(cleaned, np.flatnonzero([band in bands for band, _ in data.streams]))


def hybrid_step(sweep: Sweep, state: State, rng: np.random.Generator, share: float = 1.0) -> State:
    """The state after one move in each group, on TOD from which the sky and the 1/f noise are removed."""
    context = sweep.context
    levels = {band: state.values[MONOPOLE + band] for band in context.names}
    cleaned = partial(sweep.blocks(state).derive, _cleaned, sweep.terms(state), levels)
    free = [band for band in context.names if context.has_free_monopole(band)]
    model, levels, sweep.record.accepted, sweep.record.evaluations = draw_hybrid(
        cleaned, context.model_at(state.values), levels, free, context.groups, context.setup.zodi, rng, share
    )
    state = state.with_values({name: model[name] for name in context.zodi_names})
    return state.with_values({MONOPOLE + band: levels[band] for band in free})

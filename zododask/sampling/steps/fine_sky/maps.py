"""One Gaussian draw of a fine sky's maps, template amplitudes, monopoles and zero levels.

With equal beams the pixels are independent given the few amplitudes. The shards integrate their maps out,
the driver draws the amplitudes, and the shards draw their maps given those. Nothing is iterated.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.stats import truncnorm

from zododask.likelihood.white import check_finite
from zododask.parallel.engine import Handle
from zododask.sampling.linear.pixel_system import Design, Marginal, covariance_root
from zododask.sampling.posterior.context import Context, CoupledMaps
from zododask.sampling.posterior.held_sky import N_SHARDS, FineTerms
from zododask.sampling.steps.amplitudes import amplitude_slopes
from zododask.sampling.steps.fine_sky import shards
from zododask.sampling.steps.fine_sky.pixel_sums import add_seen, seen_by_shard
from zododask.sampling.steps.step import State, Sweep, child_seed
from zododask.sky.nside import count_pixels

# A pixel is not drawn where its weight is under this share of the mean.
_LEAST_WEIGHT = 1e-8
# Each wave of blocks copies the totals, so the waves are long.
_WAVE = 16
_BOUNDED_SWEEPS = 20


@dataclass(frozen=True, eq=False)
class _Problem:
    """A set of maps, with the prior and the bounds of the *change* of its amplitudes `names`."""

    coupled: CoupledMaps
    maps: shards.MapSet
    names: list[str]
    precision: np.ndarray
    pull: np.ndarray
    low: np.ndarray
    high: np.ndarray
    constants: np.ndarray  # (amplitude, map): what a constant of 1 in each map is worth
    gauge: np.ndarray

    @classmethod
    def of(cls, context: Context, state: State, coupled: CoupledMaps, free: list[str]) -> "_Problem":
        sky, bands = context.held.model, coupled.bands
        names, slopes = amplitude_slopes(sky, state.values, coupled, free)
        mixing = (
            np.ones((1, 1)) if coupled.is_free_map else sky.coefficients(state.values)[bands, coupled.maps]
        )
        weight = float(sky.weights[bands] @ (mixing**2).sum(axis=1)) / max(mixing.shape[1], 1)
        design = Design(mixing, slopes, _LEAST_WEIGHT * weight / count_pixels(sky.fine_nside))
        beams = [sky.beam_place[sky.names[b]] for b in bands]
        priors, values = [context.priors[name] for name in names], np.array([state.values[n] for n in names])
        mean, sigma, low, high = np.reshape([list(vars(prior).values()) for prior in priors], (-1, 4)).T
        constants = np.zeros((len(names), mixing.shape[1]))
        if coupled.zero_mean:
            constants = np.linalg.pinv(slopes[:, :, -1].T) @ mixing
        # The data cannot tell the maps' level from the monopoles, so the draw keeps away from that direction.
        held = np.linalg.pinv(constants) if constants.size else constants.T
        maps = shards.MapSet(bands.tolist(), beams, coupled.maps, design)
        prior = sigma**-2, (mean - values) / sigma**2, low - values, high - values
        return cls(coupled, maps, names, *prior, constants, weight * held.T @ held)

    def beyond(self, change: np.ndarray) -> list[str]:
        return [
            name
            for name, out in zip(self.names, (change < self.low) | (change > self.high), strict=True)
            if out
        ]


def draw_maps(sweep: Sweep, state: State, rng: np.random.Generator | None) -> State:
    """The state with its maps and amplitudes drawn. With no `rng`, they are the conditional mean.

    A draw that has not converged is dropped.
    """
    context, held = sweep.context, sweep.context.held
    size, terms = count_pixels(held.model.fine_nside) // N_SHARDS, sweep.terms(state)
    adders = dict.fromkeys(range(N_SHARDS), partial(add_seen, context.names, size))
    totals = sweep.blocks(state).accumulate(seen_by_shard, adders, _WAVE, terms, size)
    free, fine = context.free_by_step["amplitudes"], terms.fine
    assert fine is not None
    problems = [_Problem.of(context, state, coupled, free) for coupled in context.coupled_maps()]
    seed = np.random.SeedSequence(int(rng.integers(2**63))) if rng else None
    solved, changes = None, []
    if held.has_unequal_beams:
        solved, problem, change = _under_beams(sweep, state, problems.pop(0), totals, fine, seed)
        if change is None:
            sweep.record.unconverged = True
            return state
        changes.append((problem, change))
    sums = held.engine.reduce(shards.marginals, totals, held.outside, args=(fine, [p.maps for p in problems]))
    for problem, marginal in zip(problems, sums, strict=True):
        changes.append((problem, _draw_shared(problem, marginal, rng, sweep.record.out_of_bounds)))
    given = [(problem.maps, change) for problem, change in changes[held.has_unequal_beams :]]
    maps = held.engine.keep(shards.drawn_shard, totals, held.outside, args=(fine, given, seed, solved))
    total, count = held.engine.reduce(shards.level_sums, maps)
    shift, values = np.zeros_like(state["sky"]), dict[str, float]()
    for problem, change in changes:
        level = (total / np.maximum(count, 1))[problem.coupled.maps] * problem.coupled.zero_mean
        shift[problem.coupled.maps] -= level[:, None]
        moved = zip(problem.names, change + problem.constants @ level, strict=True)
        values |= {name: state.values[name] + step for name, step in moved}
    return replace(state, maps=tuple(maps)).with_arrays(sky=shift).with_values(values)


def _draw_shared(
    problem: _Problem, marginal: Marginal, rng: np.random.Generator | None, outside: list[str]
) -> np.ndarray:
    """The change of the amplitudes. If the joint draw crosses a bound, they are drawn one by one instead.

    Whether that happens does not depend on the values that are being replaced, so the draw stays exact.
    """
    matrix, pull = marginal.matrix + np.diag(problem.precision) + problem.gauge, marginal.pull + problem.pull
    check_finite(matrix.sum() + pull.sum())
    root = covariance_root(matrix, marginal.diagonal + problem.precision)
    change = root @ (root.T @ pull + (rng.standard_normal(len(pull)) if rng else 0.0))
    if not (beyond := problem.beyond(change)):
        return change
    outside.extend(beyond)
    change = np.zeros(len(pull)) if rng else np.clip(change, problem.low, problem.high)
    bounded = np.isfinite(problem.low) | np.isfinite(problem.high)
    rest = np.ix_(~bounded, ~bounded)
    root = covariance_root(matrix[rest], (marginal.diagonal + problem.precision)[~bounded])
    # The amplitudes with no bounds are integrated out, or they would hold the others in place.
    taken = matrix[np.ix_(bounded, ~bounded)] @ root
    own = matrix[np.ix_(bounded, bounded)] - taken @ taken.T
    own_pull = pull[bounded] - taken @ (root.T @ pull[~bounded])
    values, low, high = change[bounded], problem.low[bounded], problem.high[bounded]
    for k in list(range(len(values))) * _BOUNDED_SWEEPS:
        sigma = max(own[k, k], 1e-13 * matrix[bounded, bounded][k]) ** -0.5
        mean = values[k] + sigma**2 * (own_pull[k] - own[k] @ values)
        ends = (low[k] - mean) / sigma, (high[k] - mean) / sigma
        values[k] = np.clip(truncnorm.ppf(rng.random(), *ends, mean, sigma) if rng else mean, low[k], high[k])
    normals = rng.standard_normal(len(root)) if rng else 0.0
    change[bounded], change[~bounded] = values, root @ (root.T @ pull[~bounded] - taken.T @ values + normals)
    return change


def _under_beams(
    sweep: Sweep,
    state: State,
    problem: _Problem,
    totals: list[Handle],
    terms: FineTerms,
    seed: np.random.SeedSequence | None,
) -> tuple[Handle, _Problem, np.ndarray | None]:
    """The components, from one task; and their amplitudes' change, or None if a draw did not converge.

    If that crosses a bound, the bounded amplitudes keep their values, and the rest are drawn again.
    """
    held = sweep.context.held
    sums = held.engine.keep(shards.compact_sums, totals, held.outside, args=(terms, problem.maps))
    for attempt in range(2):
        pull, own = problem.pull, seed and child_seed(seed, 1, attempt)
        if seed:
            normals = np.random.default_rng(child_seed(seed, 2, attempt)).standard_normal(len(pull))
            pull = pull + np.sqrt(problem.precision) * normals
        prior = np.diag(problem.precision) + problem.gauge, pull
        arguments = sums, terms, held.windows, held.model.setup.prior_rms, prior, own
        (solved,) = held.engine.keep(shards.solved_under_beams, [problem.maps], args=arguments)
        ((change, converged),) = held.engine.map(shards.outcome, [solved])
        check_finite(change.sum())
        if not (beyond := problem.beyond(change)):
            break
        sweep.record.out_of_bounds.extend(beyond)
        unbounded = np.array(problem.names)[np.isinf(problem.low) & np.isinf(problem.high)].tolist()
        problem = _Problem.of(sweep.context, state, problem.coupled, unbounded)
    return solved, problem, change if converged or seed is None else None

"""Measure how well a chain's model fits. Its own χ² cannot tell, because it draws σ from the residual."""

from dataclasses import replace

import numpy as np

from zododask.parallel.worker import total
from zododask.sampling.chain.monopoles import DATA, PRIOR, ZERO_LEVELS
from zododask.sampling.chain.quoted import Misfit
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.outside import outside_chi2, outside_counts
from zododask.sampling.passes.sweep import BlockUpdate, Sweep, star_scatter
from zododask.sampling.posterior.context import BandTerms, Context
from zododask.sampling.posterior.fine_model import ZERO_LEVEL
from zododask.sampling.posterior.state import State
from zododask.sampling.surrogate.surrogate import Surrogate
from zododask.sampling.surrogate.weeks import week_errors


def _stated_chi2(block: ResidualBlock, terms: BandTerms, scatter: BlockUpdate | None) -> tuple[dict, int]:
    """By band, χ² against the store's noise level; and 1 if that level had to be estimated.

    The `scatter` that a run file states for stars counts as noise.
    """
    data, weight = (
        block.data,
        scatter(replace(block, relative_weight=np.empty(0))).relative_weight if scatter else 1,
    )
    squares = (weight * block.residuals(terms) ** 2).sum(axis=1) / data.sigma**2
    by_stream = ({band: float(chi2)} for (band, _), chi2 in zip(data.streams, squares, strict=True))
    return total(*by_stream), int(data.sigma_estimated)


def measure_misfit(sweep: Sweep, state: State, surrogate: Surrogate | None) -> Misfit:
    """`state` is the sweep's last draw. With no `surrogate`, no parameter is free."""
    chi2, estimated = sweep.reduce(_stated_chi2, state, star_scatter(sweep.context))
    counts = sweep.blocks(state).counts
    stated = {band: chi2[band] / counts[band]["used"] for band in sweep.context.names}
    sums, pixels = sweep.outside(outside_chi2, state), sweep.outside(outside_counts, state)
    outside = {name: sums[name].chi2 / max(count, 1) for name, count in pixels.items()}
    if surrogate is None:
        return Misfit(stated, {}, {}, bool(estimated), outside)
    with sweep.for_zodi(state) as own:
        covariance, by_week = week_errors(surrogate, own, state)
    free, errors = surrogate.context.free, (np.sqrt(np.diag(covariance)), by_week)
    linear, weeks = ({} if one is None else dict(zip(free, one.tolist(), strict=True)) for one in errors)
    set_by = _levels_set_by(surrogate.context, covariance)
    return Misfit(stated, linear, weeks, bool(estimated), outside, set_by)


def _levels_set_by(context: Context, covariance: np.ndarray) -> dict[str, str]:
    """For each free monopole, what gives most of its variance: the data, the zero levels, or other priors."""
    from_priors = covariance**2 * [context.priors[name].sigma ** -2 for name in context.free]
    is_level = np.char.startswith(context.free, ZERO_LEVEL)
    found = {}
    for band in filter(context.has_free_monopole, context.names):
        k = context.free.index(f"monopole.{band}")
        levels, others = from_priors[k, is_level].sum(), from_priors[k, ~is_level].sum()
        is_data = 2 * (levels + others) < covariance[k, k]
        found[band] = DATA if is_data else ZERO_LEVELS if levels > others else PRIOR
    return found

"""Measure how well a chain's model fits. Its own χ² cannot tell, because it draws σ from the residual."""

import numpy as np

from zododask.parallel.worker import total
from zododask.sampling.chain.quoted import Misfit
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.state import State
from zododask.sampling.surrogate.surrogate import Surrogate
from zododask.sampling.surrogate.weeks import week_errors


def _stated_chi2(block: ResidualBlock, terms: BandTerms) -> tuple[dict[str, float], int]:
    """By band, χ² against the store's noise level; and 1 if that level had to be estimated."""
    data = block.data
    squares = (block.residuals(terms) ** 2).sum(axis=1) / data.sigma**2
    by_stream = ({band: float(chi2)} for (band, _), chi2 in zip(data.streams, squares, strict=True))
    return total(*by_stream), int(data.sigma_estimated)


def measure_misfit(sweep: Sweep, state: State, surrogate: Surrogate | None) -> Misfit:
    """`state` is the sweep's last draw. With no `surrogate`, no parameter is free."""
    chi2, estimated = sweep.reduce(_stated_chi2, state)
    counts, free = sweep.blocks(state).counts, sweep.context.free
    errors = week_errors(surrogate, sweep, state) if surrogate else (np.empty(0), None)
    linear, weeks = ({} if one is None else dict(zip(free, one.tolist(), strict=True)) for one in errors)
    return Misfit(
        {b: chi2[b] / counts[b]["used"] for b in sweep.context.names}, linear, weeks, bool(estimated)
    )

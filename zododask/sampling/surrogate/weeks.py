"""Errors from leaving out weeks, for the posterior linearised about the surrogate's reference."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zododask.fitting.uncertainty import constrained_inverse, jackknife_errors
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.pieces import band_set, pieces, weeks
from zododask.likelihood.white import Sums
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.state import State
from zododask.sampling.surrogate.column_sums import Reference
from zododask.sampling.surrogate.surrogate import Surrogate


class _Slopes(NamedTuple):
    """For one band, what each parameter that it depends on changes. The last axis is that parameter."""

    columns: np.ndarray
    sky: np.ndarray  # these three are the responses, which count against it
    static: np.ndarray
    drift: np.ndarray


def _week_products(
    block: ResidualBlock,
    terms: BandTerms,
    reference: Reference,
    slopes: Mapping[str, _Slopes],
    first_day: int,
) -> dict[tuple[int, str], np.ndarray]:
    data, bands, along = block.data, band_set(block.data), BlockLight(block.data, reference.prepared)
    weights, residuals = block.weights(), block.residuals(terms)
    grams: dict[tuple[int, str], np.ndarray] = {}
    for week, start, stop in weeks(data, first_day):
        for piece in pieces(start, stop):
            _, columns = along.with_columns(piece)
            pixel, bases = block.sky_pixel[piece], reference.bases_along(block, terms, piece)
            for row, (band, _) in enumerate(data.streams):
                b, own = bands.index(band), slopes[band]
                jacobian = np.vstack([columns[b], bases[band]]).T @ own.columns
                jacobian -= own.sky[reference.coarse_pixel[pixel]]
                if band in terms.static:
                    jacobian -= own.static[block.solar_pixel[piece]]
                if terms.drift:
                    jacobian -= block.drift_columns(row, terms, piece) @ own.drift
                rows = np.column_stack([jacobian, residuals[row, piece]]) * np.sqrt(weights[row, piece, None])
                grams[week, band] = grams.get((week, band), 0.0) + rows.T @ rows
    return grams


def week_errors(surrogate: Surrogate, sweep: Sweep, state: State) -> tuple[np.ndarray, np.ndarray | None]:
    """The free parameters' linearised covariance, and their errors from weeks if there are enough.

    The maps and drifts of `state` must be a draw. Its residual then scatters as the noise does, where that of
    the peak would be too small.
    """
    context = surrogate.context
    jacobian = surrogate.features.at(np.zeros(len(context.free)))[1]
    slopes, chains, of_prior = {}, {}, dict[tuple[int, str], np.ndarray]()
    for band in context.names:
        place = surrogate.features.slices[band]
        sky, static, drift, whitened = surrogate.responses_in(band, jacobian)
        own = jacobian[place].any(axis=0) | sky.any(axis=0)
        slopes[band] = _Slopes(*(one[:, own] for one in (jacobian[place], sky, static, drift)))
        chains[band] = np.eye(len(context.free))[own]
        if model := context.drift_model:
            vectors = np.column_stack([whitened[:, own], state["drift"][model.rows(band)].ravel()])
            of_prior |= model.prior_by_week(band, vectors)
    first_day = int(sweep.blocks(state).days[0])
    grams = total(sweep.reduce(_week_products, state, surrogate.reference, slopes, first_day), of_prior)
    sums = Sums({key: NormalEquations.from_gram(gram, chains[key[1]]) for key, gram in grams.items()})
    prior = np.diag([context.priors[name].sigma ** -2 for name in context.free])
    prior += surrogate.outside_matrix(jacobian)  # like the priors, they are never left out
    return constrained_inverse(sums.total().matrix + prior), jackknife_errors(sums.by_week(), prior)

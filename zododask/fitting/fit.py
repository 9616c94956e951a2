"""Fit a model to TOD."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.data.selection import Selection
from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files.outputs import PathLike
from zododask.fitting import quadrature_bias
from zododask.fitting.differential import fit_differential
from zododask.fitting.free import free_parameters
from zododask.fitting.lobes import in_order
from zododask.fitting.minimise import minimise
from zododask.fitting.optimise import Bounds, white_rounding
from zododask.fitting.result import FitResult
from zododask.io.catalog import open_tod
from zododask.likelihood.blocks import Blocks, choose_bands
from zododask.likelihood.white import MONOPOLE, Sums, WhiteLikelihood
from zododask.model.model import Model

METHODS = ("full", "differential")


def plan_fit(
    tod: Any, model: Model | PathLike, free: str | Iterable[str] | None, bands: Any, extrapolate: bool
) -> tuple[list[Any], Model, list[str]]:
    """The stores, the model and its free parameters, checked without a cluster."""
    stores = [open_tod(one) for one in (tod if isinstance(tod, list | tuple) else [tod])]
    model = Model.resolve(model)
    chosen = model.check_bands(choose_bands(stores, bands)[0], extrapolate)
    names = free_parameters(model, chosen, free)
    Bounds.of(names, model.priors, model.parameters)
    return stores, model, names


def fit(
    tod: Any,
    model: Model | PathLike = "k98",
    free: str | Iterable[str] | None = None,
    *,
    bands: Any = None,
    selection: Selection | None = None,
    monopoles: Mapping[str, float] | None = None,
    method: str = "full",
    nside: int = 64,
    max_evaluations: int = 200,
    extrapolate: bool = False,
    client: Any = None,
) -> FitResult:
    """Fit a model, from its present values and within its priors, by Levenberg-Marquardt.

    `tod` is a store, a Dataset or a catalog name, or a list of them for a joint fit. `free` holds
    parameters, prefixes and sampling groups; by default, the model's groups for these bands. Each band's
    monopole is fitted too, unless `monopoles` fixes it by the band's name. The method "differential"
    fits weekly maps of `nside` minus their mission mean. The work runs on the current Dask client, or
    with `client=False` in this process.
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if max_evaluations < 1:
        raise ZododaskError(f"max_evaluations must be at least 1, not {max_evaluations}.")
    free = free if free is None or isinstance(free, str) else list(free)
    stores, model, _ = plan_fit(tod, model, free, bands, extrapolate)
    with Blocks.select(stores, selection, bands, client=client) as blocks:
        names = free_parameters(model, blocks.bands, free)
        simulated = all(store.attrs.get("simulated") for store in stores)
        if method == "differential":
            result = fit_differential(blocks, model, names, nside, max_evaluations, simulated=simulated)
        else:
            result = fit_blocks(blocks, model, names, monopoles or {}, max_evaluations, simulated=simulated)
    for message in result.warnings:
        warnings.warn(message, ZododaskWarning, stacklevel=2)
    return result


def fit_blocks(
    blocks: Blocks,
    model: Model,
    free: Sequence[str],
    monopoles: Mapping[str, float],
    max_evaluations: int = 200,
    simulated: bool = False,
) -> FitResult:
    """The full-signal fit on samples that are already selected."""
    bands = [band.name for band in blocks.bands]
    for band in monopoles:
        if band not in blocks.counts:
            raise unknown_name("band for a monopole", band, blocks.counts)
    fitted = [band for band in bands if band not in monopoles]
    names = [*free, *(MONOPOLE + band for band in fitted)]
    if not names:
        raise ZododaskError("No parameter is free.")
    likelihood = WhiteLikelihood(blocks)

    def model_at(point: np.ndarray) -> Model:
        return model.replace(dict(zip(free, point, strict=False)))

    def sums_at(point: np.ndarray, stride: int) -> Sums:
        levels = {**monopoles, **dict(zip(fitted, point[len(free) :], strict=True))}
        return likelihood.sums(model_at(point), levels, names, stride)

    bounds = Bounds.of(names, model.priors, model.parameters)
    start = np.array([model[name] for name in free] + [0.0] * len(fitted))
    optimum, sums = minimise(sums_at, start, bounds, blocks.n_samples, max_evaluations)
    if optimum.converged and quadrature_bias.is_worth_removing(blocks):
        pull = quadrature_bias.quadrature_pull(likelihood, model_at(optimum.point), names)
        point = quadrature_bias.without_pull(optimum.point, optimum.equations, bounds, pull)
        shift, there = point - optimum.point, sums_at(point, 1)
        # A linear step can leave a curved valley, and χ² then rises by more than was foreseen.
        foreseen = shift @ optimum.equations.matrix @ shift + 2 * white_rounding(blocks.n_samples)
        if there.total().chi2 - optimum.equations.chi2 < 2 * foreseen:
            optimum, sums = replace(optimum, point=point, equations=there.total()), there
    ordered = in_order(dict(zip(names, optimum.point.tolist(), strict=True)), model.priors)
    if list(ordered.values()) != optimum.point.tolist():
        point = bounds.project(np.array(list(ordered.values())))
        sums = sums_at(point, 1)
        optimum = replace(optimum, point=point, equations=sums.total())
    notes = [f"{band} has no usable sample." for band in blocks.counts if band not in bands]
    if likelihood.noise_is_estimated:
        notes.append(
            "The store states no noise level, so it was estimated from the data: χ² is not absolute."
        )
    details = {
        "chi2_by_band": sums.chi2_by_band(),
        "counts": blocks.counts,
        "simulated": simulated,
        "notes": notes,
    }
    return FitResult.at(optimum, bounds, model, blocks.n_samples, sums.by_week(), **details)

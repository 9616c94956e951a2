"""Fit a model to TOD."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from zododask.data.selection import Selection
from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.yaml import validated
from zododask.fitting.differential import fit_differential
from zododask.fitting.free import free_parameters
from zododask.fitting.lobes import with_ordered_lobes
from zododask.fitting.minimise import minimise
from zododask.fitting.optimise import Bounds
from zododask.fitting.result import FitResult, data_notes, fields_at
from zododask.io.catalog import open_tod
from zododask.likelihood.blocks import Blocks, choose_bands
from zododask.likelihood.white import MONOPOLE, Sums, WhiteLikelihood
from zododask.model.model import Model
from zododask.parallel.watch import WATCHER

if TYPE_CHECKING:
    from distributed import Client

    from zododask.fitting.robust.drift_prior import DriftSpec
    from zododask.sky.fixed import FixedSky

METHODS = ("full", "differential")


def plan_fit(
    tod: Any, model: Model | PathLike, free: str | Iterable[str] | None, bands: Any, extrapolate: bool
) -> tuple[list[xr.Dataset], Model]:
    """The stores and the model, once all that needs no cluster has been checked."""
    stores = [open_tod(one) for one in (tod if isinstance(tod, list | tuple) else [tod])]
    model = Model.resolve(model)
    chosen = model.check_bands(choose_bands(stores, bands)[0], extrapolate)
    Bounds.of(free_parameters(model, chosen, free), model.priors, model.parameters)
    return stores, model


def plan_robust(
    stores: list[xr.Dataset], robust: bool, drift: Any, method: str, monopoles: Any = None
) -> "DriftSpec | None":
    """What is stated of the drifts, once it has been checked; None for a fit that is not robust."""
    if not robust:
        if drift:
            raise ZododaskError("Only a robust fit has drifts: add robust=True.")
        return None
    if method != "full":
        raise ZododaskError('A robust fit takes up the static sky itself: leave out method="differential".')
    if monopoles:
        raise ZododaskError("monopoles: a robust fit cannot fix them, because its sky maps have any level.")
    from zododask.fitting.robust.drift_prior import DriftSpec

    spec = validated(DriftSpec, {} if drift is None else drift, "drift")
    spec.check([band.name for band in choose_bands(stores, None)[0]], "drift")
    return spec


def fit(
    tod: Any,
    model: Model | PathLike = "k98",
    free: str | Iterable[str] | None = None,
    *,
    bands: Any = None,
    selection: Selection | None = None,
    monopoles: Mapping[str, float] | None = None,
    sky: "FixedSky | None" = None,
    method: str = "full",
    nside: int = 64,
    robust: bool = False,
    drift: Mapping[str, Any] | None = None,
    max_evaluations: int = 200,
    extrapolate: bool = False,
    client: "Client | Literal[False] | None" = None,
) -> FitResult:
    """Fit a model and a monopole for each band to time-ordered data.

    The fit starts at the model's values, stays within its priors, and uses Levenberg-Marquardt steps. A plain
    fit takes all else for white noise. For measured data, set `robust`.

    Parameters
    ----------
    tod : str, path, xarray.Dataset or a list of them
        A TOD store or a name in the catalog. Several are fitted jointly.
    model : Model, str or path
        The start, the fixed values and the priors: a model, a preset's name or a model file.
    free : str or iterable of str, optional
        Parameters, prefixes such as "cloud", and sampling groups. By default, the model's groups.
    bands : str or sequence of str, optional
        The bands to fit. By default, all that the stores have.
    selection : Selection, optional
        The samples to use. By default, all that pass the store's flag cut.
    monopoles : mapping, optional
        By band, monopoles in MJy/sr that are fixed and not fitted.
    sky : FixedSky, optional
        The Galaxy and the stars to subtract first, from `open_sky`. The errors take it for exact.
    method : {"full", "differential"}
        Fit the full signal, or, as K98 did, weekly maps minus their mission mean.
    nside : int
        The resolution of the differential method's maps.
    robust : bool
        Take up the static sky, let gains and offsets drift, and leave out glitches and the pixels that a
        static sky cannot describe. The result also has `nside`, `drift`, `drift_priors` and `left_out`.
    drift : mapping, optional
        What is known of the drifts in a robust fit: the rms of the "gain" and of the "offset" (MJy/sr), each
        a number or one by band, and their time scale in "days". What is left out is learnt from the data.
    max_evaluations : int
        The most passes over the data.
    extrapolate : bool
        Allow bands outside the model's range of wavelengths.
    client : distributed.Client or False, optional
        Where the work runs: by default on the current Dask client, and with False in this process.

    Returns
    -------
    FitResult
        The fitted model, with its parameters, errors and χ². Its `warnings` are also raised as warnings.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> result.converged, round(result.reduced_chi2, 1)
    (True, 1.0)
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if max_evaluations < 1:
        raise ZododaskError(f"max_evaluations must be at least 1, not {max_evaluations}.")
    free = free if free is None or isinstance(free, str) else list(free)
    stores, model = plan_fit(tod, model, free, bands, extrapolate)
    spec = plan_robust(stores, robust, drift, method, monopoles)
    if sky is not None:
        from zododask.fitting.without_sky import check_sky, without_sky

        check_sky(sky, choose_bands(stores, bands)[0])
    with ExitStack() as held:
        blocks = held.enter_context(Blocks.select(stores, selection, bands, client=client))
        if sky is not None:
            with blocks:
                blocks = held.enter_context(blocks.cut(partial(without_sky, sky=sky)))
        names = free_parameters(model, blocks.bands, free)
        simulated = all(store.attrs.get("simulated") for store in stores)
        if spec is not None:
            from zododask.fitting.robust.fit import fit_robust

            result: FitResult = fit_robust(blocks, model, names, spec, max_evaluations, simulated)
        elif method == "differential":
            result = fit_differential(blocks, model, names, nside, max_evaluations, simulated=simulated)
        else:
            result = fit_blocks(blocks, model, names, monopoles or {}, max_evaluations, simulated=simulated)
    if sky is not None:
        result = replace(result, notes=[*result.notes, f"The sky of {sky.name} was subtracted, as if exact."])
    for message in () if WATCHER.get() else result.warnings:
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
    ordered = with_ordered_lobes(dict(zip(names, optimum.point.tolist(), strict=True)), model.priors)
    if list(ordered.values()) != optimum.point.tolist():
        point = bounds.project(np.array(list(ordered.values())))
        sums = sums_at(point, 1)
        optimum = replace(optimum, point=point, equations=sums.total())
    found = fields_at(optimum, bounds, model, sums.by_week())
    found.update(n_samples=blocks.n_samples, chi2_by_band=sums.chi2_by_band(), counts=blocks.counts)
    return FitResult(**found, simulated=simulated, notes=data_notes(blocks, likelihood))

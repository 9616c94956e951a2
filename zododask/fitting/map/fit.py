"""Fit a model to a mission-averaged HEALPix map."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from distributed import Client

from zododask.data.selection import Selection
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import PathLike
from zododask.fitting.free import free_parameters
from zododask.fitting.map.inputs import as_map, in_mjy_sr, one_band
from zododask.fitting.map.pixels import MapPixels, nested_map, pixel_means, sampling_nside
from zododask.fitting.map.reference import Reference, scaled
from zododask.fitting.map.result import FitMaps, MapFitResult
from zododask.fitting.optimise import Bounds, Optimum, levenberg_marquardt
from zododask.fitting.result import fields_at
from zododask.io.catalog import open_tod
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.scan_average import CELL_NSIDE, Averaging, ideal_scan, stored_scan
from zododask.likelihood.white import MONOPOLE
from zododask.model.model import Model
from zododask.parallel.progress import progress_bar
from zododask.sky.skymap import SkyMap

DEFAULT_FREE = ("cloud.i", "cloud.Omega")
IDEAL_SCAN = "the ideal COBE scan"
REFERENCE_SCAN = "the reference's scan"
CAUTION = (
    "The residual is correlated over the sky, so white-noise errors are far too small, and even those from "
    "patches may be. A fit of more shape parameters than cloud.i and cloud.Omega to one map is not to be "
    "trusted."
)
SCAN_CAUTION = (
    "On real DIRBE data most of the residual is the gap between the ideal scan and the real one, which had "
    "interruptions. If you have the map's TOD store, use scan=... to fit over its real scan; if you "
    "have a map of a known model over that scan, use reference=...."
)

_CLIPPING_ROUNDS = 5
# The robust σ comes from the 90th percentile of the distances, which is 1.645 σ for a Gaussian. The median
# would give less, and cut into the wide wings that a real scan's interruptions leave.
_PERCENTILE, _SIGMAS_AT_PERCENTILE = 90, 1.645
# The optimiser needs a noise level to judge convergence by: this share of the map's brightness.
_NOMINAL_NOISE = 0.01

# From the parameters and, last, the monopole to the residual (pixel,) and the Jacobian (parameter, pixel).
Residuals = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def fit_map(
    skymap: SkyMap | np.ndarray | PathLike,
    model: Model | PathLike = "k98",
    free: str | Iterable[str] = DEFAULT_FREE,
    *,
    band: Any,
    frame: str | None = None,
    scan: Any = None,
    selection: Selection | None = None,
    reference: SkyMap | np.ndarray | PathLike | None = None,
    reference_model: Model | PathLike | None = None,
    reference_band: Any = None,
    nside: int | None = None,
    latitude_cut: float = 30.0,
    mask: SkyMap | PathLike | None = None,
    clip: float = 5.0,
    max_evaluations: int = 100,
    extrapolate: bool = False,
    client: Client | Literal[False] | None = None,
) -> MapFitResult:
    """Fit a model and a monopole to a mission-averaged map from which nothing was subtracted.

    The data are the map's medians in large pixels. The model is averaged over the times at which the scan saw
    each pixel. One map constrains little more than the cloud's plane.

    Parameters
    ----------
    skymap : str, path, SkyMap or numpy.ndarray
        A HEALPix file, one of NASA's DIRBE files, or a RING map. An array needs its `frame`, and is in
        MJy/sr unless it has a unit.
    model : Model, str or path
        The start, the fixed values and the priors: a model, a preset's name or a model file.
    free : str or iterable of str
        Parameters or prefixes. By default the cloud's plane: "cloud.i" and "cloud.Omega".
    band : str, Quantity or Band
        The map's band, such as "dirbe-25" or "25um".
    frame : {"galactic", "ecliptic", "equatorial"}, optional
        The map's frame, if its header does not say.
    scan : str, path or xarray.Dataset, optional
        The TOD store that the map was made of. By default, the ideal COBE scan.
    selection : Selection, optional
        The cuts with which the map was made of `scan`.
    reference : str, path, SkyMap or numpy.ndarray, optional
        A map of a known model, averaged over the same samples as `skymap`. It corrects the scan for its real
        gaps. If it states no frame, it has the map's.
    reference_model : Model, str or path, optional
        The model in `reference`. By default "k98".
    reference_band : str, Quantity or Band, optional
        The band of `reference`, such as "25um" if it is monochromatic. By default `band`.
    nside : int, optional
        The resolution of the large pixels, at most 64. By default 16, or the map's own if that is lower.
    latitude_cut : float
        Keep Galactic latitudes |b| above this, in degrees.
    mask : str, path or SkyMap, optional
        A HEALPix map that is 1 where the sky is kept.
    clip : float
        Drop pixels whose residual is beyond this many robust standard deviations; 0 keeps all.
    max_evaluations : int
        The most evaluations of the model.
    extrapolate : bool
        Allow a band outside the model's range of wavelengths.
    client : distributed.Client or False, optional
        Where `scan` is read: by default on the current Dask client, and with False in this process.

    Returns
    -------
    MapFitResult
        The fitted model, its errors and the residual map. Its `warnings` are also raised as warnings.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "k98", days=30, rate=0.02, bands="dirbe-25")
    >>> sky = zd.make_maps(tod, None, 16, "zsma", client=False)["zsma", "dirbe-25"]
    >>> result = zd.fit_map(sky, "k98", band="dirbe-25", scan=tod, nside=16, client=False)
    >>> abs(result.parameters["cloud.i"] - 2.03) < 0.2
    True
    """
    known = reference, reference_model, reference_band
    plan = MapFit(skymap, model, free, band, frame, nside, latitude_cut, mask, clip, extrapolate, *known)
    result = plan.run(scan, selection, max_evaluations, client)
    for message in result.warnings:
        warnings.warn(message, ZododaskWarning, stacklevel=2)
    return result


class MapFit:
    """A fit to a map, with the arguments of `fit_map`. Making one checks all that does not need the scan."""

    def __init__(
        self,
        skymap: Any,
        model: Model | PathLike,
        free: str | Iterable[str],
        band: Any,
        frame: str | None,
        nside: int | None,
        latitude_cut: float,
        mask: Any,
        clip: float,
        extrapolate: bool,
        reference: Any,
        reference_model: Model | PathLike | None,
        reference_band: Any,
    ) -> None:
        self.model, self.clip = Model.resolve(model), clip
        self.band = one_band(self.model.check_bands(band, extrapolate))
        if not (clip == 0 or clip >= 2):
            raise ZododaskError(f"clip must be 2 standard deviations or more, or 0 for none, not {clip:g}.")
        names = [*free_parameters(self.model, [self.band], free), MONOPOLE + self.band.name]
        self.bounds = Bounds.of(names, self.model.priors, self.model.parameters)
        self.data = data = in_mjy_sr(as_map(skymap, frame), self.band, "the map's unit")
        self.nside = min(16, 2 ** int(np.log2(data.nside))) if nside is None else nside
        mask = None if mask is None else as_map(mask, None, data.frame)
        self.reference = None
        if reference is not None:
            known = Model.resolve("k98" if reference_model is None else reference_model)
            known_band = self.band if reference_band is None else reference_band
            self.reference = Reference.read(reference, known, known_band, data.frame, extrapolate)
        elif reference_model is not None or reference_band is not None:
            raise ZododaskError("A reference's model or band needs the map itself: give reference=... too.")
        self.pixels = MapPixels.of(data, self.nside, latitude_cut, mask, self.reference)

    def run(self, tod: Any, selection: Selection | None, max_evaluations: int, client: Any) -> MapFitResult:
        if max_evaluations < 1:
            raise ZododaskError(f"max_evaluations must be at least 1, not {max_evaluations}.")
        if tod is None and selection is not None:
            raise ZododaskError("A selection applies to a TOD store, so give one with scan=... too.")
        cells, frame = max(self.nside, CELL_NSIDE), self.data.frame
        if tod is None:
            scan = ideal_scan(cells, frame)
        else:
            scan = stored_scan(open_tod(tod), self.band, selection, cells, frame, client)
        size = self.pixels.values.size
        cuts = self.pixels.cuts | {"not scanned": np.bincount(scan.pixels(self.nside), minlength=size) == 0}
        chosen = ~np.any(list(cuts.values()), axis=0)
        coverage = self.pixels.coverage * np.repeat(chosen, self.pixels.coverage.size // size)
        averaging = Averaging.of(scan, coverage, self.nside)
        cuts["not scanned"] = ~np.isin(np.arange(size), averaging.pixel)
        counts = _counts(cuts)
        if counts["used"] <= 2 * len(self.bounds.names):
            removed = ", ".join(f"{cut} ({counts[cut]})" for cut in cuts if counts[cut]) or "nothing"
            raise ZododaskError(f"Only {counts['used']} of {size} pixels are usable; removed by {removed}.")
        chosen &= ~cuts["not scanned"]

        cell_means = Averaging.of(scan, np.ones(coverage.size), round((coverage.size / 12) ** 0.5))
        known, correction, ratio, doubts = None, np.ones(size), None, list[str]()
        if self.reference is not None:
            known = cell_means.light(self.reference.model, self.reference.band)
            with np.errstate(divide="ignore", invalid="ignore"):
                correction = self.pixels.reference / self.pixels.coarse(known)
            ratio, doubts = self.reference.check(correction[chosen])

        start = np.array([*(self.model[name] for name in self.bounds.names[:-1]), 0.0])
        with progress_bar(None, "fitting") as bar:
            residuals = self._residuals(averaging, correction, bar.update)
            first = residuals(start)[0][chosen]
            optimum, used = self._minimise(residuals, start, chosen, max_evaluations)
            residual, jacobian = residuals(optimum.point)
        patches = [used & (np.arange(size) // self.nside**2 == patch) for patch in range(12)]
        parts = [NormalEquations.from_rows(residual[one], jacobian[:, one]) for one in patches if one.any()]
        equations = sum(parts[1:], parts[0])
        variance = max(equations.chi2 / (used.sum() - start.size), 1e-30)
        optimum = replace(optimum, equations=replace(equations, matrix=equations.matrix / variance))
        words = IDEAL_SCAN if tod is None else "the store's scan"
        return MapFitResult(
            **fields_at(optimum, self.bounds, self.model, parts, "patch_errors"),
            n_samples=int(used.sum()),
            counts={self.band.name: _counts(cuts | {"outlier": ~used})},
            method="map",
            notes=[CAUTION, SCAN_CAUTION] if tod is None and self.reference is None else [CAUTION],
            band=self.band.name,
            scan=words if self.reference is None else REFERENCE_SCAN,
            reference_ratio=ratio,
            reference_warnings=doubts,
            maps=self._maps(cell_means, known, correction, optimum.point, used),
            start_residual={
                "median": float(np.median(first)),
                "rms": float(first.std()),
                "data_rms": float(self.pixels.values[chosen].std()),
            },
        )

    def _model_at(self, point: np.ndarray) -> Model:
        return self.model.replace(dict(zip(self.bounds.names[:-1], point[:-1], strict=True)))

    def _residuals(
        self, averaging: Averaging, correction: np.ndarray, tick: Callable[[], object]
    ) -> Residuals:
        known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def residuals(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            key = point[:-1].tobytes()
            if key not in known:
                known[key] = averaging.apply(self._model_at(point), self.band, list(self.bounds.names[:-1]))
                tick()
            light, slopes = (correction * one for one in known[key])
            return self.pixels.values - light - point[-1], np.vstack([slopes, np.ones(light.size)])

        return residuals

    def _minimise(
        self, residuals: Residuals, point: np.ndarray, chosen: np.ndarray, budget: int
    ) -> tuple[Optimum, np.ndarray]:
        """Fit, drop the outliers and fit again, until the same pixels stay."""
        noise = _NOMINAL_NOISE * np.median(np.abs(self.pixels.values[chosen]))
        used, spent = self._inliers(residuals(point)[0], chosen), 0

        def evaluate(point: np.ndarray) -> NormalEquations:
            residual, jacobian = residuals(point)
            return NormalEquations.from_rows(residual[used] / noise, jacobian[:, used] / noise)

        for rounds_left in reversed(range(_CLIPPING_ROUNDS)):
            optimum = levenberg_marquardt(evaluate, point, self.bounds, budget - spent, n_samples=used.sum())
            point, spent = optimum.point, spent + optimum.evaluations
            inliers = self._inliers(residuals(point)[0], chosen)
            if np.array_equal(inliers, used) or spent >= budget or not rounds_left:
                break
            used = inliers
        return replace(optimum, evaluations=spent), used

    def _inliers(self, residual: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        distance = np.abs(residual - np.median(residual[chosen]))
        sigma = np.percentile(distance[chosen], _PERCENTILE) / _SIGMAS_AT_PERCENTILE
        return chosen & (distance <= (self.clip * sigma if self.clip else np.inf))

    def _maps(
        self,
        cell_means: Averaging,
        known: np.ndarray | None,
        correction: np.ndarray,
        point: np.ndarray,
        used: np.ndarray,
    ) -> FitMaps:
        """`known` is the reference's model in the cells; `correction` is the reference over it, by pixel."""
        light, frame = cell_means.light(self._model_at(point), self.band), self.data.frame
        residual = self.pixels.values - correction * self.pixels.coarse(light) - point[-1]
        if self.reference is None:
            model = nested_map(light + point[-1], frame)
        else:
            reference = nested_map(
                pixel_means(self.reference.skymap, sampling_nside(self.data), frame), frame
            )
            model = SkyMap(scaled(reference, light / known) + point[-1], frame, "MJy/sr")
        return FitMaps(self.data, model, nested_map(residual, frame), nested_map(used, frame))


def _counts(cuts: dict[str, np.ndarray]) -> dict[str, int]:
    """Each pixel is counted once, under the first cut that removes it."""
    left = np.ones(next(iter(cuts.values())).size, bool)
    counts = {"total": left.size}
    for name, removed in cuts.items():
        counts[name] = int((left & removed).sum())
        left &= ~removed
    return counts | {"used": int(left.sum())}

"""What a fit and a chain have in common: values, errors, correlations and χ²."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from zododask.data.store import open_store
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.fitting.result import FitResult
from zododask.model.model import Model
from zododask.products.results.sources import open_source
from zododask.sampling.chain.chain import Chain


@cache
def published() -> dict[str, Any]:
    return yaml.safe_load((files(__package__) / "published.yaml").read_text("utf-8"))


@dataclass(frozen=True)
class BandFit:
    """One band's goodness of fit.

    `sigma` is the white noise that a chain sampled, and `stated_sigma` that which its data state, in MJy/sr.
    A chain's `reduced_chi2` is against the first, and its `stated_chi2` against the second.
    """

    samples: int
    reduced_chi2: float
    sigma: float | None = None
    stated_sigma: float | None = None
    stated_chi2: float | None = None

    @property
    def scatter(self) -> float:
        """The standard deviation of the reduced χ² of a perfect fit."""
        return float(np.sqrt(2 / self.samples))


@dataclass(frozen=True, eq=False)
class Estimates:
    """The results of a fit or a chain. `correlation` is in the order of `values`, and NaN if unknown.

    A chain's `values` are each parameter's own mean. Together they may fit no data: take light from `model`.
    """

    name: str
    source: FitResult | Chain
    model: Model
    values: dict[str, float]
    errors: dict[str, float]
    quoted_errors: dict[str, float]
    correlation: np.ndarray
    priors: dict[str, tuple[float, float]]
    bands: dict[str, BandFit]
    truth: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Any, name: str | None = None) -> "Estimates":
        """From a fit or a chain, or the name of its file."""
        if isinstance(source, Estimates):
            return source
        opened = open_source(source)
        if isinstance(opened, Chain):
            return _of_chain(opened, name or opened.name)
        if isinstance(opened, Model):
            raise ZododaskError(
                f"{opened.name if isinstance(source, Model) else source}: is a model with no record of a "
                "fit. Give a fit (`zododask fit --out`) or a chain (`zododask sample`)."
            )
        default = Path(source).stem if isinstance(source, str | os.PathLike) else "fit"
        return _of_fit(opened, name or default)


def _correlation(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diag(covariance))
    spread = np.where(np.isfinite(spread) & (spread > 0), spread, np.nan)
    return covariance / np.outer(spread, spread)


def _of_fit(fit: FitResult, name: str) -> Estimates:
    used = {band: fit.counts.get(band, {}).get("used", 0) for band in fit.chi2_by_band}
    bands = {band: BandFit(n, fit.chi2_by_band[band] / n) for band, n in used.items() if n}
    # The differential method counts pixels, so its χ² cannot be divided by the bands' samples.
    if fit.method != "map" and sum(band.samples for band in bands.values()) != fit.n_samples:
        bands = {"all": BandFit(fit.n_samples, fit.reduced_chi2)}
    priors = {key: fit.model.priors[key] for key in fit.parameters if key in fit.model}
    correlation = _correlation(fit.covariance)
    return Estimates(
        name, fit, fit.model, fit.parameters, fit.errors, fit.quoted_errors, correlation, priors, bands
    )


def _of_chain(chain: Chain, name: str) -> Estimates:
    model, summary = chain.model(), chain.summary()
    draws = np.array([chain.posterior[key].values.ravel() for key in summary.index])
    enough = draws.ndim == 2 and draws.shape[1] > 2
    covariance = np.atleast_2d(np.cov(draws)) if enough else np.full((len(summary),) * 2, np.nan)
    sigma, stated = chain.stats["sigma"].mean(["chain", "draw"]), _stated_noise(chain)
    bands = {
        band: BandFit(
            chain.n_samples[band],
            chi2,
            float(sigma.sel(band=band)),
            stated.get(band),
            chain.stated_chi2.get(band),
        )
        for band, chi2 in chain.reduced_chi2.items()
    }
    values, errors, quoted = (summary[column].to_dict() for column in ("mean", "sd", "quoted_error"))
    return Estimates(
        name, chain, model, values, errors, quoted, _correlation(covariance), chain.priors, bands, chain.truth
    )


def _stated_noise(chain: Chain) -> dict[str, float]:
    """Each band's white noise: that of the store's first detector, or else the simulated one."""
    stated = {band: chain.truth.get(f"sigma.{band}", np.nan) for band in chain.n_samples}
    # A local chain's remote store is not opened: it may be out of reach, and the wait would be long.
    if len(chain.stores) == 1 and storage.is_remote(chain.stores[0]) <= storage.is_remote(chain.path):
        with suppress(ZododaskError, OSError):
            noise = open_store(chain.stores[0])["noise"].isel(detector=0)
            stated = dict(zip(noise["band"].values.tolist(), noise.values.tolist(), strict=True))
    return {band: sigma for band, sigma in stated.items() if sigma > 0}

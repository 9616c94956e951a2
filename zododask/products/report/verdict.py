"""A fit or a chain, judged in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zododask.fitting.misfit import DOES_NOT_FIT
from zododask.fitting.result import FitResult
from zododask.products.results.estimates import BandFit, Estimates
from zododask.sampling.chain.chain import HIGHEST_R_HAT, LOWEST_ESS, Chain

CHI2_SIGMAS = 5
# A chain's noise level is a median over days, which is biased a little low when a day has few samples.
NOISE_TOLERANCE = 0.05
BOUND_SIGMAS = 2
DEGENERATE = 0.99
_FEWEST_FOR_CORRELATIONS = 20


@dataclass(frozen=True)
class Finding:
    """One part of the verdict. `good` is None if it cannot be judged."""

    good: bool | None
    headline: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}".strip()


def verdict(run: Estimates) -> dict[str, Finding]:
    """The findings on convergence, fit, bounds and degeneracy."""
    source = run.source
    return {
        "convergence": _chain_convergence(source) if isinstance(source, Chain) else _fit_convergence(source),
        "fit": _goodness(run),
        "bounds": _bounds(run),
        "degeneracy": _degeneracy(run),
    }


def _listed(names: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _fit_convergence(fit: FitResult) -> Finding:
    if fit.converged:
        return Finding(True, "Converged.", f"The fit took {fit.evaluations} evaluations.")
    advice = f"The fit stopped after {fit.evaluations} evaluations. Allow more, or free fewer parameters."
    return Finding(False, "Not converged.", advice)


def _chain_convergence(chain: Chain) -> Finding:
    table = chain.summary()
    warnings = [line for line in chain.warnings if not line.startswith(DOES_NOT_FIT)]
    if not ((table["r_hat"] <= HIGHEST_R_HAT) & (table["ess"] >= LOWEST_ESS)).all():
        return Finding(False, "Not converged.", " ".join(warnings))
    detail = f"The largest R-hat is {table['r_hat'].max():.3f} and the smallest ESS {table['ess'].min():.0f}."
    if chain.posterior.sizes["chain"] == 1:
        detail += " There is one chain only, and it cannot show a mode that it has not found."
    return Finding(True, "Converged.", " ".join([detail, *warnings]))


def _misfit(band: str, fit: BandFit) -> str:
    if not abs(fit.reduced_chi2 - 1) <= CHI2_SIGMAS * fit.scatter:
        return f"{band} has a reduced χ² of {fit.reduced_chi2:.4g} where noise gives 1 ± {fit.scatter:.2g}"
    # A chain samples the noise level, which then absorbs any misfit and leaves χ² at 1.
    ratio = fit.sigma / fit.stated_sigma if fit.sigma and fit.stated_sigma else 1.0
    ratio = np.sqrt(fit.stated_chi2) if fit.stated_chi2 else ratio
    if ratio > 1 + max(NOISE_TOLERANCE, CHI2_SIGMAS * fit.scatter / 2):
        return f"{band} needs {ratio:.3g} times its stated white noise"
    return ""


def _goodness(run: Estimates) -> Finding:
    if not run.bands:
        rms = np.sqrt(run.source.chi2 / run.source.n_samples) if isinstance(run.source, FitResult) else np.nan
        detail = (
            f"A map has no noise level. The residual's rms is {rms:.3g} MJy/sr. It is correlated over "
            "the sky, so the errors below are rough."
        )
        return Finding(None, "The goodness of fit cannot be judged.", detail)
    misfits = [text for band, fit in run.bands.items() if (text := _misfit(band, fit))]
    warning = next((line for line in run.source.warnings if line.startswith(DOES_NOT_FIT)), "")
    if misfits or warning:
        signs, _, remedy = warning.partition(". ")
        detail = (
            f"{_listed(misfits, 10, '; ') if misfits else signs}. Either the model or the noise level is "
            f"wrong, and the quoted errors allow for that only in part. {remedy}"
        )
        return Finding(False, "Not a good fit.", detail.rstrip())
    chi2 = np.average(
        [f.reduced_chi2 for f in run.bands.values()], weights=[f.samples for f in run.bands.values()]
    )
    detail = f"The residual is consistent with noise in every band (reduced χ² {chi2:.4f})."
    if unknown := [band for band, fit in run.bands.items() if fit.sigma and not fit.stated_sigma]:
        detail += (
            f" For {_listed(unknown)} that noise is the chain's own estimate, which takes up any misfit."
        )
        return Finding(None, "The goodness of fit cannot be judged.", detail)
    return Finding(True, "A good fit.", detail)


def _bounds(run: Estimates) -> Finding:
    if isinstance(run.source, FitResult):
        names = run.source.on_bound
    else:
        names = [
            name
            for name, value in run.values.items()
            if any(abs(value - edge) <= BOUND_SIGMAS * run.errors[name] for edge in run.priors.get(name, ()))
        ]
    if not names:
        return Finding(True, "No parameter sits on a bound.")
    detail = "The prior, not the data, limits them: read their values as limits."
    return Finding(False, f"On a bound: {_listed(names, 20)}.", detail)


def _degeneracy(run: Estimates) -> Finding:
    source, names = run.source, list(run.values)
    if (
        isinstance(source, Chain)
        and source.posterior.sizes["chain"] * source.posterior.sizes["draw"] < _FEWEST_FOR_CORRELATIONS
    ):
        return Finding(None, "There are too few draws to tell whether parameters are degenerate.")
    strength = np.triu(np.abs(np.nan_to_num(run.correlation)), 1)
    places = sorted(np.argwhere(strength > DEGENERATE).tolist(), key=lambda at: -strength[at[0], at[1]])
    pairs = _listed(
        [f"{names[i]} with {names[j]} ({run.correlation[i, j]:+.3f})" for i, j in places], 6, "; "
    )
    if isinstance(source, FitResult) and source.degenerate:
        groups = "; ".join(", ".join(group) for group in source.degenerate)
        detail = "The data cannot tell these apart, or do not depend on them. Fix one of each group."
        return Finding(False, f"Degenerate: {groups}.", detail + (f" Nearly so: {pairs}." if pairs else ""))
    if pairs:
        detail = (
            f"{pairs}. Their errors allow for this, but only a combination of each pair is well measured."
        )
        return Finding(False, "Nearly degenerate:", detail)
    return Finding(True, "No parameters are degenerate.", f"No correlation exceeds {DEGENERATE}.")

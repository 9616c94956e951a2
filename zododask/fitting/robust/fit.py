"""The robust fit, and what it reports beyond a plain one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from zododask.fitting.result import FitResult, data_notes, fields_at, json_ready
from zododask.fitting.robust.drift_prior import DriftSpec
from zododask.fitting.robust.problem import Problem
from zododask.fitting.robust.solve import solved
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.robust.drift import TERMS, Wander
from zododask.likelihood.robust.left_out import LeftOut
from zododask.model.model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustFitResult(FitResult):
    """A `FitResult` with what a robust fit chose and left out. Its model file has these in words alone.

    Parameters
    ----------
    nside : int
        The resolution at which the static sky was taken up; 0 where the data showed none.
    drift : xarray.Dataset
        The `gain`, less 1, and the `offset` in MJy/sr, by stream and time.
    drift_priors : dict
        By band, the prior of the "gain" and of the "offset": its "rms", "days" and "slope".
    left_out : LeftOut
        The pixels and the glitches that were left out.
    """

    nside: int
    drift: xr.Dataset
    drift_priors: dict[str, dict[str, dict[str, float]]]
    left_out: LeftOut

    def to_dict(self) -> dict[str, Any]:
        """What `FitResult.to_dict` gives, and "nside" and "drift_priors"."""
        return super().to_dict() | json_ready({"nside": self.nside, "drift_priors": self.drift_priors})


def described_priors(priors: Mapping[str, Sequence[Wander]]) -> dict[str, dict[str, dict[str, float]]]:
    return {band: dict(zip(TERMS, map(vars, pair), strict=True)) for band, pair in priors.items()}


def drift_note(priors: Mapping[str, Mapping[str, Mapping[str, float]]]) -> str:
    """The sizes of `described_priors`, in words."""
    phrases = []
    for band, prior in priors.items():
        gain, offset = (prior[term]["rms"] for term in TERMS)
        sizes = [f"gain {100 * gain:.2g} %"] * bool(gain) + [f"offset {offset:.2g} MJy/sr"] * bool(offset)
        phrases.append(f"{band}: {', '.join(sizes) or 'none'}")
    return f"Drifts allowed for (rms): {'; '.join(phrases)}."


def _sky_note(nside: int) -> str:
    if not nside:
        return "Robust fit: the data show no static sky beyond a monopole."
    return (
        f"Robust fit: the static sky is taken up at Nside {nside}, so each monopole is that sky's mean, the "
        "Galaxy included."
    )


def fit_robust(
    blocks: Blocks, model: Model, free: Sequence[str], spec: DriftSpec, max_evaluations: int, simulated: bool
) -> RobustFitResult:
    """Its `n_samples` are those kept, less what the maps and the drifts take up."""
    problem = Problem(blocks, model, free)
    with solved(problem, spec, None, max_evaluations, to_the_end=True) as solution:
        last, point = solution.round, solution.optimum.point
        weeks, chi2 = last.weeks(point)
        found = fields_at(solution.optimum, problem.bounds, model, weeks)
        priors = described_priors(last.drift_model.priors)
        found.update(chi2=sum(chi2.values()), chi2_by_band=chi2, n_samples=round(last.freedom()))
        drift = last.drift_model.drift(last.whitened(point)).dataset()
    notes = [_sky_note(last.nside), drift_note(priors), *data_notes(blocks, problem.likelihood)]
    found.update(nside=last.nside, drift=drift, drift_priors=priors, left_out=solution.left_out)
    with blocks.cut(solution.left_out.applied) as kept:
        counts = kept.counts
    return RobustFitResult(**found, counts=counts, method="robust", simulated=simulated, notes=notes)

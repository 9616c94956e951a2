"""K98's fit: weekly maps minus their mission mean, in which all that is fixed on the sky cancels."""

from collections.abc import Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.minimise import minimise
from zododask.fitting.optimise import Bounds
from zododask.fitting.result import FitResult, fields_at
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.weekly_maps import WeeklyDifferences
from zododask.likelihood.white import Sums
from zododask.model.model import Model
from zododask.sky.nside import check_nside

LARGEST_NSIDE = 512


def fit_differential(
    blocks: Blocks, model: Model, names: Sequence[str], nside: int, max_evaluations: int, simulated: bool
) -> FitResult:
    """The fit of `names`, with no monopole. Its `n_samples` counts the independent differences."""
    nside = check_nside(nside, LARGEST_NSIDE)
    if not names:
        raise ZododaskError("No parameter is free: the differential fit cannot see monopoles.")
    likelihood = WeeklyDifferences(blocks, nside)
    freedom = likelihood.freedom(model)
    if freedom <= len(names):
        raise ZododaskError(
            f"The differential fit needs pixels that are seen in more than one week, and at Nside {nside} "
            f"there are {freedom} such differences. Use more weeks, or set nside=... lower."
        )

    def model_at(point: np.ndarray) -> Model:
        return model.replace(dict(zip(names, point, strict=True)))

    def sums_at(point: np.ndarray, stride: int) -> Sums:
        return likelihood.sums(model_at(point), names, stride)

    bounds, start = Bounds.of(names, model.priors, model.parameters), np.array([model[n] for n in names])
    optimum, sums = minimise(sums_at, start, bounds, freedom, max_evaluations)
    note = f"Differential fit: the samples are pixels of weekly maps at Nside {nside}, minus their mean."
    found = fields_at(optimum, bounds, model, likelihood.weeks(model_at(optimum.point), names))
    found.update(n_samples=int(freedom), chi2_by_band=sums.chi2_by_band(), counts=blocks.counts)
    return FitResult(**found, method="differential", simulated=simulated, notes=[note])

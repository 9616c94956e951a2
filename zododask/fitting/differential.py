"""K98's fit: weekly maps minus their mission mean, in which all that is fixed on the sky cancels."""

from collections.abc import Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.minimise import minimise
from zododask.fitting.optimise import Bounds
from zododask.fitting.result import FitResult
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.weekly_maps import WeeklyDifferences
from zododask.model.model import Model
from zododask.sky.nside import check_nside

LARGEST_NSIDE = 512


def fit_differential(
    blocks: Blocks,
    model: Model,
    names: Sequence[str],
    nside: int = 64,
    max_evaluations: int = 200,
    simulated: bool = False,
) -> FitResult:
    """The fit of `names`, with no monopole. Its `n_samples` counts the independent differences."""
    nside = check_nside(nside, LARGEST_NSIDE)
    if not names:
        raise ZododaskError("No parameter is free: the differential fit is blind to monopoles.")
    likelihood = WeeklyDifferences(blocks, nside)
    freedom = likelihood.freedom(model)
    if freedom <= len(names):
        raise ZododaskError(
            f"The differential fit needs pixels that are seen in more than one week, and at Nside {nside} "
            f"there are {freedom} such differences. Use more weeks, or a lower nside."
        )

    def model_at(point: np.ndarray) -> Model:
        return model.replace(dict(zip(names, point, strict=True)))

    bounds = Bounds.of(names, model.priors, model.parameters)
    optimum, sums = minimise(
        lambda point, stride: likelihood.sums(model_at(point), names, stride),
        np.array([model[name] for name in names]),
        bounds,
        freedom,
        max_evaluations,
    )
    note = f"Differential fit: the samples are pixels of weekly maps at Nside {nside}, minus their mean."
    details = {"chi2_by_band": sums.chi2_by_band(), "counts": blocks.counts, "simulated": simulated}
    weeks = likelihood.weeks(model_at(optimum.point), names)
    return FitResult.at(
        optimum, bounds, model, freedom, weeks, method="differential", notes=[note], **details
    )

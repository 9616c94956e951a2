"""The signs that a model does not fit, and the choice of the error to publish. Fits and chains share them."""

import math
from collections.abc import Mapping

import numpy as np

from zododask.data.block import GLITCH_CUT, SKY_CUT
from zododask.parallel.worker import total

DOES_NOT_FIT = "The model does not fit"
ESTIMATED_NOISE = "The store states no noise level, so it was estimated from the data: χ² is not absolute."
QUOTED = "Publish the quoted error: the larger estimate, with the noise at the level that the residual shows."
# A stated noise level is seldom better than 15 %, which is this much in the reduced χ².
_STATED_NOISE_ERROR = 0.3
_MOST_INFLATION = 2.5

Errors = Mapping[str, float]


def exceeds_noise(reduced_chi2: float, n_samples: float) -> bool:
    return reduced_chi2 > 1 + _STATED_NOISE_ERROR + 5 * math.sqrt(2 / max(n_samples, 1))


def misfit_warning(
    signs: list[str], errors: Errors, week_errors: Errors, robust: bool, option: str
) -> list[str]:
    """A warning, if there are `signs` in χ² or the weeks disagree. `option` asks for a robust run."""
    ratios = [error / errors[name] for name, error in week_errors.items() if 0 < errors[name] < math.inf]
    if ratios and (ratio := float(np.median(ratios))) > _MOST_INFLATION:
        signs = [*signs, f"the weeks disagree {ratio:,.1f} times as much as the noise explains"]
    advice = f"Data with the Galaxy, glitches or drifts need {option}."
    if robust:
        advice = "Structure inside the pixels, such as faint stars, can do that. Look at the residuals."
    return [f"{DOES_NOT_FIT}: {', and '.join(signs)}. {advice}"] if signs else []


def largest_errors(candidates: Mapping[str, Errors]) -> tuple[dict[str, float], dict[str, str]]:
    """For each parameter of the first estimate: its largest error, and which estimate gave that."""
    errors, sources = {}, {}
    for name in next(iter(candidates.values())):
        known = {source: table.get(name, math.nan) for source, table in candidates.items()}
        sources[name] = max(known, key=lambda source: np.nan_to_num(known[source], nan=-1.0))
        errors[name] = known[sources[name]]
    return errors, sources


def removed_note(counts: Mapping[str, Mapping[str, int]]) -> list[str]:
    """How many samples each cut removed from all the bands, if any did."""
    summed = total({}, *counts.values())
    removed = [f"{n:,} ({cut})" for cut, n in summed.items() if n and cut not in ("total", "used")]
    return [f"Left out: {', '.join(removed)}."] if removed else []


def mostly_left_out(counts: Mapping[str, Mapping[str, int]]) -> list[str]:
    """A warning if a robust fit or chain kept under half of a band's selected samples."""
    bands = [b for b, one in counts.items() if one.get(SKY_CUT, 0) + one.get(GLITCH_CUT, 0) > one["used"]]
    if not bands:
        return []
    return [f"Over half of the samples were left out in {', '.join(bands)}. Look at where they lie."]

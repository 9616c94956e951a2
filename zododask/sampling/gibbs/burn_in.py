"""Find the posterior's peak by Gauss-Newton steps in all parameters and maps at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zododask.fitting.optimise import levenberg_marquardt
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.white import check_finite
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.linear.static_maps import marginal_chi2
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.state import State
from zododask.sampling.steps.amplitudes import AmplitudeStep
from zododask.sampling.steps.static import draw_static
from zododask.sampling.surrogate.surrogate import Surrogate

_MOST_STEPS = 25
_PHASE_STARTS = 4
# The search stops within this much χ² of the peak, which is close enough for a chain to start.
_CLOSE = 2.0
# A fine sky's maps and stars take turns with the rest, which is slow near the peak. Its search stops at that
# much for each parameter, or at this share of χ², and the warm-up does the rest.
_FINE_SHARE = 1e-4
# A search that stops with more than this still promised has failed.
_FAR = 100.0


def _surrogate_peak(surrogate: Surrogate, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The offsets at which the surrogate is best, and the χ² that they gain."""
    context, origin, priors = surrogate.context, surrogate.features.origin, surrogate.priors()

    def equations(point: np.ndarray) -> NormalEquations:
        features, jacobian = surrogate.features.at(point - origin)
        pull, off_centre = surrogate.gradient - surrogate.matrix @ features, point - origin - priors.mean
        return NormalEquations(
            float(priors.precision @ off_centre**2 - features @ (surrogate.gradient + pull)),
            pull @ jacobian - priors.precision * off_centre,
            jacobian.T @ surrogate.matrix @ jacobian + np.diag(priors.precision),
        )

    phase = np.isin(context.free, PHASE_PARAMETERS)
    low, high = context.bounds.lower[phase], context.bounds.upper[phase]
    best = levenberg_marquardt(equations, origin, context.bounds, 100, 0.01)
    for _ in range(_PHASE_STARTS if phase.any() else 0):
        start = best.point.copy()
        start[phase] = 0.9 * rng.uniform(low, high)
        found = levenberg_marquardt(equations, start, context.bounds, 40, 0.01)
        if found.equations.chi2 < best.equations.chi2 - _CLOSE:
            best = found
    return best.point - origin, equations(origin).chi2 - best.equations.chi2


class Peak(NamedTuple):
    state: State
    score: float  # −2 ln posterior
    doubt: str  # why the search may have stopped short; empty if it did not


def find_peak(
    sweep: Sweep,
    state: State,
    rng: np.random.Generator,
    tick: Callable[[float], None],
    amplitudes: AmplitudeStep | None,
    guide: Surrogate | None = None,
) -> Peak:
    """The peak nearest to `state` under its noise. `tick` is called with the score after each step.

    With no step for the `amplitudes`, the maps only follow the other parameters. `guide` is a surrogate's.
    """
    context = sweep.context
    for _ in range(_MOST_STEPS):
        if amplitudes:
            state = amplitudes.best(sweep, state, rng)
        state, sums = draw_static(context, state, sweep.solar(state), None)
        score = sum(float(one.chi2) for one in sums.values()) + context.prior_chi2(state)
        check_finite(score)
        tick(score)
        close = max(_CLOSE, _CLOSE * len(context.free), _FINE_SHARE * score) if context.is_fine else _CLOSE
        if not context.free:
            return Peak(state, score, "")
        surrogate = Surrogate(sweep, state, guide, is_rough=True).for_walk()
        offsets, promised = _surrogate_peak(surrogate, rng)
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = surrogate.moved(state, share * offsets, share)
            trial_sums = sweep.trial(state, trial)
            gained = score - marginal_chi2(context, trial_sums) - context.prior_chi2(trial)
            if gained > 0 or promised < _CLOSE:
                break
        if gained > 0:
            state, score = draw_static(context, trial, trial_sums, None)[0], score - gained
        # A fine sky's next turn can gain more, however well the surrogate foretold this one.
        if gained < close or (share == 1 and abs(gained - promised) < _CLOSE and not context.is_fine):
            stuck = gained <= 0 and promised > max(_FAR, close)
            return Peak(state, score, f"no step gained any of the {promised:,.0f} in χ² expected" * stuck)
    return Peak(state, score, f"the last of its {_MOST_STEPS} steps still gained {gained:,.0f} in χ²")

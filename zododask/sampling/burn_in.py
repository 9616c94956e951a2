"""Climb to the posterior's peak by Gauss-Newton steps in all parameters and maps at once."""

from collections.abc import Callable

import numpy as np

from zododask.fitting.optimise import levenberg_marquardt
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.white import check_finite
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.binned import BinnedLikelihood
from zododask.sampling.context import Context
from zododask.sampling.passes import begin, sky_sums, solar_sums
from zododask.sampling.state import State
from zododask.sampling.steps.amplitudes import draw_amplitudes
from zododask.sampling.steps.static import draw_static, marginal_chi2
from zododask.sampling.steps.zodi.exact import surrogate_priors
from zododask.sampling.surrogate.surrogate import Surrogate

_MOST_CLIMBS = 25
_PHASE_STARTS = 4
# The chain itself takes it from a point this close, in χ², to the peak.
_CLOSE = 2.0


def with_light(context: Context, located: Blocks, state: State) -> Blocks:
    """Working blocks for a state, with no noise drawn."""
    return located.derive(begin, context.prepare(state.values), "fast", None, state.noise, None, None)


def _peak(surrogate: Surrogate, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The offsets at which the surrogate is best, and the χ² that they gain."""
    context, origin, priors = surrogate.context, surrogate.features.origin, surrogate_priors(surrogate)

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


def climb(
    context: Context, located: Blocks, state: State, rng: np.random.Generator, tick: Callable[[float], None]
) -> tuple[State, float]:
    """The peak nearest to `state` under its noise, and −2 ln posterior there. `tick` hears of each step."""
    score = np.inf
    for _ in range(_MOST_CLIMBS):
        with with_light(context, located, state) as working:
            if "amplitudes" in context.setup.steps:
                sums, _ = working.reduce(sky_sums, context.signal(state))
                check_finite(sum(band.products.sum() for band in sums.values()))
                state = draw_amplitudes(BinnedLikelihood(context, state, sums), state, None)
            state, chi2 = draw_static(context, state, working.reduce(solar_sums, context.signal(state)), None)
            score = sum(chi2.values()) + context.prior_chi2(state)
            check_finite(score)
            tick(score)
            if not context.free:
                break
            surrogate = Surrogate(context, working, state)
            offsets, promised = _peak(surrogate, rng)
            for share in (1.0, 0.5, 0.2, 0.05):
                trial = surrogate.moved(state, share * offsets, share)
                trial_sums = working.reduce(solar_sums, context.signal(trial), context.prepare(trial.values))
                gained = score - marginal_chi2(context, trial_sums) - context.prior_chi2(trial)
                if gained > 0 or promised < _CLOSE:
                    break
            if gained > 0:
                state, score = draw_static(context, trial, trial_sums, None)[0], score - gained
            if gained < _CLOSE or (share == 1 and abs(gained - promised) < _CLOSE):
                break
    return state, score

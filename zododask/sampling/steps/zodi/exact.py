"""Step 5, exactly: Metropolis-Hastings with a Gauss-Newton proposal, for all free parameters at once.

The proposal is a long reversible walk on the surrogate, which needs no data. One pass over the TOD then
accepts it with the ratio of the true posterior to the surrogate's (Liu's surrogate transition method),
so the surrogate's errors cost acceptance and never correctness.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.kernels.surrogate_walk import Polynomials, Priors, walk
from zododask.likelihood.blocks import Blocks
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.passes import Signal, SolarSums, Working, solar_sums
from zododask.sampling.state import State
from zododask.sampling.steps.static import marginal_chi2
from zododask.sampling.steps.zodi.hidden_lobe import HiddenLobe
from zododask.sampling.surrogate.column_sums import ColumnSums, Reference, column_sums
from zododask.sampling.surrogate.surrogate import Surrogate

_JOINT_STEPS = 20
_GROUP_STEPS = 5
# The phase function's posterior is a thin, curved and long ridge.
_PHASE_STEPS = 1500
_SWEEPS = 4


@dataclass(frozen=True)
class _Burst:
    """Some steps of the walk in some parameters, on only the features that those change."""

    moving: np.ndarray
    touched: np.ndarray
    polynomials: Polynomials
    steps: int

    @classmethod
    def of(cls, whole: Polynomials, moving: list[int], steps: int) -> "_Burst":
        touched = np.unique(whole.features[np.isin(whole.factors, moving).any(axis=1)])
        if np.isin(whole.phase_places, moving).any():
            touched = np.union1d(touched, np.flatnonzero(whole.orders >= 0))
        terms = np.isin(whole.features, touched)
        part = whole._replace(
            features=np.searchsorted(touched, whole.features[terms]),
            coefficients=whole.coefficients[terms],
            factors=whole.factors[terms],
            orders=whole.orders[touched],
            exponential=whole.exponential[touched],
            at_reference=whole.at_reference[touched],
        )
        return cls(np.array(moving), touched, part, steps)


def surrogate_priors(surrogate: Surrogate) -> Priors:
    context, origin = surrogate.context, surrogate.features.origin
    priors = [context.priors[name] for name in context.free]
    precision = np.array([prior.sigma**-2 for prior in priors])
    ranges = context.bounds.upper - context.bounds.lower
    jacobian = surrogate.features.at(0 * origin)[1]
    loose = precision + np.minimum(ranges, 1e3 * (np.abs(origin) + 1)) ** -2.0
    curvature = jacobian.T @ surrogate.matrix @ jacobian + np.diag(loose)
    norms = np.sqrt(np.diag(curvature))
    errors = (
        np.sqrt(
            np.abs(np.diag(np.linalg.inv(curvature / np.outer(norms, norms) + 1e-13 * np.eye(len(norms)))))
        )
        / norms
    )
    mean = np.array([prior.value for prior in priors]) - origin
    scale = np.minimum(ranges, 100 * errors)
    return Priors(context.bounds.lower - origin, context.bounds.upper - origin, mean, precision, scale)


def _gradient_and_chi2(
    working: Working, reference: Reference, at_reference: Signal, now: Signal
) -> tuple[Mapping[str, ColumnSums], Mapping[str, SolarSums]]:
    return column_sums(working, reference, at_reference, False), solar_sums(working, now)


class ExactSampler:
    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate, self.priors = surrogate, surrogate_priors(surrogate)
        context = surrogate.context
        places = {name: k for k, name in enumerate(context.free)}
        linear = context.free_by_step["amplitudes"]
        blocks = [([name for name in places if name not in PHASE_PARAMETERS], _JOINT_STEPS)]
        for bands, names in context.groups.values():
            own = [name for name in linear if name.partition(".")[2] in bands]
            blocks.append(
                ([*names, *own], _PHASE_STEPS if set(names) & set(PHASE_PARAMETERS) else _GROUP_STEPS)
            )
        polynomials = surrogate.features.polynomials
        bursts = [
            _Burst.of(polynomials, [places[name] for name in names], steps)
            for names, steps in blocks
            if names
        ]
        # There and back again: a palindrome of reversible moves is reversible.
        moves: list[_Burst | HiddenLobe] = [burst for burst in bursts if len(burst.touched)]
        if funnel := HiddenLobe.among(context.free):
            moves.append(funnel)
        self.moves = (moves + moves[::-1]) * _SWEEPS

    def propose(
        self, offsets: np.ndarray, gradient: np.ndarray, rng: np.random.Generator, heat: float = 1.0
    ) -> np.ndarray:
        """Walk on the surrogate, whose errors are widened by the factor `heat`."""
        offsets, matrix = offsets.copy(), self.surrogate.matrix / heat**2
        origin = self.surrogate.features.origin

        def chi2(point: np.ndarray) -> float:
            inside = np.all((point - origin >= self.priors.lower) & (point - origin <= self.priors.upper))
            return self._surrogate_chi2(point - origin, gradient, heat) if inside else np.inf

        for burst in self.moves:
            if isinstance(burst, HiddenLobe):
                offsets = np.clip(
                    burst.walk(origin + offsets, chi2, rng) - origin, self.priors.lower, self.priors.upper
                )
                continue
            others = self.surrogate.features.at(offsets)[0]
            others[burst.touched] = 0
            pull = (gradient / heat**2 - matrix @ others)[burst.touched]
            normals, uniforms = (
                rng.standard_normal((burst.steps, len(burst.moving))),
                rng.random((burst.steps, 3)),
            )
            part = matrix[np.ix_(burst.touched, burst.touched)]
            walk(burst.polynomials, self.priors, part, pull, offsets, burst.moving, normals, uniforms)
        return offsets

    def _surrogate_chi2(self, offsets: np.ndarray, gradient: np.ndarray, heat: float = 1.0) -> float:
        features = self.surrogate.features.at(offsets)[0]
        prior = self.priors.precision @ (offsets - self.priors.mean) ** 2
        return float(features @ (self.surrogate.matrix @ features - 2 * gradient) / heat**2 + prior)

    def step(
        self, working: Blocks, state: State, accuracy: str, rng: np.random.Generator
    ) -> tuple[State, Mapping[str, SolarSums], bool]:
        """The next state, its sums for the static step (which must follow), and whether the state moved."""
        surrogate, context = self.surrogate, self.surrogate.context
        signals = surrogate.signal_at_reference(state), context.signal(state)
        columns, sums = working.reduce(_gradient_and_chi2, surrogate.reference, *signals)
        gradient = surrogate.gradient_from(columns)
        here = np.clip(surrogate.offsets(state), self.priors.lower, self.priors.upper)
        there = self.propose(here, gradient, rng)
        trial = surrogate.moved(state, there)
        trial_sums = working.reduce(
            solar_sums, context.signal(trial), context.prepare(trial.values), accuracy
        )
        true_change = marginal_chi2(context, trial_sums) - marginal_chi2(context, sums)
        true_change += context.prior_chi2(trial) - context.prior_chi2(state)
        expected = self._surrogate_chi2(there, gradient) - self._surrogate_chi2(here, gradient)
        if np.log(rng.random()) < -0.5 * (true_change - expected):
            return trial, trial_sums, True
        return state, sums, False

"""The exact zodiacal step: Metropolis-Hastings with a Gauss-Newton proposal, in all free parameters at once.

The proposal is a long reversible walk on the surrogate, which needs no data. One pass over the TOD then
accepts it with the ratio of the true posterior to the surrogate's (Liu's surrogate transition method),
so a poor surrogate lowers the acceptance but does not bias the draws.
"""

from dataclasses import dataclass

import numpy as np

from zododask.kernels.surrogate_walk import Polynomials, walk
from zododask.likelihood.block_light import Integrals
from zododask.likelihood.blocks import Blocks
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.linear.static_maps import marginal_chi2
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.outside import outside_chi2
from zododask.sampling.passes.sums import solar_sums
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.state import State
from zododask.sampling.steps.zodi.hidden_lobe import HiddenLobe
from zododask.sampling.surrogate.column_sums import Reference, residual_sums
from zododask.sampling.surrogate.surrogate import Surrogate

_JOINT_STEPS = 20
_GROUP_STEPS = 5
# The phase function's posterior is a thin, curved and long ridge.
_PHASE_STEPS = 1500
_REPEATS = 4


@dataclass(frozen=True)
class _Burst:
    """A number of steps of the walk in the parameters `moving`, on only the features that those change."""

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


class ExactSampler:
    """Proposes by a walk on a surrogate, in offsets of the free parameters from its reference.

    `integrals` hold each block's `reference_integrals`.
    """

    def __init__(self, surrogate: Surrogate, integrals: Blocks, follows: bool = False) -> None:
        self.surrogate, self.priors, self._follows = surrogate, surrogate.priors(), follows
        self.integrals = integrals
        context = surrogate.context
        places = {name: k for k, name in enumerate(context.free)}
        linear = context.free_by_step["amplitudes"]
        blocks = [([name for name in places if name not in PHASE_PARAMETERS], _JOINT_STEPS)]
        for bands, names in context.groups.values():
            own = [name for name in linear if name.partition(".")[2] in bands]
            steps = _PHASE_STEPS if set(names) & set(PHASE_PARAMETERS) else _GROUP_STEPS
            blocks.append(([*names, *own], steps))
        polynomials = surrogate.features.polynomials
        bursts = [_Burst.of(polynomials, [places[n] for n in free], steps) for free, steps in blocks if free]
        moves: list[_Burst | HiddenLobe] = [burst for burst in bursts if len(burst.touched)]
        if funnel := HiddenLobe.among(context.free):
            moves.append(funnel)
        # Running the moves forwards and then backwards makes the whole sequence reversible.
        self.moves = (moves + moves[::-1]) * _REPEATS

    def following(self, state: State) -> "ExactSampler":
        return ExactSampler(self.surrogate.following(state), self.integrals) if self._follows else self

    def propose(
        self, offsets: np.ndarray, gradient: np.ndarray, rng: np.random.Generator, widening: float = 1.0
    ) -> np.ndarray:
        """Walk on the surrogate, whose errors are widened by the factor `widening`."""
        offsets, matrix = offsets.copy(), self.surrogate.matrix / widening**2
        origin = self.surrogate.features.origin

        def chi2(point: np.ndarray) -> float:
            inside = np.all((point - origin >= self.priors.lower) & (point - origin <= self.priors.upper))
            return self._surrogate_chi2(point - origin, gradient, widening) if inside else np.inf

        for burst in self.moves:
            if isinstance(burst, HiddenLobe):
                point = burst.walk(origin + offsets, chi2, rng)
                offsets = np.clip(point - origin, self.priors.lower, self.priors.upper)
                continue
            others = self.surrogate.features.at(offsets)[0]
            others[burst.touched] = 0
            pull = (gradient / widening**2 - matrix @ others)[burst.touched]
            normals = rng.standard_normal((burst.steps, len(burst.moving)))
            uniforms = rng.random((burst.steps, 3))
            part = matrix[np.ix_(burst.touched, burst.touched)]
            walk(burst.polynomials, self.priors, part, pull, offsets, burst.moving, normals, uniforms)
        return offsets

    def _surrogate_chi2(self, offsets: np.ndarray, gradient: np.ndarray, widening: float = 1.0) -> float:
        features = self.surrogate.features.at(offsets)[0]
        prior = self.priors.precision @ (offsets - self.priors.mean) ** 2
        return float(features @ (self.surrogate.matrix @ features - 2 * gradient) / widening**2 + prior)

    def scattered(self, rng: np.random.Generator, widening: float) -> State:
        """A draw about the reference from the surrogate alone, with errors `widening` times as large."""
        surrogate, reference = self.surrogate, self.surrogate.state
        offsets = self.propose(surrogate.offsets(reference), surrogate.gradient, rng, widening)
        return surrogate.moved(reference, offsets)

    def step(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        """The next state. The static maps are integrated out, so the static step must draw them next."""
        surrogate, context = self.surrogate, self.surrogate.context
        back = surrogate.at_reference(state)
        columns, sums = sweep.blocks(state).reduce_beside(
            self.integrals, _gradient_and_chi2, sweep.terms(state), surrogate.reference, sweep.terms(back)
        )
        sums |= sweep.outside(outside_chi2, state)
        gradient = surrogate.gradient_from(columns | surrogate.outside_sums(sweep, back, False), back)
        here = np.clip(surrogate.offsets(state), self.priors.lower, self.priors.upper)
        there = self.propose(here, gradient, rng)
        trial = surrogate.moved(state, there)
        trial_sums = sweep.trial(state, trial, sweep.accuracy)
        true_change = marginal_chi2(context, trial_sums) - marginal_chi2(context, sums)
        true_change += context.prior_chi2(trial) - context.prior_chi2(state)
        expected = self._surrogate_chi2(there, gradient) - self._surrogate_chi2(here, gradient)
        if accepted := bool(np.log(rng.random()) < -0.5 * (true_change - expected)):
            state, sums = trial, trial_sums
        sweep.record.accepted = dict.fromkeys(context.groups, accepted)
        sweep.solar(state, sums)
        return state


def _gradient_and_chi2(
    block: ResidualBlock, known: Integrals, now: BandTerms, reference: Reference, then: BandTerms
) -> tuple:
    return residual_sums(block, then, reference, known), solar_sums(block, now)

"""A fine sky's spectra: their draw, and the burn-in's search for them from afar."""

import numpy as np

from zododask.fitting.optimise import Bounds, levenberg_marquardt
from zododask.likelihood.normal import NormalEquations
from zododask.sampling.linear.pixel_system import covariance_root
from zododask.sampling.passes.binned import GramLikelihood
from zododask.sampling.steps.spectra import SpectraStep
from zododask.sampling.steps.step import State, Sweep

_MOST_EVALUATIONS = 60
_STEP = 1e-6
_JOINT_MOVES = 2


class _Spectra:
    """−2 ln posterior of the free spectral parameters and amplitudes, given the maps.

    With `n_mixed` components, a point ends with a matrix that mixes their maps.
    """

    def __init__(self, likelihood: GramLikelihood, state: State, n_mixed: int = 0) -> None:
        context, none = likelihood.context, np.zeros(n_mixed**2)
        self.likelihood, self.state, self.n_mixed = likelihood, state, n_mixed
        self.names = [*context.free_by_step["spectra"], *context.free_by_step["amplitudes"]]
        priors = {name: context.priors[name] for name in self.names}
        self.centre = np.r_[[prior.value for prior in priors.values()], none]
        self.precision = np.r_[[prior.sigma**-2 for prior in priors.values()], none]
        self.start = np.r_[[state.values[name] for name in self.names], np.eye(n_mixed).ravel()]
        every = [*self.names, *(f"mixture {k}" for k in range(none.size))]
        self.bounds = Bounds.of(every, {name: (one.low, one.high) for name, one in priors.items()}, {})

    def at(self, point: np.ndarray) -> State:
        return self.state.with_values(dict(zip(self.names, point, strict=False)))

    def _coefficients(self, point: np.ndarray) -> np.ndarray:
        found, count = self.likelihood.coefficients(self.at(point).values), self.n_mixed
        found[:, 1 : 1 + count] = found[:, 1 : 1 + count] @ point[len(self.names) :].reshape(count, count)
        return found

    def equations(self, point: np.ndarray) -> NormalEquations:
        steps, off = np.diag(_STEP * (abs(point) + 1e-2)), point - self.centre
        slopes = [
            (self._coefficients(point + h) - self._coefficients(point - h)) / (2 * h.sum()) for h in steps
        ]
        chi2, pull, matrix = self.likelihood.equations(self._coefficients(point), np.array(slopes))
        prior = self.precision
        return NormalEquations(chi2 + prior @ off**2, pull - prior * off, matrix + np.diag(prior))


class _Proposal:
    """The Gaussian that a Gauss-Newton step from a point foretells."""

    def __init__(self, spectra: _Spectra, point: np.ndarray) -> None:
        equations = spectra.equations(point)
        self.point, self.chi2 = point, equations.chi2
        self.matrix = equations.matrix + np.diag((spectra.bounds.upper - spectra.bounds.lower) ** -2.0)
        self.root = covariance_root(self.matrix, np.diag(self.matrix))
        self.mean = point + self.root @ (self.root.T @ equations.gradient)

    def log_density(self, point: np.ndarray) -> float:
        off = point - self.mean
        return float(-0.5 * off @ self.matrix @ off - np.linalg.slogdet(self.root)[1])


class FineSpectraStep(SpectraStep):
    """The zodiacal step leaves a fine sky's spectra alone, so they first move together here, with the
    amplitudes, by Metropolis-Hastings.
    """

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        if not self.context.free_by_step["spectra"]:
            return state
        spectra = _Spectra(sweep.binned(state), state)
        here = _Proposal(spectra, spectra.start)
        for _ in range(_JOINT_MOVES):
            point = here.mean + here.root @ rng.standard_normal(len(here.mean))
            if not here.root.any(axis=0).all() or np.any(spectra.bounds.project(point) != point):
                continue
            there = _Proposal(spectra, point)
            ratio = -0.5 * (there.chi2 - here.chi2) + there.log_density(here.point) - here.log_density(point)
            if np.log(rng.random()) < ratio and there.root.any(axis=0).all():
                here = there
        return super().draw(sweep, spectra.at(here.point), rng)


def better_spectra(likelihood: GramLikelihood, state: State) -> tuple[State, float]:
    """The best spectra and amplitudes for any mixture of the present maps, and the χ² that they gain.

    The mixture is not kept, so the maps must be solved again. Taking turns in this way reaches the peak from
    spectra that are far off, where a Gauss-Newton step with the maps held would not.
    """
    spectra = _Spectra(likelihood, state, likelihood.context.sky.n_components)
    best = levenberg_marquardt(spectra.equations, spectra.start, spectra.bounds, _MOST_EVALUATIONS, 0.1)
    return spectra.at(best.point), spectra.equations(spectra.start).chi2 - best.equations.chi2

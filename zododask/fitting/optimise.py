"""Levenberg-Marquardt within uniform priors, for any function that returns normal equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zododask.errors import ZododaskError
from zododask.likelihood.normal import NormalEquations
from zododask.parallel.watch import report_chi2

# Converged when a full step would gain less χ² than this: the optimum is then within 0.03 σ.
TOLERANCE = 1e-3
# The kernel rounds each parameter to float32, so that gain has a floor of about a fifth of this a sample.
_TOLERANCE_A_SAMPLE = 2e-10
_LEAST_DAMPING = 1e-13
# A misfit that all samples share adds this share of itself to the rounding noise in χ².
_MISFIT_ROUNDING = 1e-5


@dataclass(frozen=True)
class Bounds:
    """The support of the prior: a box, in which the phase function's two weights also sum to at most 1."""

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(
        cls, names: Sequence[str], priors: Mapping[str, tuple[float, float]], values: Mapping[str, float]
    ) -> "Bounds":
        """The bounds of `names`; one with no prior is unbounded. `values` outside their prior are refused."""
        limits = np.array([priors.get(name, (-np.inf, np.inf)) for name in names], dtype=float).reshape(-1, 2)
        for name, other in (("phase.w2", "phase.w3"), ("phase.w3", "phase.w2")):
            if name in names and other not in names:
                limits[names.index(name), 1] = min(priors[name][1], 1 - values[other])
        for name, (low, high) in zip(names, limits, strict=True):
            if name in values and not low <= values[name] <= high:
                raise ZododaskError(
                    f"{name} starts at {values[name]:g}, outside its prior of {low:g} to {high:g}."
                )
        return cls(tuple(names), limits[:, 0].copy(), limits[:, 1].copy())

    @property
    def weights(self) -> list[int]:
        """The places of the phase function's weights."""
        return [k for k, name in enumerate(self.names) if name in ("phase.w2", "phase.w3")]

    def project(self, point: np.ndarray) -> np.ndarray:
        """A nearby point that is within the bounds."""
        inside = np.clip(point, self.lower, self.upper)
        inside[self.weights] /= max(inside[self.weights].sum(), 1.0)
        return inside

    def reached(self, point: np.ndarray) -> list[str]:
        """The parameters that sit on a bound."""
        on_bound = (point <= self.lower) | (point >= self.upper)
        on_bound[self.weights] |= point[self.weights].sum() >= 1 - 1e-12
        return [name for name, reached in zip(self.names, on_bound, strict=True) if reached]


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    equations: NormalEquations
    converged: bool
    evaluations: int


def _step(
    point: np.ndarray, equations: NormalEquations, bounds: Bounds, damping: float
) -> tuple[np.ndarray, float]:
    """Where the damped quadratic is least within the bounds, and the χ² that it promises to gain there."""
    # Where maps take up all of a parameter's light, rounding can leave its curvature below 0.
    scale = np.sqrt(np.maximum(np.diag(equations.matrix), 0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(equations.matrix / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 0) + damping)
    # Along a direction that changes nothing, the gradient is rounding noise.
    target = np.where(values > _LEAST_DAMPING, vectors.T @ (equations.gradient / scale) / roots, 0.0)
    moved = point + vectors @ (target / roots) / scale
    if np.any((moved < bounds.lower) | (moved > bounds.upper)):
        from scipy.optimize import lsq_linear

        limits = ((bounds.lower - point) * scale, (bounds.upper - point) * scale)
        solution = lsq_linear(roots[:, None] * vectors.T, target, limits, method="bvls", tol=1e-13)
        edge = np.where(solution.active_mask < 0, bounds.lower, bounds.upper)
        moved = np.where(solution.active_mask == 0, point + solution.x / scale, edge)
    moved = bounds.project(moved)
    step = moved - point
    return moved, float(2 * equations.gradient @ step - step @ equations.matrix @ step)


def white_rounding(n_samples: float) -> float:
    """The typical rounding error of χ² in float32, where the residual is white noise."""
    return 3e-4 * np.sqrt(n_samples)


def _learnt_curvature(
    before: NormalEquations, after: NormalEquations, step: np.ndarray, learnt: np.ndarray | float
) -> np.ndarray | float:
    """What a BFGS update adds to the Gauss-Newton matrix, which leaves out the residual's own curvature."""
    seen, expected = before.gradient - after.gradient, (after.matrix + learnt) @ step
    if min(seen @ step, expected @ step) <= 0:
        return 0.0
    return learnt + np.outer(seen, seen) / (seen @ step) - np.outer(expected, expected) / (expected @ step)


def levenberg_marquardt(
    evaluate: Callable[[np.ndarray], NormalEquations],
    start: np.ndarray,
    bounds: Bounds,
    max_evaluations: int = 100,
    tolerance: float = TOLERANCE,
    damping: float = 1e-6,
    n_samples: float = np.inf,
) -> Optimum:
    """Minimise χ², which is a sum over `n_samples` samples evaluated in float32, or else exact.

    A change in χ² that is lost in rounding is judged by the gradient alone. Where χ² exceeds `n_samples`, the
    model does not fit. The residual and not the noise then sets the errors, so the tolerance grows with it.
    Plain Gauss-Newton steps would then converge slowly, so the missing curvature is learnt.
    """
    point = bounds.project(np.asarray(start, dtype=float))
    equations = evaluate(point)
    remaining = _step(point, equations, bounds, _LEAST_DAMPING)[1]
    evaluations, growth, rounding = 1, 4.0, white_rounding(n_samples) if n_samples < np.inf else 0.0
    tolerance = max(tolerance, _TOLERANCE_A_SAMPLE * n_samples) if n_samples < np.inf else tolerance
    learnt: np.ndarray | float = 0.0

    def converged() -> bool:
        return bool(abs(remaining) <= tolerance * max(1.0, equations.chi2 / n_samples))

    report_chi2(equations.chi2 / n_samples, first=True)
    while not converged() and evaluations < max_evaluations and damping < 1e8:
        misfit = max(equations.chi2 - n_samples - 5 * np.sqrt(2 * n_samples), 0.0)
        noise = rounding + _MISFIT_ROUNDING * misfit
        trial, promised = _step(point, replace(equations, matrix=equations.matrix + learnt), bounds, damping)
        found = evaluate(trial)
        evaluations += 1
        gained = equations.chi2 - found.chi2
        left = _step(trial, found, bounds, _LEAST_DAMPING)[1] if gained > -noise else np.inf
        if gained > noise or (gained > -noise and left < remaining) or (gained > 0 and promised > 0):
            quality = 1.0 if promised <= noise else gained / promised
            factor = 0.03 if quality > 0.75 else 0.5 if quality > 0.25 else 2.0
            damping = max(damping * factor, _LEAST_DAMPING)
            slow = gained < 0.01 * misfit and misfit > 0
            learnt = _learnt_curvature(equations, found, trial - point, learnt) if slow else 0.0
            point, equations, remaining, growth = trial, found, left, 4.0
        else:
            damping, growth, learnt = damping * growth, growth * 2, 0.0
        report_chi2(equations.chi2 / n_samples)
    return Optimum(point, equations, converged(), evaluations)

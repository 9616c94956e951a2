"""Errors from normal equations: under white noise, and from leaving out whole weeks."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse.csgraph import connected_components

from zododask.likelihood.normal import NormalEquations

# An eigenvalue of the unit-diagonal matrix below this is lost in the float32 columns' rounding.
_NULL = 1e-12
_FEWEST_WEEKS = 4


def _decompose(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse on the directions that the data constrain, and the projector on those that they do not."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    known, unknown = vectors[:, values > _NULL], vectors[:, values <= _NULL]
    return (known / values[values > _NULL]) @ known.T / np.outer(scale, scale), unknown @ unknown.T


def constrained_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse on the directions that the data constrain, and 0 on the others."""
    return _decompose(matrix)[0]


def covariance(matrix: np.ndarray, names: Sequence[str]) -> tuple[np.ndarray, list[list[str]]]:
    """The parameters' covariance, and the sets of them that are degenerate, whose variance is infinite."""
    inverse, null = _decompose(matrix)
    lost = np.flatnonzero(np.diag(null) > 1e-6)
    count, labels = connected_components(np.abs(null[np.ix_(lost, lost)]) > 1e-6, directed=False)
    inverse[lost, :] = inverse[:, lost] = np.nan
    inverse[lost, lost] = np.inf
    return inverse, [[names[k] for k in lost[labels == label]] for label in range(count)]


def jackknife_errors(weeks: Sequence[NormalEquations], prior: np.ndarray | float = 0.0) -> np.ndarray | None:
    """The scatter of the optimum as each week in turn is left out; None with too few weeks.

    Model error is correlated over days, so on real data these are the more honest errors. `prior` is a
    precision matrix that is never left out.
    """
    if len(weeks) < _FEWEST_WEEKS:
        return None
    total = reduce(add, weeks)
    rests = [total - week for week in weeks]
    shifts = np.array([constrained_inverse(rest.matrix + prior) @ rest.gradient for rest in rests])
    return np.sqrt((len(weeks) - 1) * shifts.var(axis=0))

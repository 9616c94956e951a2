"""Draw the samples that are missing from stationary noise, given those that are there."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve_banded, cholesky_banded

from zododask.errors import ZododaskError
from zododask.sampling.linear.solvers import conjugate_gradients

# Conjugate gradients stop when the error in a day's gaps is worth about this much χ².
_TOLERANCE = 1e-6
_MOST_ITERATIONS = 20_000


def fill_gaps(grid: np.ndarray, excess: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`grid` (day, slot) with its NaNs drawn, for periodic noise of power 1 + `excess` (day, frequency).

    With Q the inverse covariance, m the missing samples and o the others, the draw solves
    Q_mm x = −Q_mo d_o + (Q^½ z)_m for unit Gaussians z.
    """
    missing = np.isnan(grid)
    if not missing.any():
        return grid
    n_days, n_slots = grid.shape
    day, slot = np.nonzero(missing)
    inverse = 1 / (1 + excess)
    filled = np.where(missing, 0.0, grid)
    modes = np.sqrt(inverse) * fft.rfft(rng.standard_normal(grid.shape)) - inverse * fft.rfft(filled)
    precondition = _preconditioner(day, slot, excess, n_slots)
    work = np.zeros_like(filled)

    # Each day is a system of its own, and is no longer transformed once it has converged.
    def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.bincount(day, left * right, n_days)[day]

    def apply(direction: np.ndarray) -> np.ndarray:
        work[missing] = direction
        active, image = np.bincount(day, direction != 0, n_days) > 0, np.zeros_like(direction)
        image[active[day]] = fft.irfft(inverse[active] * fft.rfft(work[active]), n_slots)[missing[active]]
        return image

    right = fft.irfft(modes, n_slots)[missing]
    drawn, converged = conjugate_gradients(apply, precondition, right, _TOLERANCE, 0, _MOST_ITERATIONS, dot)
    if not converged:
        raise ZododaskError(
            "The 1/f noise in the gaps did not converge. Narrow the priors noise.f_knee and noise.alpha. "
            "A chain cannot go on under other priors, so then choose another output, or start afresh with "
            "overwrite=True. The iterations that are finished can still be read."
        )
    filled[missing] = drawn
    return filled


def _preconditioner(
    day: np.ndarray, slot: np.ndarray, excess: np.ndarray, n_slots: int
) -> Callable[[np.ndarray], np.ndarray]:
    """A gap's covariance, roughly: white noise plus a random walk tied down at both ends.

    The walk's strength matches the 1/f power at the gap's own scale, and it costs one tridiagonal solve.
    """
    starts = np.concatenate([[True], (np.diff(slot) != 1) | (np.diff(day) != 0)])
    gap = np.cumsum(starts) - 1
    length = np.bincount(gap)[gap]
    mode = np.clip(np.rint(n_slots / (2 * length + 2)).astype(int), 1, excess.shape[1] - 1)
    strength = excess[day, mode] * (2 * np.sin(np.pi * mode / n_slots)) ** 2
    factor = cholesky_banded(np.array([np.where(starts, 0.0, -1.0), np.full(day.size, 2.0)]))
    return lambda values: values + strength * cho_solve_banded((factor, False), values, check_finite=False)

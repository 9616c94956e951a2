"""Iterative solvers for A x = b, with A symmetric and positive.

`apply` multiplies by A, and `precondition` by M⁻¹, an approximate inverse. Convergence is judged by r·M⁻¹r
for the residual r, which is roughly the χ² still to gain. It must fall below `tolerance`, or to the fraction
`relative` of its first value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]
# A new direction is put off to a later step if less than this share of it is independent of the others.
_LEAST_INDEPENDENCE = 1e-4


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    right: np.ndarray,
    tolerance: float,
    relative: float,
    most_iterations: int,
    dot: Callable[[np.ndarray, np.ndarray], Any] = np.vdot,
) -> tuple[np.ndarray, bool]:
    """The solution, and whether it converged.

    To solve independent systems side by side, give a `dot` that returns for each unknown the dot product
    within its own system. The directions of a system that has converged are 0, so `apply` may skip it.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = dot(residual, direction)
    goal = np.maximum(tolerance, relative * size)
    for _ in range(most_iterations):
        if not (active := ~(size <= goal)).any():
            break
        direction = direction * active
        image = apply(direction)
        length = size / np.where(active, dot(direction, image), np.inf)
        solution += length * direction
        residual -= length * image
        improved = precondition(residual)
        previous, size = size, dot(residual, improved)
        direction = improved + direction * (size / np.where(active, previous, np.inf))
    return solution, bool(np.all(size <= goal))


def _orthonormal(gram: np.ndarray) -> np.ndarray:
    """The combinations of some vectors that are orthonormal under their `gram`."""
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    values, axes = np.linalg.eigh(gram * scale * scale[:, None])
    kept = values > _LEAST_INDEPENDENCE
    return scale[:, None] * axes[:, kept] / np.sqrt(values[kept])


def solve_together(
    apply: Operator,
    precondition: Operator,
    right: np.ndarray,
    tolerance: np.ndarray,
    relative: float,
    most_directions: int,
) -> np.ndarray:
    """Solve for many columns of `right`, in a growing set of directions that they all share (a block method).

    A slow mode is then found once, where conjugate gradients would find it again for each column. Every
    direction is kept in memory. Each column has its own `tolerance`.
    """
    solution, residual = np.zeros_like(right), right.copy()
    improved = precondition(residual)
    size = np.einsum("ir,ir->r", residual, improved)
    goal, going = np.maximum(tolerance, relative * size), np.arange(len(size))
    earlier: list[tuple[np.ndarray, np.ndarray]] = []
    while sum(directions.shape[1] for directions, _ in earlier) < most_directions:
        unfinished = size > goal[going]
        going, residual, improved = going[unfinished], residual[:, unfinished], improved[:, unfinished]
        new = improved @ _orthonormal(residual.T @ improved)
        if not new.size:
            break
        for directions, images in earlier:
            new -= directions @ (images.T @ new)
        images = apply(new)
        conjugate = _orthonormal(new.T @ images)
        if not conjugate.size:
            break
        directions, images = new @ conjugate, images @ conjugate
        earlier.append((directions, images))
        lengths = directions.T @ residual
        solution[:, going] += directions @ lengths
        residual -= images @ lengths
        improved = precondition(residual)
        size = np.einsum("ir,ir->r", residual, improved)
    return solution

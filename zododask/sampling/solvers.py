"""Iterative solvers for symmetric positive systems, given as functions of an (unknown, column) array.

Both judge a column by r·M⁻¹r, which is roughly the χ² still to gain.
"""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]
# A direction that is this nearly a combination of the others waits for a later step.
_LEAST_INDEPENDENCE = 1e-4


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    right: np.ndarray,
    tolerance: float,
    relative: float,
    most_iterations: int,
) -> tuple[np.ndarray, bool]:
    """For one column: the solution, and whether it met `tolerance` or fell by the factor `relative`."""
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = np.vdot(residual, direction)
    goal = max(tolerance, relative * size)
    for _ in range(most_iterations):
        if size <= goal:
            break
        image = apply(direction)
        length = size / np.vdot(direction, image)
        solution += length * direction
        residual -= length * image
        improved = precondition(residual)
        previous, size = size, np.vdot(residual, improved)
        direction = improved + direction * (size / previous)
    return solution, bool(size <= goal)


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
    """For many columns: the best solutions in a growing set of directions that they all share.

    A slow mode is then found once, and not by each column in turn. Each has its own `tolerance`.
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

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from zododask.sampling.linear.solvers import conjugate_gradients, solve_together

SIZE = 200


def ill_conditioned(rng):
    """Like a sky that the static maps can mimic: forty slow modes, and the rest near 1."""
    axes = np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0]
    return axes * np.append(np.geomspace(1e-5, 0.3, 40), rng.uniform(0.5, 1, SIZE - 40)) @ axes.T


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 30))
def test_repeated_empty_and_tiny_columns_are_solved_as_dense_algebra_does(seed, count):
    rng = np.random.default_rng(seed)
    matrix, right = ill_conditioned(rng), rng.standard_normal((SIZE, count))
    right = np.column_stack([right, right[:, 0], 1e-60 * right.sum(axis=1), np.zeros(SIZE)])
    found = solve_together(matrix.__matmul__, np.copy, right, np.zeros(count + 3), 1e-20, 2000)
    expected = np.linalg.solve(matrix, right)
    assert np.all(np.abs(found - expected) <= 1e-8 * np.abs(expected).max(axis=0))


def test_many_columns_take_fewer_products_than_conjugate_gradients_take_for_one():
    rng = np.random.default_rng(0)
    matrix, right = ill_conditioned(rng), rng.standard_normal((SIZE, 20))
    expected = np.linalg.solve(matrix, right)
    together = solve_together(matrix.__matmul__, np.copy, right, np.zeros(20), 1e-16, SIZE + 20)
    np.testing.assert_allclose(together, expected, atol=1e-7 * np.abs(expected).max())
    assert not conjugate_gradients(matrix.__matmul__, np.copy, right[:, :1], 0.0, 1e-16, SIZE + 20)[1]
    alone, converged = conjugate_gradients(matrix.__matmul__, np.copy, right[:, :1], 0.0, 1e-16, 2000)
    assert converged
    np.testing.assert_allclose(alone, expected[:, :1], atol=1e-7 * np.abs(expected).max())


def test_a_column_within_its_tolerance_is_left_alone():
    right = np.column_stack([np.ones(3), 1e-6 * np.ones(3)])
    found = solve_together(lambda x: 2 * x, np.copy, right, np.array([0, 1e-9]), 1e-20, 5)
    np.testing.assert_allclose(found, np.column_stack([np.full(3, 0.5), np.zeros(3)]))

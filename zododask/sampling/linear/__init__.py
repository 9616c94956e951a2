"""Least squares for the sky maps and the static maps, and the iterative solvers."""

"""Drifts as matrices, written out from their definition in docs/fit-methods.md."""

import numpy as np


def hats(knots, mjd):
    """(knot, sample): the functions that interpolate linearly between the knots."""
    return np.array([np.interp(mjd, knots, unit) for unit in np.eye(len(knots))])


def drift_root(knots, rms, days, slope=4.0):
    """(mode, knot): the drift's prior is that of these rows times unit Gaussians."""
    count = len(knots)
    modes = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    modes /= np.linalg.norm(modes, axis=1, keepdims=True)
    omega = np.pi * np.arange(count) / (count * (knots[1] - knots[0]))
    power = (1 + (omega * days) ** 2) ** (-slope / 2)
    return rms * np.sqrt(power / power.mean())[:, None] * modes

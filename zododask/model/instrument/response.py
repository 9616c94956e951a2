"""From a tabulated spectral response to a few quadrature nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zododask.errors import ZododaskError

Array = NDArray[np.float64]

SECOND_RADIATION_UM_K = 14387.768775  # h c / k
TOLERANCE = 1e-5
MOST_NODES = 32
_TEST_TEMPERATURES = np.geomspace(100.0, 700.0, 12)
# Past this hν/kT a blackbody is below 1e-12 of its peak, and the band sees only scattered light.
_WIEN_LIMIT = 40.0
_WIDEST_STEP = 0.02  # in ln λ
_NO_RESPONSE = 1e-3  # of the peak


def without_endless_rows(axis: Any, response: Array) -> tuple[Any, Array]:
    """Drop the rows at zero or infinity that have no response, with which a Fourier spectrum starts."""
    if np.shape(axis) != response.shape or response.ndim != 1 or not hasattr(axis, "unit"):
        return axis, response
    endless = (axis.value == 0) | np.isposinf(axis.value)
    if (np.abs(response[endless]) > _NO_RESPONSE * response.max(initial=0)).any():
        raise ZododaskError("the table has a response at zero wavelength or frequency, where none can be.")
    return axis[~endless], response[~endless]


def response_measure(wavelength_um: Array, response: Array) -> tuple[Array, Array]:
    """Fine points and weights for ∫ R f dν, up to a factor.

    R is taken as linear in ln λ between rows, which is linear in ln ν too: the result is the same
    whether the table is in wavelength or in frequency, and whichever way it runs.
    """
    if wavelength_um.ndim != 1 or wavelength_um.shape != response.shape or len(response) < 2:
        raise ZododaskError("a response needs two columns of equal length, with at least two rows.")
    if not (np.isfinite(wavelength_um).all() and np.isfinite(response).all()):
        raise ZododaskError("the response table has a value that is not a finite number.")
    if (wavelength_um <= 0).any():
        raise ZododaskError("the response table has a wavelength or frequency that is not positive.")
    if response.max() <= 0:
        raise ZododaskError("the response is nowhere positive.")
    # Measured responses scatter a little below zero outside the band.
    if response.min() < -0.02 * response.max():
        raise ZododaskError(f"the response is negative ({response.min():g}); is it in decibels?")
    if wavelength_um[0] > wavelength_um[-1]:
        wavelength_um, response = wavelength_um[::-1], response[::-1]
    order = np.argsort(wavelength_um, kind="stable")
    log_rows, response = np.log(wavelength_um[order]), np.maximum(response[order], 0) / response.max()
    edges = np.union1d(log_rows, np.arange(log_rows[0], log_rows[-1], _WIDEST_STEP))
    unit_nodes, unit_weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    log_points = (edges[:-1, None] + half * (1 + unit_nodes)).ravel()
    weights = (half * unit_weights).ravel() * np.interp(log_points, log_rows, response) * np.exp(-log_points)
    if not (weights > 0).any():
        raise ZododaskError("the response has no width; give a single wavelength instead.")
    return np.exp(log_points[weights > 0]), weights[weights > 0]


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The Gaussian rule of `count` nodes for a discrete measure (Lanczos, then Golub-Welsch)."""
    centre = np.average(points, weights=weights)
    scaled = points - centre
    basis = [np.sqrt(weights / weights.sum())]
    for _ in range(count - 1):
        vector, known = scaled * basis[-1], np.array(basis)
        for _ in range(2):  # two Gram-Schmidt passes keep the basis orthogonal
            vector -= known.T @ (known @ vector)
        basis.append(vector / np.linalg.norm(vector))
    known = np.array(basis)
    nodes, vectors = np.linalg.eigh((known * scaled) @ known.T)
    return nodes + centre, weights.sum() * vectors[0] ** 2


def shortest_rule(points_um: Array, weights: Array, fewest: int = 1) -> tuple[Array, Array]:
    """The shortest Gaussian rule in ln λ that integrates dust and sunlight as the fine points do."""
    centre_um = float(np.exp(np.average(np.log(points_um), weights=weights)))
    warm = _TEST_TEMPERATURES[SECOND_RADIATION_UM_K / (centre_um * _TEST_TEMPERATURES) < _WIEN_LIMIT]
    temperatures = np.append(warm, 5772.0)[:, None]

    def spectra(wavelength_um: Array) -> Array:
        x = SECOND_RADIATION_UM_K / (wavelength_um * temperatures)
        return wavelength_um**-3 * np.exp(-x) / -np.expm1(-x)

    exact = spectra(points_um) @ weights
    most = min(MOST_NODES, len(points_um))
    for count in range(min(fewest, most), most + 1):
        log_nodes, node_weights = gauss_rule(np.log(points_um), weights, count)
        if np.allclose(spectra(np.exp(log_nodes)) @ node_weights, exact, rtol=TOLERANCE / 2, atol=0):
            break
    return np.exp(log_nodes), node_weights

"""Emissivity, albedo, sunlight and the phase function at any wavelength, from their values at the knots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.kernels import layout
from zododask.model.definition import Definition
from zododask.model.instrument.bands import Band
from zododask.model.instrument.response import SECOND_RADIATION_UM_K
from zododask.model.spectra.curves import curve
from zododask.model.spectra.solar import solar_flux

_PLANCK_SCALE = 3.9728917143e13  # 2hc, MJy/sr µm³
# A band narrower than this should not see the corners of the interpolation, which real dust does not have.
_NARROW = 0.003


def log_planck(wavelength_um: np.ndarray, temperature: np.ndarray | float) -> np.ndarray:
    """ln B_ν in MJy/sr. The logarithm, because cold dust in visible light is beyond float64."""
    x = SECOND_RADIATION_UM_K / (wavelength_um * temperature)
    return np.log(_PLANCK_SCALE / wavelength_um**3) - x - np.log(-np.expm1(-x))


def log_relative_thermal(
    nodes_um: np.ndarray, weights: np.ndarray, temperature: float, delta: float, log_r: np.ndarray
) -> np.ndarray:
    """ln of Σ weights B_ν(T r^−δ) relative to 1 AU, as (..., r) for weights (..., node) that are positive."""
    planck = log_planck(nodes_um[:, None], temperature * np.exp(-delta * np.append(log_r, 0.0)))
    peak = planck.max(axis=0)
    brightness = np.log(weights @ np.exp(planck - peak)) + peak
    return brightness[..., :-1] - brightness[..., -1:]


@dataclass(frozen=True)
class BandSpectrum:
    """What a band sees of a model's spectrum, apart from the parameters' values."""

    nodes_um: np.ndarray
    weights: np.ndarray
    # (node, parameter): a value at the nodes is this times the parameters of its curve
    emissivity_shares: np.ndarray
    albedo_shares: np.ndarray
    sunlight: np.ndarray  # (node,): weighted solar flux at 1 AU, MJy
    read_at_um: np.ndarray  # (node,): where the grains' properties and the sunlight are taken


def model_sunlight(definition: Definition, wavelength_um: np.ndarray) -> np.ndarray:
    """The solar spectrum, scaled to pass through the fluxes with which the model was fitted."""
    stated = {knot.wavelength_um: knot.solar_flux for knot in definition.spectrum.values() if knot.solar_flux}
    stated |= definition.sunlight or {}
    if not stated:
        return solar_flux(wavelength_um)
    knots, fluxes = np.array(sorted(stated.items())).T
    return solar_flux(wavelength_um) * np.interp(
        np.log(wavelength_um), np.log(knots), fluxes / solar_flux(knots)
    )


def band_spectrum(definition: Definition, band: Band) -> BandSpectrum:
    nodes, weights = np.array(band.nodes_um), np.array(band.weights)
    read_at = nodes
    if band.flat:
        read_at = np.full_like(nodes, band.wavelength_um)
    elif len(nodes) > 1 and np.ptp(nodes) < _NARROW * band.wavelength_um:
        read_at = np.full_like(nodes, np.average(nodes, weights=weights))
    sunlight = weights * model_sunlight(definition, read_at)
    shares = [curve(definition, quantity).shares(read_at) for quantity in ("emissivity", "albedo")]
    return BandSpectrum(nodes, weights, shares[0], shares[1], sunlight, read_at)


def _k98_norm(c1: float, c2: float, c3: float) -> float:
    return 1 / (2 * np.pi * (2 * c1 + np.pi * c2 + (np.exp(c3 * np.pi) + 1) / (c3**2 + 1)))


def phase_row(definition: Definition, values: Mapping[str, float], spectrum: BandSpectrum) -> np.ndarray:
    """A band's phase function in the kernel's form (see `layout`).

    Between knots K98's is a mixture of the two nearest, so it stays normalised and positive.
    """
    if definition.phase_function == "henyey-greenstein":
        w2, w3 = values["phase.w2"], values["phase.w3"]
        weights = np.array([1 - w2 - w3, w2, w3]) / (4 * np.pi)
        return np.array([layout.HENYEY_GREENSTEIN, *(values[f"phase.g{k}"] for k in (1, 2, 3)), *weights])
    albedo = [values[f"albedo.{knot}"] for knot in curve(definition, "albedo").wavelengths_um]
    reflected = np.abs(spectrum.albedo_shares @ albedo) * spectrum.sunlight + 1e-300

    def in_band(knots: Any, at_knots: Any) -> float:
        """The mean, over the band's scattered light, of a number that is linear between knots."""
        return np.average(np.interp(spectrum.read_at_um, knots, at_knots), weights=reflected)

    if definition.phase_function == "lobes":
        lobes = np.array(
            [(knot.wavelength_um, *knot.lobes) for knot in definition.spectrum.values() if knot.lobes]
        )
        return np.array([layout.HENYEY_GREENSTEIN, *(in_band(lobes[:, 0], column) for column in lobes.T[1:])])
    tabulated = [(knot.wavelength_um, knot.phase) for knot in definition.spectrum.values() if knot.phase]
    row = np.array([layout.EXPONENTIAL, 0, 0, 0, 0, 0, 0], dtype=float)
    if not tabulated:
        row[1] = 1 / (4 * np.pi)
        return row
    knots = [wavelength for wavelength, _ in tabulated]
    place = in_band(knots, np.arange(len(knots)))
    lower, fraction = int(round(place, 9)), round(place, 9) % 1
    for slot, (index, share) in enumerate([(lower, 1 - fraction), (lower + 1, fraction)]):
        if share:
            c1, c2, c3 = tabulated[index][1]
            scale = share * _k98_norm(c1, c2, c3)
            row[1:3] += scale * c1, scale * c2
            row[3 + 2 * slot : 5 + 2 * slot] = scale, c3
    return row


def phase_function(row: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The value per steradian of a `phase_row` at scattering angles Θ, in radians."""
    if row[0] == layout.HENYEY_GREENSTEIN:
        lobes = zip(row[1:4], row[4:7], strict=True)
        return np.sum(
            [w * (1 - g * g) / (1 + g * g - 2 * g * np.cos(theta)) ** 1.5 for g, w in lobes], axis=0
        )
    return row[1] + row[2] * theta + row[3] * np.exp(row[4] * theta) + row[5] * np.exp(row[6] * theta)

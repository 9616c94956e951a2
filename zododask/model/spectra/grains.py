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
_FAINTEST = 1e-300  # added to the weights of a mean, which may all be zero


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


def _mean_between_knots(by_knot: Mapping[float, Any], at_um: np.ndarray, light: np.ndarray) -> np.ndarray:
    """The means, over a band's scattered light, of numbers that are linear in wavelength between knots."""
    columns = np.reshape(list(by_knot.values()), (len(by_knot), -1)).T
    return np.array([np.average(np.interp(at_um, list(by_knot), one), weights=light) for one in columns])


def _lobes(definition: Definition, at_um: np.ndarray, light: np.ndarray) -> np.ndarray:
    by_knot = {knot.wavelength_um: knot.lobes for knot in definition.spectrum.values() if knot.lobes}
    return _mean_between_knots(by_knot, at_um, light)


def _exponentials(definition: Definition, at_um: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Between knots K98's function is a mixture of the two nearest, so it stays normalised and positive."""
    tabulated = [(knot.wavelength_um, knot.phase) for knot in definition.spectrum.values() if knot.phase]
    terms = np.zeros(6)
    if not tabulated:
        terms[0] = 1 / (4 * np.pi)
        return terms
    (place,) = _mean_between_knots({um: index for index, (um, _) in enumerate(tabulated)}, at_um, light)
    lower, fraction = int(round(place, 9)), round(place, 9) % 1
    for slot, (index, share) in enumerate([(lower, 1 - fraction), (lower + 1, fraction)]):
        if share:
            c1, c2, c3 = tabulated[index][1]
            scale = share * _k98_norm(c1, c2, c3)
            terms[:2] += scale * c1, scale * c2
            terms[2 + 2 * slot : 4 + 2 * slot] = scale, c3
    return terms


def _mixed_row(definition: Definition, at_um: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Between a knot with lobes and one with K98's function, the one fades linearly into the other."""
    knots = [knot for knot in definition.spectrum.values() if knot.lobes or knot.phase]
    by_lobes = np.interp(at_um, [one.wavelength_um for one in knots], [bool(one.lobes) for one in knots])
    share = np.average(by_lobes, weights=light)
    lobes = _lobes(definition, at_um, light * by_lobes + _FAINTEST)
    exponentials = _exponentials(definition, at_um, light * (1 - by_lobes) + _FAINTEST)
    lobes[3:] *= share
    exponentials[[0, 1, 2, 4]] *= 1 - share
    form = {0: layout.EXPONENTIAL, 1: layout.HENYEY_GREENSTEIN}.get(share, layout.MIXED)
    return np.array([form, *lobes, *exponentials])


def phase_row(definition: Definition, values: Mapping[str, float], spectrum: BandSpectrum) -> np.ndarray:
    """A band's phase function in the kernel's form (see `layout`)."""
    if definition.phase_function == "henyey-greenstein":
        w2, w3 = values["phase.w2"], values["phase.w3"]
        weights = np.array([1 - w2 - w3, w2, w3]) / (4 * np.pi)
        return np.array([layout.HENYEY_GREENSTEIN, *(values[f"phase.g{k}"] for k in (1, 2, 3)), *weights])
    albedo = [values[f"albedo.{knot}"] for knot in curve(definition, "albedo").wavelengths_um]
    reflected = np.abs(spectrum.albedo_shares @ albedo) * spectrum.sunlight + _FAINTEST
    if definition.phase_function == "lobes":
        return np.array([layout.HENYEY_GREENSTEIN, *_lobes(definition, spectrum.read_at_um, reflected)])
    if definition.phase_function == "k98":
        return np.array([layout.EXPONENTIAL, *_exponentials(definition, spectrum.read_at_um, reflected)])
    return _mixed_row(definition, spectrum.read_at_um, reflected)


def phase_function(row: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The value per steradian of a `phase_row` at scattering angles Θ, in radians."""
    phase = np.zeros(np.shape(theta))
    if row[0] != layout.HENYEY_GREENSTEIN:
        c0, c1, a1, k1, a2, k2 = row[-6:]
        phase += c0 + c1 * theta + a1 * np.exp(k1 * theta) + a2 * np.exp(k2 * theta)
    if row[0] in (layout.HENYEY_GREENSTEIN, layout.MIXED):
        for g, w in zip(row[1:4], row[4:7], strict=True):
            phase += w * (1 - g * g) / (1 + g * g - 2 * g * np.cos(theta)) ** 1.5
    return phase

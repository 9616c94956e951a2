"""Turn a model's parameters into the plain arrays that the kernel reads."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from zododask.kernels import layout
from zododask.kernels.dust import CODES, GEOMETRY_SIZE, KINDS
from zododask.kernels.dust.kind import Kind
from zododask.kernels.layout import Scene
from zododask.kernels.quadrature import SOURCE_RULES, Rule
from zododask.model.definition import Definition
from zododask.model.dust.component import number_or_parameter, own_values
from zododask.model.dust.density import plane_normal
from zododask.model.instrument.bands import Band
from zododask.model.light.general import GeneralDust
from zododask.model.light.tracing import MixedScene
from zododask.model.spectra.curves import curve
from zododask.model.spectra.grains import band_spectrum, log_planck, log_relative_thermal, phase_row

DEFAULT_NODES = 64  # for a general component that states none


@cache
def _polynomial_fit(rule: Rule, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev points in log2 r, and the matrix that takes values there to a polynomial's coefficients.

    A refined rule's polynomial is fitted by least squares where most light comes from, near 1 AU. At the
    same degree that leaves a tenth of the error, which a large fit would otherwise notice.
    """
    low, high = math.log2(rule.innermost), math.log2(max(cutoff, 2 * rule.innermost))
    count = (rule.degree + 1) * (3 if rule.refined else 1)
    points = (high + low) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(count)
    powers = np.vander(points, rule.degree + 1, increasing=True)
    if not rule.refined:
        return points, np.linalg.inv(powers).T
    weight = np.exp2(-3 * points)
    return points, (np.linalg.pinv(powers * weight[:, None]) * weight).T


def _geometry_row(kind: Kind, own: Mapping[str, float]) -> np.ndarray:
    i, node = math.radians(own["i"]), math.radians(own["Omega"])
    sin_i, cos_i, sin_node, cos_node = math.sin(i), math.cos(i), math.sin(node), math.cos(node)
    by_i = (sin_node * cos_i, -cos_node * cos_i, -sin_i)
    by_node = (cos_node * sin_i, sin_node * sin_i, 0.0)
    row = (*plane_normal(own["i"], own["Omega"]), *by_i, *by_node, *kind.shape_at(own))
    return np.array(row + (0.0,) * (GEOMETRY_SIZE - len(row)))


class SceneBuilder:
    """A model's structure seen through a set of bands. Its methods take the parameters' values."""

    def __init__(self, definition: Definition, bands: Sequence[Band]) -> None:
        self.definition = definition
        self.spectra = [band_spectrum(definition, band) for band in bands]
        components = definition.components
        # The kind of each component that the kernel compiles, by the component's name.
        self.compiled = {name: one.kind for name, one in components.items() if one.kind in KINDS}
        self.densities = [f"{name}.n0" for name in components]
        self.temperatures = [
            f"{name}.T0" if one.own_temperature else "T0" for name, one in components.items()
        ]
        self.albedos = [f"albedo.{knot}" for knot in curve(definition, "albedo").wavelengths_um]
        knots = curve(definition, "emissivity").wavelengths_um
        self.emissivities = [
            [f"emissivity.{one.emissivity}.{knot}" for knot in knots] for one in components.values()
        ]

    def _band_terms(self, values: Mapping[str, float]) -> list[tuple[np.ndarray, float]]:
        """For each band: (1 − A) E times the weight at each (component, node), and the band's A F."""
        albedo = np.array([values[name] for name in self.albedos])
        emissivity = np.array([[values[name] for name in row] for row in self.emissivities])
        terms = []
        for spectrum in self.spectra:
            reflected = spectrum.albedo_shares @ albedo
            emitted = (emissivity @ spectrum.emissivity_shares.T) * (1 - reflected) * spectrum.weights
            terms.append((emitted, float(reflected @ spectrum.sunlight)))
        return terms

    def amplitude(self, values: Mapping[str, float]) -> np.ndarray:
        """(component, band, 2): thermal and scattered light per AU of path, at 1 AU and density n0."""
        amplitude = np.empty((len(self.densities), len(self.spectra), 2))
        temperature = np.array([[values[name]] for name in self.temperatures])
        for band, (emitted, reflected) in enumerate(self._band_terms(values)):
            planck = np.exp(log_planck(self.spectra[band].nodes_um, temperature))
            amplitude[:, band, 0] = np.sum(emitted * planck, axis=1)
            amplitude[:, band, 1] = reflected
        return amplitude * np.array([values[name] for name in self.densities])[:, None, None]

    def phase(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([phase_row(self.definition, values, spectrum) for spectrum in self.spectra])

    def _emitters(self, values: Mapping[str, float]) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each band: its wavelengths, and the weight of each (component, node) in the thermal source."""
        # The floor keeps the source's shape where a component does not emit at all.
        return [
            (spectrum.nodes_um, np.abs(emitted) + 1e-30 * spectrum.weights)
            for spectrum, (emitted, _) in zip(self.spectra, self._band_terms(values), strict=True)
        ]

    def _source(self, values: Mapping[str, float], compiled: list[int]) -> tuple[np.ndarray, ...]:
        fits = [_polynomial_fit(rule, self.definition.cutoff) for rule in SOURCE_RULES]
        log_r = np.concatenate([points for points, _ in fits]) * math.log(2)
        relative = [
            log_relative_thermal(nodes, weights[compiled], values["T0"], values["delta"], log_r)
            for nodes, weights in self._emitters(values)
        ]
        ends = np.cumsum([len(points) for points, _ in fits])[:-1]
        pieces = np.split(np.stack(relative, axis=1) / math.log(2), ends, axis=-1)
        return tuple(piece @ matrix for piece, (_, matrix) in zip(pieces, fits, strict=True))

    def general_dust(self, name: str, values: Mapping[str, float]) -> GeneralDust:
        component, own = self.definition.components[name], own_values(name, values)
        assert component.density is not None
        place = list(self.definition.components).index(name)
        warmth = own if component.own_temperature else values
        return GeneralDust(
            name,
            component.density,
            own,
            plane_normal(own.get("i", 0.0), own.get("Omega", 0.0)),
            number_or_parameter(component.inner or 0.0, own),
            number_or_parameter(component.outer or self.definition.cutoff, own),
            tuple(math.sin(math.radians(number_or_parameter(edge, own))) for edge in component.edges or ()),
            component.nodes or DEFAULT_NODES,
            (warmth["T0"], warmth["delta"]),
            tuple((nodes, weights[place]) for nodes, weights in self._emitters(values)),
        )

    def scene(self, values: Mapping[str, float], scattering: Any = False) -> Scene | MixedScene:
        """What `tracing.trace` integrates: a plain Scene when the kernel has every component.

        `scattering` marks bands whose scattered light is wanted even where the albedo is zero.
        """
        names = list(self.definition.components)
        compiled = [names.index(name) for name in self.compiled]
        codes = np.array([CODES[kind] for kind in self.compiled.values()], np.int64)
        rows = [_geometry_row(KINDS[kind], own_values(name, values)) for name, kind in self.compiled.items()]
        geometry = np.reshape(rows, (len(compiled), GEOMETRY_SIZE))
        amplitude, phase = self.amplitude(values), self.phase(values)
        phase[~(amplitude[..., 1].any(axis=0) | scattering), 0] = layout.NO_SCATTERING
        source = self._source(values, compiled)
        scene = Scene(codes, geometry, amplitude[compiled], phase, source, self.definition.cutoff)
        general = {
            place: self.general_dust(name, values)
            for place, name in enumerate(names)
            if place not in compiled
        }
        return MixedScene(scene, general, amplitude) if general else scene

"""Emissivity and albedo as functions of wavelength, linear in the parameters that state them."""

from dataclasses import dataclass

import numpy as np

from zododask.model.definition import Definition, InFrequency


@dataclass(frozen=True)
class Curve:
    """Values at named wavelengths. They are joined by straight lines, and held beyond the ends.

    Across `anchors`, a natural cubic spline in ln λ joins them instead.
    """

    wavelengths_um: dict[str, float]  # by the last part of a parameter's name, rising
    anchors: tuple[float, ...]
    interpolation: str | InFrequency  # in which the lines are straight

    def _abscissa(self, wavelength_um: np.ndarray) -> np.ndarray:
        if isinstance(self.interpolation, InFrequency):
            turn = self.interpolation.frequency_beyond_um
            return np.where(wavelength_um > turn, turn * (2 - turn / wavelength_um), wavelength_um)
        return -1 / wavelength_um if self.interpolation == "frequency" else wavelength_um

    def shares(self, wavelength_um: np.ndarray) -> np.ndarray:
        """(wavelength, parameter): the curve at these wavelengths is this times the parameters."""
        knots = np.array(list(self.wavelengths_um.values()))
        at, known = self._abscissa(wavelength_um), self._abscissa(knots)
        shares = np.column_stack([np.interp(at, known, unit) for unit in np.eye(len(knots))])
        if len(self.anchors) > 1:
            from scipy.interpolate import CubicSpline

            inside = (wavelength_um >= self.anchors[0]) & (wavelength_um <= self.anchors[-1])
            units = np.eye(len(knots))[np.isin(knots, self.anchors)]
            spline = CubicSpline(np.log(self.anchors), units, bc_type="natural")
            # Rounded, so that a band at one anchor does not seem to depend on the others.
            shares[inside] = np.round(spline(np.log(wavelength_um[inside])), 13)
        return shares


def anchor_name(wavelength_um: float) -> str:
    return f"{wavelength_um:.6g}um"


def curve(definition: Definition, quantity: str) -> Curve:
    """The curve of "emissivity" or "albedo". Anchors take the place of the model's knots that they span."""
    anchors = getattr(definition.smooth, quantity, None) or ()
    named = {
        name: knot.wavelength_um
        for name, knot in definition.spectrum.items()
        if not anchors or not anchors[0] * (1 - 1e-6) <= knot.wavelength_um <= anchors[-1] * (1 + 1e-6)
    }
    named |= {anchor_name(anchor): anchor for anchor in anchors}
    rising = dict(sorted(named.items(), key=lambda item: item[1]))
    return Curve(rising, anchors, definition.interpolation)

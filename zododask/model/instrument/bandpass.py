"""What a detector quotes through a bandpass: its weighting, nominal wavelength and colour convention."""

import math

import numpy as np

from zododask.errors import unknown_name
from zododask.model.instrument.response import Array, response_measure, shortest_rule

# A colour convention names the spectrum, I_ν ∝ ν^index, for which the quoted value is exact.
CONVENTIONS = {"constant-i-nu": 0.0, "constant-nu-i-nu": -1.0, "rayleigh-jeans": 2.0}
WEIGHTINGS = ("energy", "photon")


def bandpass_rule(
    wavelength_um: Array,
    response: Array,
    nominal_um: float | None,
    weighting: str,
    convention: str | float,
    flat: bool = False,
) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
    """The nominal wavelength, nodes and weights of the band that `Band.from_response` describes."""
    if weighting not in WEIGHTINGS:
        raise unknown_name("weighting", weighting, WEIGHTINGS)
    if isinstance(convention, str) and convention not in CONVENTIONS:
        raise unknown_name("colour convention", convention, CONVENTIONS)
    index = CONVENTIONS[convention] if isinstance(convention, str) else float(convention)
    points, weights = response_measure(wavelength_um, response)
    if weighting == "photon":
        weights = weights * points
    if nominal_um is None:
        nominal_um = float(1 / np.average(1 / points, weights=weights))
    weights = weights / (weights @ (nominal_um / points) ** index)
    # Emissivity and sunlight are less smooth than a blackbody, so a wide band gets more nodes.
    spread = math.sqrt(np.average(np.log(points / nominal_um) ** 2, weights=weights))
    nodes, weights = shortest_rule(points, weights, fewest=1 if flat else min(24, 1 + int(160 * spread)))
    return nominal_um, tuple(nodes), tuple(weights)


def pivot_wavelength(wavelength_um: Array, response: Array) -> float:
    """√(∫ R λ dλ / ∫ R dλ/λ), for a response R per photon, to five figures."""
    points, weights = response_measure(wavelength_um, response)
    return float(f"{math.sqrt(np.average(points**2, weights=weights * points)):.5g}")

"""What a detector quotes through a bandpass: its weighting, nominal wavelength and colour convention."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.model.instrument.response import Array, response_measure, shortest_rule

# A colour convention names the spectrum, I_ν ∝ ν^index, for which the quoted value is exact.
CONVENTIONS = {"constant-i-nu": 0.0, "constant-nu-i-nu": -1.0, "rayleigh-jeans": 2.0}
WEIGHTINGS = ("energy", "photon")
# A nominal wavelength may lie this many times beyond the range that holds 98 % of the response.
_FARTHEST_NOMINAL = 1.25
_STEEPEST_INDEX = 50.0


def known_word(kind: str, word: object, choices: Collection[str]) -> str:
    """One of `choices`, in whatever letter case, and with spaces or underscores for its hyphens."""
    plain = re.sub(r"[\s_]+", "-", unicodedata.normalize("NFKC", str(word)).strip().lower())
    if plain not in choices:
        raise unknown_name(kind, word, choices)
    return plain


def convention_index(convention: str | float) -> float:
    if isinstance(convention, str):
        try:
            convention = float(convention)
        except ValueError:
            return CONVENTIONS[known_word("colour convention", convention, CONVENTIONS)]
    if not abs(convention) <= _STEEPEST_INDEX:
        raise ZododaskError(
            f"convention: is {convention:g}, but a number here is the index of a power law, such as -1."
        )
    return float(convention)


def in_convention(points_um: Array, weights: Array, nominal_um: float, convention: str | float) -> Array:
    """The weights, scaled so that the convention's spectrum reads its own value at `nominal_um`."""
    return weights / (weights @ (nominal_um / points_um) ** convention_index(convention))


def bandpass_rule(
    wavelength_um: Array,
    response: Array,
    nominal_um: float | None,
    weighting: str,
    convention: str | float,
    flat: bool = False,
) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
    """The nominal wavelength, nodes and weights of the band that `Band.from_response` describes."""
    points, weights = response_measure(wavelength_um, response)
    if known_word("weighting", weighting, WEIGHTINGS) == "photon":
        weights = weights * points
    if nominal_um is None:
        nominal_um = float(1 / np.average(1 / points, weights=weights))
    else:
        _check_nominal(nominal_um, points, weights)
    weights = in_convention(points, weights, nominal_um, convention)
    # Emissivity and sunlight are less smooth than a blackbody, so a wide band gets more nodes.
    spread = math.sqrt(np.average(np.log(points / nominal_um) ** 2, weights=weights))
    nodes, weights = shortest_rule(points, weights, fewest=1 if flat else min(24, 1 + int(160 * spread)))
    return nominal_um, tuple(nodes), tuple(weights)


def _check_nominal(nominal_um: float, points_um: Array, weights: Array) -> None:
    shortest, longest = np.interp([0.01, 0.99], np.cumsum(weights) / weights.sum(), points_um)
    if not shortest / _FARTHEST_NOMINAL <= nominal_um <= longest * _FARTHEST_NOMINAL:
        raise ZododaskError(
            f"the response lies at {shortest:.3g} to {longest:.3g} µm, far from the nominal wavelength, "
            f"{nominal_um:.4g} µm. Correct the unit of its axis (`axis_unit` in an instrument file), or else "
            "correct or leave out the nominal `wavelength` or `frequency`."
        )


def range_slack(nodes_um: Sequence[float], weights: Sequence[float]) -> float:
    """The factor by which a band's nominal wavelength may lie outside a model's range.

    It is half of the band's rms width, and at most 5 %: the range then ends near the middle of the band.
    """
    logs = np.log(nodes_um)
    width = math.sqrt(np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights))
    return 1 + 1e-5 + min(width / 2, 0.05)


def pivot_wavelength(wavelength_um: Array, response: Array) -> float:
    """√(∫ R λ dλ / ∫ R dλ/λ), for a response R per photon, to five figures."""
    points, weights = response_measure(wavelength_um, response)
    return float(f"{math.sqrt(np.average(points**2, weights=weights * points)):.5g}")

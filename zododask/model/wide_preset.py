"""The preset `wide`: three published models that share K98's geometry, joined end to end.

It is made from their files, so it has no number of its own but the places of its seams and its end.
"""

from typing import Any

import numpy as np

Fields = dict[str, Any]  # the content of a model file

WIDE = "wide"
WIDE_RANGE_UM = (0.25, 3000.0)
# `skysurf` ends short of K98's first knot, so that every DIRBE band keeps K98's values.
_SKYSURF_END_UM = 1.0
# Planck gives each dust band its own emissivity. In the other two models, they follow the first.
_FOLLOWERS = ("band2", "band3")
_GROUPS = ("cloud", "band1", *_FOLLOWERS, "ring")


def joined(skysurf: Fields, k98: Fields, planck: Fields) -> Fields:
    """The ordinary interpolation between knots bridges the gaps between the three."""
    visible, millimetre = _shortened(skysurf), _with_dark_ring(planck)
    wide: Fields = k98 | {
        "name": WIDE,
        "source": "skysurf (O'Brien et al. 2025) to 1 µm, k98 (Kelsall et al. 1998) from 1.25 to 240 µm, "
        "and planck18 (Planck Collaboration 2020) from 350 µm",
        "components": k98["components"] | planck["components"],
        "phase_function": "mixed",
        "interpolation": {"frequency_beyond_um": _knots_um(k98)[-1]},
        "sunlight": visible["sunlight"],
    }
    for key in ("spectrum", "parameters", "priors", "ties", "groups"):
        wide[key] = _renamed(visible[key] | k98[key] | millimetre[key])
    ties = wide["ties"]
    for knot in (*visible["spectrum"], *k98["spectrum"]):
        leader = f"emissivity.band1.{knot}"
        ties |= {f"emissivity.{group}.{knot}": ties.get(leader, leader) for group in _FOLLOWERS}
    # 100 GHz is just short of 3 mm, so its values are held that far.
    last, end = list(planck["spectrum"])[-1], f"{WIDE_RANGE_UM[1] / 1000:g}mm"
    wide["spectrum"][end] = {"wavelength_um": WIDE_RANGE_UM[1]}
    prefixes = ["albedo", *(f"emissivity.{group}" for group in _GROUPS)]
    ties |= {f"{prefix}.{end}": f"{prefix}.{last}" for prefix in prefixes}
    return wide


def _knots_um(fields: Fields) -> list[float]:
    return [knot["wavelength_um"] for knot in fields["spectrum"].values()]


def _shortened(skysurf: Fields) -> Fields:
    """With its second knot moved in to the seam. All that it states is linear between the two."""
    (first, near), (last, far) = skysurf["spectrum"].items()
    end, values = f"{_SKYSURF_END_UM:g}um", skysurf["parameters"]

    def at_end(*pair: float) -> float:
        return round(float(np.interp(_SKYSURF_END_UM, _knots_um(skysurf), pair)), 12)

    prefixes = [name.removesuffix(first) for name in values if name.endswith(first)]
    moved = {prefix + end: at_end(values[prefix + first], values[prefix + last]) for prefix in prefixes}
    lobes = list(map(at_end, near["lobes"], far["lobes"]))
    return skysurf | {
        "spectrum": {first: near, end: {"wavelength_um": _SKYSURF_END_UM, "lobes": lobes}},
        "sunlight": {um: flux for um, flux in skysurf["sunlight"].items() if um <= _SKYSURF_END_UM},
        "parameters": {name: value for name, value in values.items() if not name.endswith(last)} | moved,
        "groups": {"albedos": {"bands": [first, end], "free": [f"albedo.{first}", f"albedo.{end}"]}},
    }


def _with_dark_ring(planck: Fields) -> Fields:
    """Planck's later fits leave out the ring and the feature, which is to give them no emissivity."""
    knots, values = list(planck["spectrum"]), planck["parameters"]
    fitted = [name for name in values if name.startswith("emissivity.")]
    return planck | {
        "parameters": values | {f"emissivity.ring.{knot}": 0.0 for knot in knots},
        "groups": {"emissivities": {"bands": knots, "free": fitted}},
    }


def _renamed(tree: Any) -> Any:
    """With K98's emissivity of all three dust bands as that of the first."""
    if isinstance(tree, dict):
        return {_renamed(key): _renamed(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return list(map(_renamed, tree))
    return tree.replace("emissivity.bands.", "emissivity.band1.") if isinstance(tree, str) else tree

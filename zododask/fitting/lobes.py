"""The phase function's three lobes can swap places and change nothing. Results list them by falling g."""

from collections.abc import Mapping

from zododask.model.parameters import PHASE_PARAMETERS


def with_ordered_lobes(
    values: dict[str, float], priors: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """The free parameters `values` with g1 ≥ g2 ≥ g3, where all five are free and their priors allow it."""
    if not set(PHASE_PARAMETERS) <= set(values):
        return values
    g1, g2, g3, w2, w3 = (values[name] for name in PHASE_PARAMETERS)
    limits = [tuple(priors[name]) for name in PHASE_PARAMETERS]
    if len(set(limits[:3])) > 1 or set(limits[3:]) != {(0, 1)}:
        return values
    lobes = sorted([(g1, max(1 - w2 - w3, 0.0)), (g2, w2), (g3, w3)], reverse=True)
    ordered = [g for g, _ in lobes] + [weight for _, weight in lobes[1:]]
    return values | dict(zip(PHASE_PARAMETERS, ordered, strict=True))

"""A move along the funnel in the phase function's posterior.

A lobe with g near ±1 scatters into angles that no ray sees. It can take any weight, as long as the albedos
rise to make up for it. Local steps cross that funnel slowly; this move scales along it in one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from zododask.model.parameters import PHASE_PARAMETERS

_MOVES = 60


def _sideways(g: float) -> float:
    """A lobe's value at a scattering angle of 90°. It falls from 1 at g = 0 to 0 at g = ±1."""
    return (1 - g * g) / (1 + g * g) ** 1.5


def _sideways_slope(g: float) -> float:
    return g * (g * g - 5) / (1 + g * g) ** 2.5


@dataclass(frozen=True)
class HiddenLobe:
    """The move. Its fields are places among the free parameters."""

    phase: list[int]
    albedos: list[int]
    emissivities: list[tuple[int, int]]  # each with the albedo of its band

    @classmethod
    def among(cls, free: Sequence[str]) -> "HiddenLobe | None":
        albedos = {name.partition(".")[2]: k for k, name in enumerate(free) if name.startswith("albedo.")}
        if not albedos or not set(PHASE_PARAMETERS) <= set(free):
            return None
        knots = {k: name.split(".", 2)[2] for k, name in enumerate(free) if name.startswith("emissivity.")}
        pairs = [(k, albedos[knot]) for k, knot in knots.items() if knot in albedos]
        return cls([free.index(name) for name in PHASE_PARAMETERS], list(albedos.values()), pairs)

    def scaled(self, point: np.ndarray, lobe: int, scale: float) -> tuple[np.ndarray, float] | None:
        """The point with albedos × `scale` and the same light at 90°, and the Jacobian; or None.

        The inverse is the same transformation with 1 / `scale`.
        """
        moved, g, (w2, w3) = point.copy(), point[self.phase[lobe]], point[self.phase[3:]]
        weights = np.array([1 - w2 - w3, w2, w3])
        others = (1 - weights[lobe]) / scale
        moved[self.albedos] *= scale
        if others >= 1 or max(moved[self.albedos].max(), point[self.albedos].max()) >= 1:
            return None
        dimming = weights[lobe] / (scale * (1 - others))
        if not 1e-12 < dimming * _sideways(g) < 1 - 1e-12 or g == 0:
            return None
        narrower = math.copysign(brentq(lambda x: _sideways(x) - dimming * _sideways(g), 0, 1, xtol=1e-15), g)
        weights /= scale
        weights[lobe] = 1 - others
        moved[self.phase[lobe]], moved[self.phase[3:]] = narrower, weights[1:]
        jacobian = scale ** (len(self.albedos) - 2) * dimming * _sideways_slope(g) / _sideways_slope(narrower)
        for emissivity, albedo in self.emissivities:
            factor = (1 - point[albedo]) / (1 - moved[albedo])
            moved[emissivity] *= factor
            jacobian *= factor
        return moved, jacobian

    def walk(
        self, point: np.ndarray, chi2: Callable[[np.ndarray], float], rng: np.random.Generator
    ) -> np.ndarray:
        """Metropolis-Hastings steps on the density exp(−chi2 / 2)."""
        here = chi2(point)
        for _ in range(_MOVES):
            scale = math.exp(rng.standard_normal() * 10 ** rng.uniform(-1.5, 0))
            if proposal := self.scaled(point, int(rng.integers(3)), scale):
                there = chi2(proposal[0])
                if -rng.standard_exponential() < (here - there) / 2 + math.log(proposal[1]):
                    point, here = proposal[0], there
        return point

"""Round beams as radial profiles, and smoothing by them in harmonic space."""

import hashlib
from dataclasses import dataclass, field
from functools import cache, lru_cache

import healpy as hp
import numpy as np

from zododask.errors import ZododaskError

DIRBE_SIDE_DEG = 0.7
WIDEST_FWHM_DEG = 90.0
_POINTS = 2049
_REACH_SIGMAS = 4.5
_FWHM_SIGMAS = np.sqrt(8 * np.log(2))
# Multipoles at which a filter is this near to its last value need no transform.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Beam:
    """A response in 1/sr, of unit integral, in even steps of angle from the centre to `reach` (radians).

    With a reach of 0 it is a single ray. Beams of one `label` are the same.
    """

    label: str = "none"
    reach: float = field(default=0.0, compare=False)
    response: np.ndarray = field(default_factory=lambda: np.zeros(2), compare=False, repr=False)

    @classmethod
    def _normalised(cls, label: str, reach: float, response: np.ndarray) -> "Beam":
        angle = np.linspace(0, reach, len(response))
        return cls(label, reach, response / np.trapezoid(2 * np.pi * np.sin(angle) * response, angle))

    @classmethod
    def gaussian(cls, fwhm_deg: float) -> "Beam":
        if not 0 <= fwhm_deg <= WIDEST_FWHM_DEG:
            raise ZododaskError(f"a FWHM must be from 0 to {WIDEST_FWHM_DEG:g} degrees, not {fwhm_deg:g}.")
        if not fwhm_deg:
            return cls()
        response = np.exp(-0.5 * np.linspace(0, _REACH_SIGMAS, _POINTS) ** 2)
        reach = _REACH_SIGMAS * float(np.radians(fwhm_deg) / _FWHM_SIGMAS)
        return cls._normalised(f"Gaussian of {fwhm_deg:.6g} deg", reach, response)

    @classmethod
    @cache
    def dirbe(cls) -> "Beam":
        """DIRBE's square, averaged over its orientations: the share of each circle that lies inside it."""
        radius = np.linspace(0, np.sqrt(2), _POINTS)  # in half sides
        response = np.maximum(1 - 4 / np.pi * np.arccos(1 / np.maximum(radius, 1)), 0)
        return cls._normalised("dirbe", float(np.radians(DIRBE_SIDE_DEG) / np.sqrt(2)), response)

    @classmethod
    def from_profile(cls, angle_deg: np.ndarray, response: np.ndarray) -> "Beam":
        """From a table of any scale and order. It is flat inside its first row, and 0 beyond its last."""
        order = np.argsort(angle_deg)
        angle_deg, response = angle_deg[order], response[order]
        if len(angle_deg) < 3 or np.any(np.diff(angle_deg) == 0):
            raise ZododaskError("a profile needs three rows or more, each at an angle of its own.")
        if angle_deg[0] < 0 or angle_deg[-1] > WIDEST_FWHM_DEG:
            raise ZododaskError(
                f"a profile's angles are from the beam's centre, 0 to {WIDEST_FWHM_DEG:g} degrees; these run "
                f"from {angle_deg[0]:g} to {angle_deg[-1]:g}."
            )
        if response.max() <= 0 or response.min() < -0.05 * response.max():
            raise ZododaskError("a profile's response must be linear and not negative. Is it in decibels?")
        if response[-1] > 0.1 * response.max():
            raise ZododaskError("the profile stops before the response has fallen to a tenth of its peak.")
        digest = hashlib.sha256(np.array([angle_deg, response], float).tobytes()).hexdigest()
        even = np.interp(np.linspace(0, angle_deg[-1], 4 * _POINTS), angle_deg, response)
        return cls._normalised(f"profile {digest[:16]}", float(np.radians(angle_deg[-1])), even)

    def described(self) -> str:
        return self.label

    @property
    def _angles(self) -> np.ndarray:
        return np.linspace(0, self.reach, len(self.response))

    def at(self, angle: np.ndarray) -> np.ndarray:
        return np.interp(angle, self._angles, self.response, right=0.0)

    @property
    def width(self) -> float:
        """The rms angle from the centre, in radians."""
        angle = self._angles
        return float(np.sqrt(np.trapezoid(2 * np.pi * np.sin(angle) * self.response * angle**2, angle)))

    def window(self, nside: int) -> np.ndarray:
        """The factor on each multipole of a map of this Nside."""
        return _window(self, 3 * nside - 1)


@lru_cache(maxsize=16)
def _window(beam: Beam, lmax: int) -> np.ndarray:
    if not beam.reach:
        return np.ones(lmax + 1)
    window = hp.beam2bl(beam.response, np.linspace(0, beam.reach, len(beam.response)), max(lmax, 2))
    return window[: lmax + 1] / window[0]


def widening(narrow: Beam, wide: Beam, nside: int) -> np.ndarray:
    """The window that takes a map from one beam to a wider one. It never amplifies a multipole."""
    before, after = narrow.window(nside), wide.window(nside)
    return np.clip(np.divide(after, before, out=np.zeros_like(after), where=abs(before) > 1e-4), -1, 1)


def filtered(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """A RING map with each multipole multiplied by `window`. The operation is exactly symmetric."""
    return mixed(np.asarray(values, float)[None], window[None, None])[0]


def mixed(maps: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Maps (map, pixel) with each multipole multiplied by a matrix: `windows` is (map, map, multipole).

    The transform is not exact on the grid, so the mean and the finest scales do not go through it: the first
    takes the windows' first value, and the second their last.
    """
    rest, mean = windows - windows[..., -1:], maps.mean(axis=1, keepdims=True)
    result = windows[..., -1] @ maps + rest[..., 0] @ mean
    if (needed := np.flatnonzero(abs(rest).max(axis=(0, 1)) > _NEGLIGIBLE * abs(windows).max())).size:
        lmax = max(int(needed[-1]), 2)
        # With no iterations and no ring weights, analysis is the transpose of synthesis.
        alms = [hp.map2alm(values, lmax=lmax, iter=0) for values in maps - mean]
        for values, row in zip(result, rest[..., : lmax + 1], strict=True):
            smoothed = hp.alm2map(sum(map(hp.almxfl, alms, row)), hp.npix2nside(values.size), lmax)
            values += smoothed - smoothed.mean()
    return result

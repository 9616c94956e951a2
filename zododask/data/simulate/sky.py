"""Made-up maps for simulations: Galactic dust and stars, and a signal that is fixed to the Sun."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import healpy as hp
import numpy as np
import yaml

from zododask.errors import ZododaskError
from zododask.geometry.frames import pixel_centres
from zododask.model.instrument.bands import Band
from zododask.sky.beam import smooth
from zododask.sky.nside import check_nside
from zododask.sky.seds import modified_blackbody

LARGEST_NSIDE = 1024


@cache
def defaults() -> dict[str, Any]:
    return yaml.safe_load((files(__package__) / "defaults.yaml").read_text("utf-8"))


@dataclass(frozen=True, eq=False)
class Sky:
    """The Galactic dust and stars of a simulation, as Galactic RING maps that are constant within a pixel.

    Parameters
    ----------
    dust : array
        The dust's I_ν at `reference_um`, in MJy/sr.
    stars : array
        The template of the stars, at the same Nside.
    beta, temperature : float
        The index, and the temperature in K, of the dust's modified blackbody.
    reference_um : float
        The wavelength of `dust`.
    star_amplitudes : dict, optional
        The factor on `stars`, by band name. A band that is left out takes a default with a starlike spectrum.
    fwhm_deg : float
        The width of the Gaussian beam that smooths both maps.

    Examples
    --------
    >>> import numpy as np
    >>> from zododask.data.simulate import Sky
    >>> Sky(dust=np.ones(48), stars=np.zeros(48), temperature=18).nside
    2
    """

    dust: np.ndarray
    stars: np.ndarray
    beta: float = 1.6
    temperature: float = 19.0
    reference_um: float = 100.0
    star_amplitudes: Mapping[str, float] = field(default_factory=dict)
    fwhm_deg: float = 0.0

    def __post_init__(self) -> None:
        for name in ("dust", "stars"):
            object.__setattr__(self, name, checked_map(name, getattr(self, name)))
        if self.dust.size != self.stars.size:
            raise ZododaskError("The sky's dust and star maps must have the same Nside.")
        if not (0 < self.temperature < np.inf and self.reference_um > 0 and np.isfinite(self.beta)):
            raise ZododaskError("The dust needs a finite beta, and a positive temperature and wavelength.")

    @classmethod
    def random(cls, nside: int = 32, seed: int = 0, **options: Any) -> "Sky":
        """Make up a sky: a disc of dust with cirrus, and a disc and a bulge of stars with point sources.

        Parameters
        ----------
        nside : int
            A power of 2, up to 1024.
        seed : int
            The seed of the cirrus and the sources.
        **options
            The other keywords of `Sky`.

        Returns
        -------
        Sky

        Examples
        --------
        >>> from zododask.data.simulate import Sky
        >>> Sky.random(4, seed=1, beta=1.5).dust.shape
        (192,)
        """
        rng = np.random.default_rng([seed, 1])
        centres = pixel_centres(check_nside(nside, LARGEST_NSIDE, "Nside"))
        toward_centre, height = centres[:, 0], np.abs(centres[:, 2])
        disc = 1 / (height + 0.04) * (1 + 0.7 * toward_centre * np.exp(-height / 0.2))
        dust = 0.8 * disc * np.exp(0.5 * _ripples(centres, rng, 30) + 0.15 * rng.standard_normal(disc.size))
        stars = 1 / (height + 0.08) + 25 * np.exp((toward_centre - 1) / 0.03)
        stars *= 0.7 + 0.3 * np.minimum(rng.pareto(2.0, stars.size), 100)
        return cls(dust, stars / stars.mean(), **options)

    @property
    def nside(self) -> int:
        return int(hp.npix2nside(self.dust.size))

    def mixing(self, bands: Sequence[Band]) -> np.ndarray:
        """The factors on the dust map and on the star template, shape (band, 2)."""
        stars = [self.star_amplitudes.get(b.name, at_wavelength(defaults()["stars"], b)) for b in bands]
        return np.column_stack(
            [modified_blackbody(bands, self.beta, self.temperature, self.reference_um), stars]
        )

    def smoothed(self) -> np.ndarray:
        """The maps of dust and stars after the beam, shape (2, pixel)."""
        return smooth(np.stack([self.dust, self.stars]), self.fwhm_deg)

    def maps(self, bands: Sequence[Band]) -> np.ndarray:
        """The sky as each band sees it, after the beam.

        Parameters
        ----------
        bands : list of Band
            The bands.

        Returns
        -------
        numpy.ndarray
            Galactic RING maps in MJy/sr, shape (bands, pixels).

        Examples
        --------
        >>> import zododask as zd
        >>> from zododask.data.simulate import Sky
        >>> Sky.random(4).maps([zd.Band.monochromatic("100um")]).shape
        (1, 192)
        """
        return self.mixing(bands) @ self.smoothed()


def random_static(bands: Sequence[Band], nside: int = 8, seed: int = 0) -> dict[str, np.ndarray]:
    """Solar-centric RING maps for the bands from 4.9 to 100 µm.

    Each changes sign under half a turn about the Sun, so its mean is zero over any range of elongation.
    """
    centres, known = pixel_centres(check_nside(nside, LARGEST_NSIDE, "Nside")), list(defaults()["static"])
    turned = hp.vec2pix(nside, centres[:, 0], -centres[:, 1], -centres[:, 2])
    maps = {}
    for band in bands:
        if min(known) <= band.wavelength_um <= max(known):
            ripples = _ripples(centres, np.random.default_rng([seed, 2, round(1000 * band.wavelength_um)]), 8)
            pattern = ripples - ripples[turned]
            maps[band.name] = at_wavelength(defaults()["static"], band) * pattern / pattern.std()
    return maps


def checked_map(name: str, values: Any) -> np.ndarray:
    values = np.asarray(values, np.float64)
    if values.ndim != 1 or not values.size or not hp.isnpixok(values.size) or not np.isfinite(values).all():
        raise ZododaskError(f"{name}: must be a HEALPix map, with 12 × Nside² finite values.")
    return values


def _ripples(centres: np.ndarray, rng: np.random.Generator, shortest: float, waves: int = 32) -> np.ndarray:
    """A smooth field of variance near 1: plane waves, with wavenumbers up to `shortest` per radian."""
    vectors = rng.standard_normal((waves, 3))
    vectors *= (np.geomspace(2, shortest, waves) / np.linalg.norm(vectors, axis=1))[:, None]
    total = np.zeros(len(centres))
    for vector, phase in zip(vectors, rng.uniform(0, 2 * np.pi, waves), strict=True):
        total += np.cos(centres @ vector + phase)
    return total * np.sqrt(2 / waves)


def at_wavelength(table: Mapping[float, float], band: Band) -> float:
    """A table by wavelength in µm, interpolated in logarithms."""
    wavelengths, values = np.log(np.array(list(table.items()), float)).T
    return float(np.exp(np.interp(np.log(band.wavelength_um), wavelengths, values)))

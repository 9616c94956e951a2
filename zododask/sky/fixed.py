"""A sky that is known, and can be subtracted from samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import healpy as hp
import numpy as np

from zododask.geometry.frames import sky_pixels
from zododask.sky.stars import Stars


@dataclass(frozen=True, eq=False, repr=False)
class FixedSky:
    """The Galaxy and the stars as each band sees them, without the monopole. `zododask.open_sky` makes one.

    Parameters
    ----------
    name : str
        Where it came from.
    maps : dict
        By band, pairs of a factor and a Galactic RING map, which is NaN where it is not known.
    stars : Stars, optional
        A catalog, with each star's amplitude in its fluxes.
    gains : dict of float
        By band, what turns MJy/sr into the data's units. By default it is 1.
    """

    name: str
    maps: Mapping[str, Sequence[tuple[float, np.ndarray]]]
    stars: Stars | None = None
    gains: Mapping[str, float] = field(default_factory=dict)

    def along(self, direction: np.ndarray, bands: Sequence[str]) -> dict[str, np.ndarray]:
        """The brightness towards some directions.

        Parameters
        ----------
        direction : numpy.ndarray
            Ecliptic unit vectors, shape (n, 3).
        bands : sequence of str
            The names of some of the sky's bands.

        Returns
        -------
        dict of numpy.ndarray
            By band, in MJy/sr; NaN where the sky is not known.
        """
        stars = self.stars.light(direction, bands) if self.stars else {}
        light = {band: stars.get(band, 0.0) + np.zeros(len(direction)) for band in bands}
        pixel = None
        for band in bands:
            for factor, values in self.maps[band]:
                pixel = sky_pixels(direction, hp.npix2nside(values.size)) if pixel is None else pixel
                light[band] += factor * values[pixel]
        return light

    def __repr__(self) -> str:
        stars = f", with {len(self.stars.flux):,} stars" if self.stars else ""
        return f"<FixedSky from {self.name}: {', '.join(self.maps)}{stars}>"

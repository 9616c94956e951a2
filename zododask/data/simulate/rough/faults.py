"""All the faults of one rough mission, at their sizes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.data.simulate.rough import detector
from zododask.data.simulate.rough.bodies import body_light
from zododask.data.simulate.rough.comet import comet_light
from zododask.data.simulate.rough.galaxy import galaxy_light
from zododask.data.simulate.rough.radiation import MEAN_HIT, zone_flags
from zododask.data.simulate.rough.stars import catalogue, faint_star_light, source_light
from zododask.data.simulate.rough.streams import Key, random_stream
from zododask.data.store.days import DayTable
from zododask.geometry.frames import rotation
from zododask.model.instrument.bands import Band

MISSING_DAYS = 0.04
_BATCH = 2**15  # samples whose light is made at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Faults:
    """Each fault draws from streams of its own, so that switching one off leaves the others as they were."""

    sizes: Mapping[str, float]
    seed: int
    observer: str
    rate: float
    n_stars: int | None = None  # in place of the usual number

    def without_missing_days(self, table: DayTable) -> DayTable:
        """The first day and the last are always kept."""
        inner = random_stream(self.seed, "gaps", self.observer).permutation(np.arange(1, table.days.size - 1))
        missing = inner[: round(self.sizes["gaps"] * MISSING_DAYS * table.days.size)]
        return DayTable.from_counts(np.delete(table.days, missing), np.delete(table.counts, missing))

    def add_light(
        self,
        total: np.ndarray,
        bands: tuple[Band, ...],
        mjd: np.ndarray,
        direction: np.ndarray,
        attack: np.ndarray,
        observer: np.ndarray,
    ) -> np.ndarray:
        """Add the Galaxy, stars, comet and bodies to `total`, shape (band, n). Return the bodies' flags."""
        sizes, flags = self.sizes, np.zeros(mjd.size, np.uint32)
        for start in range(0, mjd.size, _BATCH):
            part = slice(start, start + _BATCH)
            light, along, place = total[:, part], attack[part], observer[part]
            toward = direction[part].astype(float)
            toward /= np.linalg.norm(toward, axis=1, keepdims=True)
            galactic = _galactic(toward)
            if sizes["galaxy"]:
                light += sizes["galaxy"] * galaxy_light(self.seed, bands, galactic)
            if sizes["stars"]:
                listed = source_light(catalogue(self.seed, bands, self.n_stars), galactic, _galactic(along))
                light += sizes["stars"] * (listed + faint_star_light(bands, galactic))
            if sizes["comet"]:
                light += sizes["comet"] * comet_light(self.seed, bands, toward, place)
            if sizes["bodies"]:
                of_bodies, flags[part] = body_light(bands, mjd[part], toward, along, place)
                light += sizes["bodies"] * of_bodies
        return flags

    def zone_flags(self, mjd: np.ndarray) -> np.ndarray:
        return zone_flags(mjd) if self.sizes["radiation"] else np.zeros(mjd.size, np.uint32)

    def relative_gain(self, band: str, mjd: np.ndarray) -> np.ndarray:
        return 1 + detector.GAIN_RMS * self._drift("gain", band, mjd)

    def offset(self, band: str, mjd: np.ndarray) -> np.ndarray:
        """In units of the white noise."""
        return detector.OFFSET_RMS * self._drift("offset", band, mjd)

    def noise(
        self, band: Band, mjd: np.ndarray, sample: np.ndarray, days: Mapping[int, slice], in_zone: np.ndarray
    ) -> np.ndarray:
        """The offset, 1/f noise and particle hits of some whole `days`, in units of the white noise."""
        noise = self.offset(band.name, mjd)
        if size := self.sizes["correlated"]:
            key = self._key("correlated", band.name)
            noise += size * detector.one_over_f(key, sample, self.rate, band.wavelength_um)
        for day, part in days.items():
            noise[part] += self._particle_hits(band.name, day, in_zone[part])
        return noise

    def glitches(self, band: str, day: int, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Their positions among a day's `n` samples, and their heights in units of the white noise."""
        return detector.glitches(self._key("glitches", band, day), n, self.sizes["glitches"])

    def _particle_hits(self, band: str, day: int, in_zone: np.ndarray) -> np.ndarray:
        """A day's glitches and its noise in the radiation zones, in units of the white noise."""
        hits, rng = np.zeros(in_zone.size), random_stream(*self._key("radiation", band, day))
        hits[in_zone] = rng.exponential(self.sizes["radiation"] * MEAN_HIT, np.count_nonzero(in_zone))
        where, heights = self.glitches(band, day, in_zone.size)
        hits[where] += heights
        return hits

    def _drift(self, name: str, band: str, mjd: np.ndarray) -> np.ndarray:
        if not self.sizes["drift"]:
            return np.zeros(mjd.shape)
        return self.sizes["drift"] * detector.wander(self._key(name, band), mjd)

    def _key(self, name: str, *rest: int | str) -> Key:
        return (self.seed, name, self.observer, *rest)


def _galactic(ecliptic: np.ndarray) -> np.ndarray:
    # Not a matrix product, whose last bit may depend on a row's place in the array.
    return np.einsum("ij,nj->ni", rotation("ecliptic", "galactic"), ecliptic)

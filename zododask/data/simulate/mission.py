"""A simulated mission, from which any day's samples can be made anywhere, always the same."""

import math
import numbers
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np

from zododask.data.simulate.rough import outside
from zododask.data.simulate.rough.faults import Faults
from zododask.data.simulate.rough.sizes import check_no_term_twice, fault_sizes
from zododask.data.simulate.terms import make_truth, usual_noise
from zododask.data.simulate.truth import Truth
from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Samples
from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike, check_output
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.geometry.scan import MISSION_DAYS, MISSION_START, cobe_scan, cobe_scan_with_attack
from zododask.geometry.times import SECONDS_PER_DAY, one_mjd, to_mjd
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.named import usual_observer
from zododask.model.model import Model
from zododask.sky.nside import check_nside

HIGHEST_RATE = 100.0  # Hz; a whole day must fit in memory
MOST_DAYS = 36525
MOST_SAMPLES = 4e9


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated mission, which makes any day's samples on demand, the same in every process.

    Make one with `Simulation.of`.

    Parameters
    ----------
    truth : Truth
        The terms of the data.
    start : float
        The MJD of the first sample.
    rate : float
        Samples per second.
    seed : int
        The seed of the noise and of the faults.
    observer : str
        The observer's name.
    table : DayTable
        The days, and the number of samples in each.
    ephemeris : Ephemeris
        The positions of the observer and of Earth.
    smoothed_sky : numpy.ndarray or None
        The maps of dust and stars after the beam, shape (2, pixels).
    accuracy : {"fast", "high"}
        The accuracy of the line-of-sight integral.
    extrapolate : bool
        Whether bands may lie outside the model's range of wavelengths.
    faults : Faults, optional
        Those of a rough simulation.

    Examples
    --------
    >>> from zododask.data.simulate import Simulation
    >>> Simulation.of("dr2", days=285, rate=8, bands="dirbe-25").n_samples
    196992000
    """

    truth: Truth
    start: float
    rate: float
    seed: int
    observer: str
    table: DayTable
    ephemeris: Ephemeris
    smoothed_sky: np.ndarray | None
    accuracy: Any
    extrapolate: bool
    faults: Faults | None = None

    @classmethod
    def of(
        cls,
        model: Any = "dr2",
        days: float = MISSION_DAYS,
        rate: float = 1.0,
        bands: Any = None,
        seed: int = 0,
        *,
        start: Any = MISSION_START,
        instrument: Any = None,
        observer: Any = None,
        accuracy: str = "fast",
        extrapolate: bool = False,
        rough: Any = False,
        **terms: Any,
    ) -> "Simulation":
        """Check the arguments of a simulation, and prepare what every day needs. No sample is made yet.

        Parameters
        ----------
        model, days, rate, bands, seed, start, instrument, observer, accuracy, extrapolate, rough
            As for `zododask.simulate`.
        **terms
            `monopoles`, `gains`, `noise`, `correlated_noise`, `sky` and `static`, as for `zododask.simulate`.

        Returns
        -------
        Simulation

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> Simulation.of("k98", days=10, rate=0.5, bands="25um", noise=0.1).truth.white_noise
        {'25um': 0.1}
        """
        if not isinstance(seed, numbers.Integral) or seed < 0:
            raise ZododaskError(f"seed: must be a whole number, 0 or more, not {seed!r}.")
        if accuracy not in ("fast", "high"):
            raise unknown_name("accuracy", accuracy, ("fast", "high"))
        sizes = fault_sizes(rough)
        start = one_mjd(start)
        table = _days(start, days, rate)
        instrument = _instrument(instrument, bands, observer)
        model = Model.resolve(model)
        model.check_bands(instrument.bands, extrapolate=extrapolate)
        truth = make_truth(model, instrument.bands, rate, **terms)
        name, ephemeris = instrument.observer_name, Ephemeris.for_days(table.days, instrument.observer)
        sky = truth.sky.smoothed() if truth.sky else None
        mission = cls(
            truth, start, float(rate), int(seed), name, table, ephemeris, sky, accuracy, extrapolate
        )
        if not sizes:
            return mission
        check_no_term_twice(sizes, bool(truth.sky), bool(truth.correlated_noise))
        faults = Faults(sizes, int(seed), name, float(rate))
        return replace(mission, table=faults.without_missing_days(table), accuracy="high", faults=faults)

    @property
    def n_samples(self) -> int:
        return int(self.table.edges[-1])

    def header(self) -> Header:
        bands = self.truth.bands
        noise = {(band.name, "A"): self._stated_noise(band) for band in bands}
        settings = {"seed": self.seed, "rate_hz": self.rate, "accuracy": self.accuracy, "scan": "cobe"}
        if self.faults:
            settings["rough"] = dict(self.faults.sizes)
        attrs = {"source": "simulation", "simulated": True, "observer": self.observer, "simulation": settings}
        return Header(bands, noise=noise, attrs=attrs | self.truth.attrs(), maps=self.truth.maps())

    def samples(self, start: Any = None, end: Any = None, attack: bool = False) -> Iterator[Samples]:
        """Make the samples a day at a time, with no store.

        Parameters
        ----------
        start, end : str, datetime or float, optional
            Dates or MJD. An `end` that is a bare date includes that day. By default, the whole mission.
        attack : bool
            Also give the unit vectors along the scan.

        Yields
        ------
        Samples
            Those of one UTC day.

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> mission = Simulation.of("dr2", rate=0.01, bands="dirbe-25")
        >>> [day.mjd.size for day in mission.samples("1990-01-01", "1990-01-02")]
        [864, 864]
        """
        first = -math.inf if start is None else one_mjd(start)
        last = math.inf if end is None else one_mjd(end, end=True)
        for day in np.flatnonzero((self.table.days + 1 > first) & (self.table.days < last)).tolist():
            whole = self.of_days(day, day + 1, attack)
            part = slice(*np.searchsorted(whole.mjd, [first, last]))
            if part.start < part.stop:
                signal = {stream: row[part] for stream, row in whole.signal.items()}
                flag = {stream: row[part] for stream, row in whole.flag.items()}
                along = None if whole.attack is None else whole.attack[part]
                yield Samples(whole.mjd[part], whole.direction[part], signal, flag, along)

    def gain(self, band: str, times: Any) -> np.ndarray:
        """The true gain of a band, with the drift of a rough simulation.

        Parameters
        ----------
        band : str
            The band's name.
        times : array
            Dates or MJD.

        Returns
        -------
        numpy.ndarray
            The factor on all light, at each time.

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> mission = Simulation.of(bands="dirbe-25", gains=1.5, rough=True)
        >>> mission.gain("dirbe-25", [47900, 47910]).round(1).tolist()
        [1.5, 1.5]
        """
        steady, mjd = self.truth.gains[self._band(band).name], _finite_mjd(times)
        return steady * (self.faults.relative_gain(band, mjd) if self.faults else np.ones(mjd.shape))

    def offset(self, band: str, times: Any) -> np.ndarray:
        """The true drifting offset of a band. It is zero unless the simulation is rough.

        Parameters
        ----------
        band : str
            The band's name.
        times : array
            Dates or MJD.

        Returns
        -------
        numpy.ndarray
            In MJy/sr, at each time. It holds neither the monopole nor the 1/f noise.

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> Simulation.of(bands="dirbe-25", rough=True).offset("dirbe-25", [47900, 47910]).shape
        (2,)
        """
        sigma, mjd = self._stated_noise(self._band(band)), _finite_mjd(times)
        return sigma * self.faults.offset(band, mjd) if self.faults else np.zeros(mjd.shape)

    def glitches(self, band: str) -> np.ndarray:
        """Find the samples of a band that have a glitch. There are none unless the simulation is rough.

        Parameters
        ----------
        band : str
            The band's name.

        Returns
        -------
        numpy.ndarray
            Rising positions on the time axis of the whole mission.

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> mission = Simulation.of(rate=0.1, bands="dirbe-25", rough=True)
        >>> round(mission.glitches("dirbe-25").size / mission.n_samples, 3)
        0.003
        """
        name, table = self._band(band).name, self.table
        if not self.faults:
            return np.zeros(0, np.int64)
        days = zip(table.days, table.edges[:-1], table.counts, strict=True)
        return np.concatenate([first + self.faults.glitches(name, day, n)[0] for day, first, n in days])

    def write_outside(self, folder: PathLike, nside: int = 256, overwrite: bool = False) -> None:
        """Write what other surveys would say of a rough mission's sky, each with its own noise and errors.

        Parameters
        ----------
        folder : str or path
            It gets map_353.fits, map_545.fits and map_857.fits, like Planck's; the catalog stars.fits; and
            the template faint_stars.fits.
        nside : int
            That of the maps, up to 1024.
        overwrite : bool
            Replace files that exist.

        Examples
        --------
        >>> from zododask.data.simulate import Simulation
        >>> Simulation.of(bands="dirbe-25", rough=True).write_outside("outside", nside=8)
        """
        if not (self.faults and self.faults.sizes["galaxy"] and self.faults.sizes["stars"]):
            raise ZododaskError("Only a rough simulation with its galaxy and its stars has outside data.")
        nside, folder = check_nside(nside, outside.LARGEST_NSIDE), Path(folder).expanduser()
        for name in outside.FILES:
            check_output(folder / name, overwrite)
        outside.write_outside(folder, self.faults, nside, overwrite)

    def of_days(self, first: int, stop: int, attack: bool = False) -> Samples:
        """The samples of the days `table.days[first:stop]`."""
        days, edges = self.table.days[first:stop], self.table.edges[first : stop + 1]
        # Samples are numbered from the mission's start, through any missing days.
        skipped = _samples_before(np.maximum(days - self.start, 0), self.rate).astype(np.int64) - edges[:-1]
        sample = np.arange(edges[0], edges[-1]) + np.repeat(skipped, np.diff(edges))
        mjd = self.start + sample / (self.rate * SECONDS_PER_DAY)
        # Rounding must not put a sample at midnight into the day before.
        mjd = np.maximum(mjd, np.repeat(days, np.diff(edges)))
        observer, earth = self.ephemeris.at(mjd, np.float32)
        direction, along = (
            cobe_scan_with_attack(mjd, observer)
            if attack or self.faults
            else (cobe_scan(mjd, observer), None)
        )
        direction = direction.astype(np.float32)
        parts = {day: slice(*ends) for day, ends in zip(days, pairwise(edges - edges[0]), strict=True)}
        bands, brightness = self.truth.bands, self._brightness(direction, observer, earth)
        flags = None
        if self.faults and along is not None:
            flags = self.faults.add_light(brightness, bands, mjd, direction, along, self.ephemeris.at(mjd)[0])
            zones = self.faults.zone_flags(mjd)
            flags |= zones
        signal = {}
        for band, row in zip(bands, brightness, strict=True):
            row *= self.gain(band.name, mjd) if self.faults else self.truth.gains[band.name]
            if self.faults:
                row += self._stated_noise(band) * self.faults.noise(band, mjd, sample, parts, zones > 0)
            for day, part in parts.items():
                row[part] += self.noise(band.name, day, part.stop - part.start)
            signal[band.name, "A"] = row.astype(np.float32, copy=False)
        flag = {} if flags is None else dict.fromkeys(signal, flags)
        return Samples(mjd, direction, signal, flag, along if attack else None)

    def noise(self, band: str, day: int, n: int) -> np.ndarray:
        """White and 1/f noise of one day. Its random stream depends on seed, observer, band and day alone."""
        sigma = self.truth.white_noise[band]
        rng = np.random.default_rng([self.seed, zlib.crc32(f"{self.observer} {band}".encode()), day])
        noise = rng.standard_normal(n, np.float32)
        if band in self.truth.correlated_noise:
            noise += _one_over_f(rng, n, self.rate, *self.truth.correlated_noise[band])
        return sigma * noise

    def _brightness(self, direction: np.ndarray, observer: np.ndarray, earth: np.ndarray) -> np.ndarray:
        """The light before the gain and without faults, shape (band, n)."""
        truth = self.truth
        total = truth.model.emission(
            direction, observer, earth, truth.bands, accuracy=self.accuracy, extrapolate=self.extrapolate
        )
        if truth.sky and self.smoothed_sky is not None:
            dust, stars = self.smoothed_sky[:, sky_pixels(direction, truth.sky.nside)]
            for row, (of_dust, of_stars) in zip(total, truth.sky.mixing(truth.bands), strict=True):
                row += of_dust * dust + of_stars * stars
        if truth.static:
            pixels = solar_pixels(direction, observer, hp.npix2nside(next(iter(truth.static.values())).size))
        for band, row in zip(truth.bands, total, strict=True):
            if band.name in truth.static:
                row += truth.static[band.name][pixels]
            row += truth.monopoles[band.name]
        return total

    def _stated_noise(self, band: Band) -> float:
        """Data without noise still need a level to weight them by, and to scale their faults."""
        return self.truth.white_noise[band.name] or usual_noise(band)

    def _band(self, name: str) -> Band:
        bands = {band.name: band for band in self.truth.bands}
        if name not in bands:
            raise unknown_name("band", name, bands)
        return bands[name]


def _finite_mjd(times: Any) -> np.ndarray:
    mjd = to_mjd(times)
    if not np.isfinite(mjd).all():
        raise ZododaskError("times: each must be a date or a finite MJD.")
    return mjd


def _instrument(instrument: Any, bands: Any, observer: Any) -> Instrument:
    """The instrument to simulate. If one is given, `bands` chooses among its bands."""
    if isinstance(bands, Instrument):
        instrument, bands = bands, None
    chosen = Instrument.resolve("dirbe" if instrument is None else instrument)
    if bands is not None and instrument is not None:
        names = bands.split(",") if isinstance(bands, str) else bands
        bands = [chosen[name.strip()] if isinstance(name, str) else name for name in names]
    bands = chosen.bands if bands is None else resolve_bands(bands)
    if observer is None and instrument is None:
        observer = usual_observer(bands)
    return replace(chosen, bands=bands, observer=chosen.observer if observer is None else observer)


def _one_over_f(rng: np.random.Generator, n: int, rate: float, f_knee: float, alpha: float) -> np.ndarray:
    """Noise with power (f / f_knee)^alpha times that of unit white noise, periodic and of zero mean."""
    frequency = np.fft.rfftfreq(n, 1 / rate)
    amplitude = np.append(0.0, (frequency[1:] / f_knee) ** (alpha / 2))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * amplitude, n)


def _days(start: float, days: float, rate: float) -> DayTable:
    if not 0 < days <= MOST_DAYS:
        raise ZododaskError(f"days: must be above 0 and at most {MOST_DAYS}, not {days}.")
    if not 0 < rate <= HIGHEST_RATE:
        raise ZododaskError(f"rate: must be above 0 and at most {HIGHEST_RATE:g} Hz, not {rate}.")
    if days * (rate * SECONDS_PER_DAY) > MOST_SAMPLES:
        raise ZododaskError(
            f"{days:g} days at {rate:g} Hz are more than the limit of {MOST_SAMPLES:.0e} samples."
        )
    midnights = np.arange(math.floor(start), math.ceil(start + days) + 1)
    edges = _samples_before(np.clip(midnights - start, 0, days), rate)
    return DayTable.from_counts(midnights[:-1], np.diff(edges))


def _samples_before(elapsed_days: np.ndarray, rate: float) -> np.ndarray:
    return np.ceil(elapsed_days * (rate * SECONDS_PER_DAY) * (1 - 1e-13))

"""A simulated mission, from which any day's samples can be made anywhere, always the same."""

import math
import numbers
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import healpy as hp
import numpy as np

from zododask.data.simulate.terms import make_truth, usual_noise
from zododask.data.simulate.truth import Truth
from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Samples
from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.geometry.scan import MISSION_DAYS, MISSION_START, cobe_scan, cobe_scan_with_attack
from zododask.geometry.times import SECONDS_PER_DAY, one_mjd
from zododask.model.instrument.bands import resolve_bands
from zododask.model.instrument.instrument import Instrument
from zododask.model.model import Model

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
        The seed of the noise.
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
        **terms: Any,
    ) -> "Simulation":
        """Check the arguments of a simulation, and prepare what every day needs. No sample is made yet.

        Parameters
        ----------
        model, days, rate, bands, seed, start, instrument, observer, accuracy, extrapolate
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
        start = one_mjd(start)
        table = _days(start, days, rate)
        instrument = _instrument(instrument, bands, observer)
        model = Model.resolve(model)
        model.check_bands(instrument.bands, extrapolate=extrapolate)
        truth = make_truth(model, instrument.bands, rate, **terms)
        name, ephemeris = instrument.observer_name, Ephemeris.for_days(table.days, instrument.observer)
        sky = truth.sky.smoothed() if truth.sky else None
        return cls(truth, start, float(rate), int(seed), name, table, ephemeris, sky, accuracy, extrapolate)

    @property
    def n_samples(self) -> int:
        return int(self.table.edges[-1])

    def header(self) -> Header:
        bands = self.truth.bands
        # Data without noise still need a level to weight them by.
        noise = {(b.name, "A"): self.truth.white_noise[b.name] or usual_noise(b) for b in bands}
        settings = {"seed": self.seed, "rate_hz": self.rate, "accuracy": self.accuracy, "scan": "cobe"}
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
                along = None if whole.attack is None else whole.attack[part]
                yield Samples(whole.mjd[part], whole.direction[part], signal, attack=along)

    def of_days(self, first: int, stop: int, attack: bool = False) -> Samples:
        """The samples of the days `table.days[first:stop]`."""
        days, edges = self.table.days[first:stop], self.table.edges[first : stop + 1]
        mjd = self.start + np.arange(edges[0], edges[-1]) / (self.rate * SECONDS_PER_DAY)
        # Rounding must not put a sample at midnight into the day before.
        mjd = np.maximum(mjd, np.repeat(days, np.diff(edges)))
        observer, earth = self.ephemeris.at(mjd, np.float32)
        direction, along = (
            cobe_scan_with_attack(mjd, observer) if attack else (cobe_scan(mjd, observer), None)
        )
        direction = direction.astype(np.float32)
        brightness = self._brightness(direction, observer, earth)
        signal = {}
        for band, row in zip(self.truth.bands, brightness, strict=True):
            for day, begin, end in zip(days, edges[:-1] - edges[0], edges[1:] - edges[0], strict=True):
                row[begin:end] += self.noise(band.name, day, end - begin)
            signal[band.name, "A"] = row.astype(np.float32, copy=False)
        return Samples(mjd, direction, signal, attack=along)

    def noise(self, band: str, day: int, n: int) -> np.ndarray:
        """White and 1/f noise of one day. Its random stream depends on seed, observer, band and day alone."""
        sigma = self.truth.white_noise[band]
        rng = np.random.default_rng([self.seed, zlib.crc32(f"{self.observer} {band}".encode()), day])
        noise = rng.standard_normal(n, np.float32)
        if band in self.truth.correlated_noise:
            noise += _one_over_f(rng, n, self.rate, *self.truth.correlated_noise[band])
        return sigma * noise

    def _brightness(self, direction: np.ndarray, observer: np.ndarray, earth: np.ndarray) -> np.ndarray:
        """The signal without noise, shape (band, n)."""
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
            row *= truth.gains[band.name]
        return total


def _instrument(instrument: Any, bands: Any, observer: Any) -> Instrument:
    """The instrument to simulate. If one is given, `bands` chooses among its bands."""
    if isinstance(bands, Instrument):
        instrument, bands = bands, None
    chosen = Instrument.resolve("dirbe" if instrument is None else instrument)
    if bands is not None and instrument is not None:
        names = bands.split(",") if isinstance(bands, str) else bands
        bands = [chosen[name.strip()] if isinstance(name, str) else name for name in names]
    return replace(
        chosen,
        bands=chosen.bands if bands is None else resolve_bands(bands),
        observer=chosen.observer if observer is None else observer,
    )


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
    per_day = rate * SECONDS_PER_DAY
    if days * per_day > MOST_SAMPLES:
        raise ZododaskError(
            f"{days:g} days at {rate:g} Hz are more than the limit of {MOST_SAMPLES:.0e} samples."
        )
    midnights = np.arange(math.floor(start), math.ceil(start + days) + 1)
    edges = np.ceil(np.clip(midnights - start, 0, days) * per_day * (1 - 1e-13))
    return DayTable.from_counts(midnights[:-1], np.diff(edges))

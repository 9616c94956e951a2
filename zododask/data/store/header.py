"""What a writer gives a store: one header, and runs of samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zododask import __version__
from zododask.data.store.schema import FORMAT, FORMAT_VERSION
from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band

Stream = tuple[str, str]  # band name, detector
Row = tuple[str, tuple[int, ...], np.ndarray]  # variable name, index on the axes before time, values


@dataclass(frozen=True)
class Header:
    """All that is known of a store before its samples. A stream is a pair (band name, detector).

    Parameters
    ----------
    bands : list of Band
        The store's bands, in order.
    detectors : dict, optional
        The detectors of each band, by the band's name. A band that is left out has only "A".
    noise : dict, optional
        White noise per sample in MJy/sr, by stream. A stream that is left out takes its band's level. NaN
        means unknown.
    beam_offsets : dict, optional
        By stream, rows of (first MJD, in-scan offset, cross-scan offset), in radians. Each row holds until
        the next. They need `has_attack`.
    has_attack : bool
        Whether the samples have `attack`, the unit vector along the scan.
    attrs : dict, optional
        Further attributes of the store, such as its ``source``, as JSON values. ``flag_attrs``, a dict of
        ``flag_masks``, ``flag_meanings`` and ``default_cut``, renames the bits of the flags.
    maps : dict, optional
        The true maps of a simulation, by the name of their variable.

    Examples
    --------
    >>> import zododask as zd
    >>> from zododask.data.store import Header
    >>> Header([zd.Band.monochromatic("25um")], detectors={"25um": ["A", "B"]}).streams
    [('25um', 'A'), ('25um', 'B')]
    """

    bands: Sequence[Band]
    detectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    noise: Mapping[Stream, float] = field(default_factory=dict)
    beam_offsets: Mapping[Stream, Sequence[tuple[float, float, float]]] = field(default_factory=dict)
    has_attack: bool = False
    attrs: Mapping[str, Any] = field(default_factory=dict)
    maps: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [band.name for band in self.bands]
        if not names or len(set(names)) < len(names):
            raise ZododaskError(f"A store needs at least one band, and each only once; got {names}.")
        if self.beam_offsets and not self.has_attack:
            raise ZododaskError("Beam offsets cannot be applied without the direction of the scan (attack).")

    @property
    def streams(self) -> list[Stream]:
        return [(band.name, name) for band in self.bands for name in self.detectors.get(band.name, ("A",))]

    def store_attrs(self) -> dict[str, Any]:
        return {
            "frame": "heliocentric mean ecliptic J2000",
            "time_scale": "UTC",
            "units": "MJy/sr",
            "colour_convention": "that of each band's weights: for DIRBE, constant nu I_nu",
            "created_by": f"zododask {__version__}",
            **self.attrs,
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "bands": [band.to_dict() for band in self.bands],
        }

    def arrays(self) -> dict[str, np.ndarray]:
        """The schema's small variables that do not depend on time."""
        bands = {band.name: band for band in self.bands}
        detectors = sorted({detector for _, detector in self.streams})
        starts = np.array(sorted({row[0] for rows in self.beam_offsets.values() for row in rows}) or [0.0])
        present = np.zeros((len(bands), len(detectors)), bool)
        noise = np.full(present.shape, np.nan)
        offsets = np.zeros((2, starts.size, *present.shape))
        for stream in self.streams:
            at = list(bands).index(stream[0]), detectors.index(stream[1])
            present[at] = True
            noise[at] = self.noise.get(stream, bands[stream[0]].noise or np.nan)
            if rows := sorted(self.beam_offsets.get(stream, ())):
                table = np.array(rows, float)
                in_force = np.maximum(np.searchsorted(table[:, 0], starts, "right") - 1, 0)
                offsets[:, :, at[0], at[1]] = table[in_force, 1:].T
        return {
            "band": np.array(list(bands)),
            "detector": np.array(detectors),
            "xyz": np.array(["x", "y", "z"]),
            "present": present,
            "noise": noise,
            "beam_start": starts,
            "beam_in_scan": offsets[0],
            "beam_cross_scan": offsets[1],
            **self.maps,
        }


@dataclass(frozen=True, eq=False)
class Samples:
    """A run of samples in time order. A stream is a pair (band name, detector).

    Parameters
    ----------
    mjd : numpy.ndarray
        Times in UTC, shape (n,).
    direction : numpy.ndarray
        Unit vectors of the boresight in ecliptic J2000, shape (n, 3).
    signal : dict
        By stream, the brightness in MJy/sr, shape (n,). A stream that is left out is NaN.
    flag : dict, optional
        By stream, the bits of the flags, shape (n,). A stream that is left out has none set.
    attack : numpy.ndarray, optional
        Unit vectors along the scan, shape (n, 3).

    Examples
    --------
    >>> import numpy as np
    >>> from zododask.data.store import Samples
    >>> samples = Samples(60000 + np.arange(3.0), np.eye(3), {("25um", "A"): np.full(3, 20.0)})
    >>> samples.direction.shape
    (3, 3)
    """

    mjd: np.ndarray
    direction: np.ndarray
    signal: Mapping[Stream, np.ndarray]
    flag: Mapping[Stream, np.ndarray] = field(default_factory=dict)
    attack: np.ndarray | None = None

    def __post_init__(self) -> None:
        n = len(self.mjd)
        vectors = [self.direction] + ([] if self.attack is None else [self.attack])
        rows = [*self.signal.values(), *self.flag.values()]
        if any(np.shape(v) != (n, 3) for v in vectors) or any(np.shape(row) != (n,) for row in rows):
            raise ZododaskError(
                f"For {n} times, each vector must have shape ({n}, 3) and each stream ({n},)."
            )

    def rows(self, bands: list[str], detectors: list[str]) -> list[Row]:
        """Each array with its variable's name and its place on the axes before time."""
        rows: list[Row] = [("time", (), self.mjd), ("direction", (), self.direction)]
        if self.attack is not None:
            rows.append(("attack", (), self.attack))
        for stream, signal in self.signal.items():
            at = bands.index(stream[0]), detectors.index(stream[1])
            flag = self.flag.get(stream, np.zeros(len(signal), np.uint32))
            rows += [("signal", at, signal), ("flag", at, flag)]
        return rows

"""Gains and offsets that drift in time: d = (1 + gain(t)) × signal + offset(t).

Each is linear between evenly spaced knots, and has a stationary Gaussian prior. The signal that the gain
multiplies is a fixed `template`, so the drift is a linear term of the data model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import fft, sparse
from scipy.linalg import block_diag

Stream = tuple[str, str]  # band name, detector
TERMS = ("gain", "offset")

# The model's derivatives change over months, so quicker drifts than this act on a fit as noise does.
_KNOT_DAYS = 2.0
_FEWEST_STEPS, _MOST_STEPS = 16, 200


@dataclass(frozen=True)
class Knots:
    first: float  # MJD
    step: float  # days
    count: int

    @classmethod
    def over(cls, days: np.ndarray) -> "Knots":
        """Knots that span these whole MJDs."""
        span = float(days[-1] + 1 - days[0])
        steps = int(np.clip(np.ceil(span / _KNOT_DAYS), _FEWEST_STEPS, _MOST_STEPS))
        return cls(float(days[0]), span / steps, steps + 1)

    @property
    def mjd(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.count)

    @property
    def frequency(self) -> np.ndarray:
        """Of each row of `cosines`, in radians a day."""
        return np.pi * np.arange(self.count) / (self.count * self.step)

    @property
    def cosines(self) -> np.ndarray:
        """(mode, knot): the orthonormal modes in which a stationary prior is diagonal."""
        return fft.dct(np.eye(self.count), axis=0, norm="ortho")


@dataclass(frozen=True)
class Wander:
    """The prior of one drift: its `rms`, and a power spectrum ∝ (1 + (ω × `days`)²)^(−`slope` / 2)."""

    rms: float
    days: float = 3.0
    slope: float = 4.0

    def power(self, knots: Knots) -> np.ndarray:
        """The variance of each of the knots' modes."""
        shape = (1 + (knots.frequency * self.days) ** 2) ** (-self.slope / 2)
        return self.rms**2 * shape / shape.mean()


@dataclass(frozen=True, eq=False)
class Drift:
    """By stream, the gain's and the offset's values (2, knot)."""

    knots: Knots
    values: Mapping[Stream, np.ndarray]

    def along(self, stream: Stream, mjd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gain less 1, and the offset. They are 0 for a stream or a time that the knots do not cover."""
        values = self.values.get(stream, np.zeros((2, self.knots.count)))
        gain, offset = (np.interp(mjd, self.knots.mjd, row, 0.0, 0.0) for row in values)
        return gain, offset

    def removed(self, stream: Stream, mjd: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """The signal as it would be without the drift."""
        gain, offset = self.along(stream, mjd)
        return (signal - offset) / (1 + gain)

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> "Drift":
        """The inverse of `dataset`."""
        mjd, values = data["mjd"].values, np.stack([data[term].values for term in TERMS], axis=1)
        knots = Knots(float(mjd[0]), float(mjd[-1] - mjd[0]) / (len(mjd) - 1), len(mjd))
        names = (name.rpartition(" ") for name in data["stream"].values.tolist())
        return cls(
            knots, {(band, detector): row for (band, _, detector), row in zip(names, values, strict=True)}
        )

    def dataset(self) -> xr.Dataset:
        """`gain` and `offset`, by `stream` ("band detector") and the knots' `mjd`."""
        gain, offset = np.stack(list(self.values.values()), axis=1)
        dims, coords = (
            ("stream", "mjd"),
            {"stream": [" ".join(s) for s in self.values], "mjd": self.knots.mjd},
        )
        return xr.Dataset({"gain": (dims, gain), "offset": (dims, offset, {"units": "MJy/sr"})}, coords)


@dataclass(frozen=True, eq=False)
class DriftModel:
    """The drifts of some streams, in units in which the prior is a unit Gaussian.

    Such `whitened` values have the shape (stream, 2, knot). A band's detectors drift apart, under one prior.
    """

    knots: Knots
    streams: Sequence[Stream]
    priors: Mapping[str, tuple[Wander, Wander]]  # by band: of the gain, and of the offset

    def rows(self, band: str) -> list[int]:
        return [row for row, stream in enumerate(self.streams) if stream[0] == band]

    @cached_property
    def _roots(self) -> dict[str, np.ndarray]:
        # The symmetric root keeps each whitened value near its knot in time, as leaving out weeks needs.
        modes = self.knots.cosines
        return {
            band: np.array([(modes.T * np.sqrt(prior.power(self.knots))) @ modes for prior in priors])
            for band, priors in self.priors.items()
        }

    def root(self, band: str) -> np.ndarray:
        """The symmetric matrix that turns a band's flattened whitened values into those at the knots."""
        return block_diag(*list(self._roots[band]) * len(self.rows(band)))

    def drift(self, whitened: np.ndarray) -> Drift:
        pairs = zip(self.streams, whitened, strict=True)
        return Drift(self.knots, {s: np.einsum("tkl,tl->tk", self._roots[s[0]], row) for s, row in pairs})

    def prior_by_week(self, band: str, vectors: np.ndarray) -> dict[tuple[int, str], np.ndarray]:
        """The products of whitened `vectors` (value, vector): the prior is a measurement at each knot."""
        week = (self.knots.mjd - self.knots.first) // 7
        week = np.tile(np.minimum(week, week[-2]), 2 * len(self.rows(band))).astype(int)
        return {(k, band): vectors[week == k].T @ vectors[week == k] for k in np.unique(week).tolist()}


def drift_columns(
    knots: Knots, streams: Sequence[Stream], stream: Stream, mjd: np.ndarray, template: np.ndarray
) -> sparse.csr_array:
    """(sample, value): how one stream's samples change with each of its band's flattened knot values."""
    detectors = [other for other in streams if other[0] == stream[0]]
    place = (mjd - knots.first) / knots.step
    before = np.minimum(place.astype(np.int32), knots.count - 2)
    late = place - before
    first = 2 * knots.count * detectors.index(stream)
    # Column by column, since NumPy is slow along an axis of four.
    entries, columns = np.empty((len(mjd), 4)), np.empty((len(mjd), 4), np.int32)
    for k, share in enumerate((1 - late, late)):
        entries[:, k], entries[:, 2 + k] = share * template, share
        columns[:, k], columns[:, 2 + k] = before + (first + k), before + (first + knots.count + k)
    shape = len(mjd), 2 * knots.count * len(detectors)
    starts = np.arange(0, entries.size + 1, 4, dtype=np.int32)
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)


def _between_knots(columns: sparse.csr_array) -> Iterator[tuple[np.ndarray, slice]]:
    """For each stretch of `drift_columns` between two knots: its four columns, and its samples."""
    places = columns.indices.reshape(-1, 4)
    for start, stop in pairwise([*np.flatnonzero(np.diff(places[:, 0], prepend=-1)), len(places)]):
        yield places[start], slice(start, stop)


def transposed_times(columns: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """`columns.T @ values` for `drift_columns`, whose fixed pattern is quicker than a sparse product."""
    entries, product = columns.data.reshape(-1, 4), np.zeros((columns.shape[1], values.shape[1]))
    for places, part in _between_knots(columns):
        product[places] += entries[part].T @ values[part]
    return product


def by_pixel(pixel: np.ndarray, n_pixels: int, weight: np.ndarray) -> sparse.csc_array:
    """(pixel, sample): the matrix that makes weighted sums by pixel."""
    return sparse.csc_array((weight, pixel, np.arange(len(pixel) + 1)), (n_pixels, len(pixel)))


class DriftSums(NamedTuple):
    """One band's weighted sums of the drift's columns."""

    products: sparse.csr_array  # (value, value)
    by_sky: sparse.csr_array  # (pixel, value)
    weights: np.ndarray  # (pixel,)

    @classmethod
    def of(
        cls, columns: sparse.csr_array, weight: np.ndarray, pixel: np.ndarray, n_pixels: int
    ) -> "DriftSums":
        """From what `drift_columns` gave. Its fixed pattern is several times quicker than sparse products."""
        size, places, entries = columns.shape[1], columns.indices.reshape(-1, 4), columns.data.reshape(-1, 4)
        weighted, products = entries * weight[:, None], np.zeros((size, size))
        for four, part in _between_knots(columns):
            products[np.ix_(four, four)] += weighted[part].T @ entries[part]
        if n_pixels * size <= entries.size:
            cells = (pixel[:, None] * size + places).ravel()
            by_sky = sparse.csr_array(np.bincount(cells, weighted.ravel(), n_pixels * size).reshape(-1, size))
        else:
            by_sky = by_pixel(pixel, n_pixels, weight).tocsr() @ columns
        return cls(sparse.csr_array(products), by_sky, np.bincount(pixel, weight, n_pixels))

"""A block as the steps see it. Everything here runs on a worker."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from scipy import sparse

from zododask.data.block import Block
from zododask.data.selection import Selection
from zododask.data.selection.apply import further_cuts
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.kernels.residuals import Stream, fill_residuals
from zododask.likelihood.block_light import excess_over_light
from zododask.likelihood.pieces import Prepared, band_set, pieces
from zododask.likelihood.robust.drift import drift_columns
from zododask.likelihood.robust.screening import pixels_of
from zododask.parallel.engine import Handle
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.posterior.state import SIGMA


@dataclass(frozen=True, eq=False)
class ResidualBlock:
    """A block of samples, with what is needed to form its residuals in one iteration of one chain.

    Attributes
    ----------
    measured, data
        The samples as they were selected, and after the steps' corrections. Residuals are those of `data`.
    sky_pixel, solar_pixel
        Each sample's Galactic and solar-centric RING pixel; 0 where there is no such map.
    places
        The block's streams and days among those of the run: `array[places]` is its part of a
        (stream, day) array.
    excess
        The data minus the zodiacal light. It is small, so float32 keeps more digits than of the light itself.
    noise
        σ, f_knee and α: (stream, day, 3).
    correlated
        The 1/f noise, by the row of each stream that has it.
    template, relative_weight
        What a robust run's drifting gain multiplies, and any factor on 1/σ². Both are (stream, n).
    fine_pixel, stars
        In a fine sky: each sample's pixel of its maps, and by band the catalog's light. `sky_pixel` is then
        that of the maps' coarse shift.
    """

    measured: Block
    data: Block
    sky_pixel: np.ndarray
    solar_pixel: np.ndarray
    places: tuple[np.ndarray, ...]
    excess: np.ndarray = field(default_factory=lambda: np.empty(0))
    noise: np.ndarray = field(default_factory=lambda: np.empty(0))
    correlated: Mapping[int, np.ndarray] = field(default_factory=dict)
    template: np.ndarray = field(default_factory=lambda: np.empty(0))
    relative_weight: np.ndarray = field(default_factory=lambda: np.empty(0))
    fine_pixel: np.ndarray = field(default_factory=lambda: np.empty(0))
    stars: Mapping[str, np.ndarray] = field(default_factory=dict)

    def shares(self, rows: int | slice = slice(None)) -> np.ndarray:
        """Each sample's weight, in units of its day's 1/σ²; 0 where it is not valid."""
        valid = self.data.valid[rows]
        return valid * self.relative_weight[rows] if self.relative_weight.size else valid

    def weights(self, rows: int | slice = slice(None)) -> np.ndarray:
        """1/σ² of each sample (stream, n), and 0 where it is not valid."""
        by_day = self.noise[rows, :, SIGMA] ** -2.0
        return np.repeat(by_day, np.diff(self.data.day_edges), -1) * self.shares(rows)

    def residual(self, row: int, terms: BandTerms) -> np.ndarray:
        """A stream's data minus the whole model; 0 where not valid."""
        fill_residuals(self.stream(row, terms), values := np.empty(len(self.data.mjd)))
        return values

    def residuals(self, terms: BandTerms, keep_light: bool = False) -> np.ndarray:
        """Every stream's `residual` (stream, n). With `keep_light`, the zodiacal light stays in."""
        residuals = np.empty(self.data.signal.shape)
        for row, values in enumerate(residuals):
            stream = self.stream(row, terms)
            fill_residuals(stream._replace(gain=0.0) if keep_light else stream, values)
        return residuals

    def fine_basis(self, band: str, terms: BandTerms, piece: slice = slice(None)) -> np.ndarray:
        """A fine sky's basis along the samples: (basis, n)."""
        assert terms.fine is not None
        return terms.fine.basis(band, self.fine_pixel, self.stars.get(band), piece)

    def drift_columns(self, row: int, terms: BandTerms, piece: slice = slice(None)) -> sparse.csr_array:
        assert terms.drift is not None
        knots, streams, data = terms.drift.knots, list(terms.drift.values), self.data
        return drift_columns(knots, streams, data.streams[row], data.mjd[piece], self.template[row, piece])

    def stream(self, row: int, terms: BandTerms) -> Stream:
        """One stream and its model, in the form that the kernels take."""
        data, band, none = self.data, self.data.streams[row][0], np.empty(0)
        in_time = self.correlated.get(row, none)
        if terms.drift:
            gain, offset = terms.drift.along(data.streams[row], data.mjd)
            in_time = gain * self.template[row] + offset + self.correlated.get(row, 0.0)
        if terms.fine:
            sky = terms.fine.along(band, self.fine_pixel, self.stars.get(band)).astype(np.float32)
            pixel = np.arange(len(sky), dtype=np.int32)
        else:
            sky, pixel = terms.sky[band], self.sky_pixel
        return Stream(
            data.signal[row],
            self.excess[row],
            terms.gain[band],
            sky,
            pixel,
            terms.static.get(band, none),
            self.solar_pixel,
            in_time,
            self.shares(row),
            data.day_edges,
            self.noise[row, :, SIGMA] ** -2.0,
        )


# Gives a block's `data` with one step's term taken out. It must not change the block.
Correction = Callable[[ResidualBlock], Block]


def only_streams(block: Block, kept: np.ndarray) -> Block:
    if len(kept) == len(block.streams):
        return block
    rows = {name: getattr(block, name)[kept] for name in ("signal", "valid", "sigma")}
    return replace(block, streams=tuple(block.streams[k] for k in kept), **rows)


def with_pixels(
    block: Block, streams: Sequence[tuple[str, str]], days: np.ndarray, nsides: tuple[int, int], stride: int
) -> ResidualBlock:
    """Find the pixels and places of every `stride`-th sample, once for the whole run.

    `nsides` are those of the sky and of the static maps; 0 stands for no map.
    """
    block = only_streams(block, np.flatnonzero(block.valid.any(axis=1)))
    if stride > 1:
        block = block.thinned(stride)
    sky, solar = np.zeros((2, len(block.mjd)), np.int32)
    for piece in pieces(0, len(block.mjd)):
        if nsides[0]:
            sky[piece] = sky_pixels(block.direction[piece], nsides[0])
        if nsides[1]:
            solar[piece] = solar_pixels(block.direction[piece], block.observer[piece], nsides[1])
    rows = np.array([streams.index(stream) for stream in block.streams], int)
    return ResidualBlock(block, block, sky, solar, np.ix_(rows, np.searchsorted(days, block.days)))


def with_screening(
    block: ResidualBlock, screening: Screening, prepared: Prepared, gains: Mapping[str, float]
) -> ResidualBlock:
    """Add the weights and the drift's template. `prepared` is the model at the screening's values."""
    data = block.data
    template, weight = data.signal - excess_over_light(data, prepared, "fast"), np.empty_like(data.signal)
    pixel = pixels_of(data, screening.nside)
    for row, (band, _) in enumerate(data.streams):
        template[row] = gains[band] * (template[row] + screening.skies[band][pixel])
        weight[row] = 1 / screening.variances[band][pixel]
    return replace(block, template=np.where(data.valid, template, 0), relative_weight=weight)


def with_fine_pixels(block: ResidualBlock, nside: int) -> ResidualBlock:
    return replace(block, fine_pixel=pixels_of(block.data, nside))


def with_star_scatter(
    block: ResidualBlock, catalog: Handle, scatter: float, bands: Sequence[str]
) -> ResidualBlock:
    """Take weight from samples on bright stars, where a round beam and the catalog's colours are off."""
    data = block.data
    squares = catalog.value.stars.squared_peaks(data.direction, [b for b in band_set(data) if b in bands])
    weight = block.relative_weight.copy() if block.relative_weight.size else np.ones_like(data.signal)
    for row, (band, _) in enumerate(data.streams):
        if band in squares:
            weight[row] = 1 / (1 / weight[row] + (scatter / data.sigma[row]) ** 2 * squares[band])
    return replace(block, relative_weight=weight)


def with_stars(block: ResidualBlock, catalog: Handle, amplitude: np.ndarray) -> ResidualBlock:
    return replace(
        block, stars=catalog.value.stars.light(block.data.direction, band_set(block.data), amplitude)
    )


def narrowed(block: ResidualBlock, selection: Selection) -> ResidualBlock:
    """Only the samples that a further selection keeps, with all that is known of them."""
    kept = further_cuts(block.data, selection)
    # No pass has to allow for a block with no sample at all.
    used = np.flatnonzero(kept.any(axis=0)) if kept.any() else np.zeros(1, int)
    return _part_of(block, used, lambda data: replace(data, valid=data.valid & kept).taken(used))


def thinned(block: ResidualBlock, stride: int) -> ResidualBlock:
    """Every `stride`-th sample, with all that is known of it."""
    return _part_of(block, np.arange(0, len(block.data.mjd), stride), lambda data: data.thinned(stride))


def _part_of(block: ResidualBlock, used: np.ndarray, of: Callable[[Block], Block]) -> ResidualBlock:
    def part(values: np.ndarray) -> np.ndarray:
        return values.take(used, axis=-1) if values.size else values

    data = of(block.data)
    names = ("sky_pixel", "solar_pixel", "fine_pixel", "excess", "template", "relative_weight")
    return replace(
        block,
        measured=data if block.measured is block.data else of(block.measured),
        data=data,
        correlated={row: part(values) for row, values in block.correlated.items()},
        stars={band: part(values) for band, values in block.stars.items()},
        **cast(dict, {name: part(getattr(block, name)) for name in names}),
    )


def with_corrections(block: ResidualBlock, corrections: Sequence[Correction]) -> ResidualBlock:
    """Apply the corrections to the measured samples, in place of earlier ones. The light stays as it is."""
    new = replace(block, data=block.measured)
    for correction in corrections:
        new = replace(new, data=correction(new))
    if not block.excess.size:  # the light is yet to be integrated
        return new
    return replace(new, excess=block.excess + (new.data.signal - block.data.signal))


def with_zodi(block: ResidualBlock, prepared: Prepared, accuracy: str) -> ResidualBlock:
    """Integrate the zodiacal light of a model along the block's rays."""
    return replace(block, excess=excess_over_light(block.data, prepared, accuracy))

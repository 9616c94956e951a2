"""Applying the cuts to the raw samples of some days. This runs on the workers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zododask.data.block import CUTS, Block
from zododask.data.selection.cuts import Cuts, Selection
from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.geometry.beam_offsets import beam_direction
from zododask.geometry.frames import elongation, pixel_centres, rotation, sky_pixels, solar_pixels
from zododask.sky.mask import Mask

_SLICE = 8192
_PIXELS = 2**19


@dataclass(frozen=True)
class StreamCuts:
    """One stream, with its noise level and the cuts that apply to it."""

    band: str
    detector: str
    noise: float
    cuts: tuple[Cuts, ...]
    excluded_times: tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class BlockCuts:
    """The cuts and positions that are common to all blocks of the streams that share a beam offset."""

    streams: tuple[StreamCuts, ...]
    thin: int
    flag_bits: int
    ephemeris: Ephemeris
    beam: np.ndarray | None  # rows of first MJD, in-scan and cross-scan offset
    has_many: bool = False  # pointings: see `Block.is_among_many`


def cut_block(common: BlockCuts, index: int, n_samples: int, n_skipped: int, raw: Mapping[str, Any]) -> Block:
    """Apply the cuts to the samples of some days, and count what each removes.

    `raw` has each variable as pieces of chunks, already thinned from `n_samples`. A further `n_skipped`
    samples were never read, because the time cuts remove their days; they are only counted.
    """
    mjd, direction = _joined(raw["mjd"]), _joined(raw["direction"]).astype(np.float32, copy=False)
    if common.beam is not None:
        direction = beam_direction(direction, _joined(raw["attack"]), mjd, common.beam)
    observer, earth = common.ephemeris.at(mjd, np.float32)
    geometry = _Geometry(direction, observer)

    signal = np.empty((len(common.streams), mjd.size), np.float32)
    valid = np.empty(signal.shape, bool)
    counts: dict[str, dict[str, int]] = {}
    for row, rule in enumerate(common.streams):
        signal[row] = _joined(raw["signal"][row])
        count = counts.setdefault(rule.band, dict.fromkeys(("total", "used", *CUTS), 0))
        count["total"] += n_samples + n_skipped
        valid[row] = outside(mjd, rule.excluded_times)
        left = int(np.count_nonzero(valid[row]))
        # Time cuts count before thinning, so each sample that they remove here stands for `thin`.
        cut_by_time = min((mjd.size - left) * common.thin, n_samples - left)
        count["time"] += n_skipped + cut_by_time
        count["thin"] += n_samples - cut_by_time - left
        tests = [
            ("flag", _unflagged(_joined(raw["flag"][row]), common.flag_bits)),
            ("nan", np.isfinite(signal[row]) & geometry.known),
            *geometry.tests(rule.cuts),
        ]
        for name, keep in tests:
            valid[row] &= keep
            before, left = left, int(np.count_nonzero(valid[row]))
            count[name] += before - left
        count["used"] += left

    sigma = np.array([rule.noise for rule in common.streams])
    unknown = np.flatnonzero(~(sigma > 0))
    sigma[unknown] = [estimate_noise(signal[row, valid[row]]) for row in unknown]
    signal[~valid] = 0
    used = valid.any(axis=0)

    def kept(array: np.ndarray, axis: int = 0) -> np.ndarray:
        return np.ascontiguousarray(array) if used.all() else array.compress(used, axis)

    mjd, kept_observer = kept(mjd), kept(observer)
    table = DayTable.of(mjd)
    return Block(
        index=index,
        streams=tuple((rule.band, rule.detector) for rule in common.streams),
        mjd=mjd,
        sample=kept(_joined(raw["sample"])),
        direction=kept(direction),
        observer=kept_observer,
        earth=kept_observer if earth is observer else kept(earth),
        signal=kept(signal, 1),
        valid=kept(valid, 1),
        sigma=sigma,
        days=table.days,
        day_edges=table.edges,
        counts=counts,
        sigma_estimated=bool(unknown.size),
        is_among_many=common.has_many,
    )


def further_cuts(block: Block, selection: Selection) -> np.ndarray:
    """(stream, n): the valid samples of a block that also pass a selection's thinning, dates and masks."""
    at = np.flatnonzero(block.sample % selection.thin == 0)
    geometry, kept = _Geometry(block.direction[at], block.observer[at]), np.zeros_like(block.valid)
    for row, (band, _) in enumerate(block.streams):
        cuts = [selection, *(own for name, own in selection.by_band if name == band)]
        kept[row, at] = block.valid[row, at] & _passed(cuts, block.mjd[at], geometry)
    return kept


def passes(cuts: Cuts, mjd: np.ndarray, direction: np.ndarray, observer: np.ndarray) -> np.ndarray:
    """Which samples, in order of time, pass the dates, angles and masks of some cuts."""
    return _passed([cuts], mjd, _Geometry(direction, observer))


def passes_pointing(
    cuts: Sequence[Cuts], direction: np.ndarray, observer: np.ndarray, earth: np.ndarray
) -> np.ndarray:
    """Which rays pass the angles and masks of all these cuts."""
    geometry = _Geometry(direction, observer)
    return np.all([geometry.known, *(one for _, one in geometry.tests(cuts))], axis=0)


def _passed(cuts: Sequence[Cuts], mjd: np.ndarray, geometry: "_Geometry") -> np.ndarray:
    times = [pair for cut in cuts for pair in Cuts.excluded_times(cut, -np.inf, np.inf)]
    return np.all([outside(mjd, times), *(one for _, one in geometry.tests(cuts))], axis=0)


def selected_pixels(selection: Selection, nside: int) -> np.ndarray:
    """Whether each Galactic RING pixel's centre passes the latitude cut and masks of all bands."""
    cuts = Cuts(min_galactic_latitude=selection.min_galactic_latitude, masks=selection.masks)
    kept = np.ones(12 * nside**2, bool)
    for first in range(0, kept.size if cuts != Cuts() else 0, _PIXELS):
        centres = pixel_centres(nside, np.arange(first, min(first + _PIXELS, kept.size)), "galactic")
        for _, passed in _Geometry(centres, centres).tests([cuts]):
            kept[first : first + _PIXELS] &= passed
    return kept


def estimate_noise(values: np.ndarray) -> float:
    """White noise from the median of second differences, which ignores slopes and sources. Or else 1."""
    if values.size < 3:
        return 1.0
    curvature = np.abs(np.diff(values.astype(np.float64), 2))
    return float(1.4826 * np.median(curvature) / np.sqrt(6)) or 1.0


def _joined(pieces: Sequence[tuple[np.ndarray, int, int]]) -> np.ndarray:
    # Always a copy, so that a block never pins a whole chunk in memory.
    return np.concatenate([chunk[start:stop] for chunk, start, stop in pieces])


def _unflagged(flag: np.ndarray, bits: int) -> np.ndarray:
    # Dataset.where turns flags into floats, with NaN where it masks.
    whole = np.nan_to_num(flag).astype(np.int64) if flag.dtype.kind == "f" else flag
    return whole.astype(np.uint32, copy=False) & np.uint32(bits) == 0


def outside(mjd: np.ndarray, intervals: Sequence[tuple[float, float]]) -> np.ndarray:
    keep = np.ones(mjd.size, bool)
    for interval in intervals:
        keep[slice(*np.searchsorted(mjd, interval))] = False
    return keep


class _Geometry:
    """The cuts on pointing. Bands share each angle, pixel and look-up, so each is computed once."""

    def __init__(self, direction: np.ndarray, observer: np.ndarray) -> None:
        self.known = np.isfinite(direction[:, 0] + direction[:, 1] + direction[:, 2])
        self.direction = direction if self.known.all() else np.where(self.known[:, None], direction, 1)
        self.observer = observer
        self.pixels: dict[tuple[int, str], np.ndarray] = {}
        self.kept: dict[tuple[Mask, str], np.ndarray] = {}

    def tests(self, cuts: Sequence[Cuts]) -> list[tuple[str, np.ndarray]]:
        limits = [cut.elongation for cut in cuts if cut.elongation]
        tests = [("elongation", (self.elongation >= low) & (self.elongation <= high)) for low, high in limits]
        tests += [("solar_mask", self.look_up(mask, "solar")) for cut in cuts for mask in cut.solar_masks]
        if latitude := max(cut.min_galactic_latitude for cut in cuts):
            tests.append(("sky_mask", self.sin_latitude >= np.sin(np.radians(latitude))))
        return tests + [("sky_mask", self.look_up(mask, mask.frame)) for cut in cuts for mask in cut.masks]

    @cached_property
    def elongation(self) -> np.ndarray:
        return np.degrees(self._in_slices(elongation))

    @cached_property
    def sin_latitude(self) -> np.ndarray:
        return np.abs(self.direction @ rotation("ecliptic", "galactic")[2])

    def look_up(self, mask: Mask, frame: str) -> np.ndarray:
        grid = mask.nside, frame
        if grid not in self.pixels:
            self.pixels[grid] = self._in_slices(
                lambda direction, observer: (
                    solar_pixels(direction, observer, mask.nside)
                    if frame == "solar"
                    else sky_pixels(direction, *grid)
                )
            )
        if (mask, frame) not in self.kept:
            self.kept[mask, frame] = mask.keep[self.pixels[grid]]
        return self.kept[mask, frame]

    def _in_slices(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Slices keep the many temporary arrays in the processor's cache."""
        parts = [slice(start, start + _SLICE) for start in range(0, max(len(self.direction), 1), _SLICE)]
        return np.concatenate([function(self.direction[part], self.observer[part]) for part in parts])

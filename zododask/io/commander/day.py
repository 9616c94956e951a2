"""One day of Commander's scans, from all band files, on one time axis with one pointing.

Each of Commander's detectors has pixels of its own, with its beam offset built in. A store has one
direction a sample, the first detector's, and the others' mean offsets from it, along and across the scan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import healpy
import numpy as np
from scipy.ndimage import uniform_filter1d

from zododask.data.store import Samples
from zododask.data.store.header import Stream
from zododask.data.store.schema import FLAGS
from zododask.errors import ZododaskError
from zododask.geometry.frames import pixel_centres
from zododask.io.commander.file import DetectorScan, Scan, read_detector
from zododask.io.dirbe.detectors import SENTINEL
from zododask.io.parts import digest

# The scan's direction is the mean of this many steps between pixels.
ATTACK_STEPS = 8
# Rounding to pixels explains this median distance from the first detector, once the offset is removed.
LARGEST_SCATTER_PIXELS = 1.5


@dataclass(frozen=True)
class Channel:
    """One detector in one scan. `scale` brings its values to the convention of its band."""

    scan: Scan
    detector: str
    stream: Stream
    nside: int
    scale: float


@dataclass(frozen=True)
class ScanGroup:
    """The channels whose scans have the same sample times. Times after `until` are moved back to it."""

    channels: tuple[Channel, ...]
    until: float = np.inf

    @property
    def start(self) -> float:
        return self.channels[0].scan.start

    def mjd(self) -> np.ndarray:
        return np.minimum(self.channels[0].scan.mjd(), self.until)


@dataclass(frozen=True)
class DaySurvey:
    """What a first reading of a day finds: its extent and digest, and each stream's σ0 and beam offset."""

    size: int
    first: float
    last: float
    digest: str
    noise: dict[Stream, list[float]]
    offsets: dict[Stream, tuple[float, float]]


def read_day(groups: Sequence[ScanGroup], streams: Sequence[Stream]) -> Samples:
    mjd = np.concatenate([group.mjd() for group in groups])
    direction, attack = np.empty((2, mjd.size, 3), np.float32)
    signal = {stream: np.full(mjd.size, np.nan, np.float32) for stream in streams}
    flag = {stream: np.full(mjd.size, FLAGS["bad_data"], np.uint32) for stream in streams}
    start = 0
    for group in groups:
        rows = slice(start, start := start + group.channels[0].scan.size)
        data = [_read(channel) for channel in group.channels]
        direction[rows], attack[rows], _ = _pointing(group, data)
        for channel, samples in zip(group.channels, data, strict=True):
            bad = _is_bad(samples, channel)
            signal[channel.stream][rows] = np.where(bad, np.nan, samples.tod * channel.scale)
            flag[channel.stream][rows] = samples.flag.astype(np.uint32) | bad * np.uint32(FLAGS["bad_data"])
    return Samples(mjd, direction, signal, flag, attack if len(streams) > 1 else None)


def survey_day(groups: Sequence[ScanGroup], streams: Sequence[Stream]) -> DaySurvey:
    """Decode a day once before anything is written, to find damage and to measure the beam offsets."""
    digests, noise = [], {stream: list[float]() for stream in streams}
    sums = {stream: np.zeros(3) for stream in streams}
    for group in groups:
        data = [_read(channel) for channel in group.channels]
        arrays = [array for samples in data for array in (samples.tod, samples.pixel, samples.flag)]
        digests.append(digest([np.array([group.start]), *arrays]).encode())
        for channel, samples in zip(group.channels, data, strict=True):
            if 0 < samples.sigma0 < np.inf:
                noise[channel.stream].append(samples.sigma0 * channel.scale)
        if len(data) > 1:
            pointing = _pointing(group, data)
            for channel, samples in zip(group.channels[1:], data[1:], strict=True):
                sums[channel.stream] += _offset_sums(channel, samples, group.channels[0], *pointing)
    offsets = {stream: (float(a / max(n, 1)), float(b / max(n, 1))) for stream, (a, b, n) in sums.items()}
    size = sum(group.channels[0].scan.size for group in groups)
    return DaySurvey(size, groups[0].start, float(groups[-1].mjd()[-1]), digest(digests), noise, offsets)


def _read(channel: Channel) -> DetectorScan:
    samples = read_detector(channel.scan, channel.detector)
    pixel = samples.pixel
    if pixel.dtype.kind == "f" or pixel.min() < 0 or pixel.max() >= 12 * channel.nside**2:
        raise ZododaskError(
            f"{channel.scan.path}: /{channel.scan.group}/{channel.detector}/pix holds numbers that are not "
            f"pixels of Nside {channel.nside}."
        )
    return samples


def _is_bad(samples: DetectorScan, channel: Channel) -> np.ndarray:
    # In a file of bandpass averages, the sentinel was scaled along with the data.
    limit = max(SENTINEL, SENTINEL / channel.scale * (1 - 1e-3) if channel.scale != 1 else SENTINEL)
    return ~(np.isfinite(samples.tod) & (samples.tod > limit))


def _has_pointing(samples: DetectorScan) -> np.ndarray:
    """False for the samples that fill a gap, which have no pointing."""
    return (samples.pixel != 0) | (samples.tod > SENTINEL)


def _pointing(group: ScanGroup, data: Sequence[DetectorScan]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Direction, unit vector along the scan (zero if it cannot be told), and where there is a pointing."""
    direction = pixel_centres(group.channels[0].nside, data[0].pixel, "galactic")
    located = _has_pointing(data[0])
    if len(data) == 1:
        return direction, np.zeros_like(direction), located
    for channel, samples in zip(group.channels[1:], data[1:], strict=True):
        borrowed = _has_pointing(samples) & ~located
        direction[borrowed] = pixel_centres(channel.nside, samples.pixel[borrowed], "galactic")
        located |= borrowed
    steps = np.zeros_like(direction)
    steps[1:] = np.diff(direction, axis=0) * (located[1:] & located[:-1])[:, None]
    attack = uniform_filter1d(steps, ATTACK_STEPS, axis=0, mode="constant", origin=-1)
    attack -= direction * np.einsum("ni,ni->n", attack, direction)[:, None]
    length = np.linalg.norm(attack, axis=1, keepdims=True)
    return direction, attack / np.where(length > 1e-9, length, np.inf), located


def _offset_sums(
    channel: Channel,
    samples: DetectorScan,
    first: Channel,
    direction: np.ndarray,
    attack: np.ndarray,
    located: np.ndarray,
) -> np.ndarray:
    """Sums of a detector's offsets along and across the scan, and the number of samples in them."""
    usable = located & _has_pointing(samples)
    if not usable.any():
        return np.zeros(3)
    direction, attack = direction[usable], attack[usable]
    axes = np.stack([attack, np.cross(direction, attack)])
    shift = pixel_centres(channel.nside, samples.pixel[usable], "galactic") - direction
    sums, count = np.einsum("kni,ni->k", axes, shift), np.count_nonzero(attack.any(axis=1))
    scatter = np.median(np.linalg.norm(shift - np.tensordot(sums / max(count, 1), axes, 1), axis=1))
    if scatter > LARGEST_SCATTER_PIXELS * healpy.nside2resol(min(channel.nside, first.nside)):
        raise ZododaskError(
            f"Detector {channel.detector} of {channel.scan.path} does not keep a fixed small offset from "
            f"{first.detector} of {first.scan.path}, so they cannot share a pointing. "
            "Ingest them into separate stores."
        )
    return np.array([*sums, count])

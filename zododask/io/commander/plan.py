"""Commander's band files as one store: which scans go together, and what their detectors are."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from zododask.data.store import Ephemeris, Header
from zododask.data.store.header import Stream
from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.io.commander.checks import check_scan
from zododask.io.commander.day import Channel, ScanGroup, read_day, survey_day
from zododask.io.commander.file import CommanderFile, read_contents
from zododask.io.commander.flags import FLAG_ATTRS
from zododask.io.parts import Part, Plan, Tasks, given_twice, time_label
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands

CONVENTIONS = {
    "dirbe": "the values are as in the CIO files, quoted for constant νI_ν",
    "average": "the values are plain bandpass averages, and are converted to the bands' own convention",
}
# Commander's writer fills each gap with a sample or two too many, so a scan can run into the next.
LONGEST_OVERRUN_DAYS = 300 / SECONDS_PER_DAY


def plan_commander(paths: Sequence[Path], tasks: Tasks, bands: Any = None, convention: str = "dirbe") -> Plan:
    files = Tasks(None).survey(read_contents, paths)
    file_bands = _bands(files, bands)
    channels = [
        Channel(scan, detector, stream, file.nside, sum(band.weights) if convention == "average" else 1.0)
        for file, band in zip(files, file_bands, strict=True)
        for detector, stream in _streams(file, band).items()
        for scan in file.scans
    ]
    ordered = sorted({band.name: band for band in file_bands}.values(), key=lambda band: band.wavelength_um)
    present = {channel.stream for channel in channels}
    detectors = {band.name: sorted(name for of, name in present if of == band.name) for band in ordered}
    streams = [(band, name) for band, names in detectors.items() for name in names]

    days = [tuple(day) for _, day in groupby(_scan_groups(channels, streams), lambda scans: scans.start // 1)]
    surveys = tasks.survey(partial(survey_day, streams=streams), days)
    parts = [
        Part(
            _name(day),
            survey.size,
            survey.first,
            survey.last,
            survey.digest,
            partial(read_day, day, streams),
            partial(check_scan, day[0], ordered),
        )
        for day, survey in zip(days, surveys, strict=True)
    ]
    noise = {stream: [sigma for survey in surveys for sigma in survey.noise[stream]] for stream in streams}
    offsets = {stream: [(survey.first, *survey.offsets[stream]) for survey in surveys] for stream in streams}
    assumed = f"{convention} ({CONVENTIONS[convention]})"
    header = Header(
        bands=ordered,
        detectors=detectors,
        noise={stream: float(np.median(values)) for stream, values in noise.items() if values},
        beam_offsets=offsets if len(streams) > 1 else {},
        has_attack=len(streams) > 1,
        attrs={"source": "Commander HDF5", "source_convention": assumed, "flag_attrs": FLAG_ATTRS},
    )
    return Plan(header, parts, {"convention": convention}, _ephemeris(files, parts))


def _bands(files: Sequence[CommanderFile], given: Any) -> list[Band]:
    if given is not None:
        bands = resolve_bands(given)
        if len(bands) not in (1, len(files)):
            raise ZododaskError(f"{len(bands)} bands for {len(files)} files: give one, or one for each file.")
        return list(bands) * (len(files) // len(bands))
    names = []
    for file in files:
        numbers = {match and int(match[1]) for match in map(_dirbe_detector, file.detectors)}
        if len(numbers) > 1 or (number := numbers.pop()) not in range(1, len(DIRBE_BANDS) + 1):
            raise ZododaskError(
                f"{file.path}: its detectors ({', '.join(file.detectors)}) are not those of one DIRBE band, "
                "such as 06_A. Say which band the file holds (bands=...)."
            )
        names.append(DIRBE_BANDS[number - 1])  # type: ignore[operator]
    return [resolve_bands(name)[0] for name in names]


def _dirbe_detector(name: str) -> re.Match[str] | None:
    return re.fullmatch(r"(\d\d)_([A-C])", name)


def _streams(file: CommanderFile, band: Band) -> dict[str, Stream]:
    matches = {name: _dirbe_detector(name) for name in file.detectors}
    return {name: (band.name, match[2] if match else name) for name, match in matches.items()}


def _scan_groups(channels: list[Channel], streams: list[Stream]) -> list[ScanGroup]:
    """The scans of all files in time order, with those that cover the same samples brought together."""
    groups: list[list[Channel]] = []
    for channel in sorted(channels, key=lambda channel: channel.scan.start):
        scan, earlier = channel.scan, groups[-1][0].scan if groups else None
        if earlier is None or (scan.start - earlier.start) * SECONDS_PER_DAY * scan.rate > 0.5:
            groups.append([channel])
        elif (scan.size, scan.rate) == (earlier.size, earlier.rate) and not _same_stream(groups[-1], channel):
            groups[-1].append(channel)
        else:
            raise _overlap(groups[-1], channel)
    scan_groups = [
        ScanGroup(tuple(sorted(group, key=lambda channel: streams.index(channel.stream)))) for group in groups
    ]
    for number, following in enumerate(scan_groups[1:]):
        scan = scan_groups[number].channels[0].scan
        end = scan.mjd(np.array(scan.size - 1))
        if end - following.start > min(LONGEST_OVERRUN_DAYS, (end - scan.start) / 10):
            raise _overlap(groups[number], following.channels[0])
        scan_groups[number] = replace(scan_groups[number], until=following.start)
    return scan_groups


def _same_stream(group: list[Channel], channel: Channel) -> list[Channel]:
    return [other for other in group if other.stream == channel.stream]


def _overlap(group: list[Channel], channel: Channel) -> ZododaskError:
    if same := _same_stream(group, channel):
        return given_twice(channel.scan.start, str(same[0].scan), str(channel.scan))
    return ZododaskError(
        f"{group[0].scan} and {channel.scan} overlap at {time_label(channel.scan.start)}, but are not "
        "sampled at the same times, as the bands of one store must be. Ingest them into separate stores."
    )


def _name(day: Sequence[ScanGroup]) -> str:
    paths = {channel.scan.path for scans in day for channel in scans.channels}
    return str(day[0].channels[0].scan) + (f" with {len(paths) - 1} more" if len(paths) > 1 else "")


def _ephemeris(files: Sequence[CommanderFile], parts: Sequence[Part]) -> Ephemeris:
    """The files' positions. Their small difference from Earth's orbit is interpolated between their times."""
    given = sorted({row[0]: row for file in files for scan in file.scans for row in scan.positions}.values())
    times = np.array([row[0] for row in given])
    on_orbit = earth_position(times)
    observer = np.array([row[1] for row in given])
    earth = np.array([row[2] or fallback for row, fallback in zip(given, on_orbit, strict=True)])
    days = np.unique(np.concatenate([np.arange(part.first // 1, part.last // 1 + 1) for part in parts]))
    nodes = np.union1d(Ephemeris.for_days(days).mjd, times)
    orbit = earth_position(nodes)

    def along_orbit(positions: np.ndarray) -> np.ndarray:
        return orbit + np.column_stack([np.interp(nodes, times, axis) for axis in (positions - on_orbit).T])

    return Ephemeris(nodes, along_orbit(observer), along_orbit(earth))

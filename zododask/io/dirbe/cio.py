"""DIRBE Calibrated Individual Observations: one FITS file a day, with its rows in pixel order."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zododask.data.store import Header, Samples
from zododask.data.store.schema import FLAGS, flag_bits
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.io.catalog.entries import downloaded
from zododask.io.checks.brightness import check_brightness
from zododask.io.checks.finding import Finding
from zododask.io.checks.flags import check_excess_noise, check_flagged_share
from zododask.io.checks.pointing import BODY_TOLERANCE_DEG, check_dirbe_elongations, check_stated_angle
from zododask.io.dirbe import quadcube
from zododask.io.dirbe.cio_table import PHOTOMETRY, CioTable, check_header
from zododask.io.dirbe.detectors import SENTINEL, read_beam_offsets
from zododask.io.parts import Part, Plan, Tasks, digest
from zododask.io.planets import RADII_DEG, angle_to, moon_radii, moon_setting, planet_flags
from zododask.io.seconds_since_1981 import seconds_to_mjd
from zododask.model.instrument.bands import DIRBE_BANDS, resolve_bands

LATEST_SECONDS = 200 * 365 * SECONDS_PER_DAY

# By the value of RadZone, and by the bit of OA_Flags.
ZONES = ("north_belt", "south_belt", "saa")
ATTITUDE = (
    *("attitude_not_definitive", "attitude_coarse", "attitude_merged"),
    *("slewing", "special_pointing", "ascending", "leading"),
)
ANGLE_COLUMNS = {"moon": "Moon2LOS", "jupiter": "Jup2LOS"}


def plan_cio(
    paths: Sequence[Path], tasks: Tasks, beams: PathLike | None = None, moon_radius: Any = None
) -> Plan:
    moon = moon_radii(moon_radius, DIRBE_BANDS)
    if beams and (folder := downloaded(beams)) is not beams:
        beams = min(Path(folder).glob("[!.]*"))
    offsets = read_beam_offsets(beams) if beams else {}
    Tasks(None).survey(check_header, paths)
    surveyed = tasks.survey(partial(_survey, moon=moon), paths)
    header = Header(
        bands=resolve_bands(DIRBE_BANDS),
        detectors={band: [name for of, name in PHOTOMETRY.values() if of == band] for band in DIRBE_BANDS},
        beam_offsets=offsets,
        has_attack=True,
        attrs={
            "instrument": "COBE/DIRBE",
            "source": "DIRBE Calibrated Individual Observations",
            "colour_convention": "constant nu I_nu (DIRBE)",
            "beam_table": Path(beams).name if beams else "none",
        },
    )
    table = f"the table with checksum {digest(offsets.values())[:8]}" if beams else None
    parts = [part for part, _ in surveyed if part]
    settings = {"beams": table, "moon_radius": moon_setting(moon)}
    return Plan(header, parts, settings, notes=[n for _, n in surveyed if n])


def read_cio(path: Path, moon_radius: Any = None) -> Samples:
    """All 16 detectors of one file, in time order. A bad value is NaN and has the flag `bad_data`."""
    table = CioTable(path)
    return _samples(table, _time_order(table), moon_radii(moon_radius, DIRBE_BANDS))


def check_cio(path: Path, moon: Mapping[str, float]) -> list[Finding]:
    table = CioTable(path)
    order, cut = _time_order(table), flag_bits(None)
    samples = _samples(table, order, moon)
    angles = [
        check_stated_angle(
            column,
            table.real(column)[order],
            partial(angle_to, body),
            samples,
            BODY_TOLERANCE_DEG[body],
            f"That column, the times or the directions may be misread, and so the flag {body}.",
        )
        for body, column in ANGLE_COLUMNS.items()
    ]
    return [
        *angles,
        check_dirbe_elongations(samples, cut),
        check_flagged_share(samples, cut),
        check_brightness(samples, resolve_bands(DIRBE_BANDS), cut),
        check_excess_noise(samples),
    ]


def _time_order(table: CioTable) -> np.ndarray:
    """The rows that have a time, in its order."""
    seconds = table.real("Time")
    timed = np.flatnonzero(_is_time(seconds))
    return timed[np.argsort(seconds[timed], kind="stable")]


def _samples(table: CioTable, order: np.ndarray, moon: Mapping[str, float]) -> Samples:
    mjd = seconds_to_mjd(table.real("Time")[order])
    within_pixel = 16 * table.unsigned("PSubPos", 8) + table.unsigned("PSbSbPos", 8)
    pixel = (4096 * table.unsigned("Pixel_no", 32) + within_pixel)[order]
    on_sky = pixel < quadcube.N_PIXELS
    direction = quadcube.pixel_vectors(np.where(on_sky, pixel, 0))
    common = _common_flags(table)[order] | _flag("bad_data", ~on_sky)
    common |= planet_flags(mjd, direction, [body for body in RADII_DEG if body not in ANGLE_COLUMNS])

    noisy = table.unsigned("XSNoise", 16).astype(np.uint16)[order]
    to_moon = table.real("Moon2LOS")[order]
    signal, flag = {}, {}
    for bit, (column, stream) in enumerate(PHOTOMETRY.items()):
        values = table.real(column, np.float32)[order]
        bad = ~(np.isfinite(values) & (values > SENTINEL))
        values[bad] = np.nan
        signal[stream] = values
        flag[stream] = common | _flag("bad_data", bad) | _flag("excess_noise", noisy & (1 << bit) != 0)
        flag[stream] |= _flag("moon", to_moon <= moon[stream[0]])
    return Samples(mjd, direction.astype(np.float32), signal, flag, _attack(table)[order])


def _is_time(seconds: np.ndarray) -> np.ndarray:
    return (seconds > 0) & (seconds < LATEST_SECONDS)


def _survey(path: Path, moon: Mapping[str, float]) -> tuple[Part | None, str | None]:
    """The file as a part, if it has rows, and any warning about it."""
    table = CioTable(path)
    rows = table.real("Time")
    seconds = rows[_is_time(rows)]
    if not rows.size:
        return None, f"{path}: has no rows, and was left out."
    if not seconds.size:
        raise ZododaskError(f"{path}: column Time holds no count of seconds since 1981.")
    first, last = seconds_to_mjd(np.array([seconds.min(), seconds.max()])).tolist()
    untimed = rows.size - seconds.size
    note = f"{path}: {untimed:,} of its rows have no valid Time, and were left out." if untimed else None
    read, check = partial(read_cio, path, moon), partial(check_cio, path, moon)
    return Part(path.name, seconds.size, first, last, table.digest(), read, check), note


def _flag(name: str, where: np.ndarray) -> np.ndarray:
    return where * np.uint32(FLAGS[name])


def _common_flags(table: CioTable) -> np.ndarray:
    """The flags that all detectors share, in the file's order."""
    zone, attitude = table.unsigned("RadZone", 8), table.unsigned("OA_Flags", 8)
    flags = _flag("bad_data", zone > len(ZONES))
    for value, name in enumerate(ZONES, start=1):
        flags |= _flag(name, zone == value)
    for bit, name in enumerate(ATTITUDE):
        flags |= _flag(name, attitude & (1 << bit) != 0)
    return flags | _flag("jupiter", table.real("Jup2LOS") <= RADII_DEG["jupiter"])


def _attack(table: CioTable) -> np.ndarray:
    """Unit vectors along the scan; zero, and so no beam offset, where the file has none."""
    attack = np.nan_to_num(table.real("AttackV"), posinf=0, neginf=0)
    length = np.linalg.norm(attack, axis=1, keepdims=True)
    return (attack / np.where(length > 0, length, 1)).astype(np.float32)

"""The checks of what the reader assumes about Commander's files, made on their first scan."""

from collections.abc import Sequence

import numpy as np

from zododask.data.store.schema import flag_bits
from zododask.geometry.observers import earth_position
from zododask.io.checks.brightness import check_brightness
from zododask.io.checks.finding import Finding
from zododask.io.checks.flags import check_excess_noise, check_flagged_share
from zododask.io.checks.pointing import check_body_flag, check_dirbe_elongations
from zododask.io.commander.day import ScanGroup, read_day
from zododask.io.commander.file import Scan
from zododask.io.commander.flags import FLAG_ATTRS, MASKS
from zododask.model.instrument.bands import DIRBE_BANDS, Band

# The smallest and largest radius that the team's files have given each flag.
FLAG_RADII_DEG = {"moon": (10, 15), "jupiter": (1.5, 2)}
# COBE is 5e-5 AU from Earth's centre. The Sun is up to 0.01 AU from the barycentre, and L2 as far from Earth.
COBE_FROM_EARTH_AU, OTHERS_FROM_EARTH_AU = 1e-3, 0.02


def check_scan(group: ScanGroup, bands: Sequence[Band]) -> list[Finding]:
    samples = read_day([group], [channel.stream for channel in group.channels])
    present = [band for band in bands if any(name == band.name for name, _ in samples.signal)]
    is_dirbe, cut = all(band.name in DIRBE_BANDS for band in bands), flag_bits(None, FLAG_ATTRS)
    findings = [
        _check_position(group.channels[0].scan, COBE_FROM_EARTH_AU if is_dirbe else OTHERS_FROM_EARTH_AU),
        check_flagged_share(samples, cut, MASKS),
        check_brightness(samples, present, cut),
    ]
    if not is_dirbe:
        return findings
    return [
        *(check_body_flag(body, samples, radii) for body, radii in FLAG_RADII_DEG.items()),
        check_dirbe_elongations(samples, cut),
        *findings,
        check_excess_noise(samples),
        _check_unused_bit(list(samples.flag.values())),
    ]


def _check_position(scan: Scan, limit: float) -> Finding:
    mjd, observer, _ = scan.positions[0]
    distance = float(np.linalg.norm(observer - earth_position(mjd)[0]))
    doubt = "Unless the observer is far from Earth, satpos is not heliocentric, ecliptic and in AU."
    return Finding("Position", f"{distance:.2g} AU from Earth (limit {limit:g})", distance <= limit, doubt)


def _check_unused_bit(flags: Sequence[np.ndarray]) -> Finding:
    count = max(np.count_nonzero(flag & MASKS["commander_0"]) for flag in flags)
    text = f"bit 0, which the team's writer never sets, is set in {count:,} samples"
    return Finding("Layout of the flags", text, count == 0, "The low bits may not mean what they are named.")

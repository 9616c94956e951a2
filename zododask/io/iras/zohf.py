"""The IRAS Zodiacal Observation History File: the survey in averages of 8 s, one text file for each SOP."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from zododask.data.store import Header, Samples
from zododask.data.store.schema import FLAGS, flag_bits
from zododask.errors import ZododaskError
from zododask.geometry.frames import unit_vectors
from zododask.io.checks.brightness import check_brightness
from zododask.io.checks.finding import Finding
from zododask.io.checks.flags import check_flagged_share
from zododask.io.checks.pointing import check_stated_angle, elongation_deg
from zododask.io.iras.layout import BANDS
from zododask.io.iras.records import Records, read_records
from zododask.io.parts import Part, Plan, Tasks, digest
from zododask.io.planets import RADII_DEG, angle_to, moon_radii, moon_setting, planet_flags
from zododask.io.seconds_since_1981 import seconds_to_mjd
from zododask.model.instrument.bands import resolve_bands

JY_PER_MJY = 1e6
# The angles are rounded to 0.01°. A wrong equinox would change the elongation by up to 0.47° or 0.70°.
ELONGATION_TOLERANCE_DEG = 0.1


def plan_zohf(paths: Sequence[Path], tasks: Tasks, moon_radius: Any = None) -> Plan:
    moon = moon_radii(moon_radius, BANDS)
    surveyed = tasks.survey(partial(_survey, moon=moon), paths)
    attrs = {
        "instrument": "IRAS",
        "source": "IRAS Zodiacal Observation History File",
        "source_frame": "mean ecliptic and equinox of B1950",
        "colour_convention": "constant nu I_nu (IRAS)",
    }
    parts, notes = [part for part, _ in surveyed if part], [note for _, note in surveyed if note]
    return Plan(
        Header(resolve_bands(BANDS), attrs=attrs), parts, {"moon_radius": moon_setting(moon)}, notes=notes
    )


def read_zohf(path: Path, moon_radius: Any = None) -> Samples:
    """The four bands of one file, in time order. A value that is missing or not positive is bad data."""
    return _samples(read_records(path), moon_radii(moon_radius, BANDS))


def check_zohf(path: Path, moon: Mapping[str, float]) -> list[Finding]:
    records = read_records(path)
    samples, cut = _samples(records, moon), flag_bits(None)
    doubt = "The coordinates may not be of equinox B1950, or the times may be misread."
    return [
        check_stated_angle(
            "Elongation",
            records.fields["elongation"],
            elongation_deg,
            samples,
            ELONGATION_TOLERANCE_DEG,
            doubt,
        ),
        check_flagged_share(samples, cut),
        check_brightness(samples, resolve_bands(BANDS), cut),
    ]


def _survey(path: Path, moon: Mapping[str, float]) -> tuple[Part | None, str | None]:
    """The file as a part, unless its SOP has no survey data, and any warning about it."""
    records, note = read_records(path), None
    if records.left_out:
        if not records.seconds.size:
            raise ZododaskError(f"{path}: no record has a valid latitude and longitude.")
        note = (
            f"{path}: {records.left_out:,} of its records are repeats or have no valid time or direction, "
            "and were left out."
        )
    if not records.seconds.size:
        return None, None
    first, last = seconds_to_mjd(records.seconds[[0, -1]]).tolist()
    read, check = partial(read_zohf, path, moon), partial(check_zohf, path, moon)
    return Part(
        path.name, records.seconds.size, first, last, digest([records.text.tobytes()]), read, check
    ), note


def _samples(records: Records, moon: Mapping[str, float]) -> Samples:
    mjd = seconds_to_mjd(records.seconds)
    of_1950 = unit_vectors(*np.radians([records.fields["longitude"], records.fields["latitude"]]))
    direction = of_1950 @ erfa.ecm06(*erfa.epb2jd(1950.0)) @ erfa.ecm06(erfa.DJ00, 0.0).T
    planets = planet_flags(mjd, direction, [body for body in RADII_DEG if body != "moon"])
    to_moon = angle_to("moon", mjd, direction)
    signal, flag = {}, {}
    for band in BANDS:
        good = records.fields[band] > 0
        signal[band, "A"] = np.where(good, records.fields[band] / JY_PER_MJY, np.nan).astype(np.float32)
        own = ~good * FLAGS["bad_data"] | (to_moon <= moon[band]) * FLAGS["moon"]
        flag[band, "A"] = planets | own.astype(np.uint32)
    return Samples(mjd, direction.astype(np.float32), signal, flag)

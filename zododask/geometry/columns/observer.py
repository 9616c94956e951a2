"""An observer's positions in a table's columns, with the unit, axes and centre that the file states."""

import re
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.tables.names import find_column, unit_of
from zododask.files.tables.numbers import column_numbers, decimal_mark
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.ephemeris import BODIES, body_position
from zododask.geometry.frames import rotation
from zododask.geometry.positions import (
    AU_IN,
    FARTHEST_AU,
    centre_name,
    checked_centre,
    doubt_about,
    from_the_sun,
)

AXIS_KEYS = {axis: (f"observer{axis}", axis, f"pos{axis}") for axis in "xyz"}
# As JPL Horizons writes them, and then as other programs do.
_CENTRE_KEYS = ("CENTER BODY NAME", "CENTER_NAME", "CENTER", "CENTRE")
_FRAME_KEYS = ("COORDINATE SYSTM", "COORDINATE SYSTEM", "REFERENCE PLANE", "REFERENCE FRAME", "REF_FRAME")
_FRAMES = {
    "ecliptic": "eclip",
    "equatorial": "icr[fs]|fk5|j2000|eme2000|earth mean eq|equatorial",
    "galactic": "gal",
}


def observer_columns(table: RawTable, is_trajectory: bool = False) -> list[Column]:
    """x, y and z. Among pointings they are named observer_x and so on, and may all be missing."""
    found = {
        axis: find_column(table, keys if is_trajectory else keys[:1]) for axis, keys in AXIS_KEYS.items()
    }
    if (is_trajectory or any(found.values())) and (missing := [axis for axis in found if not found[axis]]):
        raise ZododaskError(
            f"{table.path}: has no column {'observer_' * (not is_trajectory) + missing[0]!r}. "
            f"An observer needs x, y and z; this table has {', '.join(table.names)}."
        )
    return list(filter(None, found.values()))


def table_positions(
    table: RawTable, columns: list[Column], mjd: np.ndarray, options: TableOptions, prefix: str = "observer_"
) -> tuple[np.ndarray, str]:
    """Ecliptic positions (n, 3) in AU, and their centre. `prefix` is that of the options in advice."""

    def settled(what: str, column: Column, text: Any, stated: str | None) -> str | None:
        given = getattr(options, f"observer_{what}")
        given = checked_centre(given) if given and what == "centre" else given
        if text and not (stated or given):
            raise table.bad_column(
                column, f"the {what} {text!r} is not supported. Convert it, or give {prefix}{what}=...."
            )
        if stated and given and stated != given:
            raise table.bad_column(
                column, f"the file gives the {what} as {text!r}, but {given} was asked for."
            )
        return stated or given

    first, axes = columns[0], []
    decimal = options.decimal or decimal_mark(columns)
    for column in columns:
        unit = unit_of(column) or str(column.stated("OUTPUT UNITS") or "").partition("-")[0]
        short = re.sub(r"^kilomet.*", "km", re.sub(r"^met.*", "m", unit.lower()))
        scale = AU_IN[settled("unit", column, unit, short if short in AU_IN else None) or "au"]
        axes.append(scale * column_numbers(table, column, decimal, decimal or "."))
    own_keys = ("FRAME", "RADESYS") * (not first.name.lower().startswith("observer"))
    text = first.stated(*_FRAME_KEYS, *own_keys)
    named = (frame for frame, words in _FRAMES.items() if re.search(words, str(text), re.I))
    is_old = re.search("1950|FK4|of date", f"{text} {first.stated('REFERENCE FRAME')}", re.I)
    frame = settled("frame", first, is_old[0] if is_old else text, None if is_old else next(named, None))
    centre = settled("centre", first, text := first.stated(*_CENTRE_KEYS), centre_name(str(text)))
    positions = np.stack(axes, axis=-1)
    cause = f'puts the observer beyond {FARTHEST_AU:g} AU. If it is in km, give {prefix}unit="km".'
    table.refuse(first, np.linalg.norm(positions, axis=1) > FARTHEST_AU, cause)
    if doubt := doubt_about(positions, mjd, frame, centre, prefix):
        raise ZododaskError(f"{table.path}: {doubt}")
    return positions @ rotation(frame or "ecliptic", "ecliptic").T, centre or "sun"


def table_observer(table: RawTable, mjd: np.ndarray, options: TableOptions) -> np.ndarray | None:
    """The heliocentric position in each row of a table of pointings, if it gives one."""
    if columns := observer_columns(table):
        positions, centre = table_positions(table, columns, mjd, options)
        return from_the_sun(positions, mjd, centre)
    if options.of_observer() != TableOptions():
        raise ZododaskError(
            f"{table.path}: has no columns observer_x, _y and _z for the observer's options to describe."
        )
    # An ephemeris from Horizons is as seen from its centre.
    text = table.columns[0].stated(_CENTRE_KEYS[0])
    if text is None or (body := centre_name(text)) == "earth":
        return None
    if body not in BODIES:
        raise ZododaskError(
            f"{table.path}: is as seen from {text!r}. Give that observer's trajectory, or l2 (observer=...)."
        )
    return body_position(body, mjd)

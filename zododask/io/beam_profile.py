"""A beam's radial profile, from a table of angles and responses."""

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.tables.names import Wanted, find_column, unit_of
from zododask.files.tables.numbers import full_columns
from zododask.files.tables.reader import read_table
from zododask.geometry.columns.angles import degrees_in
from zododask.sky.profile import Beam

_NAMES = {"angle": ("angle", "radius", "theta", "offset", "r"), "response": ("response", "beam", "profile")}


def read_profile(path: PathLike, unit: str | None = None) -> Beam:
    """The angle's unit is in its heading, or is `unit`."""
    if unit is not None and not degrees_in(unit):
        raise unknown_name("unit", unit, ["deg", "arcmin", "arcsec", "rad"])
    table = read_table(path, Wanted(_NAMES))
    angle, response = (find_column(table, keys) for keys in _NAMES.values())
    angle = next((column for column in table.columns if degrees_in(unit_of(column))), angle)
    if len(table.columns) == 2:
        angle, response = table.columns[:: -1 if angle is table.columns[1] else 1]
    if not (angle and response):
        count = len(table.columns)
        raise ZododaskError(
            f"{path}: has {count} columns. A profile has two, or two named angle and response."
        )
    stated, given = degrees_in(unit_of(angle)), degrees_in(unit or "")
    if not (scale := stated or given):
        raise ZododaskError(
            f"{path}: the angle has no unit. Head it like 'angle (deg)', or give `unit` beside `profile`."
        )
    if given and given != scale:
        raise ZododaskError(f"{path}: its heading says {unit_of(angle)}, but the unit given is {unit}.")
    angles, responses = full_columns(table, [angle, response])
    try:
        return Beam.from_profile(angles * scale, responses)
    except ZododaskError as error:
        raise ZododaskError(f"{path}: {error}") from None

"""A beam's radial profile, from a table of angles and responses."""

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.tables.small import name_and_unit, read_small_table
from zododask.sky.profile import Beam

DEGREES_IN = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600, "rad": 57.29577951308232}
_ANGLE_NAMES = ("angle", "radius", "theta", "offset", "r")
_RESPONSE_NAMES = ("response", "beam", "profile")


def angle_unit(text: str | None) -> str | None:
    """The key of `DEGREES_IN` for a usual spelling, if it is one."""
    word = {"°": "deg", "'": "arcmin", '"': "arcsec"}.get(word := (text or "").strip().lower(), word)
    return next((unit for unit in DEGREES_IN if word.startswith(unit)), None)


def read_profile(path: PathLike, unit: str | None = None) -> Beam:
    """The angle's unit is in its heading, or is `unit`."""
    if unit is not None and angle_unit(unit) is None:
        raise unknown_name("unit", unit, DEGREES_IN)
    table = read_small_table(path)
    count = len(table.rows[0])
    headings = [name_and_unit(heading) for heading in table.header] or [("", None)] * count
    angles = [k for k, (name, own) in enumerate(headings) if name in _ANGLE_NAMES or angle_unit(own)]
    named = [k for k, (name, _) in enumerate(headings) if name in _RESPONSE_NAMES]
    if count == 2:
        column = 1 - (axis := int(angles == [1]))
    elif len(angles) == len(named) == 1:
        axis, column = angles[0], named[0]
    else:
        raise ZododaskError(
            f"{path}: has {count} columns. A profile has two, or two named angle and response."
        )
    stated, given = angle_unit(headings[axis][1]), angle_unit(unit)
    if not (chosen := stated or given):
        raise ZododaskError(
            f"{path}: the angle has no unit. Head it like 'angle (deg)', or give `unit` beside `profile`."
        )
    if given and given != chosen:
        raise ZododaskError(f"{path}: its heading says {chosen}, but the unit given is {unit}.")
    angle, response = table.numbers(axis) * DEGREES_IN[chosen], table.numbers(column)
    try:
        return Beam.from_profile(angle, response)
    except ZododaskError as error:
        raise ZododaskError(f"{path}: {error}") from None

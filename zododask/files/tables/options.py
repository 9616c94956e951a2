"""The options that settle what a user's table leaves open, declared once for Python and the commands."""

from dataclasses import dataclass, field, fields
from typing import Any

from zododask.errors import ZododaskError, unknown_name


class Unstated(str):
    """A default that gives way to what a file or a band states, as the same word from a user does not."""


def _option(help: str, *choices: str, **settings: Any) -> Any:
    """A field whose metadata are the arguments of argparse's `add_argument`."""
    if choices:
        settings |= {"choices": choices, "type": str.lower}
    return field(default=None, metadata={"help": help, **settings})


@dataclass(frozen=True)
class TableOptions:
    """An option is needed only where a file is ambiguous, and the error then names it."""

    time_column: str | None = _option("the column of times", metavar="NAME")
    lon_column: str | None = _option("the column of longitudes or right ascensions", metavar="NAME")
    lat_column: str | None = _option("the column of latitudes or declinations", metavar="NAME")
    frame: str | None = _option("the frame of the positions", "equatorial", "galactic", "ecliptic")
    angle_unit: str | None = _option(
        "for angles with no unit (default: deg); hour is for right ascension", "deg", "rad", "hour"
    )
    time_format: str | None = _option("for times that are numbers", "mjd", "jd", "unix", "excel", "year")
    date_order: str | None = _option("for dates such as 01/02/2024", "dmy", "mdy")
    decimal: str | None = _option("'.' or ',', for numbers such as 1,234", ".", ",", metavar="MARK")
    encoding: str | None = _option("for text that is not Unicode, such as cp1251 or gbk")
    observer_centre: str | None = _option(
        "the origin of the observer's positions: sun (default), barycentre, earth or another body",
        metavar="BODY",
    )
    observer_frame: str | None = _option(
        "their axes (default: ecliptic)", "ecliptic", "equatorial", "galactic"
    )
    observer_unit: str | None = _option("their unit, if none is stated (default: au)", "au", "km", "m")

    def __post_init__(self) -> None:
        for name, settings in TABLE_OPTIONS.items():
            check_choice(name, getattr(self, name), settings)
        if (self.lon_column is None) != (self.lat_column is None):
            raise ZododaskError("Give lon_column=... and lat_column=... together.")

    def of_observer(self) -> "TableOptions":
        """Only the options that describe an observer's positions."""
        return TableOptions(**{name: value for name, value in vars(self).items() if "observer" in name})


TABLE_OPTIONS = {option.name: option.metadata for option in fields(TableOptions)}


def check_choice(name: str, value: Any, settings: Any) -> None:
    """Refuse a value that is not among the `choices` of an option's settings, if it has any."""
    if "choices" in settings and value not in (None, *settings["choices"]):
        raise unknown_name(name.replace("_", " "), value, map(str, settings["choices"]))

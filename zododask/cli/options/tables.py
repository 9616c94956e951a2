"""The options that settle what a user's table leaves open."""

import argparse
from typing import Any

_OPTIONS: dict[str, dict[str, Any]] = {
    "time_column": {"metavar": "NAME", "help": "the column of times"},
    "lon_column": {"metavar": "NAME", "help": "the column of longitudes or right ascensions"},
    "lat_column": {"metavar": "NAME", "help": "the column of latitudes or declinations"},
    "frame": {"choices": ["equatorial", "galactic", "ecliptic"], "help": "the frame of the positions"},
    "angle_unit": {"choices": ["deg", "rad"], "help": "for angles with no unit (default: deg)"},
    "time_format": {"choices": ["mjd", "jd", "unix", "excel", "year"], "help": "for times that are numbers"},
    "date_order": {"choices": ["dmy", "mdy"], "help": "for dates such as 01/02/2024"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "'.' or ',', for numbers such as 1,234"},
    "encoding": {"help": "for text that is not Unicode, such as cp1251 or gbk"},
}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a table", "Needed only when a message asks for one.")
    for name, settings in _OPTIONS.items():
        group.add_argument(
            f"--{name.replace('_', '-')}", type=str.lower if "choices" in settings else str, **settings
        )


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}

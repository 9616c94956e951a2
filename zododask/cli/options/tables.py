"""The options that settle what a user's table leaves open."""

import argparse
from typing import Any

from zododask.files.tables.options import TABLE_OPTIONS


def add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a table", "Needed only when a message asks for one.")
    for name, settings in TABLE_OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in TABLE_OPTIONS}

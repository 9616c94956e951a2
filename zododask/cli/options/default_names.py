"""Names for outputs that the user did not name."""

from itertools import count
from pathlib import Path


def unused_name(stem: str, ending: str = "") -> Path:
    """stem, or stem-2, stem-3 and so on, so that a second run neither fails nor overwrites the first."""
    names = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{ending}") for number in count(1))
    return next(name for name in names if not name.exists())

"""The 80 characters of a ZOHF record, from table X.Ap.1 of the IRAS Explanatory Supplement."""

import re
from pathlib import Path

from zododask.files.content import read_start

BANDS = ("iras-12", "iras-25", "iras-60", "iras-100")
WIDTHS = {"SOP": 3, "OBS": 3, "UTCS": 10}
WIDTHS |= dict.fromkeys(("inclination", "elongation", "latitude", "longitude"), 6) | dict.fromkeys(BANDS, 10)
RECORD_LENGTH = sum(WIDTHS.values())

# Three integers and four angles with their points in place. Fortran fills a field that overflows with stars.
START = re.compile(r"[ \d]{2}\d[ \d]{2}\d[ \d]{9}\d(?:[ \d+-]{3}\.\d\d|\*{6}){4}")
# An operations period (SOP) with no survey data has one record, with zeros after its number.
EMPTY = re.compile(r"[ \d]{2}\d[ 0.]{37}[ 0.Ee+]{40}")


def is_zohf(path: Path) -> bool:
    """Whether a record begins any of the first lines, so that a damaged file gets this format's message."""
    # Dropping the zero bytes and the byte-order marks reads ASCII in any Unicode encoding.
    text = read_start(path, 4000).replace(b"\0", b"").decode("ascii", "ignore")
    lines = [with_leading_blanks(line) for line in text.splitlines()]
    return any(START.match(line) or EMPTY.match(line) for line in lines)


def with_leading_blanks(line: str) -> str:
    """The line with the blank before a two-digit SOP, which editors and `strip` remove."""
    return f" {line}" if not START.match(line) and START.match(f" {line}") else line

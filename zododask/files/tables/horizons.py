"""The output of JPL Horizons, rewritten as CSV line for line. Its header stays above, as comments."""

import re
from itertools import pairwise

from zododask.errors import ZododaskError

_START = re.compile(r"(?m)^ *\$\$[SE]OE|^ ?Date_{2,}\S*\s|^ *\d{7}\.\d+ = A\.D\. ")
_EPOCH = re.compile(r"\s*(\d{7}\.\d+) = A\.D\. \S+ \S+ ?(\w*)")
_POSITION = re.compile(r"[-+]?\d\.\d+E[-+]\d+")


def is_horizons(start: str) -> bool:
    return _START.search(start) is not None


def as_csv(text: str, path: str) -> str:
    lines = re.split(r"\$\$EOE", text)[0].split("\n")
    starts = [n for n, line in enumerate(lines) if re.match(r"\s*(\d{4}-\w{3}-\d\d |\d{7}\.\d+[ ,])", line)]
    if not (starts := [n for n in starts if not any("$$SOE" in line for line in lines[n:1000])]):
        raise ZododaskError(f"{path}: is from JPL Horizons, but has no rows with a date after Christ.")
    above, rows = lines[: starts[0]], lines[starts[0] :]
    heading = next((line for line in reversed(above) if re.match(r"\s*(Date_|JD(TDB|UT))", line)), "")
    if epoch := _EPOCH.match(rows[0]):
        if "EC=" in text or not re.search(r"(?m)^\s*X[ =]", text):
            raise ZododaskError(f"{path}: has no X, Y and Z. Ask Horizons for a table of vectors.")
        # A record is a line with the time, then one with the position, and perhaps others.
        heading = f"JD{epoch[2] or 'TDB'},X,Y,Z"
        pairs = ((_EPOCH.match(line), following) for line, following in pairwise([*rows, ""]))
        rows = [",".join([time[1], *_POSITION.findall(line)]) if time else "" for time, line in pairs]
    elif not heading:
        raise ZododaskError(f"{path}: is from JPL Horizons, but lacks the line that names the columns.")
    elif "," not in heading:
        heading, *rows = (",".join(_aligned_cells(line, heading)) for line in (heading, *rows))
    # The heading takes the place of the line above the rows, so that they keep their numbers.
    above = above if ": " in "".join(above[-1:]) else above[:-1]
    return "\n".join([*(f"# {line}" for line in above), heading, *rows])


def _aligned_cells(line: str, heading: str) -> list[str]:
    """Each value ends where its heading ends. One heading spans both right ascension and declination."""
    cells = []
    names = list(re.finditer(r"\S+", heading))
    for name, start in zip(names, [0, *(name.end() for name in names)], strict=False):
        cell = line[start : name.end()].strip()
        if not (pair := re.fullmatch(r"R\.A\._*(\(.*\))_*DEC\.?", name[0])):
            cells.append(cell)
        elif line is heading:
            cells += [f"R.A._{pair[1]}", f"DEC_{pair[1]}"]
        else:
            numbers = re.findall(r"[-+]?[\d.]*\d", cell)
            cells += [" ".join(numbers[: len(numbers) // 2]), " ".join(numbers[len(numbers) // 2 :])]
    return cells

"""Days as the DIRBE products write them: YYDDD, the year and the day of the year."""

import re
from datetime import datetime

from zododask.errors import ZododaskError
from zododask.geometry.times import to_datetime, to_mjd


def day_number(mjd: int) -> int:
    return int(to_datetime(mjd, "D").item().strftime("%y%j"))


def day_range(text: str) -> range:
    """The MJDs of `90001` or `89345-90264`, both ends included."""
    problem = ZododaskError(f"{text!r} is not a day or a range of days such as 90001 or 89345-90010 (YYDDD).")
    match = re.fullmatch(r"\s*(\d{5})\s*(?:-\s*(\d{5})\s*)?", text)
    if not match:
        raise problem
    try:
        first, last = (int(to_mjd(datetime.strptime(day, "%y%j"))) for day in match.groups(match[1]))
    except ValueError:
        raise problem from None
    if last < first:
        raise problem
    return range(first, last + 1)

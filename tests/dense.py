"""Pointings dense enough for a grid."""

import numpy as np

from zododask.data.store import Ephemeris
from zododask.geometry.scan import MISSION_START, cobe_scan


def dense_rays(first_day=10.0, days=4.0, count=120_000, observer="earth"):
    """(direction, observer, earth) along the COBE scan."""
    mjd = MISSION_START + first_day + np.linspace(0, days, count)
    place, earth = Ephemeris.for_days(np.unique(mjd // 1), observer).at(mjd)
    return cobe_scan(mjd, place), place, earth

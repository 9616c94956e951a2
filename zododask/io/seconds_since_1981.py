"""The clock of DIRBE and IRAS: seconds since 1981-01-01 00:00 UTC."""

import numpy as np

from zododask.geometry.times import SECONDS_PER_DAY, tt_minus_utc

EPOCH_MJD = 44605.0


def seconds_to_mjd(seconds: np.ndarray) -> np.ndarray:
    """UTC from atomic seconds since the epoch. A day with a leap second has 86,401 of them, as in astropy."""
    days = np.arange(np.floor(seconds.min() / SECONDS_PER_DAY) - 1, seconds.max() / SECONDS_PER_DAY + 2)
    leaps = np.rint((tt_minus_utc(EPOCH_MJD + days) - tt_minus_utc(np.array(EPOCH_MJD))) * SECONDS_PER_DAY)
    return np.interp(seconds, days * SECONDS_PER_DAY + leaps, EPOCH_MJD + days)

"""The orbit of the Spitzer Space Telescope, which fell behind the Earth by up to 1.8 AU."""

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.times import iso_date

LAUNCH_MJD, LAST_MJD = 52876.0, 58880.0  # 25 August 2003 and 1 February 2020
# Mean elements, ecliptic J2000, fitted to JPL Horizons' positions for 2013 to 2018 and to the Spitzer Science
# Center's for 12 July 2006.
_SEMI_MAJOR_AU, _ECCENTRICITY = 1.01432, 0.01128
_INCLINATION, _NODE, _PERIHELION = np.radians([1.135, 316.29, 152.32])
_EPOCH_MJD, _LONGITUDE_DEG, _DEG_PER_DAY = 55000.0, 224.665, 0.964682
# While the Earth was near, its pull kept Spitzer behind that orbit, by an angle that died away.
_LAG_AT_LAUNCH_DEG, _LAG_DAYS = 4.4, 253.0


def spitzer_position(mjd: np.ndarray) -> np.ndarray:
    """Heliocentric ecliptic positions (n, 3) in AU, good to 0.02 AU at launch and 0.005 AU after a year."""
    for time in mjd[(mjd < LAUNCH_MJD) | (mjd > LAST_MJD)][:1]:
        raise ZododaskError(
            f"observer: spitzer has no position at MJD {time:.10g}; it flew from {iso_date(LAUNCH_MJD)} to "
            "January 2020. For other dates, choose another with observer=..."
        )
    lag = _LAG_AT_LAUNCH_DEG * np.exp((LAUNCH_MJD - mjd) / _LAG_DAYS)
    anomaly = np.radians(_LONGITUDE_DEG + _DEG_PER_DAY * (mjd - _EPOCH_MJD) - lag) - _PERIHELION
    # Kepler's equation to first order in the eccentricity leaves an error of 6e-5 AU.
    eccentric = anomaly + _ECCENTRICITY * np.sin(anomaly)
    minor = np.sqrt(1 - _ECCENTRICITY**2)
    from_perihelion = _SEMI_MAJOR_AU * (np.cos(eccentric) - _ECCENTRICITY + 1j * minor * np.sin(eccentric))
    from_node = from_perihelion * np.exp(1j * (_PERIHELION - _NODE))
    in_ecliptic = (from_node.real + 1j * from_node.imag * np.cos(_INCLINATION)) * np.exp(1j * _NODE)
    return np.stack([in_ecliptic.real, in_ecliptic.imag, from_node.imag * np.sin(_INCLINATION)], axis=-1)

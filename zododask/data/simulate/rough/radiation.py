"""COBE's passages through the radiation belts and the South Atlantic Anomaly."""

import numpy as np

from zododask.data.store.schema import FLAGS
from zododask.geometry.frames import unit_vectors
from zododask.geometry.scan import MISSION_START, ORBIT_SECONDS
from zododask.geometry.times import SECONDS_PER_DAY

INCLINATION = np.radians(99.0)
MAGNETIC_POLE = unit_vectors(*np.radians([-71.0, 79.0]))
BELT_LATITUDES = np.radians([58.0, 66.0])  # magnetic
ANOMALY_CENTRE_DEG, ANOMALY_HALF_SIZE_DEG = (-45.0, -25.0), (45.0, 22.0)  # longitude, latitude
MEAN_HIT = 5.0  # in units of the white noise


def zone_flags(mjd: np.ndarray) -> np.ndarray:
    """The flag of the zone that the spacecraft is in at each time, or 0."""
    # The scan's spin axis is the zenith, which is farthest north at the start of an orbit.
    phase = 2 * np.pi * (mjd - MISSION_START) * (SECONDS_PER_DAY / ORBIT_SECONDS) + np.pi / 2
    latitude = np.arcsin(np.sin(INCLINATION) * np.sin(phase))
    # The orbit crosses the equator at 18 h local time.
    longitude = np.arctan2(np.cos(INCLINATION) * np.sin(phase), np.cos(phase)) + 2 * np.pi * (0.75 - mjd % 1)
    magnetic = np.arcsin(np.einsum("ni,i->n", unit_vectors(longitude, latitude), MAGNETIC_POLE))
    in_belt = (abs(magnetic) > BELT_LATITUDES[0]) & (abs(magnetic) < BELT_LATITUDES[1])
    east = (np.degrees(longitude) - ANOMALY_CENTRE_DEG[0] + 180) % 360 - 180
    north = np.degrees(latitude) - ANOMALY_CENTRE_DEG[1]
    in_anomaly = np.hypot(east / ANOMALY_HALF_SIZE_DEG[0], north / ANOMALY_HALF_SIZE_DEG[1]) < 1
    zones = {"saa": in_anomaly, "north_belt": in_belt & (magnetic > 0), "south_belt": in_belt}
    return np.select(list(zones.values()), [FLAGS[name] for name in zones]).astype(np.uint32)

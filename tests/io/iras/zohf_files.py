"""Simulated IRAS ZOHF files. Times, the Sun and the frame of 1950 come from astropy, not from the reader."""

import numpy as np
from astropy.coordinates import (
    BarycentricMeanEcliptic,
    CartesianRepresentation,
    FK4NoETerms,
    SkyCoord,
    get_sun,
)
from astropy.time import Time

import zododask as zd
from tests.io.dirbe.cio_files import atomic_seconds
from zododask.geometry.observers import earth_position
from zododask.geometry.times import offline

BANDS = ["iras-12", "iras-25", "iras-60", "iras-100"]
NOISE = np.array([0.05, 0.1, 0.1, 0.2])  # MJy/sr
ORBIT_SECONDS = 6180
OBLIQUITY_1950 = np.radians(23.445788)


def scan(sop, rows, step=8):
    """Times, J2000 directions, elongations and clock angles of circles about the Sun, as IRAS scanned."""
    seconds = step * np.arange(rows)
    mjd = 45359.5 + sop / 2 + 0.25 + seconds / 86400
    with offline():
        # The Sun moves so smoothly that a few positions will do.
        nodes = np.linspace(mjd[0], mjd[-1] + 1e-3, 4)
        apparent = SkyCoord(get_sun(Time(nodes, format="mjd")).cartesian, frame="icrs")
        at_nodes = apparent.transform_to(BarycentricMeanEcliptic()).cartesian.xyz.value
    sun = np.column_stack([np.interp(mjd, nodes, axis) for axis in at_nodes])
    sun /= np.linalg.norm(sun, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], sun)
    clock = 2 * np.pi * seconds[:, None] / ORBIT_SECONDS
    elongation = np.radians(90 + 20 * np.sin(sop + 2.4 * (2 * seconds[:, None] // ORBIT_SECONDS)))
    around = np.cos(clock) * np.cross(sun, east) + np.sin(clock) * east
    direction = np.cos(elongation) * sun + np.sin(elongation) * around
    return mjd, direction, np.degrees(elongation[:, 0]), np.degrees(clock[:, 0]) % 360


def angles(x, y, z):
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)) % 360


def angles_of_1950(direction):
    """Ecliptic latitude and longitude, by way of FK4 and Newcomb's obliquity."""
    with offline():
        sky = BarycentricMeanEcliptic(CartesianRepresentation(direction.T))
        x, y, z = sky.transform_to(FK4NoETerms(equinox="B1950")).cartesian.xyz.value
    cos, sin = np.cos(OBLIQUITY_1950), np.sin(OBLIQUITY_1950)
    return angles(x, cos * y + sin * z, cos * z - sin * y)


def zohf_columns(sop, rows, step=8, model="k98", seed=0):
    """The columns in the file's order and units, and the true times and directions."""
    mjd, direction, elongation, clock = scan(sop, rows, step)
    earth = earth_position(mjd)
    light = zd.Model.resolve(model).emission(direction, earth, earth, BANDS)
    light = light + NOISE[:, None] * np.random.default_rng([seed, sop]).standard_normal(light.shape)
    latitude, longitude = angles_of_1950(direction)
    columns = {"sop": np.full(rows, sop), "obs": np.full(rows, 7), "utcs": np.rint(atomic_seconds(mjd))}
    columns |= {"inclination": clock, "elongation": elongation, "latitude": latitude, "longitude": longitude}
    return columns | dict(zip(BANDS, 1e6 * light, strict=True)), mjd, direction


def fortran_e(value):
    """E10.4, which has no room for the leading zero of a negative number."""
    digits, exponent = f"{abs(value):.3e}".replace(".", "").split("e")
    return f"{'-' if value < 0 else '0'}.{digits}E{int(exponent) + (value != 0):+03}"


def zohf_lines(columns):
    return [
        "{:3.0f}{:3.0f}{:10.0f}{:6.2f}{:6.2f}{:6.2f}{:6.2f}".format(*row[:7])
        + "".join(map(fortran_e, row[7:]))
        for row in zip(*(values.tolist() for values in columns.values()), strict=True)
    ]


def write_zohf(path, columns):
    path.write_text("\n".join(zohf_lines(columns)) + "\n")
    return path


def write_empty_sop(path, sop):
    return write_zohf(path, {field: np.array([0 if field else sop]) for field in range(11)})

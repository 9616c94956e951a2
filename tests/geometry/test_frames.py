import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.coordinates import FK5, AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from zododask.geometry import frames
from zododask.geometry.times import offline

COORDS = SkyCoord([10, 200, 300] * u.deg, [5, -60, 89] * u.deg, obstime=Time("2020-03-01"))
SITE = AltAz(location=EarthLocation(10 * u.deg, 60 * u.deg), obstime=COORDS.obstime)


@pytest.mark.parametrize("frame", ["galactic", FK5(equinox="J1975"), "gcrs", "geocentrictrueecliptic", SITE])
def test_vectors_are_those_of_astropy_whatever_the_frame(frame):
    with offline():
        moved = COORDS.transform_to(frame)
    expected = COORDS.barycentricmeanecliptic.cartesian.xyz.value.T
    np.testing.assert_allclose(frames.ecliptic_vectors(moved), expected, atol=1e-7)


def test_the_ecliptic_pole_is_where_the_almanac_puts_it():
    for frame, expected in [("galactic", (96.384, 29.811)), ("equatorial", (270, 66.561))]:
        pole = frames.rotation("ecliptic", frame) @ [0, 0, 1]
        assert np.ravel(healpy.vec2ang(pole, lonlat=True)) == pytest.approx(expected, abs=2e-3)
    pixel = frames.sky_pixels(np.array([[0.0, 0, 1]]), 64)
    assert pixel == healpy.ang2pix(64, 96.384, 29.811, lonlat=True)


@given(st.floats(0, 6.28), st.floats(-3, 3), st.floats(-1.5, 1.5))
def test_the_solar_frame_is_the_ecliptic_turned_to_the_sun(sun_longitude, ahead, latitude):
    observer = -1.01 * frames.unit_vectors(sun_longitude, 0.0)
    direction = frames.unit_vectors(sun_longitude + ahead, latitude)
    expected = frames.unit_vectors(ahead, latitude)
    np.testing.assert_allclose(frames.solar_vectors(direction, observer), expected, atol=1e-12)
    assert np.cos(frames.elongation(direction, observer)) == pytest.approx(expected[0], abs=1e-12)


def test_the_sun_is_at_the_origin_for_an_observer_above_the_ecliptic():
    observer = np.array([0.6, 0.0, 0.8])
    np.testing.assert_allclose(frames.solar_vectors(-observer, observer), [1, 0, 0], atol=1e-12)

from datetime import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import ICRS, HeliocentricMeanEcliptic, SkyCoord, get_body_barycentric
from astropy.time import Time

from zododask.errors import ZododaskError
from zododask.geometry.ephemeris import BODIES
from zododask.geometry.observers import earth_position, observer_position
from zododask.geometry.times import to_mjd
from zododask.geometry.trajectory import Trajectory

MJD = np.random.default_rng(0).uniform(58000, 58200, 20)


def astropy_position(body, mjd):
    time = Time(mjd, format="mjd")
    place = ICRS(get_body_barycentric(body, time)).transform_to(HeliocentricMeanEcliptic(obstime=time))
    return place.cartesian.xyz.to_value("AU").T


@pytest.mark.parametrize("body", BODIES)
def test_interpolated_bodies_follow_astropy(body):
    tolerance = {"earth": 1e-8, "mercury": 1e-5}.get(body, 1e-6)
    np.testing.assert_allclose(
        observer_position(body, MJD), astropy_position(body, MJD), atol=tolerance, rtol=0
    )


def test_every_way_to_write_a_time_gives_the_same_mjd():
    utc = Time("2020-03-01T06:00:00")
    scales = [utc, utc.tt, utc.tdb, utc.tai, utc.tcb]
    plain = [
        "2020-03-01 06:00",
        "2020-03-01T07:00+01:00",
        datetime(2020, 3, 1, 6),
        np.datetime64("2020-03-01T06"),
    ]
    assert [float(to_mjd(time)) for time in scales + plain] == pytest.approx([58909.25] * 9, abs=1e-7)


def test_a_missing_time_gives_a_missing_position():
    assert np.isnan(earth_position([np.nan, 58000.0])).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(
    ("observer", "mjd", "message"),
    [
        ("mras", 58000, "Did you mean mars"),
        ("sun", 58000, "at the Sun"),
        ("earth", 245800.5, "1800 to 2200"),
        ("earth", "yesterday", "not a date"),
        ([1, 0], 58000, "shape"),
        ([1, 0, 0] * u.kg, 58000, "lengths"),
        (np.ones((4, 3)), [58000, 58001], "4 positions for 2 times"),
        (SkyCoord(1 * u.deg, 1 * u.deg), 58000, "no distance"),
        (SkyCoord(1 * u.deg, 1 * u.deg, 1 * u.au), 58000, "needs its obstime"),
        ("absent.csv", 58000, "no such file"),
    ],
)
def test_a_bad_observer_or_time_is_refused(observer, mjd, message):
    with pytest.raises(ZododaskError, match=message):
        observer_position(observer, mjd)


def test_a_coarse_shuffled_trajectory_in_km_follows_the_body_it_came_from(tmp_path):
    days = np.random.default_rng(1).permutation(np.arange(57990.0, 58215, 5))
    rows = zip(Time(days, format="mjd").iso, astropy_position("mars", days) * 149597870.7, strict=True)
    lines = [f"{date},{x},{y},{z}" for date, (x, y, z) in rows]
    (tmp_path / "probe.csv").write_text("\n".join(["Time,X (km),Y (km),Z (km)", *lines, lines[0]]))
    found = observer_position(tmp_path / "probe.csv", MJD)
    np.testing.assert_allclose(found, astropy_position("mars", MJD), atol=1e-6)


def test_a_trajectory_may_be_equatorial_and_centred_on_the_earth(tmp_path):
    time = Time(np.arange(57999.0, 58202), format="mjd")
    offsets = (get_body_barycentric("moon", time) - get_body_barycentric("earth", time)).xyz.to_value("km")
    np.savetxt(tmp_path / "moon.txt", np.column_stack([time.jd, *offsets]), header="jd x y z")
    moon = Trajectory.read(tmp_path / "moon.txt", unit="km", frame="equatorial", centre="earth")
    np.testing.assert_allclose(observer_position(moon, MJD), astropy_position("moon", MJD), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mjd,x,y,z\n58000,1,0,0\n58001,1,.1,0", "no position at 2017-12-13.*runs from 2017-09-04"),
        ("mjd,x,y,z\n58000,1e8,0,0\n58200,1e8,1,0", "in km"),
        ("mjd,x,y\n58000,1,0\n58200,1,1", "no column 'z'"),
        ("mjd,x,y,z\n58000,1,0,0\n58000,2,0,0\n58200,1,1,0", "two different positions"),
        ("date,x,y,z\n45658,1,0,0\n45690,1,1,0", "MJD or a spreadsheet"),
        ("time,x,y,z\n01/02/2017,1,0,0\n03/02/2018,1,1,0", "year first"),
        ("date,x,y,z\n2017-02-01,1,0,0\nsoon,1,1,0", "line 3, column .date.: .soon. is not a time"),
    ],
)
def test_a_bad_trajectory_is_refused(tmp_path, text, message):
    (tmp_path / "probe.csv").write_text(text)
    with pytest.raises(ZododaskError, match=f"probe.csv.*{message}"):
        observer_position(tmp_path / "probe.csv", 58100.0)

import datetime

import numpy as np
import pytest
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.tables import read_pointing_table
from zododask.errors import ZododaskError
from zododask.geometry.times import offline, one_mjd, to_datetime, to_mjd

AUGUST_22 = 48125  # of 1990


@pytest.mark.parametrize(
    ("time", "mjd"),
    [
        (2447900.5, 47900),
        (47900.25, 47900.25),
        ("1990-08-22", AUGUST_22),
        ("1990/8/22", AUGUST_22),
        ("22 Aug 1990", AUGUST_22),
        ("August 22, 1990", AUGUST_22),
        ("22/08/1990", AUGUST_22),
        ("8/22/1990", AUGUST_22),
        ("22.08.1990", AUGUST_22),
        ("22 08 1990", AUGUST_22),
        ("22. 8. 1990", AUGUST_22),
        ("1990, 8, 22", AUGUST_22),
        ("1990-08-22UTC", AUGUST_22),
        ("1990:234", AUGUST_22),
        ("19900822 06:00 UTC", AUGUST_22 + 0.25),
        ("1990-W34-3T06:00", AUGUST_22 + 0.25),
        ("1990-08-22T06:00", AUGUST_22 + 0.25),
        ("1990-08-22 06:00 UTC", AUGUST_22 + 0.25),
        ("1990-08-22T08:00+02:00", AUGUST_22 + 0.25),
        ("1990-12-31T23:59:60", 48257),
    ],
)
def test_a_time_means_the_same_in_an_array_an_option_and_a_table(time, mjd, tmp_path):
    (tmp_path / "table.csv").write_text(f'time,ra,dec\n"{time}",10,20\n')
    assert to_mjd([time]).tolist() == [mjd]
    assert one_mjd(time) == one_mjd(str(time)) == zd.Selection(start=time).start == mjd
    assert read_pointing_table(tmp_path / "table.csv").mjd.tolist() == [mjd]


def test_a_prediction_takes_a_julian_date():
    model, place = zd.Model.preset("k98"), {"ra": 10.0, "dec": 20.0}
    assert model.evaluate(place, "25um", time=2447900.5).equals(model.evaluate(place, "25um", time=47900))


@pytest.mark.parametrize("scale", ["utc", "tai", "tt", "tdb", "tcb"])
def test_every_time_scale_agrees_with_astropy(scale):
    time = Time([47900.3, 60000.7], format="mjd", scale=scale)
    with offline():
        np.testing.assert_allclose(to_mjd(time), time.utc.mjd, rtol=0, atol=0.002 / 86400)


@given(st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2199, 1, 1)))
def test_a_moment_comes_back_from_its_mjd(moment):
    assert one_mjd(moment.isoformat()) == one_mjd(moment) == one_mjd(np.datetime64(moment))
    # From 2038 on, neighbouring float64 MJDs are 1.26 µs apart.
    resolution = np.timedelta64(1 if one_mjd(moment) < 2**16 else 2, "us")
    assert abs(to_datetime(one_mjd(moment)) - np.datetime64(moment)) <= resolution


@pytest.mark.parametrize(
    ("end", "mjd"),
    [
        ("22 Aug 1990", AUGUST_22 + 1),
        (datetime.date(1990, 8, 22), AUGUST_22 + 1),
        ("1990-08-22T00:00", AUGUST_22),
    ],
)
def test_only_a_bare_date_lasts_to_midnight(end, mjd):
    assert one_mjd(end, end=True) == mjd


@pytest.mark.parametrize(
    "time", ["1990-08", "Aug 1990", "1990-13-01", "01.02.1990", "soon", "", None, True, 1990, [47900]]
)
def test_what_is_not_one_whole_date_is_refused(time):
    with pytest.raises(ZododaskError):
        one_mjd(time)

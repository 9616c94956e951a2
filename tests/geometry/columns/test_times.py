"""Times whose origin, unit and scale a file states. astropy's Time gives the right values."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.tables import read_pointing_table
from zododask.files.tables.options import TableOptions
from zododask.geometry.columns.times import header_times
from zododask.geometry.pointing import labelled_pointing

T = Time(["2024-04-20T03:00:00", "2024-08-15T21:00:00"])
K98 = zd.Model.preset("k98")


def fits_file(folder, values, unit, header, primary=(), name="TIME"):
    hdu = fits.table_to_hdu(Table({name: values, "RA": [10.0, 200.0], "DEC": [3.0, 4.0]}))
    hdu.header.update({"TUNIT1": unit, **header})
    other = fits.table_to_hdu(Table({"START": [1.0], "STOP": [2.0]}))
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(dict(primary))), other, hdu]).writeto(folder / "t.fits")
    return folder / "t.fits"


@pytest.mark.parametrize(
    ("values", "unit", "header"),
    [
        (T.mjd - 60000, "days", {"MJDREF": 60000.0}),
        ((T.mjd - 60000) * 24, "", {"MJDREF": 60000.0, "TIMEUNIT": "h"}),
        ((T.mjd - 60000.5) * 1440, "min", {"MJDREFI": 60000, "MJDREFF": 0.5, "MJDREF": 3.0}),
        ((T.tt.mjd - 55197) * 86400 - 4e8, "s", {"MJDREFI": 55197, "TIMEZERO": 4e8, "TIMESYS": "TT"}),
        ((T.mjd - 60002) * 86400, "s", {"MJDREF": 60000, "TIMEOFFS": 2.0, "TIMEUNIT": "d"}),
        (T.tdb.jd - 2457000, "BJD - 2457000, days", {"TIMESYS": "TDB"}),
        (T.tdb.jd - 2454833, "d", {"BJDREFI": 2454833, "BJDREFF": 0.0, "TIMESYS": "TDB"}),
        (T.jd - 2460000.5, "d", {"JDREFI": 2460000, "JDREFF": 0.5}),
        ((T.mjd - 60310) * 86400, "s", {"DATEREF": "2024-01-01T00:00:00"}),
        ((T.mjd - 60000) * 8640 - 1, "s", {"MJDREF": 60000, "TCDLT1": 10.0, "TCRVL1": 10.0}),
        (T.tai.mjd - 19 / 86400, "d", {"TIMESYS": "GPS"}),
        (T.tcb.mjd, "d", {"TCTYP1": "TCB", "TIMESYS": "UTC"}),
        (T.tt.mjd, "", {"TIMESYS": "TT(TAI)", "MJDREF": 0.0}),
        (np.c_[T.tt.jd1, T.tt.jd2], "d", {"JDREF": 0.0, "TCTYP1": "TT"}),
    ],
)
def test_the_time_keywords_of_fits_are_honoured(tmp_path, values, unit, header):
    np.testing.assert_allclose(
        read_pointing_table(fits_file(tmp_path, values, unit, header)).mjd, T.mjd, 0, 3e-8
    )


def test_the_primary_headers_keywords_hold_for_its_tables(tmp_path):
    path = fits_file(tmp_path, T.mjd - 50000, "d", {}, {"MJDREF": 50000.0})
    np.testing.assert_allclose(read_pointing_table(path).mjd, T.mjd, 0, 1e-9)


@pytest.mark.parametrize(
    ("unit", "header", "message"),
    [
        ("d", {"MJDREF": 60000, "TIMESYS": "LOCAL"}, "time scale 'LOCAL'"),
        ("frames", {"MJDREF": 60000}, "'frames' is not a unit of time"),
        ("s", {"MJDREF": "launch"}, "MJDREF is 'launch'"),
        ("s", {}, "from no stated date"),
        ("d", {}, "before spaceflight"),
    ],
)
def test_a_keyword_that_cannot_be_honoured_is_refused_by_name(tmp_path, unit, header, message):
    with pytest.raises(zd.ZododaskError, match=rf"t\.fits.*column 'TIME'.*{message}"):
        read_pointing_table(fits_file(tmp_path, [1.0, 2.0], unit, header))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("JD - 2450000", T.jd - 2450000),
        ("BTJD", T.jd - 2457000),
        ("BJD_TDB", T.tdb.jd),
        ("time (days since 2024-01-01)", T.mjd - 60310),
        ("time (UTC+5:30)", (T + 5.5 * u.h).iso),
        ("time (year)", T.decimalyear),
        ("# TIMESYS = 'TAI'\nmjd", T.tai.mjd),
        ("t_min,t_max", [f"{mjd - 0.1},{mjd + 0.1}" for mjd in T.mjd]),
    ],
)
def test_a_heading_may_state_the_origin_and_the_scale(tmp_path, heading, values):
    (tmp_path / "t.csv").write_text("\n".join([f"{heading},l,b", *(f"{value},1,2" for value in values)]))
    np.testing.assert_allclose(read_pointing_table(tmp_path / "t.csv").mjd, T.mjd, 0, 3e-8)


def test_a_named_time_zone_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("time (EST),l,b\n2024-01-01 10:00,1,2\n")
    with pytest.raises(zd.ZododaskError, match="time scale 'EST'"):
        read_pointing_table(tmp_path / "t.csv")


@given(
    st.sampled_from(["days", "hours", "minutes", "seconds", "milliseconds"]),
    st.sampled_from(["2000-01-01", "1990-1-1 0:0:0", "2010-06-01T12:00:00Z", "2010-06-01 12:00:00 -06:00"]),
    st.integers(0, 10_000),
)
def test_cf_times_are_those_that_xarray_decodes(step, origin, count):
    data = xr.Dataset({"time": ("t", [count], {"units": f"{step} since {origin}"}), "l": 1.0, "b": 2.0})
    raw, decoded = (
        labelled_pointing(one, None, TableOptions(), False)[1] for one in (data, xr.decode_cf(data))
    )
    np.testing.assert_allclose(raw, decoded, 0, 1e-9)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (10 * u.s, "is in s, from no stated date"),
        (2024.3, "before spaceflight.*time_format="),
        (T[1] - T[0], "TimeDelta"),
        (np.timedelta64(3, "D"), "is no date"),
        (xr.DataArray([9.0], attrs={"units": "days since 2000-01-01", "calendar": "360_day"}), "360_day"),
    ],
)
def test_what_is_no_date_is_refused(time, message):
    with pytest.raises(zd.ZododaskError, match=message):
        K98.evaluate({"ra": 150.1, "dec": 2.2}, "25um", time=time)


def test_an_option_settles_a_bare_number_and_old_dates_still_work():
    place = {"ra": 150.1, "dec": 2.2}
    for given_time, options, date in [
        (2024.5, {"time_format": "year"}, "2024-07-02"),
        (30000, {"time_format": "mjd"}, "1941-01-06"),
        (45000 * u.day, {}, "1982-01-31"),
        (Time(-3000, format="mjd"), {}, "1850-08-31"),
    ]:
        found = K98.evaluate(place, "25um", time=given_time, **options)
        assert found.item() == pytest.approx(K98.evaluate(place, "25um", time=date).item(), rel=1e-9)


@pytest.mark.parametrize("frame", ["fk4", "gcrs", "geocentricmeanecliptic", "heliocentricmeanecliptic"])
def test_a_frames_default_obstime_is_no_time(frame):
    made = SkyCoord(150 * u.deg, 2 * u.deg, 1 * u.kpc, frame=frame)
    for coords in (made, made.frame, made.icrs, made.icrs.transform_to(frame)):
        with pytest.raises(zd.ZododaskError, match="the coordinates have no time"):
            K98.evaluate(coords, "25um")


def test_a_light_curve_keeps_its_dates():
    dates = pd.date_range("2027-01-01", periods=5, freq="30D")
    for place in ({"ra": 150.1, "dec": 2.2}, SkyCoord(150.1, 2.2, unit="deg")):
        curve = K98.evaluate(place, "25um", time=dates)
        assert (curve.dims, list(curve.time.values)) == (("band", "sample"), list(dates.values))
        assert curve.sel(time="2027-03-02").item() == K98.evaluate(place, "25um", time=dates[2]).item()


@pytest.mark.parametrize(
    "header",
    [
        {"MJD-AVG": 48000.25, "DATE-OBS": "2001-01-01"},
        {"EXPSTART": 48000.0, "EXPEND": 48000.5, "MJDREF": 40000.0},
        {"DATE-OBS": "1990-04-19", "TIME-OBS": "06:00:00"},
        {"DATE-OBS": "19/04/90", "TIME-OBS": "06:00:00"},
        {"DATE_OBS": "1990-04-19T06:00:25", "TIMESYS": "TAI"},
        {"TSTART": 0.0, "TSTOP": 43200.0, "MJDREF": 48000.0},
    ],
)
def test_a_header_gives_the_middle_of_its_exposure(header):
    assert np.mean(header_times(header, "image", TableOptions())[1]) == pytest.approx(48000.25, abs=1e-8)

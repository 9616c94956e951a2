import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from tests.tables import read_pointing_table, read_tod_table
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.tables.numbers import parse_number
from zododask.io.tables.plan import as_table

TIMES = Time(["2022-03-25T06:00:00", "2022-01-02T18:00:00"])
COORDS = SkyCoord([187.5, 15.0], [-0.5, 45.25], unit="deg")
DIRECTION = COORDS.barycentricmeanecliptic.cartesian.xyz.value.T
ROWS = "2022-03-25T06:00:00,187.5,-0.5\n2022-01-02T18:00:00,15,45.25\n"
CLEAN = "time,ra,dec\n" + ROWS


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding)
        return path

    return save


def assert_is_the_clean_table(table):
    np.testing.assert_allclose(table.mjd, TIMES.mjd, rtol=0, atol=1e-8)
    np.testing.assert_allclose(table.direction, DIRECTION, atol=1e-9)


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("187.5", '"187,500"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("T", " "),
    "spaces and units": "Time (UTC)  RA [deg]  Dec [deg]\n" + ROWS.replace(",", "  "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "markdown": "|time|ra|dec|\n|---|---|---|\n"
    + "".join(f"|{r}|\n" for r in ROWS.replace(",", "|").split()),
    "commented header": "# my fields\n# time ra dec\n" + ROWS.replace(",", " "),
    "title": "Table of time ra dec\n\n# time, ra, dec in degrees\n,,\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and units": " TIME_UTC ,RA (deg),Dec_deg\n" + ROWS,
    "units row": "time,ra,dec\nUTC,hours,deg\n" + ROWS.replace("187.5", "12.5").replace(",15,", ",1,"),
    "blank and commented rows": CLEAN.replace("-0.5\n", "-0.5\n\n  \n,,\n#2022-01-01,1,2\n"),
    "trailing separators": "time,ra,dec\n" + ROWS.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-0.5", "−0.5°"),
    "sexagesimal": CLEAN.replace("187.5,-0.5", "12:30:00,-00:30:00").replace("15,45.25", "1h00m00s,+45°15′"),
    "date and time apart": "date,time,ra,dec\n" + ROWS.replace("T", ","),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_tables_as_people_save_them_equal_the_clean_one(saved, text):
    assert_is_the_clean_table(read_pointing_table(saved(text)))


@pytest.mark.parametrize(
    ("name", "first", "second", "options"),
    [
        ("time", "59663.25", "59581.75", {}),
        ("time", "2459663.75", "2459582.25", {}),
        ("JD", "2459663.75", "2459582.25", {}),
        ("time", "2022-03-25 06:00", "2022-01-02T19:00:00+01:00", {}),
        ("time", "2022-03-25T06:00:00Z", "2022-01-02 18:00:00 UTC", {}),
        ("date", "25/03/2022 06:00", "02/01/2022 18:00", {}),
        ("date", "3/25/2022 6:00 AM", "1/2/2022 6:00 PM", {}),
        ("date", "25.03.2022 06:00", "2022/1/2 18:00", {}),
        ("date", "25 Mar 2022 06:00", "2022-Jan-02 18:00", {}),
        ("date", "2022:084:06:00:00", "20220102T180000", {}),
        ("time (TAI)", "2022-03-25T06:00:37", "2022-01-02T18:00:37", {}),
        ("time", "44645.25", "44563.75", {"time_format": "excel"}),
        ("time", "1648188000", "1641146400", {"time_format": "unix"}),
        ("time", *map(str, TIMES.decimalyear), {"time_format": "year"}),
        ("start", "59663.25", "59581.75", {"time_column": "start"}),
    ],
)
def test_times_in_every_spelling_agree(saved, name, first, second, options):
    text = f"{name},ra,dec\n{first},187.5,-0.5\n{second},15,45.25\n"
    assert_is_the_clean_table(read_pointing_table(saved(text), **options))


def test_a_leap_second_is_a_time(saved):
    assert read_pointing_table(saved("time,l,b\n1989-12-31T23:59:60,1,2\n")).mjd == pytest.approx([47892])


@pytest.mark.parametrize(
    ("frame", "names", "options"),
    [
        ("galactic", "l,b", {}),
        ("galactic", "GLON,GLAT", {}),
        ("galactic", "lon,lat", {"frame": "galactic"}),
        ("barycentricmeanecliptic", "ecliptic_lon,ecliptic_lat", {}),
        ("icrs", "x,y", {"frame": "equatorial", "lon_column": "x", "lat_column": "y"}),
    ],
)
def test_positions_in_every_frame_agree(saved, frame, names, options):
    angles = COORDS.transform_to(frame).spherical
    rows = [f"{t},{lon},{lat}" for t, lon, lat in zip(TIMES.mjd, angles.lon.deg, angles.lat.deg, strict=True)]
    assert_is_the_clean_table(read_pointing_table(saved("\n".join([f"mjd,{names}", *rows])), **options))


@pytest.mark.parametrize("ending", ["ecsv", "fits", "parquet"])
@pytest.mark.parametrize(
    "columns",
    [
        {"TIME": TIMES.isot, "RA": COORDS.ra.to(u.rad).value * u.rad, "DEC": COORDS.dec.deg},
        {"time": TIMES.tt, "ra": COORDS.ra.deg, "dec": COORDS.dec.deg},
        {"mjd": TIMES.mjd, "target": COORDS.galactic},
    ],
    ids=["units", "Time", "SkyCoord"],
)
def test_astropy_files_are_read_with_their_units_and_scales(tmp_path, ending, columns):
    Table(columns).write(tmp_path / f"table.{ending}")
    assert_is_the_clean_table(read_pointing_table(tmp_path / f"table.{ending}"))


def test_a_table_in_memory_is_read_like_a_file():
    assert_is_the_clean_table(read_pointing_table(as_table(Table({"time": TIMES, "target": COORDS}))))


def test_fits_seconds_count_from_mjdref(tmp_path):
    columns = {"TIME": (TIMES.mjd - 59000) * 86400 * u.s, "RA": COORDS.ra.deg, "DEC": COORDS.dec.deg}
    Table(columns, meta={"MJDREF": 59000.0}).write(tmp_path / "table.fits.gz")
    assert_is_the_clean_table(read_pointing_table(tmp_path / "table.fits.gz"))


def test_pandas_timestamps_keep_their_zone(tmp_path):
    times = pd.to_datetime(TIMES.isot, utc=True).tz_convert("Asia/Tokyo")
    pd.DataFrame({"time": times, "ra": COORDS.ra.deg, "dec": COORDS.dec.deg}).to_parquet(
        tmp_path / "table.pq"
    )
    assert_is_the_clean_table(read_pointing_table(tmp_path / "table.pq"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,ra,dec\n01/02/2022,1,2\n", "line 2.*'01/02/2022'.*date_order="),
        ("time,ra,dec\n25/02/2022,1,2\n02/25/2022,1,2\n", "line 3.*not a time"),
        ("time,ra,dec\n44645.25,1,2\n", 'time_format="excel"'),
        ("time,ra,dec\n1648188000,1,2\n", "time_format="),
        ("time,ra,dec\n2022-13-01,1,2\n", "not a time"),
        ("time,ra,dec\n2022-01-01,1,2\n2022010212,1,2\n", "line 3.*not a time"),
        ("time,ra,dec\nMarch 2022,1,2\n", "not a time"),
        ("time,ra,dec\n2022-01-01 10:00 XYZ,1,2\n", "not a time"),
        ("time,ra,dec\n01/02/22,1,2\n", "not a time"),
        ("time,lon,lat\n59000,1,2\n", "frame="),
        ("time,ra,dec,l,b\n59000,1,2,3,4\n", 'frame="equatorial" or frame="galactic"'),
        ("time,l,b,B\n59000,1,2,3\n", "lat_column="),
        ("time,ra\n59000,1\n", "no pair of columns"),
        ("ra,dec\n1,2\n", "time_column="),
        ("59000,1,2\n", "no header"),
        ("time,ra,dec\n\n59000,1,95\n", "line 3, column 'dec': '95' is outside"),
        ("time,ra,dec\n59000,about 1,2\n", "not an angle"),
        ("time,ra (apparent),dec\n59000,1,2\n", "J2000"),
        ("time,ra,dec\n59000,1,5,2,5\n", "line 2: has 5 values"),
        ('time,ra,dec,name\n59000,1,2,"a\n59001,1,2,b\n', "line 2: a quotation mark"),
        ("time,ra,dec\n59000,,\n", "no row has"),
        ("", "empty"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "web page"),
    ],
)
def test_unclear_tables_name_the_cause_and_the_option(saved, text, message):
    with pytest.raises(ZododaskError, match=rf"table\.csv.*{message}"):
        read_pointing_table(saved(text))


def test_the_date_order_settles_an_ambiguous_date(saved):
    path = saved("time,ra,dec\n01/02/2022,1,2\n")
    assert [read_pointing_table(path, date_order=order).mjd[0] for order in ("dmy", "mdy")] == [59611, 59581]


def test_rows_without_a_value_are_kept_and_reported(saved):
    with pytest.warns(ZododaskWarning, match=r"2 of 4 rows \(line 4, line 5\)"):
        table = read_pointing_table(saved(CLEAN + "59000,#N/A,1\nTotal,520,140\n"))
    assert table.usable.tolist() == [True, True, False, False]


def test_a_spreadsheets_thousands_marks_and_totals_are_no_times(saved):
    with pytest.warns(ZododaskWarning, match="line 4"):
        table = read_pointing_table(
            saved('id,mjd,l,b\n1,"59,663",1,2\n2,"59,664.5",1,2\nTotal,119327.5,2,4\n')
        )
    np.testing.assert_allclose(table.mjd, [59663, 59664.5, np.nan], rtol=1e-14)


def test_angles_that_look_like_radians_are_pointed_out(saved):
    with pytest.warns(ZododaskWarning, match="angle_unit="):
        read_pointing_table(saved("mjd,l,b\n59000,0.1,1.2\n59000,3,-1\n59000,6,0\n"))


@given(st.integers(-(10**10), 10**10), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_keep_their_value(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == hundredths / 100


def test_tod_columns_become_bands_in_mjy_per_sr_sorted_by_time(saved):
    text = "mjd,l,b,DIRBE_25,60 µm [Jy/sr],3um (nW/m2/sr),note\n"
    text += "48001,1,2,20,5e6,100,a\n48000,3,4,n/a,6e6,200,b\n"
    table = read_tod_table(saved(text))
    assert table.mjd.tolist() == [48000, 48001]
    assert list(table.signal) == ["dirbe-25", "60um", "3um"]
    expected = [[np.nan, 20], [6, 5], np.array([200, 100]) * 1e-9 / (299792458 / 3e-6) * 1e20]
    np.testing.assert_allclose(list(table.signal.values()), expected)


def test_a_column_is_given_its_band_and_the_observer_is_read(saved):
    path = saved("mjd,l,b,flux,observer_x (km),observer_y,observer_z\n48000,1,2,7,149597870.7,0.1,0\n")
    with pytest.raises(ZododaskError, match="COLUMN=BAND"):
        read_tod_table(path)
    table = read_tod_table(path, ["flux=dirbe-12"])
    assert table.signal["dirbe-12"].tolist() == [7]
    np.testing.assert_allclose(table.observer, [[1, 0.1, 0]])


def test_a_possible_thousands_mark_in_the_signal_is_asked_about(saved):
    path = saved('mjd,l,b,25um\n48000,1.5,2,"1,234"\n')
    with pytest.raises(ZododaskError, match="decimal="):
        read_tod_table(path)
    assert [read_tod_table(path, decimal=mark).signal["25um"][0] for mark in ".,"] == [1234, 1.234]

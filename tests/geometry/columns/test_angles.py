"""Positions in the systems and units that files state. astropy's SkyCoord gives the right values."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import FK4, FK5, BarycentricMeanEcliptic, FK4NoETerms, SkyCoord
from astropy.table import MaskedColumn, QTable, Table

import zododask as zd
from tests.tables import read_pointing_table
from zododask.errors import ZododaskWarning

SKY = SkyCoord([150.1, 53.1, 269.7], [2.2, -0.8, 66.0], unit="deg")
VECTORS = SKY.barycentricmeanecliptic.cartesian.xyz.value.T
MJD = [60420.0, 60537.0, 60616.0]
K98 = zd.Model.preset("k98")


def angles_in(frame):
    angles = SKY.transform_to(frame).spherical
    return angles.lon.deg, angles.lat.deg


def csv_file(folder, heading, *columns):
    rows = (",".join(map(str, row)) for row in zip(MJD, *columns, strict=True))
    (folder / "t.csv").write_text("\n".join([f"mjd,{heading}", *rows]))
    return folder / "t.csv"


def assert_is_the_sky(path, **options):
    np.testing.assert_allclose(read_pointing_table(path, **options).direction, VECTORS, atol=3e-6)


@pytest.mark.parametrize("ending", ["fits", "ecsv", "hdf5"])
@pytest.mark.parametrize(
    ("frame", "names", "meta"),
    [
        (FK4(), "RA DEC", {"RADESYS": "FK4"}),
        (FK4(), "RA DEC", {"EQUINOX": 1950.0}),
        (FK4NoETerms(equinox="B1900"), "RA DEC", {"RADECSYS": "FK4-NO-E", "EQUINOX": 1900.0}),
        (FK5(equinox="J2025.5"), "RA DEC", {"EQUINOX": 2025.5}),
        ("icrs", "RAJ2000 DEJ2000", {"EQUINOX": 1950.0}),
        ("icrs", "RA DEC", {"EPOCH": 2016.0}),
        (BarycentricMeanEcliptic(equinox="B1950"), "ELON ELAT", {"EQUINOX": 1950.0}),
        ("galactic", "LON LAT", {"COORDSYS": "G", "EQUINOX": 1950.0}),
    ],
)
def test_a_files_system_and_equinox_are_honoured(tmp_path, ending, frame, names, meta):
    table = Table([MJD, *angles_in(frame)], names=["MJD", *names.split()], meta=meta)
    table.write(
        tmp_path / f"t.{ending}", **{"path": "a/b", "serialize_meta": True} if ending == "hdf5" else {}
    )
    assert_is_the_sky(tmp_path / f"t.{ending}")


def test_a_fits_columns_own_keywords_come_before_the_headers(tmp_path):
    meta = {"RADESYS": "ICRS", "RADE2": "FK4", "EQUI2": 1950.0}
    Table([MJD, *angles_in(FK4())], names=["MJD", "RA", "DEC"], meta=meta).write(tmp_path / "t.fits")
    assert_is_the_sky(tmp_path / "t.fits")


def test_an_apparent_system_is_refused_by_name(tmp_path):
    Table({"MJD": MJD, "RA": MJD, "DEC": MJD}, meta={"RADESYS": "GAPPT"})[:0].write(tmp_path / "t.fits")
    with pytest.raises(zd.ZododaskError, match=r"t\.fits, column 'RA': the system 'GAPPT'"):
        read_pointing_table(tmp_path / "t.fits")


def test_the_systems_of_ipac_tables_and_votables_are_honoured(tmp_path):
    table = Table([MJD, *angles_in(FK4())], names=["mjd", "ra", "dec"])
    table.meta["keywords"] = {"EQUINOX": {"value": "B1950"}}
    table.write(tmp_path / "t.tbl", format="ascii.ipac")
    assert_is_the_sky(tmp_path / "t.tbl")
    rows = "".join(f"<TR><TD>{t - 60000}</TD><TD>{ra}</TD><TD>{dec}</TD></TR>" for t, ra, dec in table)
    (tmp_path / "t.xml").write_text(
        '<VOTABLE version="1.4"><RESOURCE><COOSYS ID="old" system="eq_FK4" equinox="B1950"/>'
        '<TIMESYS ID="t" timeorigin="2460000.5" timescale="UTC" refposition="GEOCENTER"/><TABLE>'
        '<FIELD name="time" datatype="double" unit="d" ref="t"/>'
        '<FIELD name="ra" datatype="double" ref="old"/>'
        f'<FIELD name="dec" datatype="double" ref="old"/><DATA><TABLEDATA>{rows}</TABLEDATA></DATA>'
        "</TABLE></RESOURCE></VOTABLE>"
    )
    assert_is_the_sky(tmp_path / "t.xml")
    assert read_pointing_table(tmp_path / "t.xml").mjd.tolist() == MJD


@pytest.mark.parametrize(
    ("heading", "columns", "options"),
    [
        ("ra_h,dec", (SKY.ra.hour, SKY.dec.deg), {}),
        ("ra_h,dec", (SKY.ra.hour, SKY.dec.deg), {"lon_column": "ra_h", "lat_column": "dec"}),
        ("ra,dec", (SKY.ra.hour, SKY.dec.deg), {"angle_unit": "hour"}),
        ("ra,dec,rad,ra_1950", (*angles_in("icrs"), MJD, MJD), {}),
        ("RAh,RAdeg,DEd,DEdeg", (MJD, SKY.ra.deg, MJD, SKY.dec.deg), {}),
        (
            "ra_2016,de_2016",
            angles_in("icrs"),
            {"lon_column": "ra_2016", "lat_column": "de_2016", "frame": "equatorial"},
        ),
        ("RAJ2000,_RAJ2000,DEJ2000,_DEJ2000", (MJD, SKY.ra.deg, MJD, SKY.dec.deg), {}),
        ("RAdeg,DEdeg", angles_in("icrs"), {}),
        ("s_ra,s_dec", angles_in("icrs"), {}),
        ("RA (B1950),Dec (B1950)", angles_in(FK4()), {}),
        ("ra_1950,dec_1950", angles_in(FK4()), {}),
        ("RAh,RAm,RAs,DE-,DEd,DEm,DEs", (*SKY.ra.hms, "+-+", *SKY.dec.signed_dms[1:]), {}),
        ("ra_h,ra_m,ra_s,dec_d,dec_m,dec_s", (*SKY.ra.hms, SKY.dec.dms.d, *SKY.dec.signed_dms[2:]), {}),
        ("ra (deg),dec", (SKY.ra.to_string(sep=":"), SKY.dec.to_string(sep=":")), {}),
        (
            "phi,theta",
            np.radians([angles_in("galactic")[0], 90 - angles_in("galactic")[1]]),
            {"frame": "galactic"},
        ),
        ("lon,colat", (SKY.ra.deg, 90 - SKY.dec.deg), {"frame": "equatorial"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_hours_colatitudes_and_old_systems_are_known_by_their_headings(tmp_path, heading, columns, options):
    assert_is_the_sky(csv_file(tmp_path, heading, *columns), **options)


def test_a_catalog_of_the_cds_is_read_by_its_description(tmp_path):
    Table({"MJD": MJD, "coord": SKY}).write(tmp_path / "t.mrt", format="ascii.mrt")
    # astropy's writer loses the sign of a declination above −1°.
    (tmp_path / "t.mrt").write_text((tmp_path / "t.mrt").read_text().replace("+00 48", "-00 48"))
    assert_is_the_sky(tmp_path / "t.mrt")
    lines = (tmp_path / "t.mrt").read_text().splitlines(keepends=True)
    (tmp_path / "ReadMe").write_text("".join(lines[:-3]))
    (tmp_path / "table.dat").write_text("".join(lines[-3:]))
    assert_is_the_sky(tmp_path / "table.dat")


def test_hours_that_are_not_stated_are_pointed_out(tmp_path):
    with pytest.warns(ZododaskWarning, match=r'ra is never above 24.*angle_unit="hour"'):
        read_pointing_table(csv_file(tmp_path, "ra,dec", SKY.ra.hour, SKY.dec.deg))
    with pytest.warns(ZododaskWarning, match="has the unit deg, but was read as h:m:s"):
        assert_is_the_sky(csv_file(tmp_path, "ra (deg),dec", SKY.ra.to_string(u.hour, sep=":"), SKY.dec.deg))


def test_theta_in_degrees_is_asked_about(tmp_path):
    path = csv_file(tmp_path, "phi,theta", SKY.ra.deg, 90 - SKY.dec.deg)
    with pytest.raises(zd.ZododaskError, match=r'line 2, column .theta.*colatitude.*angle_unit="deg"'):
        read_pointing_table(path, frame="equatorial")
    assert_is_the_sky(path, frame="equatorial", angle_unit="deg")


IN_RADIANS = {
    name: ("row", angle.rad, {"units": "rad"}) for name, angle in (("ra", SKY.ra), ("dec", SKY.dec))
}


@pytest.mark.parametrize(
    "columns",
    [
        xr.Dataset(
            IN_RADIANS | {"time": ("row", np.subtract(MJD, 60310), {"units": "days since 2024-01-01"})}
        ),
        xr.Dataset(IN_RADIANS | {"mjd": ("row", MJD)}).chunk(row=2),
        QTable({"MJD": MJD, "RA": SKY.ra.to(u.hourangle), "Dec": SKY.dec.to(u.arcmin)}),
        Table([MJD, *angles_in(FK4())], names=["mjd", "ra", "dec"], meta={"RADESYS": "FK4"}),
        Table({"mjd": MJD, "target": SKY.galactic}),
        pd.DataFrame(
            {"ra": SKY.ra.to_string(u.hour, sep=":"), "dec": SKY.dec.deg}, pd.Index(MJD, name="mjd")
        ),
        {"mjd": MJD, "l": SKY.galactic.l, "b": SKY.galactic.b, "B": [9.0, 8.0, 7.0]},
        {"mjd": MJD, **dict(zip(["RAh", "RAm", "RAs"], SKY.ra.hms, strict=True)), "dec": SKY.dec, "": 0},
        np.rec.fromarrays([MJD, *angles_in("icrs")], names="mjd,ra,dec"),
    ],
)
def test_tables_in_memory_are_read_like_files(columns):
    np.testing.assert_allclose(K98.evaluate(columns, "25um"), K98.evaluate(SKY, "25um", time=MJD), rtol=1e-6)


def test_masked_cells_give_no_value():
    table = Table({"mjd": MaskedColumn(MJD, mask=[0, 0, 1]), "ra": MaskedColumn([150, 0, 1], mask=[0, 1, 0])})
    table["dec"] = 2.2
    for columns in (table, table.to_pandas(), {name: np.ma.array(table[name]) for name in table.colnames}):
        assert np.isnan(K98.evaluate(columns, "25um")[0]).values.tolist() == [False, True, True]

"""Observers in trajectories, in columns and in arrays. All are made from astropy's ephemeris."""

import io

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.table import Table
from astropy.time import Time

import zododask as zd
from tests.geometry.test_observers import astropy_position
from tests.tables import read_pointing_table
from zododask.errors import ZododaskWarning
from zododask.geometry.frames import rotation
from zododask.geometry.observers import observer_position

KM = u.au.to(u.km)
DAYS = Time(60410.0 + 2 * np.arange(11), format="mjd")
WHEN = np.array([60419.3])
EARTH = astropy_position("earth", DAYS.mjd)
L2 = 1.01 * EARTH
EXPECTED = 1.01 * astropy_position("earth", WHEN)
TO_EQUATORIAL = rotation("ecliptic", "equatorial").T
BARYCENTRIC = get_body_barycentric("earth", DAYS).xyz.to_value("AU").T + 0.01 * EARTH @ TO_EQUATORIAL
K98, FIELD = zd.Model.preset("k98"), {"ra": 150.1, "dec": 2.2}
STARS = "*" * 60 + "\n"


def horizons(
    positions, centre="Sun (10)", units="AU-D", frame="Reference frame : Ecliptic of J2000.0", csv=True
):
    header = f"Target body name: Probe (-1)\nCenter body name: {centre}       {{source: DE441}}\n{STARS}"
    header += f"Output units    : {units}\n{frame}\n{STARS}"
    rows = [
        (f"{t.tdb.jd:.9f}", t.tdb.strftime("A.D. %Y-%b-%d %H:%M:%S"), *xyz)
        for t, xyz in zip(DAYS, positions, strict=True)
    ]
    if csv:
        names, row = "  JDTDB,  Calendar Date (TDB),  X,  Y,  Z,\n", "{}, {}, {: .15E}, {: .15E}, {: .15E},\n"
    else:
        names = "JDTDB\n   X     Y     Z\n   VX    VY    VZ\n"
        row = "{} = {} TDB \n X ={: .15E} Y ={: .15E} Z ={: .15E}\n VX= 1.0E+00 VY= 2.0E+00 VZ= 3.0E+00\n"
    body = "".join(row.format(*values) for values in rows)
    return (
        f"{STARS}{header}{names}{STARS}$$SOE\n{body}$$EOE\n{STARS}TIME\n\n  Barycentric Dynamical Time, 12\n"
    )


def table(heading, positions, times=DAYS.mjd):
    return "\n".join([heading, *(f"{t},{x},{y},{z}" for t, (x, y, z) in zip(times, positions, strict=True))])


def trimmed(text):
    return "".join(line for line in text.partition("$$EOE")[0].splitlines(True) if line[0] not in "*$")


OLD_STYLE = "Reference frame : ICRF/J2000.0\nCoordinate systm: Ecliptic and Mean Equinox of Reference Epoch"
FORMS = {
    "Horizons": horizons(L2 * KM, units="KM-S"),
    "Horizons, not CSV": horizons(L2, csv=False),
    "Horizons, geocentric": horizons((L2 - EARTH) * KM, "Earth (399)", "KM-D", OLD_STYLE),
    "Horizons, barycentric": horizons(
        BARYCENTRIC, "Solar System Barycenter (0)", frame="Reference frame : ICRF"
    ),
    "Horizons, trimmed": trimmed(horizons((L2 - EARTH) * KM, "Earth (399)", "KM-S")),
    "Horizons, trimmed, not CSV": trimmed(horizons((L2 - EARTH) * KM, "Earth (399)", "KM-S", csv=False)),
    "Horizons, rows alone": trimmed(horizons(L2)).partition("J2000.0\n")[2],
    "astroquery": table("datetime_jd,x,y,z", L2, DAYS.jd),
    "month names": table("time,x_km,y_km,z_km", L2 * KM, DAYS.strftime("%d %b %Y")),
    "a row of units": table("time,x,y,z\n,m,m,m", L2 * KM * 1000, DAYS.isot),
    "statements": table("# centre: Earth\n# frame: ICRF\nmjd,x,y,z", (L2 - EARTH) @ TO_EQUATORIAL),
    "remarks and totals": table("% a probe\nmjd,x,y,z", L2) + "  # the last\nTotal,1,2,3\n",
    "thousands": "mjd;x (km);y (km);z (km)\n"
    + "".join(f"{t};{x:,.0f};{y:,.0f};{z:,.0f}\n" for t, (x, y, z) in zip(DAYS.mjd, L2 * KM, strict=True)),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_a_trajectory_has_the_unit_axes_and_centre_that_it_states(tmp_path, text):
    (tmp_path / "probe.txt").write_text(text)
    np.testing.assert_allclose(observer_position(tmp_path / "probe.txt", WHEN), EXPECTED, atol=1e-7)


@pytest.mark.parametrize("ending", ["ecsv", "fits", "parquet", "xml"])
def test_a_trajectory_may_have_any_format(tmp_path, ending):
    columns = {"mjd": DAYS.mjd, **dict(zip("xyz", (L2 * KM).T * u.km, strict=True))}
    Table(columns).write(tmp_path / f"probe.{ending}", format="votable" if ending == "xml" else None)
    np.testing.assert_allclose(observer_position(tmp_path / f"probe.{ending}", WHEN), EXPECTED, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (horizons(L2, "SEMB-L2 (32)"), {}, "the centre 'SEMB-L2 .32.' is not supported"),
        (
            horizons(L2, frame="Reference frame : Ecliptic of B1950.0"),
            {},
            "the frame '1950' is not supported",
        ),
        (horizons(L2, frame="Reference frame : MARS_BODY_EQUATOR"), {}, "MARS_BODY_EQUATOR"),
        (horizons(L2), {"centre": "earth"}, "gives the centre as 'Sun .10.', but earth was asked for"),
        (horizons(L2 - EARTH, "Earth (399)"), {"centre": "sun"}, "but sun was asked for"),
        (table("mjd,x_km,y_km,z_km", (L2 - EARTH) * KM), {}, '0.01 AU from the Sun.* centre="earth"'),
        (table("mjd,x,y,z", L2 @ TO_EQUATORIAL), {}, ' frame="equatorial"'),
        (table("mjd,x,y,z", get_body_barycentric("mars", DAYS).xyz.value.T), {}, ' centre="barycentre"'),
        (table("mjd,x (Re),y (Re),z (Re)", L2), {}, "the unit 'Re' is not supported"),
        (table("mjd,x,y,z", L2) + "\n60440,1,,0", {}, "line 13: x, y or z is missing"),
    ],
)
def test_what_is_absurd_or_cannot_be_honoured_is_refused_with_its_option(tmp_path, text, options, message):
    (tmp_path / "probe.txt").write_text(text)
    with pytest.raises(zd.ZododaskError, match=rf"probe\.txt.*{message}"):
        zd.Trajectory.read(tmp_path / "probe.txt", **options)


def test_the_command_and_python_take_the_centre_and_axes_of_trajectories_columns_and_arrays(cli, tmp_path):
    offset = (L2 - EARTH) @ TO_EQUATORIAL * KM
    expected = K98.evaluate(FIELD, "25um", L2, time=DAYS).values[0]
    (tmp_path / "probe.csv").write_text(table("mjd,x,y,z", offset))
    rows = pd.DataFrame({"mjd": DAYS.mjd, **FIELD})
    rows.to_csv(tmp_path / "plain.csv", index=False)
    rows[["observer_x", "observer_y", "observer_z"]] = offset
    rows.to_csv(tmp_path / "own.csv", index=False)
    for words in ([tmp_path / "own.csv"], [tmp_path / "plain.csv", "--observer", tmp_path / "probe.csv"]):
        words = ["predict", *words, "--band", "25um", "--observer-unit", "km"]
        code, out, err = cli(*words)
        assert (code, out) == (1, "") and "--observer-centre earth" in err
        out = cli(*words, "--observer-centre", "earth", "--observer-frame", "equatorial")[1]
        np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).zodi_25um, expected, rtol=1e-6)
    options = {"observer_unit": "km", "observer_centre": "earth", "observer_frame": "equatorial"}
    for observer in (None, offset, tmp_path / "probe.csv"):
        np.testing.assert_allclose(K98.evaluate(rows, "25um", observer, **options)[0], expected, rtol=1e-6)
    with pytest.raises(zd.ZododaskError, match="needs none of them"):
        K98.evaluate(rows, "25um", "l2", **options)


@pytest.mark.parametrize("body", ["earth", "mars"])
def test_a_bodys_barycentric_position_equals_naming_it(body):
    for time in (DAYS, DAYS[3]):
        place, named = get_body_barycentric(body, time), K98.evaluate(FIELD, "25um", body, time=time)
        for observer in (place, place.xyz):
            np.testing.assert_allclose(K98.evaluate(FIELD, "25um", observer, time=time), named, rtol=1e-5)


def test_an_absurd_array_is_pointed_out():
    with pytest.warns(ZododaskWarning, match=r'0.01 AU from the Sun.*observer_centre="earth"'):
        K98.evaluate(FIELD, "25um", L2 - EARTH, time=DAYS)


def test_sparse_rows_follow_the_earth_or_are_questioned():
    def at_midway(body, days):
        mjd = 60310.0 + days * np.arange(2)
        found = zd.Trajectory(mjd, astropy_position(body, mjd)).position_at(mjd[:1] + days / 2)
        return np.abs(found - astropy_position(body, mjd[:1] + days / 2)).max()

    assert at_midway("earth", 182) < 1e-7
    with pytest.warns(ZododaskWarning, match=r"no row between 2024-01-01.* and 2024-01-31"):
        assert 0.003 < at_midway("mars", 30) < 0.03
    with pytest.raises(zd.ZododaskError, match=r"too long to interpolate. Add rows"):
        at_midway("mars", 182)


@pytest.mark.parametrize("centre", ["earth", "sun"])
def test_a_low_orbit_stays_by_the_earth_across_a_gap(centre):
    mjd = np.r_[60400 + np.arange(30) / 1440, 60430 + np.arange(30) / 1440]
    phase = 2 * np.pi * mjd * 15
    orbit = 7000 / KM * np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    positions = orbit + astropy_position("earth", mjd) * (centre == "sun")
    found = zd.Trajectory(mjd, positions, centre).position_at(WHEN)
    assert np.linalg.norm(found - astropy_position("earth", WHEN)) < 11_000 / KM


def ephemeris(heading, row, centre="Earth (399)"):
    return f"Center body name: {centre}\n{STARS}{heading}\n{STARS}$$SOE\n{row}\n$$EOE\nColumn meaning:"


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (" Date__(UT)__HR:MN, , , R.A._(ICRF), DEC_(ICRF),", " 2024-Apr-20 06:00,*,m, 150.10000, -2.20000,"),
        (
            " Date_________JDUT, , , R.A._(ICRF), DEC__(ICRF),",
            "2460420.750000000, , , 10 00 24.00, -02 12 00.0,",
        ),
        (
            " Date__(UT)__HR:MN     R.A._____(ICRF)_____DEC    APmag   S-brt",
            " 2024-Apr-20 06:00 *m  10 00 24.00 -02 12 00.0    1.142    n.a.",
        ),
        (
            " Date__(UT)__HR:MN     R.A._(a-appar)_DEC.  R.A.___(ICRF)___DEC",
            " 2024-Apr-20 06:00     150.40000  -2.30000  150.10000  -2.20000",
        ),
    ],
)
def test_an_ephemeris_from_horizons_is_a_table_of_pointings(tmp_path, heading, row):
    direction = SkyCoord(150.1, -2.2, unit="deg").barycentricmeanecliptic.cartesian.xyz.value
    for text in (ephemeris(heading, row), f"{heading}\n{row}\n"):
        (tmp_path / "comet.txt").write_text(text)
        found = read_pointing_table(tmp_path / "comet.txt")
        np.testing.assert_allclose([*found.mjd, *found.direction[0]], [60420.25, *direction], 0, 1e-8)
    (tmp_path / "comet.txt").write_text(ephemeris(heading, row, "Mars (499)"))
    found = read_pointing_table(tmp_path / "comet.txt")
    np.testing.assert_allclose(found.observer, astropy_position("mars", found.mjd), atol=1e-6)
    for text, message in [
        (ephemeris(heading, row, "Parker Solar Probe (spacecraft) (-96)"), "Parker.*observer="),
        (ephemeris(heading.replace("(ICRF)", "(a-ap)"), row), "'a-ap' is not|same meaning"),
    ]:
        (tmp_path / "comet.txt").write_text(text)
        with pytest.raises(zd.ZododaskError, match=message):
            read_pointing_table(tmp_path / "comet.txt")

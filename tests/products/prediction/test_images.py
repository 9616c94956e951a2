"""Images, skies and light curves, against `Model.evaluate` at the positions that astropy and healpy give."""

import io

import healpy
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord, get_sun
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.wcs import WCS, DistortionLookupTable
from matplotlib.image import imread

import zododask as zd
from zododask.io.healpix import read_map

K98, DATE = zd.Model.preset("k98"), "2024-04-20T06:00:00"
pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning", "ignore:.*through the Sun")


def header(axes=("RA---TAN", "DEC--TAN"), centre=(150.1, 12.2), scale=0.002, shape=(90, 120), **more):
    cards = {"DATE-OBS": DATE}
    for k in (1, 2):
        cards |= {f"CTYPE{k}": axes[k - 1], f"CRVAL{k}": centre[k - 1], f"CRPIX{k}": shape[-k] / 2}
        cards[f"CDELT{k}"] = scale * (-1) ** k
    return fits.ImageHDU(np.zeros(shape, "u1"), fits.Header(cards | more), name="SCI")


def predicted(cli, folder, hdus, *words):
    fits.HDUList(hdus).writeto(folder / "image.fits", overwrite=True)
    out = folder / "zodi.fits"
    code, _, err = cli("predict", folder / "image.fits", "--out", out, "--overwrite", *words)
    assert code == 0, err
    return fits.HDUList.fromstring(out.read_bytes())


def at_each_pixel(hdu, *arguments, hdus=None, frame=None, **options):
    wcs, (y, x) = WCS(hdu.header, hdus, naxis=2), np.indices(hdu.shape[-2:])
    sky = (
        SkyCoord(*wcs.pixel_to_world_values(x, y), unit="deg", frame=frame)
        if frame
        else wcs.pixel_to_world(x, y)
    )
    with zd.light_path("direct"):
        return K98.evaluate(sky, *arguments, **{"time": DATE} | options).values


SIP = {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-3, "B_1_1": -1e-3}


@pytest.mark.parametrize(
    ("image", "frame"),
    [
        (header(), None),
        (header(shape=(2, 3), scale=0.5, RADESYS="FK4", EQUINOX=1950.0), None),
        (header(shape=(4, 30, 40), EQUINOX=1950.0, CTYPE3="WAVE"), None),
        (header(("RA---TAN-SIP", "DEC--TAN-SIP"), scale=0.1, **SIP), None),
        (header(("DEC--TAN", "RA---TAN"), (12.2, 150.1), 0.3), None),
        (header(("ELON-CAR", "ELAT-CAR"), (120, 0), 0.4), "barycentricmeanecliptic"),
        (header(("GLON-AIT", "GLAT-AIT"), (0, 0), 3.0), None),
    ],
    ids=["small field", "FK4", "cube", "SIP", "axes swapped", "dust bands", "whole sky with the Sun"],
)
def test_every_pixel_has_the_light_of_its_own_direction(cli, tmp_path, image, frame):
    (result,) = predicted(cli, tmp_path, [fits.PrimaryHDU(), image], "--band", "25um")
    expected = at_each_pixel(image, "25um", frame=frame)[0]
    np.testing.assert_allclose(result.data, expected, rtol=3e-4)
    np.testing.assert_allclose(at_each_pixel(result, "25um", frame=frame)[0], expected, rtol=1e-6)
    assert (result.header["BUNIT"], result.header["MJD-AVG"]) == ("MJy/sr", 60420.25)


def test_each_chip_and_band_gets_a_plane_with_the_chips_own_distortions(cli, tmp_path):
    chips, tables = [], []
    for number, shift in enumerate((30.0, -30.0)):
        wcs = WCS(header(scale=0.05).header)
        lookup = DistortionLookupTable(np.full((2, 2), shift, np.float32), (1, 1), (1, 1), (200, 200))
        wcs.cpdis1 = wcs.cpdis2 = lookup
        first, *own = wcs.to_fits()
        for k, table in enumerate(own, 1):
            table.ver = first.header[f"DP{k}.EXTVER"] = 2 * number + k
        chips.append(fits.ImageHDU(np.zeros((90, 120), "u1"), first.header, "SCI", ver=number + 1))
        tables += own
    source = fits.HDUList(
        [fits.PrimaryHDU(), *chips, fits.ImageHDU(chips[0].data, chips[0].header, "ERR"), *tables]
    )
    result = predicted(cli, tmp_path, source, "--band", "12um,25um", "--unit", "ABmag/arcsec2")
    assert [hdu.name for hdu in result[:5]] == ["ZODI_12UM", "ZODI_25UM"] * 2 + ["WCSDVARR"]
    for version, chip in enumerate(chips, 1):
        expected = at_each_pixel(chip, "25um", hdus=source, unit="ABmag/arcsec2")[0]
        np.testing.assert_allclose(result["ZODI_25UM", version].data, expected, atol=3e-4)
        again = at_each_pixel(result["ZODI_25UM", version], "25um", hdus=result, unit="ABmag/arcsec2")[0]
        np.testing.assert_allclose(again, expected, atol=1e-5)
    assert len(predicted(cli, tmp_path, source, "--band", "25um", "--hdu", "sci,2")) == 3


def test_the_primary_header_gives_the_time_and_the_telescope_unless_the_user_does(cli, tmp_path):
    image = header()
    del image.header["DATE-OBS"]
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "JWST", "EXPMID": 60420.25}))
    hdus = [primary, image, fits.table_to_hdu(Table({"time": [1.0]}))]
    found = predicted(cli, tmp_path, hdus, "--band", "25um")[0].data
    np.testing.assert_allclose(found, at_each_pixel(image, "25um", "l2")[0], rtol=3e-4)
    found = predicted(cli, tmp_path, hdus, "--band", "25um", "--date", "2025-01-01", "--observer", "mars")[
        0
    ].data
    np.testing.assert_allclose(found, at_each_pixel(image, "25um", "mars", time="2025-01-01")[0], rtol=3e-4)


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({"DATE-OBS": ""}, [], "has no time.*--date"),
        ({"DATE-OBS": "yesterday"}, [], "DATE-OBS.*yesterday"),
        ({"CRVAL1": "150.1"}, [], "no number for CRVAL1"),
        ({"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN"}, [], "HPLN-TAN"),
        ({"CTYPE1": "RA---XYZ"}, [], "WCS cannot be used"),
        ({"CTYPE1": "LINEAR", "CTYPE2": "LINEAR"}, [], "nor an image with a celestial WCS"),
        ({"RADESYS": "GAPPT"}, [], "GAPPT"),
        ({}, ["--hdu", "DQ"], "unknown extension 'DQ'"),
    ],
)
def test_a_bad_image_is_refused_with_the_keyword(cli, tmp_path, changes, words, message):
    fits.HDUList([fits.PrimaryHDU(), header(**changes)]).writeto(tmp_path / "image.fits")
    code, _, err = cli(
        "predict", tmp_path / "image.fits", "--band", "25um", "--out", tmp_path / "z.fits", *words
    )
    assert code == 1 and pd.Series(err).str.contains(rf"image\.fits.*{message}").item()
    assert not (tmp_path / "z.fits").exists()


def test_an_image_is_never_replaced_by_its_light(cli, tmp_path):
    fits.HDUList([fits.PrimaryHDU(), header()]).writeto(path := tmp_path / "image.fits")
    assert "data would be lost" in cli("predict", path, "--band", "25um", "--out", path, "--overwrite")[2]


@pytest.mark.parametrize(
    ("frame", "its"), [("galactic", "galactic"), ("ecliptic", "barycentricmeanecliptic")]
)
def test_a_sky_has_a_column_for_each_band(cli, tmp_path, frame, its):
    words = [
        "--date",
        DATE,
        "--nside",
        4,
        "--band",
        "12um,25um",
        "--unit",
        "kJy/sr",
        "--out",
        tmp_path / "sky.fits",
    ]
    assert cli("predict", *words, *["--frame", frame] * (frame != "galactic"))[0] == 0
    sky = read_map(tmp_path / "sky.fits", field="zodi_25um")
    centres = SkyCoord(*healpy.pix2ang(4, np.arange(192), lonlat=True), unit="deg", frame=its)
    np.testing.assert_allclose(
        sky.values, K98.evaluate(centres, "25um", time=DATE, unit="kJy/sr")[0], rtol=1e-6
    )
    assert (sky.frame, sky.unit) == (frame, "kJy/sr")


def test_a_target_goes_through_a_year_and_is_drawn(cli, tmp_path):
    words = [
        "--ra",
        "03:32:24",
        "--dec",
        "-27:48:00",
        "--date",
        "2025-01-01",
        "--step",
        5,
        "--band",
        "jwst-f444w",
    ]
    code, out, err = cli("predict", *words, "--figure", tmp_path / "curve.png")
    rows, target = pd.read_csv(io.StringIO(out)), SkyCoord(53.1, -27.8, unit="deg")
    assert (code, len(rows), rows.time.iloc[-1], "seen from l2" in err) == (
        0,
        74,
        "2026-01-01T00:00:00",
        True,
    )
    np.testing.assert_allclose(
        rows["zodi_jwst-f444w"], K98.evaluate(target, "jwst-f444w", "l2", time=rows.time)[0]
    )
    sun = get_sun(Time(list(rows.time)))
    np.testing.assert_allclose(rows.elongation, SkyCoord(sun.ra, sun.dec).separation(target).deg, atol=0.02)
    assert imread(tmp_path / "curve.png").std() > 0.05


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give one of these"),
        (["--ra", 1], "give one of these"),
        (["--nside", 4, "--out", "sky.fits"], "needs --date"),
        (["--nside", 4, "--date", DATE], "--out"),
        (["--nside", 8192, "--date", DATE, "--out", "sky.fits"], "the limit is"),
        (["--ra", 1, "--dec", 95], "'95' is outside"),
        (["--ra", 1, "--dec", 2, "--step", 0], "positive --step"),
        (["--ra", 1, "--dec", 2, "--figure", "curve.doc"], ".png"),
    ],
)
def test_bad_options_are_named(cli, words, message):
    code, out, err = cli("predict", "--band", "25um", *words)
    assert code and not out and message in err

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.modeling.models import BlackBody
from astropy.table import MaskedColumn, Table

import zododask as zd
from zododask.errors import ZododaskError
from zododask.io.beam_profile import read_profile
from zododask.io.star_catalog import read_catalog
from zododask.sky.profile import Beam

BANDS = [zd.Band.monochromatic(f"{um}um") for um in (1.25, 3.3526, 4.0, 25)]


def planck(um, kelvin):
    return BlackBody(kelvin * u.K)(np.array(um) * u.um).value


def from_text(tmp_path, text):
    (tmp_path / "stars.csv").write_text(text, "utf-8")
    return read_catalog(tmp_path / "stars.csv", BANDS)


@pytest.mark.parametrize("form", ["fits", "votable", "ascii.ipac", "ascii.csv", "ascii.ecsv"])
def test_a_wise_query_in_any_format_gives_the_stars_own_spectrum(form, tmp_path):
    """Two stars of 4000 K and 10 Jy in W1. The second has no W2."""
    w1, w2 = -2.5 * np.log10(10 * planck([3.3526, 4.6028], 4000) / planck(3.3526, 4000) / [309.540, 171.787])
    table = Table({"designation": ["a", "b"], "ra": [10.0, 250.0] * u.deg, "dec": [-30.0, 45.0] * u.deg})
    table["w1mpro"], table["w2mpro"] = [w1, w1], MaskedColumn([w2, 0.0], mask=[False, True])
    table.write(tmp_path / "answer", format=form)
    catalog = read_catalog(tmp_path / "answer", BANDS)
    expected = 1e-5 * planck([1.25, 3.3526, 4.0, 25], 4000) / planck(3.3526, 4000)
    np.testing.assert_allclose(catalog.flux, [expected] * 2, rtol=1e-6)
    ecliptic = SkyCoord(table["ra"], table["dec"]).barycentricmeanecliptic.cartesian.xyz.T
    np.testing.assert_allclose(catalog.directions, ecliptic, atol=1e-6)


def test_a_gaia_query_scales_a_blackbody_and_a_temperature_alone_is_marked(tmp_path):
    catalog = from_text(tmp_path, "ra,dec,phot_g_mean_mag,teff_gspphot\n10,20,5,6000\n30,40,,3000\n")
    wavelengths = [1.25, 3.3526, 4.0, 25]
    expected = [
        32.2875 * planck(wavelengths, 6000) / planck(0.582, 6000),
        planck(wavelengths, 3000) / planck(2.2, 3000),
    ]
    np.testing.assert_allclose(1e6 * catalog.flux, expected, rtol=1e-6)
    assert catalog.measured.tolist() == [True, False]


def test_fluxes_are_kept_in_their_unit_and_sentinels_and_visible_light_are_passed_over(tmp_path):
    text = "glon,glat,flux_1.25um (mJy),F25um,Gmag,W1mag\n10,20,2000,7,3,99.999\n10,20,2000,7,,-999\n"
    flux = from_text(tmp_path, text).flux
    np.testing.assert_allclose(flux[:, [0, 3]], [[2e-6, 7e-6]] * 2)
    np.testing.assert_array_equal(flux[0], flux[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ra,dec,parallax\n10,20,3\n", "has no column of fluxes"),
        ("ra,dec,w1mpro\n10,20,3\n10,21,\n", "line 3: the star has neither a flux nor a temperature"),
        ("ra,dec,w1mpro\n10,20,3\n,21,4\n", "line 3: the star has no position"),
        ("ra,dec,flux_2um (erg)\n10,20,3\n", "'erg' is not Jy"),
        ("ra,dec,teff\n10,20,3.6\n", "column 'teff': '3.6' is not a temperature"),
        ("ra,dec,w1mpro\n10,20,3\n10,20,bright\n", "'bright' is not a number"),
    ],
)
def test_a_catalog_that_cannot_be_read_rightly_is_refused(text, message, tmp_path):
    with pytest.raises(ZododaskError, match=f"stars.csv.*{message}"):
        from_text(tmp_path, text)


def test_a_profiles_angle_takes_its_unit_from_its_heading_or_from_the_user(tmp_path):
    angle, path = np.linspace(0, 120, 200), tmp_path / "beam.txt"
    response = np.exp(-4 * np.log(2) * (angle / 60) ** 2)
    np.savetxt(path, np.c_[response, angle], header="response radius[arcmin]")
    assert read_profile(path).width == pytest.approx(Beam.gaussian(1).width, rel=1e-3)
    np.savetxt(path, np.c_[angle / 9, response, angle], header="error response radius[arcmin]")
    assert read_profile(path).width == pytest.approx(Beam.gaussian(1).width, rel=1e-3)
    with pytest.raises(ZododaskError, match="says arcmin, but the unit given is deg"):
        read_profile(path, "deg")
    np.savetxt(path, np.c_[angle, response])
    assert read_profile(path, "arcsec").width == pytest.approx(Beam.gaussian(1 / 60).width, rel=1e-3)
    with pytest.raises(ZododaskError, match=r"beam\.txt: the angle has no unit"):
        read_profile(path)

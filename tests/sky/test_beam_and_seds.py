import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.modeling.physical_models import BlackBody
from hypothesis import given
from hypothesis import strategies as st

from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.sky.beam import smooth
from zododask.sky.seds import modified_blackbody, power_law


@given(st.floats(0.5, 60), st.integers(0, 100))
def test_the_beam_is_symmetric_and_keeps_a_constant(fwhm, seed):
    a, b = np.random.default_rng(seed).standard_normal((2, hp.nside2npix(8)))
    smoothed = smooth(np.stack([a, b, np.ones_like(a)]), fwhm)
    assert b @ smoothed[0] == pytest.approx(a @ smoothed[1], abs=1e-9)
    np.testing.assert_allclose(smoothed[2], 1, atol=1e-8)


@pytest.mark.parametrize("fwhm", [4.0, 5.0, 8.0])
def test_the_beam_damps_a_multipole_as_a_gaussian_does(fwhm):
    x, y, _ = hp.pix2vec(32, np.arange(hp.nside2npix(32)))
    wave, sigma = ((x + 1j * y) ** 20).real, np.radians(fwhm) / 2.35482
    np.testing.assert_allclose(smooth(wave, fwhm), np.exp(-20 * 21 * sigma**2 / 2) * wave, atol=3e-3)


def test_a_beam_far_below_the_pixel_changes_nothing():
    values = np.random.default_rng(0).standard_normal(192)
    np.testing.assert_allclose(smooth(values, 0.7), values)


def test_dust_through_a_bandpass_matches_a_direct_integral():
    um = np.linspace(110, 170, 601)
    band = Band.from_response(um * u.um, np.ones_like(um), nominal=140 * u.um)

    def dust(um):
        return BlackBody(19 * u.K)(um * u.um).value * um**-1.6

    expected = np.trapezoid(dust(um), 1 / um) / np.trapezoid(np.ones_like(um), 1 / um) / dust(np.array(100.0))
    values = modified_blackbody([band, *resolve_bands("100um,0.3um")], 1.6, 19, 100)
    assert values == pytest.approx([expected, 1, 0], rel=1e-4)


def test_dirbe_quotes_a_spectrum_of_constant_nu_i_nu_at_its_nominal_wavelength():
    bands = resolve_bands(DIRBE_BANDS)
    np.testing.assert_allclose(
        power_law(bands, -1, 25), [band.wavelength_um / 25 for band in bands], rtol=1e-4
    )

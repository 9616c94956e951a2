import astropy.units as u
import numpy as np
import pytest

import zododask as zd
from zododask import Band, ZododaskError

GHZ, RESPONSE = [700.0, 750, 950, 1000], [0, 1, 1, 0]
FIELD = {"time": "2024-04-20", "ra": 150.1, "dec": 2.2}


@pytest.mark.parametrize(
    ("axis", "nominal"),
    [
        ([18e4, 19e4, 23e4, 24e4] * u.nm, "21um"),  # Å taken for nm
        ([18, 19, 23, 24] * u.nm, "21um"),
        ([18, 19, 23, 24] * u.um, "12um"),  # another band's table
        ([23, 25, 32, 34] * u.GHz, "857GHz"),  # wavenumbers
    ],
)
def test_a_response_far_from_its_nominal_wavelength_is_refused(axis, nominal):
    with pytest.raises(ZododaskError, match=r"response lies at .* far from the nominal.*axis_unit"):
        Band.from_response(axis, RESPONSE, nominal=nominal)


def test_a_faint_leak_at_the_nominal_wavelength_does_not_hide_a_wrong_unit():
    with pytest.raises(ZododaskError, match="far from the nominal"):
        Band.from_response([10, 180, 190, 230, 240] * u.um, [1e-6, 1e-6, 1, 1, 0], nominal="21um")


def test_a_nominal_wavelength_may_be_a_round_number_just_outside_the_band():
    assert Band.top_hat("7um", "11um", nominal="12um").wavelength_um == 12


@pytest.mark.parametrize(
    ("axis", "end"), [(GHZ * u.GHz, 0), ([23, 25, 32, 34] / u.cm, 0), (GHZ * u.um, 0), (GHZ * u.um, np.inf)]
)
@pytest.mark.parametrize("response", [0, 1e-9])
def test_a_row_at_zero_or_infinity_without_a_response_is_left_out(axis, end, response):
    padded = Band.from_response(np.append(end, axis.value) * axis.unit, [response, *RESPONSE])
    assert padded == Band.from_response(axis, RESPONSE)


def test_a_response_at_zero_frequency_is_refused():
    with pytest.raises(ZododaskError, match="has a response at zero"):
        Band.from_response([0, *GHZ] * u.GHz, [0.5, *RESPONSE])


@pytest.mark.parametrize("flat", [False, True])
def test_a_models_range_may_end_near_the_middle_of_a_band(flat):
    model = zd.Model.preset("planck18")
    at_mean = Band.top_hat("745GHz", "990GHz", "mean", flat=flat)
    at_857 = Band.top_hat("745GHz", "990GHz", "stated", nominal="857GHz", flat=flat)
    assert at_mean.wavelength_um < model.wavelength_range_um[0]
    found, stated = model.evaluate(FIELD, [at_mean, at_857]).values.ravel()
    assert found == pytest.approx(stated, rel=0.02 if flat else 1e-4)
    zd.Model.preset("k98").check_bands("2mass-j,hst-wfc3-f125w")


@pytest.mark.parametrize(
    "band",
    [
        Band.monochromatic("860GHz"),
        Band.top_hat("862GHz", "872GHz"),
        Band.top_hat("800GHz", "1000GHz"),
        Band.top_hat("100GHz", "1800GHz"),
    ],
)
def test_a_band_that_lies_mostly_outside_a_models_range_is_refused(band):
    with pytest.raises(ZododaskError, match="outside the range of planck18"):
        zd.Model.preset("planck18").check_bands(band)


def test_a_weighting_and_a_convention_may_be_in_any_letter_case():
    usual = Band.top_hat("7um", "11um", weighting="photon", convention="rayleigh-jeans")
    assert Band.top_hat("7um", "11um", weighting="PHOTON", convention="Rayleigh Jeans") == usual
    assert Band.top_hat("7um", "11um", weighting="ｐｈｏｔｏｎ", convention="2") == usual


@pytest.mark.parametrize("index", [np.nan, np.inf, 10000])
def test_a_convention_that_is_no_spectral_index_is_refused(index):
    with pytest.raises(ZododaskError, match="index of a power law"):
        Band.top_hat("7um", "11um", convention=index)

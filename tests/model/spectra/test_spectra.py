import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

import zododask as zd
from tests.reference import random_rays
from zododask.model.instrument.bands import resolve_bands
from zododask.model.light.scene import SceneBuilder
from zododask.model.spectra.grains import model_sunlight, phase_function
from zododask.model.spectra.solar import solar_flux

K98, DR2 = zd.Model.preset("k98"), zd.Model.preset("dr2")
RAYS = random_rays(6)


def test_the_solar_spectrum_adds_up_to_the_solar_constant():
    microns = np.geomspace(0.12, 1000, 5000)
    assert -simpson(solar_flux(microns) * 1e-20, x=2.99792458e14 / microns) == pytest.approx(1366, rel=5e-3)


def test_sunlight_passes_through_the_models_fluxes_and_follows_the_sun_beyond_them():
    assert model_sunlight(K98.definition, np.array([1.25, 3.5])) == pytest.approx([234056060.0, 64292872.0])
    # Meftah et al. (2018), an independent measurement.
    assert model_sunlight(K98.definition, np.array([0.45, 0.6, 1.6])) == pytest.approx(
        [1.284e8, 2.097e8, 2.067e8], rel=0.03
    )


@given(st.floats(0.2, 6.0), st.sampled_from([K98, DR2]))
def test_the_phase_function_is_normalised_and_positive_at_any_wavelength(microns, model):
    row = SceneBuilder(model.definition, resolve_bands(microns * u.um)).phase(model.parameters)[0]
    theta = np.linspace(0, np.pi, 2001)
    phase = phase_function(row, theta)
    assert phase.min() > 0
    assert simpson(2 * np.pi * np.sin(theta) * phase, x=theta) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("model", [K98, DR2.smooth(["12um", "60um", "240um"], ["1.25um", "3.5um"])])
def test_the_spectrum_has_no_jump(model):
    knots = np.array([knot.wavelength_um for knot in K98.definition.spectrum.values()])
    microns = np.concatenate([knots, (knots[1:] + knots[:-1]) / 2])
    below, above = (
        model.emission(*RAYS, microns * side * u.um, extrapolate=True) for side in (1 - 1e-6, 1 + 1e-6)
    )
    np.testing.assert_allclose(below, above, rtol=1e-4)


def test_emissivity_is_linear_between_the_bands():
    mean = (K98["emissivity.cloud.dirbe-25"] + K98["emissivity.cloud.dirbe-60"]) / 2
    black = K98.replace({"emissivity.cloud.dirbe-60": 1})
    grey, full = (model.emission(*RAYS, "42.5um", components=True)[0] for model in (K98, black))
    np.testing.assert_allclose(grey / full, mean, rtol=1e-6)


@pytest.mark.parametrize(
    ("preset", "edges"), [("k98", (8, 16)), ("k98", (2.9, 5.5)), ("skysurf", (0.4, 0.7))]
)
def test_a_wide_bandpass_is_the_integral_of_monochromatic_values(preset, edges):
    model, microns = zd.Model.preset(preset), np.linspace(*edges, 201)
    spectrum = model.emission(*RAYS, microns * u.um)
    expected = simpson(spectrum / microns[:, None] ** 2, x=microns, axis=0) / (1 / edges[0] - 1 / edges[1])
    np.testing.assert_allclose(
        model.emission(*RAYS, zd.Band.top_hat(*(edges * u.um)))[0], expected, rtol=2e-3
    )


def test_a_smooth_model_has_fewer_parameters_and_follows_the_original():
    smooth = DR2.smooth(emissivity=["12um", "60um", "240um"])
    names = [name.rpartition("cloud.")[2] for name in smooth.expand("emissivity.cloud")]
    assert names == ["dirbe-1.25", "dirbe-2.2", "dirbe-3.5", "dirbe-4.9", "12um", "60um", "240um"]
    assert len(smooth.expand("spectra")) == 6
    assert zd.Model.from_dict(smooth.to_dict()) == smooth
    for bands, tolerance in [("dirbe-2.2,dirbe-4.9", 1e-6), ("dirbe-12,dirbe-25,dirbe-60,dirbe-240", 0.1)]:
        np.testing.assert_allclose(smooth.emission(*RAYS, bands), DR2.emission(*RAYS, bands), rtol=tolerance)


def test_two_anchors_give_a_straight_line_in_log_wavelength():
    line = K98.smooth(emissivity=["10um", "250um"])
    sloped, flat = (
        line.replace({"emissivity.cloud.10um": 1, "emissivity.cloud.250um": last}).emission(
            *RAYS, "50um", True
        )[0]
        for last in (0.5, 1)
    )
    np.testing.assert_allclose(sloped / flat, 0.75, rtol=1e-6)


def test_smooth_emissivity_and_albedo_are_recovered_by_a_fit():
    start = DR2.smooth(emissivity=["12um", "60um", "240um"], albedo=["1.25um", "3.5um"])
    wanted = {
        "emissivity.cloud.60um": 0.7,
        "emissivity.cloud.240um": 0.4,
        "albedo.1.25um": 0.25,
        "albedo.3.5um": 0.18,
    }
    bands = "dirbe-1.25,dirbe-2.2,dirbe-3.5,dirbe-12,dirbe-25,dirbe-60,dirbe-100,dirbe-240"
    tod = zd.simulate(None, start.replace(wanted), days=40, rate=0.003, bands=bands, seed=1)
    result = zd.fit(tod, start, list(wanted), client=False)
    assert result.converged
    for name, value in wanted.items():
        assert abs(result.model[name] - value) < 4 * result.errors[name] < abs(start[name] - value) / 2


@pytest.mark.parametrize("arguments", [{}, {"albedo": "2um"}, {"emissivity": [12, 25]}])
def test_smoothing_needs_two_wavelengths_with_units(arguments):
    with pytest.raises(zd.ZododaskError, match="wavelength"):
        K98.smooth(**arguments)

import astropy.units as u
import numpy as np
import pytest
from scipy.integrate import simpson

import zododask as zd
from tests.reference import random_rays, reference_emission
from zododask.geometry.frames import unit_vectors
from zododask.model.instrument.bands import DIRBE_BANDS, resolve_bands

WIDE, SKYSURF, K98, PLANCK = map(zd.Model.preset, ("wide", "skysurf", "k98", "planck18"))
RAYS = random_rays(24, lowest=5)


def light(model, microns, **options):
    return model.emission(*RAYS, microns * u.um, **options)


@pytest.mark.parametrize(
    ("source", "shortest", "longest"), [(SKYSURF, 0.25, 1), (K98, 1.25, 240), (PLANCK, 349.817, 2997.92)]
)
def test_away_from_the_seams_it_is_its_source_at_and_between_the_knots(source, shortest, longest):
    bands = [
        *np.geomspace(shortest, longest, 23) * u.um,
        zd.Band.top_hat(1.01 * shortest * u.um, 3 * shortest * u.um),
        *(DIRBE_BANDS if source is K98 else ()),
    ]
    np.testing.assert_allclose(WIDE.emission(*RAYS, bands), source.emission(*RAYS, bands), rtol=1e-6)


def test_its_light_is_positive_and_has_no_jump_or_spike():
    microns = np.geomspace(0.25, 3000, 400)
    assert (light(WIDE, microns) > 0).all()
    knots = np.array([knot.wavelength_um for knot in WIDE.definition.spectrum.values()])[1:-1]
    np.testing.assert_allclose(light(WIDE, knots * (1 - 1e-6)), light(WIDE, knots * (1 + 1e-6)), rtol=5e-5)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_in_the_first_seam_the_two_ends_scatter_in_proportion(share):
    """The ends are taken from `skysurf` and from the independent integral, each per unit of albedo × flux."""
    um, fluxes = 1 + share / 4, (2.425e8, 234056060.0)
    albedos = (0.11298 + 0.08231, K98["albedo.dirbe-1.25"])
    cold = K98.replace({"T0": 10})
    ends = light(SKYSURF.replace({"T0": 10}), 1), reference_emission(cold, *RAYS, resolve_bands("1.25um"))
    mixture = np.average(
        [end / albedo / flux for end, albedo, flux in zip(ends, albedos, fluxes, strict=True)],
        axis=0,
        weights=[1 - share, share],
    )
    flux = light(WIDE.replace({"T0": 10}), um) / mixture / np.interp(share, [0, 1], albedos)
    np.testing.assert_allclose(flux, flux.mean(), rtol=3e-4)
    assert flux.mean() == pytest.approx(np.interp(share, [0, 1], fluxes), rel=0.02)


@pytest.mark.parametrize("edges", [(0.8, 1.6), (0.6, 2.2), (200, 500)])
def test_a_bandpass_across_a_seam_is_the_integral_of_monochromatic_values(edges):
    microns = np.geomspace(*edges, 121)
    expected = simpson(light(WIDE, microns) / microns[:, None] ** 2, x=microns, axis=0)
    band = zd.Band.top_hat(*edges * u.um)
    np.testing.assert_allclose(WIDE.emission(*RAYS, band)[0] * -np.diff(1 / np.array(edges)), expected, 2e-3)


def test_numpy_gives_the_kernels_light_in_the_seam():
    lon, lat, place, bands = [140, 200, 0], [5, 60, 0], [1.0, 0, 0], "0.5um,1.1um,1.2um,2um"
    coords = {"time": "2025-09-23", "ecliptic_lon": lon, "ecliptic_lat": lat}
    by_kernel = WIDE.emission(unit_vectors(*np.radians([lon, lat])), place, place, bands, components=True)
    by_numpy = WIDE.evaluate(coords, bands, observer=place, components=True)
    np.testing.assert_allclose(by_numpy[:5], by_kernel[:5], rtol=1e-4, atol=1e-9)


def test_without_the_band_that_they_follow_the_other_bands_keep_their_light():
    fewer = zd.Model.from_dict({"extends": "wide", "components": {"band1": None}})
    expected = np.delete(light(WIDE, [60, 500], components=True), 1, axis=0)
    np.testing.assert_allclose(light(fewer, [60, 500], components=True), expected, rtol=1e-6)


@pytest.mark.parametrize("band", ["0.25um", "jwst-f070w", "planck-100", "3mm"])
def test_a_band_that_only_wide_covers_is_refused_with_its_name(band):
    assert WIDE.emission(*RAYS, band).min() > 0
    with pytest.raises(zd.ZododaskError, match="The preset wide covers it"):
        K98.check_bands(band)


@pytest.mark.parametrize("band", ["0.24um", "3.1mm"])
def test_wide_is_not_advised_for_a_band_beyond_it(band):
    with pytest.raises(zd.ZododaskError, match=r"240 µm\. To go beyond"):
        K98.check_bands(band)


def test_its_dirbe_groups_free_as_many_parameters_as_k98s():
    for group in K98.groups:
        expected = [name.replace(".bands.", ".band1.") for name in K98.expand(group)]
        assert WIDE.expand(group) == expected


def test_one_fit_recovers_parameters_from_the_visible_to_the_millimetre():
    wanted = {"cloud.i": 2.4, "albedo.1um": 0.23, "emissivity.band1.dirbe-25": 1.5}
    wanted |= {"emissivity.cloud.857GHz": 0.4}
    noises = {"1.1um": 1e-3, "25um": 0.05, "857GHz": 1e-3}
    bands = [zd.Band.monochromatic(name, noise=noise) for name, noise in noises.items()]
    tod = zd.simulate(None, WIDE.replace(wanted), days=30, rate=0.001, bands=bands, seed=1)
    result = zd.fit(tod, WIDE, list(wanted), client=False)
    for name, value in wanted.items():
        assert abs(result.model[name] - value) < 4 * result.errors[name] < abs(WIDE[name] - value) / 2


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({"extends": "wide"}, 2),
        ({"extends": "k98", "interpolation": {"frequency_beyond_um": 100}}, 2),
        ({"extends": "wide", "interpolation": "wavelength"}, 2),
        ({"extends": "wide", "interpolation": "wavelength", "phase_function": "k98"}, 1),
        ({"extends": "k98", "version": 2}, 1),
    ],
)
def test_only_a_model_that_needs_version_2_is_written_in_it(fields, version):
    assert zd.Model.from_dict(fields).to_dict()["version"] == version


def test_a_mixed_phase_function_needs_both_forms_and_one_at_a_knot():
    for preset, missing in [("k98", "lobes"), ("skysurf", "phase")]:
        with pytest.raises(zd.ZododaskError, match=f"'mixed' needs {missing}"):
            zd.Model.from_dict({"extends": preset, "phase_function": "mixed"})
    fields = WIDE.to_dict()
    fields["spectrum"]["1um"]["phase"] = [0, 0, 0]
    with pytest.raises(zd.ZododaskError, match=r"spectrum\.1um: give lobes or phase"):
        zd.Model.from_dict(fields)

"""Inputs of the kinds that have broken other zodiacal-light tools."""

import subprocess
import sys

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.coordinates import HeliocentricMeanEcliptic, SkyCoord, get_body, get_body_barycentric
from astropy.time import Time

import zododask as zd
from tests.reference import reference_emission
from zododask.errors import ZododaskWarning
from zododask.geometry.frames import elongation, unit_vectors
from zododask.geometry.observers import earth_position, observer_position
from zododask.model.instrument.bands import resolve_bands

K98 = zd.Model.preset("k98")
DAY = Time("2021-06-14T03:00")


def sky(count, obstime=DAY, seed=0):
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform(0, 360, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return SkyCoord(ra * u.deg, dec * u.deg, obstime=obstime)


def test_one_coordinate_takes_its_time_as_a_scalar_or_a_list_of_one():
    scalar = K98.evaluate(SkyCoord(10 * u.deg, 40 * u.deg, obstime=DAY), "25um")
    listed = K98.evaluate(SkyCoord([10] * u.deg, [40] * u.deg, obstime=Time([DAY])), "25um")
    mixed = SkyCoord(10 * u.deg, 40 * u.deg, obstime=Time([DAY]))
    assert (scalar.shape, listed.shape) == ((1,), (1, 1))
    assert K98.evaluate(mixed, "25um").shape == (1, *mixed.shape)
    assert scalar.item() == listed.item() == K98.evaluate(mixed, "25um").item() > 0


def test_a_position_as_astropy_gives_it_equals_naming_the_body():
    body = get_body("earth", DAY)
    place = body.transform_to(HeliocentricMeanEcliptic(obstime=DAY))
    mars = SkyCoord(get_body_barycentric("mars", DAY), frame="icrs", obstime=DAY)
    xyz = place.cartesian.xyz
    for name, forms in {
        "earth": [body, place, place.cartesian, xyz.to(u.km), xyz.to(u.au)],
        "mars": [mars],
    }.items():
        named = K98.evaluate(sky(20), "25um", name)
        for form in forms:
            np.testing.assert_allclose(K98.evaluate(sky(20), "25um", form), named, rtol=1e-5)
    # get_body gives a planet where it was when its light left, some minutes before.
    seen = K98.evaluate(sky(20), "25um", get_body("mars", DAY))
    np.testing.assert_allclose(seen, K98.evaluate(sky(20), "25um", "mars"), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*through the Sun")
def test_several_threads_give_the_values_of_one():
    coords, place = sky(140_000), [0.3, -1.0, 0.02] * u.au
    one, several = (K98.evaluate(coords, "25um", place, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, several)


def test_shuffled_times_over_ten_years_give_what_each_sample_gives_alone():
    mjd = np.random.default_rng(1).uniform(55000, 58650, 24)
    coords = sky(25, Time(np.append(mjd, mjd[3]), format="mjd"))
    alone = [K98.evaluate(one, "dirbe-12").item() for one in coords]
    np.testing.assert_allclose(K98.evaluate(coords, "dirbe-12")[0], alone, rtol=1e-6)


def test_l2_is_a_hundredth_of_an_au_beyond_the_barycentre_at_each_time():
    time = Time(np.random.default_rng(2).uniform(58000, 58400, 40), format="mjd")
    barycentre = SkyCoord(get_body_barycentric("earth-moon-barycenter", time), frame="icrs")
    centre = barycentre.transform_to(HeliocentricMeanEcliptic(obstime=time)).cartesian.xyz.to_value("AU").T
    outward = centre / np.linalg.norm(centre, axis=1, keepdims=True)
    position = observer_position("l2", time)
    np.testing.assert_allclose(position - centre, 0.01 * outward, atol=3e-4)
    named, given = (K98.evaluate(sky(40, time), "25um", observer) for observer in ("l2", position.T * u.au))
    np.testing.assert_array_equal(named, given)


def test_a_direction_has_one_value_in_every_frame_with_or_without_a_distance():
    coords = sky(10)
    expected = K98.evaluate(coords, "25um")
    for frame in ("icrs", "galactic", "fk5", "barycentricmeanecliptic", "barycentrictrueecliptic"):
        moved = coords.transform_to(frame)
        for distance in ({}, {"distance": 2 * u.au}, {"distance": 1 * u.kpc}):
            again = SkyCoord(moved.spherical.lon, moved.spherical.lat, frame=frame, obstime=DAY, **distance)
            np.testing.assert_allclose(K98.evaluate(again, "25um"), expected, rtol=1e-5)
    ecliptic = coords.barycentricmeanecliptic
    heliocentric = SkyCoord(ecliptic.lon, ecliptic.lat, frame="heliocentricmeanecliptic", obstime=DAY)
    np.testing.assert_allclose(K98.evaluate(heliocentric, "25um"), expected, rtol=1e-5)
    np.testing.assert_allclose(K98.evaluate(coords.geocentricmeanecliptic, "25um"), expected, rtol=1e-5)


def test_a_bandpass_is_the_same_in_microns_or_gigahertz_either_way_and_at_any_scale():
    microns, response = np.linspace(8, 16, 9) * u.um, np.array([0, 1, 3, 4, 4, 5, 2, 1, 0.0])
    gigahertz = microns.to(u.GHz, u.spectral())
    forms = [(microns, response), (microns[::-1], response[::-1]), (gigahertz, 7 * response)]
    forms.append((gigahertz[::-1], response[::-1] / 1e9))
    bands = [zd.Band.from_response(axis, weights, f"form{k}") for k, (axis, weights) in enumerate(forms)]
    values = K98.evaluate(sky(10), bands).values
    np.testing.assert_allclose(values, np.broadcast_to(values[0], values.shape), rtol=1e-6)


@pytest.mark.parametrize("microns", [1.25, 3.5, 4.9, 18.0, 240.0])
def test_a_very_narrow_bandpass_is_monochromatic(microns):
    narrow = zd.Band.top_hat(microns * 0.9995 * u.um, microns * 1.0005 * u.um)
    through, at = K98.evaluate(sky(10), [narrow, microns * u.um])
    np.testing.assert_allclose(through, at, rtol=1e-4)


@pytest.mark.parametrize("equinox", ["2021-03-20", "2021-09-22"])
def test_the_trailing_feature_does_not_jump_as_earth_passes_0_and_180_degrees(equinox):
    time = Time(equinox) + np.arange(-72, 14 * 24) * u.hour
    earth = earth_position(time)
    assert earth[0, 1] * earth[-1, 1] < 0
    behind = (np.arctan2(earth[:, 1], earth[:, 0]) - np.pi / 2) * u.rad
    coords = SkyCoord(behind, 5 * u.deg, frame="barycentricmeanecliptic", obstime=time)
    feature = K98.evaluate(coords, "25um", components=True).sel(component="feature", band="25um").values
    assert feature.min() > 0.5
    assert np.abs(np.diff(feature, 2)).max() < 2e-5 * feature.mean()


def test_a_changed_parameter_is_used_at_once():
    before = K98.evaluate(sky(5), "25um", components=True)
    denser = K98.replace({"cloud.n0": 2 * K98["cloud.n0"]}).evaluate(sky(5), "25um", components=True)
    np.testing.assert_allclose(
        denser / before, np.broadcast_to([[[2]]] + [[[1]]] * 5, before.shape) * (before / before)
    )
    for name, value in {"T0": 300, "delta": 0.4, "cloud.i": 5, "emissivity.cloud.dirbe-25": 0.9}.items():
        assert (
            abs(K98.replace({name: value}).evaluate(sky(5), "25um") / before.sum("component") - 1) > 1e-4
        ).all()
    np.testing.assert_array_equal(K98.evaluate(sky(5), "25um", components=True), before)


@pytest.mark.parametrize("wavelength", [0.5 * u.um, 3 * u.mm])
def test_beyond_the_range_is_an_error_unless_extrapolation_is_asked_for(wavelength):
    with pytest.raises(zd.ZododaskError, match=r"1\.25 to 240 µm"):
        K98.evaluate(sky(20), wavelength)
    values = K98.evaluate(sky(20), wavelength, extrapolate=True)
    assert (np.isfinite(values) & (values > 0)).all()


@pytest.mark.parametrize("preset", ["k98", "dr2", "rrm"])
def test_the_whole_sky_is_finite_and_positive_outside_the_sun(preset):
    model, earth = zd.Model.preset(preset), np.array([1.0, 0, 0])
    special = [[0, 0, 1], [0, 0, -1], [1, 0, 0], unit_vectors(np.pi - np.radians(0.28), 0.0)]
    direction = np.concatenate([np.transpose(healpy.pix2vec(16, np.arange(3072))), special])
    assert elongation(direction, earth).min() > np.radians(0.27)
    values = model.emission(direction, earth, earth, np.array(model.wavelength_range_um) * u.um)
    assert (np.isfinite(values) & (values > 0)).all()


def test_from_ten_au_outward_is_dark_and_inward_is_the_chord_through_the_cloud():
    observer, earth = np.tile([10.0, 0, 0.2], (3, 1)), np.tile([0, 1.0, 0], (3, 1))
    direction = unit_vectors(np.radians([0, 170, 178]), np.radians([0, -1, -1]))
    values = K98.emission(direction, observer, earth, "25um")[0]
    expected = reference_emission(K98, direction[1:], observer[1:], earth[1:], resolve_bands("25um"))[0]
    assert values[0] == 0
    np.testing.assert_allclose(values[1:], expected, rtol=1e-3)


OFFLINE_2040 = """
import sys, warnings
import astropy.units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time
import zododask as zd

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request"):
        print("network:", event, file=sys.stderr)
        raise OSError("no network")

sys.addaudithook(refuse)
warnings.simplefilter("always")
time = Time([66200.0, 66300.5], format="mjd")
for frame in ("icrs", "gcrs"):
    coords = SkyCoord([10, 20] * u.deg, [70, 80] * u.deg, frame=frame, obstime=time)
    print(zd.Model.preset("k98").evaluate(coords, "25um", "l2").min().item())
"""


def test_a_date_in_2040_needs_no_network_and_warns_of_nothing():
    run = subprocess.run([sys.executable, "-c", OFFLINE_2040], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    assert [10 < float(value) < 30 for value in run.stdout.split()] == [True, True]


def test_no_coordinates_give_an_empty_result():
    for obstime in (DAY, Time([], format="mjd")):
        empty = SkyCoord([] * u.deg, [] * u.deg, obstime=obstime)
        assert K98.evaluate(empty, ["12um", "25um"], "l2", components=True).shape == (6, 2, 0)
    assert zd.Model.preset("rrm").emission(np.empty((0, 3)), [1, 0, 0], [1, 0, 0], "25um").shape == (1, 0)


def test_rays_through_the_sun_give_nan_and_one_warning():
    direction = [[-1, 0, 0], [-1, 0.004, 0], [0, 1, 0], [np.nan, 0, 0]]
    with pytest.warns(ZododaskWarning, match="2 lines of sight pass through the Sun") as caught:
        values = K98.emission(direction, [1, 0, 0], [1, 0, 0], ["12um", "25um"], components=True)
    assert len(caught) == 1
    assert np.isnan(values).all(axis=(0, 1)).tolist() == np.isnan(values).any(axis=(0, 1)).tolist()
    assert np.isnan(values[0, 0]).tolist() == [True, True, False, True]

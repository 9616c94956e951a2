"""The light of the Galaxy, the stars, the comet's trail, the Moon and the planets."""

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.modeling.physical_models import BlackBody
from scipy.spatial import KDTree

from tests.io.dirbe.test_cio import planet_direction
from zododask.data.simulate.rough import comet
from zododask.data.simulate.rough.bodies import BODIES, body_light
from zododask.data.simulate.rough.galaxy import galaxy_light
from zododask.data.simulate.rough.stars import Catalogue, catalogue, faint_star_light, source_light
from zododask.data.store.schema import FLAGS
from zododask.geometry.frames import pixel_centres, unit_vectors
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import cobe_scan
from zododask.io.planets import RADII_DEG
from zododask.model.instrument.bands import resolve_bands
from zododask.model.model import Model

AT_25 = resolve_bands("25um")
BEAM_SR = np.radians(0.7) ** 2


def across(direction):
    attack = np.cross(direction, [0.3, 0.5, 0.8])
    return attack / np.linalg.norm(attack, axis=-1, keepdims=True)


def planck(wavelength_um, temperature):
    return BlackBody(temperature * u.K)(wavelength_um * u.um).to_value(u.MJy / u.sr)


def sky_sizes(nested):
    """Figures of a Galactic map of Nside 128, away from the ecliptic, where the real one has planets."""
    lon, lat = hp.pix2ang(128, np.arange(nested.size), nest=True, lonlat=True)
    lon, lat = abs((lon + 180) % 360 - 180), abs(lat)
    nested = np.where(abs(pixel_centres(128, None, "galactic", True)[:, 2]) < 0.07, np.nan, nested)
    nested -= np.nanmedian(nested[lat > 60])
    rings = [(0, 0.5), (0.5, 1), (1, 2), (2, 5)]
    sizes = [np.nanmedian(nested[(lat >= low) & (lat < high) & (lon < 60)]) for low, high in rings]
    scatter, coarse_lat = nested.reshape(-1, 16).std(axis=1, ddof=1), lat.reshape(-1, 16).mean(axis=1)
    sizes += [np.nanmedian(scatter[(coarse_lat > 2) & (coarse_lat < 5)])]
    bright = nested - np.repeat(np.median(nested.reshape(-1, 16), axis=1), 16) > 1
    return [*sizes, *(np.sum(bright & (lat > low) & (lat <= high)) for low, high in [(5, 30), (30, 90)])]


def test_the_sky_is_as_bright_and_as_uneven_as_the_real_one_at_25_microns(reference_data):
    measured, zodi = (
        hp.read_map(reference_data / name, nest=True)
        for name in ("dirbe_25um_mission_average.fits", "k98_25um_over_real_scan.fits")
    )
    # The reference is monochromatic, and 1.23 is the factor that fits it to the band.
    real = sky_sizes(measured - 1.23 * zodi)
    toward, bands = (
        np.column_stack(hp.pix2vec(128, np.arange(zodi.size), nest=True)),
        resolve_bands("dirbe-25"),
    )
    light = galaxy_light(0, bands, toward) + faint_star_light(bands, toward)
    light += source_light(catalogue(0, bands), toward, across(toward))
    ratio = np.divide(sky_sizes(light[0]), real)
    assert np.all((ratio > 0.8) & (ratio < 2.5)), ratio


def test_cirrus_has_structure_down_to_the_beam_and_no_edges_of_pixels():
    step = np.radians(0.01)
    track = unit_vectors(np.arange(0, 2 * np.pi, step), np.radians(40))
    log_light = np.log(galaxy_light(1, resolve_bands("100um"), track)[0])
    assert np.std(log_light[100:] - log_light[:-100]) > 0.1
    assert np.diff(log_light).all() and abs(np.diff(log_light)).max() < 0.02


def test_a_star_is_seen_through_a_square_of_0_7_degrees_that_turns_with_the_scan():
    star = Catalogue(KDTree([[1.0, 0, 0]]), np.array([[2.0]]))
    east, north = np.radians(np.mgrid[-0.7:0.7:141j, -0.7:0.7:141j].reshape(2, -1))
    toward = unit_vectors(east, north)
    for turn in np.radians([0, 30]):
        attack = np.cross(toward, [0, np.sin(turn), -np.cos(turn)])
        seen = source_light(star, toward, attack / np.linalg.norm(attack, axis=1)[:, None])[0]
        along, side = east * np.cos(turn) + north * np.sin(turn), north * np.cos(turn) - east * np.sin(turn)
        out = np.degrees(np.maximum(abs(along), abs(side)))
        np.testing.assert_allclose(seen[out < 0.29], 2 / BEAM_SR)
        assert not seen[out > 0.41].any()
        assert seen.sum() * np.radians(0.01) ** 2 == pytest.approx(2, rel=1e-3)


def test_stars_crowd_to_the_plane_and_outshine_the_dust_only_in_the_near_infrared():
    toward = np.column_stack(hp.pix2vec(16, np.arange(3072)))
    bands = resolve_bands("dirbe-1.25,dirbe-2.2,dirbe-25,dirbe-100")
    sources = catalogue(0, bands)
    stars = faint_star_light(bands, toward) + source_light(sources, toward, across(toward))
    ratio = np.median(stars / galaxy_light(0, bands, toward), axis=1)
    assert ratio[:2].min() > 10 and ratio[2:].max() < 0.05
    height = abs(sources.positions.data[:, 2])
    assert np.sum(height < 0.1) > 5 * np.sum(height > 0.9) > 10_000


def test_the_comets_trail_is_narrow_and_peaks_near_one_per_cent_of_the_zodiacal_light():
    mjd, bands = 47871 + np.arange(0, 285, 1 / 400), resolve_bands("dirbe-12,dirbe-25")
    toward, earth = cobe_scan(mjd), earth_position(mjd)
    share = comet.comet_light(0, bands, toward, earth) / Model.preset("dr2").emission(
        toward, earth, earth, bands
    )
    assert np.all((share.max(axis=1) > 0.007) & (share.max(axis=1) < 0.015))
    assert 0 < np.mean(share > 0.001) < 0.005


def test_the_trail_is_a_tube_in_space_whose_light_has_the_closed_form():
    points, _ = comet.trail_points(5)
    middle = len(points) // 2
    perihelion, tangent = points[middle], points[middle + 1] - points[middle - 1]
    assert np.linalg.norm(perihelion) == pytest.approx(1.41, rel=1e-4)
    outward, pole = (v / np.linalg.norm(v) for v in (perihelion, np.cross(perihelion, tangent)))
    for toward, distance in [(outward, 0.4), (pole, 1.5)]:
        width = np.hypot(0.002, distance * np.radians(0.7) / np.sqrt(12))
        expected = comet.CROSS_SECTION_AU * planck(25, 300 / np.sqrt(1.41)) / (np.sqrt(2 * np.pi) * width)
        observer = np.tile(perihelion - distance * toward, (2, 1))
        seen = comet.comet_light(5, AT_25, np.array([toward, -pole]), observer)[0]
        np.testing.assert_allclose(seen, [expected, 0], rtol=2e-3)


def test_mars_shines_as_its_disc_and_is_flagged_within_two_degrees():
    mjd = np.full(4, 48100.0)
    mars, earth = planet_direction("mars", mjd)[0], earth_position(mjd)
    angle = np.radians([0, 0.5, 1.9, 2.1])[:, None]
    toward = np.cos(angle) * mars + np.sin(angle) * across(mars)
    attack = np.cos(angle) * across(mars) - np.sin(angle) * mars
    light, flags = body_light(AT_25, mjd, toward, attack, earth)
    # On 28 July 1990 Mars was 1.0 AU away.
    disc = np.pi * (3390 / 1.496e8) ** 2
    assert light[0, 0] == pytest.approx(disc * planck(25, 235) / BEAM_SR, rel=0.1) and light[0, 1] < 0.01
    assert flags.tolist() == [FLAGS["mars"]] * 3 + [0]
    assert {name: body.flagged_deg for name, body in BODIES.items()} == RADII_DEG

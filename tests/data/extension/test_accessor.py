"""`tod.zd` and `model.evaluate(tod)`, against astropy, healpy and numpy."""

import doctest
import subprocess
import sys

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
import xarray as xr
from astropy.coordinates import FK4, GCRS, SkyCoord, get_body_barycentric
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from tests.data.made import blocks_of
from zododask.data.extension import accessor
from zododask.data.store.schema import DEFAULT_FLAG_CUT, FLAGS
from zododask.geometry.times import offline

STREAM = ("dirbe-25", "A")
ONE = {"band": "dirbe-25", "detector": "A"}
MODEL = zd.Model.preset("k98")


@pytest.fixture(scope="module", autouse=True)
def no_network():
    with offline():
        yield


def on_sky(vectors):
    return SkyCoord(
        *hp.vec2ang(vectors.astype(float), lonlat=True), unit="deg", frame="barycentricmeanecliptic"
    )


@pytest.fixture(scope="module")
def sky(samples):
    return on_sky(samples.direction)


@pytest.fixture(scope="module")
def sun(samples):
    time = Time(samples.mjd, format="mjd")
    toward = get_body_barycentric("sun", time, "builtin") - get_body_barycentric("earth", time, "builtin")
    return on_sky(SkyCoord(toward).barycentricmeanecliptic.cartesian.xyz.value.T)


@pytest.fixture(scope="module")
def good(samples):
    return np.isfinite(samples.signal[STREAM]) & (
        samples.flag[STREAM] & sum(map(FLAGS.get, DEFAULT_FLAG_CUT)) == 0
    )


@pytest.fixture(scope="module")
def residual(tod):
    return tod.signal - MODEL.evaluate(tod)


def arcseconds(found, expected):
    found, angles = found.compute(), expected.spherical
    return (
        SkyCoord(found.lon, found.lat, unit="deg").separation(SkyCoord(angles.lon, angles.lat)).arcsec.max()
    )


@pytest.mark.parametrize(
    ("frame", "astropys"),
    [
        ("galactic", "galactic"),
        ("Equatorial", "icrs"),
        ("ecliptic", "barycentricmeanecliptic"),
        ("supergalactic", "supergalactic"),
        (FK4(equinox="B1975"), FK4(equinox="B1975")),
    ],
)
def test_coordinates_are_astropys(tod, residual, sky, frame, astropys):
    for data in (tod, residual):
        assert arcseconds(data.zd.coordinates(frame), sky.transform_to(astropys)) < 0.05


def test_a_frame_that_moves_is_taken_at_each_samples_time(tod, sky, samples):
    expected = sky[::50].icrs.transform_to(GCRS(obstime=Time(samples.mjd[::50], format="mjd")))
    assert arcseconds(tod.isel(time=slice(None, None, 50)).zd.coordinates("gcrs"), expected) < 0.05


def test_elongation_and_solar_angles_are_measured_from_astropys_sun(tod, sky, sun):
    np.testing.assert_allclose(tod.zd.elongation, sky.separation(sun).deg, atol=1e-4)
    solar = tod.zd.coordinates("solar").compute()
    offsets = [one.spherical_offsets_to(other) for one, other in zip(sun[::200], sky[::200], strict=True)]
    along, across = np.array([(lon.deg, lat.deg) for lon, lat in offsets]).T
    np.testing.assert_allclose([solar.lon[::200], solar.lat[::200]], [along, across], atol=1e-3)


def test_flags_are_found_by_name_and_a_masked_sample_has_them_all(tod, residual, samples):
    expected = samples.flag[STREAM] & (FLAGS["moon"] | FLAGS["leading"]) != 0
    assert expected.any()
    for data in (tod, residual, tod.flag):
        assert np.array_equal(data.zd.flagged("moon", "leading").sel(ONE), expected)
    masked = tod.where(tod.signal > 5).zd.flagged("moon", "leading").sel(ONE)
    assert np.array_equal(masked, expected | ~(samples.signal[STREAM] > 5))


@pytest.mark.parametrize(
    "cuts",
    [
        {},
        {"thin": 3, "half": 2, "detectors": "A,B", "flags": "moon,leading", "elongation": (40, 150)},
        {"exclude": [(47872.5, 47877.2)], "min_galactic_latitude": 20, "skip_last_days": 1, "flags": []},
        {"detectors": "B", "by_band": {"dirbe-1.25": {"solar_masks": np.arange(48) % 3 > 0, "end": 47878.5}}},
    ],
)
def test_the_selected_samples_are_those_of_a_fit(with_beams, nothing_computed, cuts):
    selection, some = zd.Selection(**cuts), with_beams.isel(time=slice(7, None))
    one = some.sel(band="dirbe-1.25", detector="B" if "by_band" in cuts else "A")
    for data in (some.where(some.signal > 4), one):
        with nothing_computed():
            found = data.zd.selected(selection)
        found, expected = found.compute(), 0
        assert found.dims == data.signal.dims
        for block in blocks_of(data, selection.replace(detectors=None) if data is one else selection):
            for (band, detector), valid in zip(block.streams, block.valid, strict=True):
                row = found.sel(band=band, detector=detector) if "band" in found.dims else found
                assert row.values[block.sample[valid] - 7].all()
                expected += valid.sum()
        assert found.sum() == expected > 0


@settings(max_examples=12)
@given(
    st.integers(0, 1500), st.sampled_from([1, 3, -2]), st.sets(st.integers(0, 180), min_size=2, max_size=6)
)
def test_bins_of_any_slice_are_numpys(tod, samples, sky, sun, good, start, step, edges):
    some, edges = slice(start, None, step), sorted(edges)
    profile = tod.sel(ONE).isel(time=some).zd.binned("elongation", edges).compute()
    angle, signal = (one[some][good[some]] for one in (sky.separation(sun).deg, samples.signal[STREAM]))
    hits, total = (np.histogram(angle, edges, weights=weights)[0] for weights in (None, signal.astype(float)))
    assert np.array_equal(profile.hits, hits)
    np.testing.assert_allclose(profile, total / np.where(hits, hits, np.nan))


def test_edges_may_be_quantities_dates_or_mjd(tod, samples, good):
    one = tod.sel(ONE)
    in_degrees = one.zd.binned("elongation", [0, 90, 180])
    xr.testing.assert_allclose(one.zd.binned("elongation", [0, np.pi / 2, np.pi] * u.rad), in_degrees)
    expected = np.histogram(samples.mjd[good], [47861, 47892, 48257])[0]
    for edges in (["1989-12-01", "1990-01-01", "1991-01-01"], [47861, 47892, 48257]):
        assert np.array_equal(one.zd.binned("time", edges).hits, expected)
    assert one.zd.binned(one.mjd, 7, flags=[]).hits.sum() == np.isfinite(samples.signal[STREAM]).sum()


def test_a_map_is_healpys(tod, samples, sky, good):
    pixels = hp.ang2pix(4, sky.galactic.l.deg, sky.galactic.b.deg, lonlat=True)[good]
    hits, total = (np.bincount(pixels, weights, 192) for weights in (None, samples.signal[STREAM][good]))
    found = tod.zd.to_healpix(4).compute()
    assert np.array_equal(found.hits.sel(ONE), hits)
    np.testing.assert_allclose(found.sel(ONE), total / np.where(hits, hits, np.nan))
    assert found.sel(band="dirbe-25", detector="B").isnull().all()


def test_nothing_is_computed_until_it_is_asked_for(tod, with_beams, nothing_computed):
    with nothing_computed():
        for data in (tod, with_beams):
            light = MODEL.evaluate(data)
            residual = (data.signal - light).where(~data.zd.flagged() & (data.zd.elongation > 70))
            results = [residual.zd.binned("elongation"), residual.zd.to_healpix(2, "fk5")]
            results += [
                light - zd.Model.preset("dr2").evaluate(data),
                data.assign(residual=residual).residual,
            ]
            assert all(one.chunks for one in results)


def test_the_light_along_tod_is_that_at_the_same_coordinates(tod, sky, samples):
    expected = MODEL.evaluate(
        SkyCoord(sky, obstime=Time(samples.mjd, format="mjd")), ["dirbe-1.25", "dirbe-25"]
    )
    far = tod.zd.elongation.values > 20
    light = MODEL.evaluate(tod)
    assert light.dims == tod.signal.dims and light.units == "MJy/sr"
    np.testing.assert_allclose(light.sel(detector="A").values[:, far], expected.values[:, far], rtol=2e-5)
    assert light.sel(band="dirbe-25", detector="B").isnull().all()
    parts = MODEL.evaluate(tod.sel(detector="A"), "dirbe-25", components=True, unit="Jy/sr")
    assert parts.dims == ("component", "band", "time")
    np.testing.assert_allclose(parts.sum("component")[0][far], 1e6 * expected.values[1, far], rtol=2e-5)


def test_two_models_in_one_computation_stay_apart(tod):
    some, denser = tod.isel(time=slice(50)), MODEL.replace({"cloud.n0": 2 * MODEL["cloud.n0"]})
    first, second = (
        one.evaluate(some, components=True).sel(**ONE, component="cloud") for one in (MODEL, denser)
    )
    np.testing.assert_allclose(second / first, 2, rtol=1e-5)


def test_each_detector_looks_through_its_own_beam_as_in_a_fit_and_in_subtract(with_beams, tmp_path):
    found = with_beams.zd.coordinates("ecliptic").sel(band="dirbe-1.25", detector="B")
    blocks = blocks_of(with_beams, zd.Selection(detectors=["B"]))
    used, direction = (np.concatenate([getattr(b, name) for b in blocks]) for name in ("sample", "direction"))
    assert arcseconds(found.isel(time=used), on_sky(direction)) < 0.05
    cleaned = zd.subtract(with_beams, MODEL, tmp_path / "cleaned.zarr", client=False)
    np.testing.assert_allclose(
        with_beams.signal - MODEL.evaluate(with_beams), cleaned.signal, rtol=1e-6, atol=1e-5
    )


def test_the_residual_of_a_simulation_is_its_noise_however_it_was_opened(tmp_path):
    options = {
        "days": 3,
        "rate": 0.005,
        "bands": "dirbe-25",
        "observer": "l2",
        "noise": False,
        "monopoles": 0,
        "client": False,
    }
    lazy = zd.simulate(tmp_path / "tod.zarr", MODEL, **options)
    for data in (
        lazy,
        lazy.compute(),
        xr.open_zarr(tmp_path / "tod.zarr"),
        zd.simulate(None, MODEL, **options),
    ):
        profile = (data.signal - MODEL.evaluate(data)).zd.binned("elongation").compute()
        assert data.zd.selected(zd.Selection(thin=4)).sum() == data.sizes["time"] / 4
        assert profile.hits.sum() == data.sizes["time"] and abs(profile).max() < 1e-3


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda tod: tod.zd.coordinates("galatic"), "galactic"),
        (lambda tod: tod.zd.coordinates("altaz"), "needs a location"),
        (lambda tod: tod.zd.flagged("mon"), "moon"),
        (lambda tod: tod.zd.binned("elongation", flags=False), "flags: must be names"),
        (lambda tod: tod.zd.binned(tod.mjd[:5]), "by: has other times"),
        (lambda tod: tod.zd.binned("elongaton"), "elongation"),
        (lambda tod: tod.zd.binned("elongation", [90, 60]), "rising edges"),
        (lambda tod: tod.zd.binned("elongation", [1, 2] * u.m), "rising edges"),
        (lambda tod: tod.zd.selected("cuts.yaml"), "must be a Selection"),
        (lambda tod: tod.signal.zd.selected(), "needs the whole TOD"),
        (lambda tod: tod.zd.to_healpix(0), "(?i)nside"),
        (lambda tod: tod.signal.zd.elongation, "has no pointing"),
        (lambda tod: tod.isel(time=0).zd.elongation, "no time dimension"),
        (lambda tod: xr.Dataset().zd.elongation, "is not TOD"),
        (lambda tod: MODEL.evaluate(tod, observer="mars"), "observer: does not apply"),
        (lambda tod: MODEL.evaluate(tod, "dirbe-60"), "dirbe-60"),
        (lambda tod: MODEL.evaluate({"time": 60000, "ra": 1, "dec": 2}), "bands: give one"),
    ],
)
def test_a_mistake_is_named(tod, mistake, message):
    with pytest.raises(zd.ZododaskError, match=message):
        mistake(tod)


def test_the_accessors_examples_run():
    failed, attempted = doctest.testmod(accessor)
    assert attempted and not failed


def test_importing_zododask_does_not_import_xarray_but_extends_it_later():
    code = "import sys, zododask; assert 'xarray' not in sys.modules; import xarray; assert xarray.Dataset.zd"
    subprocess.run([sys.executable, "-c", code], check=True)

"""Robust fits: against dense algebra, and on rough missions, whose faults are made by other means."""

import warnings

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import zododask as zd
from tests.drifting import drift_root, hats
from tests.sampling.dense import DR2, gaussian
from zododask.data.simulate import Simulation
from zododask.errors import ZododaskWarning
from zododask.fitting.result import FitResult
from zododask.geometry.frames import sky_pixels

BAND, STREAM = "dirbe-25", ("dirbe-25", "A")
ROUGH = {"rate": 0.002, "bands": BAND, "seed": 2, "rough": True}
FREE = ["cloud.n0", "cloud.i", "cloud.Omega", "cloud.z0"]
START = DR2.replace({name: zd.Model.preset("k98")[name] for name in FREE})

pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, DR2, **ROUGH)


@pytest.fixture(scope="module")
def result(tod):
    return zd.fit(tod, START, FREE, robust=True, client=False)


def pulls(result, errors):
    return np.array([(result.parameters[name] - DR2[name]) / errors[name] for name in FREE])


def test_with_a_stated_drift_it_is_the_dense_solution():
    free, prior = ["cloud.n0", "band1.n0"], {"gain": 0.003, "offset": 0.1, "days": 5}
    tod = zd.simulate(None, DR2, rate=2e-4, bands="dirbe-60", sky=1, seed=1)
    mjd, direction, sigma = tod["mjd"].values, tod["direction"].values, float(tod["noise"][0, 0])
    signal = tod["signal"].values[0, 0] * (1 + 0.003 * np.sin(mjd / 7)) + 0.1 * np.cos(mjd / 5)
    tod["signal"].values[0, 0] = signal
    result = zd.fit(tod, DR2, free, robust=True, drift=prior, client=False)
    assert result.nside == 1

    mask, knots = result.left_out.masks["dirbe-60"], result.drift["mjd"].values
    glitch = result.left_out.is_glitch(("dirbe-60", "A"), mjd)
    kept = (mask[sky_pixels(direction, hp.get_nside(mask))] == 1) & ~glitch
    ephemeris = Simulation.of(DR2, rate=2e-4, bands="dirbe-60").ephemeris
    parts = DR2.emission(direction, *ephemeris.at(mjd), "dirbe-60", components=True)[:, 0]
    gain, offset = (drift_root(knots, prior[term], 5) @ hats(knots, mjd) for term in ("gain", "offset"))
    steady = zd.simulate(None, DR2, rate=2e-4, bands="dirbe-60", sky=1, noise=0)["signal"].values[0, 0]
    columns = np.vstack([parts[:2], np.eye(12)[sky_pixels(direction, 1)].T, gain * steady, offset])
    rest = signal - parts[2:].sum(axis=0)
    precision = np.r_[np.zeros(14), np.ones(2 * len(knots))]
    mean, covariance = gaussian(columns.T[kept] / sigma, rest[kept] / sigma, precision)
    errors = np.sqrt(np.diag(covariance))[:2]
    found, found_errors = ([t[n] / DR2[n] for n in free] for t in (result.parameters, result.errors))
    np.testing.assert_allclose(found_errors, errors, rtol=0.02)
    assert np.abs((found - mean[:2]) / errors).max() < 0.05
    expected = mean[14 : 14 + len(knots)] @ drift_root(knots, prior["gain"], 5)
    np.testing.assert_allclose(result.drift["gain"][0], expected, atol=0.03 * prior["gain"])


def test_on_a_rough_mission_it_finds_the_truth_where_a_plain_fit_fails_and_says_so(tod, result):
    with pytest.warns(ZododaskWarning, match=r"does not fit: the reduced χ².*need robust=True"):
        plain = zd.fit(tod, START, FREE, client=False)
    assert np.abs(pulls(plain, plain.errors)).max() > 30
    assert result.converged and np.abs(pulls(result, result.quoted_errors)).max() < 3
    assert all(result.quoted_errors[name] < plain.quoted_errors[name] / 3 for name in FREE)


def test_it_leaves_out_the_glitches_and_the_plane_and_counts_them(tod, result):
    mask, mjd = result.left_out.masks[BAND], tod["mjd"].values
    nside, flagged = hp.get_nside(mask), tod["flag"].values[0, 0] != 0
    in_kept = (mask[sky_pixels(tod["direction"].values, nside)] == 1) & ~flagged
    true = np.isin(np.arange(len(mjd)), Simulation.of(DR2, **ROUGH).glitches(BAND)) & in_kept
    found = result.left_out.is_glitch(STREAM, mjd)
    assert true.sum() > 60 and found[true].mean() > 0.98
    assert found[~true].mean() < 0.01  # most of these are stars
    lon, lat = hp.pix2ang(nside, np.arange(mask.size), lonlat=True)
    assert np.nanmean(mask[(np.abs(lat) < 3) & (np.cos(np.radians(lon)) > 0.5)]) < 0.05
    assert np.nanmean(mask[np.abs(lat) > 30]) > 0.95
    counts = result.counts[BAND]
    assert (counts["glitch"], counts["used"]) == (found.sum(), (in_kept & ~found).sum())
    assert counts["total"] == sum(count for cut, count in counts.items() if cut != "total")
    assert f"{found.sum():,} (glitch)" in result.summary()


def test_it_follows_the_drift_of_the_level():
    options = ROUGH | {"rough": {"correlated": False}}  # at this rate, 1/f noise would be most of the drift
    tod = zd.simulate(None, DR2, **options)
    result = zd.fit(tod, DR2, "cloud.n0", robust=True, client=False)
    mission, knots = Simulation.of(DR2, **options), result.drift["mjd"].values
    level = float(np.median(tod["signal"]))
    true = level * (mission.gain(BAND, knots) - 1) + mission.offset(BAND, knots)
    found = (level * result.drift["gain"] + result.drift["offset"]).values[0]
    assert np.corrcoef(true, found)[0, 1] > 0.8
    assert 0.001 < result.drift_priors[BAND]["gain"]["rms"] < 0.004  # it is 0.002


def test_on_clean_data_it_loses_next_to_nothing():
    clean = zd.simulate(None, DR2, rate=0.001, bands=BAND, seed=3)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ZododaskWarning)
        robust, plain = (zd.fit(clean, START, FREE, robust=on, client=False) for on in (True, False))
    for name in FREE:
        assert robust.errors[name] == pytest.approx(plain.errors[name], rel=0.1)
        assert abs(robust.parameters[name] - plain.parameters[name]) < 0.5 * plain.errors[name]


def test_what_was_left_out_is_saved_for_healpy_and_astropy_and_the_fit_is_loaded_again(result, tmp_path):
    result.left_out.save(tmp_path / "left.fits")
    mask = hp.read_map(tmp_path / "left.fits")
    np.testing.assert_array_equal(np.where(hp.mask_bad(mask), np.nan, mask), result.left_out.masks[BAND])
    glitches = Table.read(tmp_path / "left.fits", "GLITCHES")
    np.testing.assert_array_equal(glitches["MJD"], result.left_out.glitches[STREAM])
    assert set(zip(glitches["BAND"], glitches["DETECTOR"], strict=True)) == {STREAM}
    assert fits.getval(tmp_path / "left.fits", "FORMATV", "MASKS") == 1
    with pytest.raises(zd.ZododaskError, match=r"left\.fits.*exists"):
        result.left_out.save(tmp_path / "left.fits")
    result.save(tmp_path / "fit.yaml")
    assert FitResult.load(tmp_path / "fit.yaml").summary() == result.summary()


def test_workers_give_the_same_fit(tod, result, client):
    spread = zd.fit(tod, START, FREE, robust=True)
    assert spread.to_dict() == result.to_dict()


def test_a_fit_that_runs_out_of_evaluations_says_so(tod):
    short = zd.fit(tod, START, FREE, robust=True, max_evaluations=3, client=False)
    assert not short.converged and "did not converge in 3 evaluations" in short.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"robust": False, "drift": {"gain": 0.01}}, "Only a robust fit has drifts"),
        ({"method": "differential"}, "takes up the static sky itself"),
        ({"monopoles": {BAND: 1.0}}, "monopoles: a robust fit cannot fix them"),
        ({"drift": {"gain": 0.2}}, r"drift\.gain: is a fraction, such as 0\.002"),
        ({"drift": {"offset": -1}}, "offset.*0"),
        ({"drift": {"offset": float("nan")}}, "offset.*finite"),
        ({"drift": {"days": 0}}, "days.*0"),
        ({"drift": {"gian": 0.01}}, "gian.*gain"),
        ({"drift": {"gain": {"dirbe-52": 0.01}}}, r"drift\.gain.*dirbe-52"),
        ({"drift": 0.01}, "drift"),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(tod, options, message):
    with pytest.raises(zd.ZododaskError, match=message):
        zd.fit(tod, DR2, FREE, **{"robust": True} | options, client=False)


def test_a_start_on_thinned_samples_leads_to_the_same_fit(tod, result, monkeypatch):
    monkeypatch.setattr("zododask.fitting.robust.solve._THINNED_SAMPLES", 4000)
    other = zd.fit(tod, START, FREE, robust=True, client=False)
    assert other.converged and other.parameters != result.parameters
    np.testing.assert_allclose(pulls(other, result.errors), pulls(result, result.errors), atol=0.3)

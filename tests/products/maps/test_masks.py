import healpy as hp
import numpy as np
import pytest

from zododask.data.simulate import Sky, simulate
from zododask.model.model import Model
from zododask.products.maps.masks import combine, residual_maps, threshold_mask
from zododask.sky.skymap import SkyMap


def test_a_latitude_cut_keeps_the_polar_caps():
    assert combine([], 64, min_latitude=45).values.mean() == pytest.approx(1 - np.sin(np.pi / 4), abs=0.006)


def test_dust_maps_are_summed_across_grids_and_units():
    coarse = SkyMap(np.where(np.arange(12) == 4, 2500.0, 0), unit="kJy/sr")
    fine = SkyMap(np.where(np.arange(192) % 2, 1.0, np.where(np.arange(192) == 0, np.nan, 0)), unit="MJy/sr")
    over = (hp.ud_grade(coarse.values, 4) > 0) & (fine.values == 1)
    np.testing.assert_array_equal(threshold_mask([coarse, fine], 3).values, ~over & np.isfinite(fine.values))


def test_a_small_source_in_another_frame_is_masked_and_can_be_grown():
    keep = np.ones(hp.nside2npix(64))
    keep[hp.ang2pix(64, 83.633, 22.015, lonlat=True)] = 0  # the Crab nebula
    source = SkyMap(keep, "equatorial")
    assert np.flatnonzero(combine([source], 4).values == 0).tolist() == [
        hp.ang2pix(4, 184.56, -5.78, lonlat=True)
    ]
    masked = np.mean(combine([source], 64, grow_deg=10).values == 0)
    assert masked == pytest.approx((1 - np.cos(np.radians(10))) / 2, rel=0.15)


def test_the_datas_own_residual_finds_the_bright_pixels():
    dust = np.zeros(192)
    dust[[5, 90, 91]] = 2.0
    tod = simulate(None, days=200, rate=0.001, bands="100um", sky=Sky(dust, 0 * dust), monopoles=7)
    residual = residual_maps(tod, Model.preset("dr2"), nside=4, client=False)["100um"]
    pulls = (residual.sky.values - dust) / residual.noise
    assert abs(pulls.mean()) < 0.3 and pulls.std() == pytest.approx(1, abs=0.2)
    for threshold in (None, 0.8):
        assert np.flatnonzero(residual.within(threshold).values == 0).tolist() == [5, 90, 91]

import pytest

import zododask as zd
from zododask.fitting.robust.resolution import finest_nside
from zododask.likelihood.blocks import Blocks


@pytest.mark.parametrize("nside", [0, 1, 4])
def test_the_sky_is_taken_up_at_the_resolution_that_it_has(nside):
    options = {"robust": True, "drift": {"gain": 0, "offset": 0}, "client": False}
    missions = (zd.simulate(None, rate=0.001, bands="dirbe-100", sky=nside or None, seed=k) for k in range(3))
    results = [zd.fit(tod, "dr2", "cloud.n0", **options) for tod in missions]
    # Noise now and then passes for a finer sky, which does no harm. A coarser one would.
    assert sorted(result.nside for result in results)[:2] == [nside, nside]
    assert [result.reduced_chi2 for result in results] == pytest.approx([1] * 3, abs=0.03)


@pytest.mark.parametrize(("rate", "nside"), [(2e-7, 0), (2e-5, 2), (2.5e-4, 8)])
def test_the_finest_pixels_hold_six_samples(rate, nside):
    tod = zd.simulate(None, rate=rate, bands="dirbe-25")
    assert finest_nside(Blocks.select(tod, client=False)) == nside

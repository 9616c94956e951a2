"""Whole runs with a fine sky. Its stars are added to the samples by brute force."""

import json
import threading

import healpy as hp
import numpy as np
import pytest
import xarray as xr
from astropy.table import Table

import zododask as zd
import zododask.sampling.sample as sampling
from tests.processes import wait_until
from zododask.data.simulate.truth import read_truth
from zododask.errors import ZododaskError
from zododask.geometry.frames import sky_pixels
from zododask.sampling.chain import fine_maps
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.steps import amplitudes
from zododask.sky.seds import modified_blackbody

BANDS = ["dirbe-25", "dirbe-60", "dirbe-100"]
FWHM, STAR_CALIBRATION = 8.0, 1.1
ZODI = {"groups": {"shape": {"bands": BANDS, "free": ["cloud.n0", "cloud.i"]}}, "starts": 1}


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """The run, and the true sky along the samples (band, n)."""
    folder, rng = tmp_path_factory.mktemp("fine"), np.random.default_rng(0)
    tod = zd.simulate(None, rate=2e-4, bands=BANDS, seed=2)
    rays, bands = tod["direction"].values.astype(float), read_truth(tod).bands
    dust, far = rng.uniform(1, 20, 192), zd.Band.monochromatic("857GHz")
    sky = np.outer(modified_blackbody(bands, 1.6, 19.0, 100.0), dust[sky_pixels(rays, 4)])
    longitude, latitude = rng.uniform(0, 360, 60), rng.uniform(-80, 80, 60)
    angle = np.arccos(np.clip(rays @ hp.ang2vec(longitude, latitude, lonlat=True).T, -1, 1))
    sigma, flux = np.radians(FWHM) / np.sqrt(8 * np.log(2)), rng.uniform(2e4, 2e5, 60)
    true_flux = STAR_CALIBRATION * 1e-6 * flux * rng.normal(1, 0.1, 60)
    sky[0] += np.exp(-0.5 * (angle / sigma) ** 2) @ true_flux / (2 * np.pi * sigma**2 * (1 - sigma**2 / 3))
    Table({"elon": longitude, "elat": latitude, "flux_25um": flux}).write(folder / "stars.csv")
    seen = rng.normal(dust * modified_blackbody([far], 1.6, 19.0, 100.0) + 0.64, 0.05)
    hp.write_map(folder / "far.fits", seen, coord="G", column_units="MJy/sr", dtype=float)
    outside = {"path": str(folder / "far.fits"), "band": "857GHz", "beam": f"{FWHM} deg", "noise": 0.05}
    settings = {
        "nside": 4,
        "beam": f"{FWHM} deg",
        "components": {"dust": {"kind": "modified-blackbody", "beta": {"value": 1.9}, "T": {"value": 22}}},
        "outside": {"far": outside | {"zero_level": {"value": 0.64, "sigma": 0.1}}},
        "stars": str(folder / "stars.csv"),
        "zero_points": {"dirbe-60": 1.0},
    }
    data = tod.assign(signal=tod["signal"] + sky[:, None].astype(np.float32))
    return {"data": data, "chains": 2, "warmup": 1, "sky": settings, "zodi": ZODI}, sky


@pytest.fixture(scope="module")
def chain(mission, tmp_path_factory):
    return zd.sample(mission[0], tmp_path_factory.mktemp("chain") / "fine.zarr", 14, client=False)


def test_the_chain_finds_the_truth_and_says_what_sets_each_monopole(chain):
    truth = chain.truth | {
        "dust.beta": 1.6,
        "dust.T": 19,
        "stars.dirbe-25": STAR_CALIBRATION,
        "zero_level.far": 0.64,
    }
    table = chain.summary()
    assert set(table.index) == set(truth) and chain.acceptance["shape"] > 0.8
    assert np.abs((table["mean"] - [truth[name] for name in table.index]) / table["sd"]).max() < 4
    levels = chain.monopoles
    assert levels["set_by"].tolist() == ["data", "zero point", "zero levels"]
    assert (
        levels["quoted_error"].iloc[1] == pytest.approx(1.0, abs=0.01)
        and levels["quoted_error"].iloc[0] < 0.1
    )
    assert "zero levels, not the data, set the monopole of dirbe-100" in repr(chain)
    found = json.loads(json.dumps(chain.to_dict(), allow_nan=False))
    assert found["monopoles"]["dirbe-100"]["set_by"] == "zero levels"
    assert found["outside_chi2"]["far"] == pytest.approx(1, abs=0.4) and found["unconverged"] == 0
    assert xr.open_zarr(chain.path, group="maps")["sky.dust"].shape == (2, 192)


def test_what_users_take_from_the_chain_has_its_sky(chain, mission, tmp_path):
    (run, sky), fixed = mission, zd.open_sky(chain.path)
    found = fixed.along(run["data"]["direction"].values, BANDS)
    assert np.all(
        np.std(np.array(list(found.values())) - sky, axis=1) < 0.2 * np.array([0.209, 0.369, 0.417])
    )
    fit = zd.fit(run["data"], "dr2", ["cloud.n0", "cloud.i"], sky=fixed, client=False)
    assert fit.reduced_chi2 == pytest.approx(1, abs=0.05) and "fine.zarr was subtracted" in fit.notes[-1]
    assert abs(fit.parameters["cloud.i"] - chain.truth["cloud.i"]) < 4 * fit.errors["cloud.i"]
    residual = zd.make_maps(run["data"], chain, 2, "residual", client=False)
    assert max(np.nanstd(residual["residual", band].values) for band in BANDS) < 0.06
    page = zd.report(chain, tmp_path / "report.html", residuals=False).path.read_text("utf-8")
    assert "<h2>Monopoles</h2>" in page and "<td>zero levels</td>" in page


def test_a_run_files_stars_are_a_fixed_sky_and_its_free_maps_are_not(mission):
    run, sky = mission
    listed = {"catalog": run["sky"]["stars"], "amplitude": STAR_CALIBRATION}
    fixed = zd.open_sky(run | {"sky": {"beam": run["sky"]["beam"], "stars": listed}})
    found = fixed.along(run["data"]["direction"].values, BANDS)
    assert found["dirbe-25"].sum() == pytest.approx(sky[0].sum(), rel=0.06) and not found["dirbe-60"].any()
    with pytest.raises(ZododaskError, match="the maps of dust are not known until they are sampled"):
        zd.open_sky(run)
    with pytest.raises(ZododaskError, match=r"give zododask\.open_sky"):
        zd.fit(run["data"], "dr2", "cloud.n0", sky="chain.zarr", client=False)


def test_chains_overlap_on_workers_and_resume_from_a_checkpoint_to_the_same_draws(
    mission, chain, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(fine_maps, "BYTES_PER_ITERATION", 4000)
    iterate, flush, both, stops = Gibbs.iterate, ChainFiles.flush, threading.Barrier(2), iter(range(999))
    threads = set()

    def together(*args, skip="", **options):
        if not skip:
            threads.add(threading.current_thread())
            both.wait(60)
        return iterate(*args, skip, **options)

    def cut_short(files):
        if files.attrs.get("iterations") == 3 and next(stops) == 20:  # in the middle of the second checkpoint
            raise KeyboardInterrupt
        flush(files)

    monkeypatch.setattr(Gibbs, "iterate", together)
    monkeypatch.setattr(ChainFiles, "flush", cut_short)
    with pytest.raises(KeyboardInterrupt):
        zd.sample(mission[0], tmp_path / "c", 4)
    assert zd.open_chain(tmp_path / "c").posterior.sizes["draw"] == 1
    resumed = zd.sample(mission[0], tmp_path / "c", 4)
    xr.testing.assert_identical(resumed.posterior, chain.posterior.isel(draw=slice(4)))
    assert len(threads) == 4  # two for each run, however many iterations it makes
    wait_until(lambda: not any(thread.is_alive() for thread in threads))
    monkeypatch.undo()
    unbroken = zd.sample(mission[0], tmp_path / "d", 4, client=False)
    xr.testing.assert_allclose(resumed.maps, unbroken.maps, rtol=1e-4)
    xr.testing.assert_identical(resumed.stars, unbroken.stars)


@pytest.mark.parametrize("sampler", ["exact", "hybrid"])
def test_the_zodiacal_step_sees_its_own_samples_alone_and_the_chain_says_so(
    mission, chain, sampler, tmp_path
):
    run, own = mission[0], {"thin": 3, "min_galactic_latitude": 25}
    zodi = ZODI | {"selection": own, "sampler": sampler, "optimiser": "levenberg-marquardt"}
    with pytest.warns(UserWarning, match="not a Markov chain of one posterior"):
        thinned = zd.sample(run | {"zodi": zodi, "warmup": 0, "chains": 1}, tmp_path, 10, client=False)
    assert thinned.n_samples == chain.n_samples and thinned.acceptance["shape"] > 0.7
    assert any("The zodiacal step sees 19." in line for line in thinned.warnings)
    assert thinned.reduced_chi2 == pytest.approx(dict.fromkeys(BANDS, 1), abs=0.05)
    errors = [xr.open_zarr(c.path).attrs["misfit"] for c in (thinned, chain)]
    wider = errors[0]["linear_errors"]["cloud.i"] / errors[1]["linear_errors"]["cloud.i"]
    assert wider == pytest.approx(0.19**-0.5, rel=0.25)
    assert (
        abs(thinned.posterior["cloud.i"].mean() - chain.truth["cloud.i"])
        < 4 * errors[0]["linear_errors"]["cloud.i"]
    )
    assert thinned.stats["sigma"].values.max() < 1.05 * 0.417


def test_large_maps_go_to_the_workers_unless_the_chain_was_started_without(mission, tmp_path, monkeypatch):
    run = mission[0] | {"chains": 1, "warmup": 0, "sky": {"nside": 2, "free_maps": "all"}}
    started = zd.sample(run, tmp_path / "old", 1, client=False)
    monkeypatch.setattr(sampling, "LARGEST_DRIVER_NSIDE", 1)
    assert zd.sample(run, tmp_path / "old", 2, client=False).config == started.config
    new = zd.sample(run, tmp_path / "new", 2, client=False)
    assert "fine" in new.config["sky"] and "fine" not in started.config["sky"]
    assert set(new.monopoles["set_by"]) == set(started.monopoles["set_by"]) == {"sky's mean"}
    np.testing.assert_allclose(new.maps["sky.dirbe-100"][0], started.maps["sky.dirbe-100"][0], atol=1.5)
    assert zd.open_sky(new).maps.keys() == zd.open_sky(started).maps.keys() == set(BANDS)


def test_a_draw_on_the_driver_that_has_not_converged_is_dropped_and_told(mission, tmp_path, monkeypatch):
    monkeypatch.setattr(amplitudes, "_MOST_ITERATIONS", 2)
    sky = {
        "nside": 4,
        "beam_fwhm_deg": 20,
        "components": {"dust": {"kind": "power-law"}},
        "monopoles": {"dirbe-100": 0},
    }
    run = mission[0] | {"chains": 1, "sky": sky, "steps": ["amplitudes"]}
    stuck = zd.sample(run, tmp_path, 3, client=False)
    assert any("did not converge in 3 of 3 draws" in line for line in stuck.warnings)
    assert not stuck.maps["sky.dust"].sel(statistic="rms").any()
    assert stuck.monopoles["set_by"].tolist() == ["prior", "prior", "fixed"]

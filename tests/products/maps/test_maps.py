import json
import tracemalloc

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.io import fits
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.data.simulate.truth import read_truth
from zododask.data.store import in_memory, store_bands
from zododask.data.store.header import Header, Samples
from zododask.products.maps import binning
from zododask.products.tod.data_model import DataModel

BAND, NSIDE = "dirbe-25", 8
BANDS = ["dirbe-12", BAND]


@pytest.fixture(scope="module")
def mission():
    return zd.simulate(None, "dr2", rate=0.004, bands=BANDS, sky=NSIDE, monopoles=0.7, seed=1)


@pytest.fixture(scope="module")
def short():
    return zd.simulate(None, "dr2", days=16, rate=0.005, bands=BANDS, sky=NSIDE, seed=2)


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("maps") / "tod.zarr"
    zd.simulate(path, "dr2", days=9, rate=0.005, bands=BANDS, seed=3)
    return path


def local_maps(*arguments, **options):
    return zd.make_maps(*arguments, client=False, **options)


def coordinates(tod):
    x, y, z = tod["direction"].values.astype(float).T
    angles = np.arctan2(y, x) * u.rad, np.arctan2(z, np.hypot(x, y)) * u.rad
    return SkyCoord(*angles, frame=BarycentricMeanEcliptic, obstime=Time(tod["mjd"].values, format="mjd"))


def binned_by_hand(tod, values, keep=slice(None)):
    galactic = coordinates(tod).galactic
    pixels = hp.ang2pix(NSIDE, galactic.l.deg, galactic.b.deg, lonlat=True)[keep]
    with np.errstate(invalid="ignore"):
        return np.bincount(pixels, values[keep], 12 * NSIDE**2) / np.bincount(pixels, None, 12 * NSIDE**2)


def pulls(values, errors):
    return (values / errors)[np.isfinite(values)]


def is_noise(pull):
    return abs(pull.mean()) < 4 / np.sqrt(pull.size) and abs(pull.std() - 1) < 4 / np.sqrt(2 * pull.size)


@pytest.mark.parametrize("band", BANDS)
def test_zsma_is_the_input_sky_and_the_half_mission_difference_is_noise(mission, band):
    maps = local_maps(mission, "dr2", NSIDE, "zsma,rms,halves", bands=band)
    sky = read_truth(mission).sky.maps([store_bands(mission)[band]])[0] + 0.7
    assert is_noise(pulls(maps["zsma", band].values - sky, maps["rms", band].values))
    assert is_noise(pulls(maps["hmdiff", band].values, maps["hmrms", band].values))
    assert is_noise(pulls(maps["hmsum", band].values - sky, maps["hmrms", band].values))


@pytest.mark.parametrize("wrong", ["k98", zd.Model.preset("dr2").replace({"cloud.i": 2.3})])
def test_the_half_mission_difference_shows_a_wrong_model(mission, wrong):
    maps = local_maps(mission, wrong, NSIDE, "halves", bands=BAND)
    assert pulls(maps["hmdiff", BAND].values, maps["hmrms", BAND].values).std() > 1.5


def test_every_binned_kind_agrees_with_binning_by_hand(short):
    kinds = "zsma,hits,scatter,average,zodi,components,halves,weeks"
    maps = local_maps(short, "k98", NSIDE, kinds, bands=BAND)
    data = short["signal"].sel(band=BAND, detector="A").values.astype(float)
    parts = zd.Model.preset("k98").evaluate(coordinates(short), BAND, components=True).sel(band=BAND)
    cleaned, day = data - parts.sum("component").values, short["mjd"].values - short["mjd"].values[0]
    expected = {
        "zsma": binned_by_hand(short, cleaned),
        "average": binned_by_hand(short, data),
        "zodi": binned_by_hand(short, data - cleaned),
        "zodi-ring": binned_by_hand(short, parts.sel(component="ring").values),
        "hm1": binned_by_hand(short, cleaned, day < 8),
        "hm2": binned_by_hand(short, cleaned, day >= 8),
        "week02-zsma": binned_by_hand(short, cleaned, (day >= 7) & (day < 14)),
        "week03-average": binned_by_hand(short, data, day >= 14),
    }
    hits = maps["hits", BAND].values
    variance = binned_by_hand(short, cleaned**2) - expected["zsma"] ** 2
    expected["scatter"] = np.sqrt(variance * hits / np.where(hits > 1, hits - 1, np.nan))
    for name, values in expected.items():
        np.testing.assert_allclose(maps[name, BAND].values, values, atol=1e-3, err_msg=name)
    assert hits.sum() == data.size == sum(maps[f"week0{k}-hits", BAND].values.sum() for k in (1, 2, 3))


def test_the_instantaneous_map_is_the_model_at_each_pixel(short):
    maps = local_maps(short, "dr2", 4, "instant", bands=BAND, date="1989-12-20", frame="equatorial")
    ra, dec = hp.pix2ang(4, np.arange(192), lonlat=True)
    coords = SkyCoord(ra * u.deg, dec * u.deg, obstime="1989-12-20")
    parts = zd.Model.preset("dr2").evaluate(coords, BAND, components=True).sel(band=BAND)
    np.testing.assert_allclose(maps["instant", BAND].values, parts.sum("component"), rtol=1e-4)
    np.testing.assert_allclose(maps["instant-cloud", BAND].values, parts.sel(component="cloud"), rtol=1e-4)


def test_the_solar_map_finds_the_static_signal_and_the_residual_loses_the_sky():
    tod = zd.simulate(None, days=30, rate=0.01, bands=BAND, sky=NSIDE, static=4, noise=False, monopoles=0)
    truth = read_truth(tod)
    sky = {BAND: truth.sky.maps(truth.bands)[0]}
    maps = local_maps(tod, "dr2", NSIDE, "solar", sky=sky, solar_nside=4)
    seen = maps["solar-hits", BAND].values > 0
    np.testing.assert_allclose(maps["solar", BAND].values[seen], truth.static[BAND][seen], atol=1e-4)
    known = DataModel(truth.model, static=truth.static)
    assert (
        np.nanmax(np.abs(local_maps(tod, known, NSIDE, "residual", sky=sky)["residual", BAND].values)) < 1e-4
    )


def test_a_fits_monopole_stays_in_the_zsma_map_and_leaves_the_residual(tmp_path):
    tod = zd.simulate(None, days=4, rate=0.01, bands=BAND, monopoles=1.5)
    zd.fit(tod, "dr2", ["cloud.i"], client=False).save(tmp_path / "fit.yaml")
    maps = local_maps(tod, tmp_path / "fit.yaml", 2, "zsma,residual")
    assert np.nanmedian(maps["zsma", BAND].values) == pytest.approx(1.5, abs=0.02)
    assert np.nanmedian(maps["residual", BAND].values) == pytest.approx(0, abs=0.02)


def test_detectors_are_weighted_by_their_noise(short):
    n, streams = 50, [(BAND, "A"), (BAND, "B")]
    header = Header([store_bands(short)[BAND]], {BAND: "AB"}, dict(zip(streams, [1.0, 2.0], strict=True)))
    signal = dict(zip(streams, [np.full(n, 10.0), np.full(n, 20.0)], strict=True))
    tod = in_memory(header, Samples(48000 + np.arange(n) / n, np.tile([0.0, 0.6, 0.8], (n, 1)), signal))
    maps = local_maps(tod, None, 1, selection=zd.Selection(detectors="A,B"))
    assert np.nanmax(maps["zsma", BAND].values) == pytest.approx(12)
    assert np.nanmax(maps["rms", BAND].values) == pytest.approx((n * 1.25) ** -0.5)
    assert maps["hits", BAND].values.max() == 2 * n


@given(thin=st.integers(1, 9), latitude=st.floats(0, 60), nside=st.sampled_from([1, 2, 16]))
def test_the_hits_add_up_to_the_samples_used(short, thin, latitude, nside):
    selection = zd.Selection(thin=thin, min_galactic_latitude=latitude)
    maps = local_maps(short, None, nside, "hits", bands=BAND, selection=selection)
    expected = np.count_nonzero(np.abs(coordinates(short).galactic.b.deg[::thin]) >= latitude)
    assert maps["hits", BAND].values.sum() == maps.counts[BAND]["used"] == pytest.approx(expected, abs=1)


def test_shards_and_waves_change_no_bit(short, monkeypatch):
    whole = local_maps(short, "dr2", NSIDE, "zsma,halves")
    monkeypatch.setattr(binning, "SHARD_PIXELS", 200)
    monkeypatch.setattr("zododask.parallel.engine.WAVE_LIMITS", (1, 1))
    for key, skymap in local_maps(short, "dr2", NSIDE, "zsma,halves").items():
        np.testing.assert_array_equal(skymap.values, whole[key].values)


def test_a_cluster_gives_the_same_bits(store, client):
    alone = local_maps(store, "dr2", NSIDE)
    for key, skymap in zd.make_maps(store, "dr2", NSIDE).items():
        np.testing.assert_array_equal(skymap.values, alone[key].values)


def test_the_driver_holds_no_more_for_a_longer_mission(tmp_path, client):
    tod = zd.simulate(tmp_path / "long.zarr", days=16, rate=0.5, bands=BAND)
    peaks = []
    for part in (tod.isel(time=slice(90_000)), tod):
        tracemalloc.start()
        zd.make_maps(part, "dr2", 32)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # One float32 for each further sample would be twice this.
    assert peaks[1] - peaks[0] < 2 * (tod.sizes["time"] - 90_000)


def test_the_posterior_maps_are_the_moments_over_the_draws(short, tmp_path):
    chain = write_synthetic_chain(tmp_path / "chain.zarr", draws=2, warmup=0)
    maps = local_maps(short, tmp_path / "chain.zarr", NSIDE, "posterior", bands="dirbe-12")
    draws = [
        local_maps(short, chain.model(*at), NSIDE, "zsma", bands="dirbe-12")["zsma", "dirbe-12"].values
        for at in np.ndindex(2, 2)
    ]
    np.testing.assert_allclose(maps["posterior-mean", "dirbe-12"].values, np.mean(draws, axis=0))
    np.testing.assert_allclose(maps["posterior-rms", "dirbe-12"].values, np.std(draws, axis=0, ddof=1))
    np.testing.assert_array_equal(maps["sky-rms", "dust"].values, chain.maps["sky.dust"].sel(statistic="rms"))


def test_a_band_with_no_usable_sample_is_left_out_with_a_warning(short):
    holed = short.assign(signal=short["signal"].where(short["band"] == BAND))
    with pytest.warns(UserWarning, match="dirbe-12 has .* nan"):
        assert local_maps(holed, "dr2", 2).bands("zsma") == [BAND]


def test_the_command_writes_files_that_healpy_opens(store, cli, client, tmp_path):
    words = ["maps", store, "--model", "dr2", "--nside", 4, "--out", tmp_path, "--thin", 2, "--json"]
    code, out, _ = cli(*words, "--cleaned", tmp_path / "clean.zarr", "--cluster", client.scheduler.address)
    assert code == 0
    assert {f"zsma_{BAND}.fits", "hits_dirbe-12.fits"} < set(json.loads(out)["files"])
    values, cards = hp.read_map(tmp_path / f"zsma_{BAND}.fits", h=True)
    header = dict(cards)
    assert (header["COORDSYS"], header["ORDERING"], header["TUNIT1"]) == ("G", "RING", "MJy/sr")
    assert (header["MODEL"], header["TODSTORE"], header["SIMULATE"]) == ("dr2", str(store), True)
    assert "nu I_nu" in header["COLCONV"] and json.loads(header["SELECT"]) == {"thin": 2}
    hits = hp.read_map(tmp_path / f"hits_{BAND}.fits")
    assert hits.sum() == header["NSAMPLES"] and np.array_equal(hp.mask_bad(values), hits == 0)
    again = local_maps(tmp_path / "clean.zarr", None, 4, selection=zd.Selection(thin=2))["zsma", BAND].values
    np.testing.assert_allclose(again[hits > 0], values[hits > 0], atol=1e-5)

    code, _, err = cli(*words)
    assert code == 1 and "already exists" in err


def test_names_of_bands_and_models_stay_text_in_files(short, tmp_path):
    band = zd.Band.from_dict(store_bands(short)[BAND].to_dict() | {"name": "../µ 'x'"})
    model = zd.Model.from_dict(zd.Model.preset("dr2").to_dict() | {"name": "Zoë's\nEND"})
    local_maps(zd.simulate(None, days=1, rate=0.01, bands=[band]), model, 1, "zsma", out=tmp_path / "out")
    (path,) = tmp_path.rglob("*.fits")
    assert path.parent.name == "out" and fits.getheader(path, 1)["MODEL"] == r"Zo\xeb's\nEND"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--nside", 100], "power of 2"),
        (["--nside", 8192], "to 4096"),
        (["--kinds", "zmsa"], "zsma"),
        (["--kinds", "posterior"], "need a chain"),
        (["--kinds", "zodi", "--model", "none"], "need a model"),
        (["--frame", "galatic"], "galactic"),
        (["--bands", "dirbe-60"], "unknown band"),
        (["--detectors", "Z"], "unknown detector"),
        (["--date", "2020-01-01"], "1989-12-11 to 1989-12-19"),
        (["--model", "gone.zarr"], "no such chain"),
        (["--sky", "nowhere"], "nowhere"),
    ],
)
def test_bad_requests_are_refused_before_a_cluster_is_sought(store, cli, tmp_path, words, message):
    code, _, err = cli("maps", store, "--out", tmp_path / "out", "--cluster", "no-such-cluster", *words)
    assert code == 1 and message in err and not (tmp_path / "out").exists()


def test_maps_too_large_for_memory_and_empty_selections_are_refused(short):
    with pytest.raises(zd.ZododaskError, match="Give a folder"):
        local_maps(zd.simulate(None, days=400, rate=1e-4), "dr2", 4096, "all")
    with pytest.raises(zd.ZododaskError, match=r"No usable sample.*time"):
        local_maps(short, "dr2", 2, selection=zd.Selection(start="1991-01-01"))

import json
import re
import shutil

import healpy as hp
import numpy as np
import pytest

import zododask as zd
from zododask.data.store import store_ephemeris
from zododask.parallel.engine import Engine
from zododask.products.residuals.binned import ResidualPass
from zododask.products.residuals.samples import find_samples
from zododask.sky.skymap import SkyMap

BANDS = ["dirbe-12", "dirbe-25"]
BAND = BANDS[1]
DR2 = zd.Model.preset("dr2")
MASK = SkyMap(np.arange(48) >= 8)
CUTS = zd.Selection(thin=2, elongation=(70, 120), end=47890.5, by_band={BAND: {"skip_first_days": 2}})
pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


def binned(source, tod=None, selection=None, client=False):
    return ResidualPass.of(source, find_samples(source, tod, selection)).run(Engine.of(client))


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, "dr2", days=80, rate=0.003, bands=BANDS, seed=2).compute(scheduler="synchronous")


@pytest.fixture(scope="module")
def fit(tod):
    return zd.fit(tod, "dr2", ["cloud.i"], client=False)


@pytest.fixture(scope="module")
def where(tod):
    """Each sample's coordinates and rays, by plain trigonometry."""
    mjd, direction = tod["mjd"].values, tod["direction"].values.astype(float)
    observer, earth = store_ephemeris(tod).at(mjd)
    sun = -observer / np.linalg.norm(observer, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], sun)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    solar = [np.sum(direction * axis, axis=1) for axis in (sun, east, np.cross(sun, east))]
    return {
        "time": mjd,
        "elongation": np.degrees(np.arccos(solar[0])),
        "latitude": np.degrees(np.arcsin(direction[:, 2])),
        "sky": hp.vec2pix(8, *hp.Rotator(coord="EG")(direction.T)),
        "solar": hp.vec2pix(8, *solar),
        "rays": (direction, observer, earth),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A store, and a chain on it that has cuts, a gain, a sky and a static map."""
    folder = tmp_path_factory.mktemp("residuals")
    zd.simulate(folder / "tod.zarr", "dr2", days=24, rate=0.005, bands=BANDS, sky=2, seed=3, client=False)
    run = {
        "data": folder / "tod.zarr",
        "model": "dr2",
        "selection": CUTS,
        "chains": 1,
        "warmup": 1,
        "zodi": {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}},
        "gains": {BAND: {"value": 1, "sigma": 0.01}},
        "sky": {"nside": 2, "free_maps": BANDS},
        "static": {"bands": [BAND], "nside": 1},
    }
    zd.sample(run, folder / "chain.zarr", 12, client=False)
    return folder


@pytest.fixture
def chain(folder):
    return zd.open_chain(folder / "chain.zarr")


def test_a_right_model_leaves_pulls_of_one(fit, tod):
    found = binned(fit, tod)
    assert list(found.bands) == BANDS
    for by_axis in found.bands.values():
        for one in by_axis.values():
            assert abs(one.rms_pull - 1) < 3.5 / np.sqrt(2 * np.isfinite(one.pull).sum())


@pytest.mark.parametrize(
    ("axis", "low", "high"),
    [
        ("time", 47900, 47901),
        ("elongation", 100, 102),
        ("latitude", 30, 33),
        ("solar", 376, 377),
        ("sky", 100, 101),
    ],
)
def test_a_planted_misfit_shows_in_its_own_bin_as_numpy_finds_it(fit, tod, where, axis, low, high):
    sigma, inside = float(tod["noise"].sel(band=BAND).squeeze()), (where[axis] >= low) & (where[axis] < high)
    signal = tod["signal"].copy(deep=True)
    signal.values[1, 0, inside] += 12 * sigma / np.sqrt(inside.sum())
    found = binned(fit, tod.assign(signal=signal))

    residual = signal.values[1, 0] - fit.model.emission(*where["rays"], [BAND])[0] - fit.monopoles[BAND]
    edges = found.edges.get(axis, np.arange(769))
    hits, sums = (np.histogram(where[axis], edges, weights=one)[0] for one in (None, residual.astype(float)))
    hits = np.where(hits > 0, hits, np.nan)
    ours = found.bands[BAND][axis]
    # A sample on an edge may fall either way, in float32 or in healpy's own rotation.
    same = np.isclose(ours.error, sigma / np.sqrt(hits), rtol=1e-6, equal_nan=True)
    assert same.mean() > 0.97
    np.testing.assert_allclose(ours.mean[same], (sums / hits)[same], atol=1e-4)
    assert edges[np.flatnonzero(np.abs(ours.pull) > 5)].tolist() == [low]
    assert np.nanmax(np.abs(found.bands[BANDS[0]][axis].pull)) < 5


def test_the_sums_are_the_same_on_a_cluster(fit, tod, client):
    here, there = (binned(fit, tod, client=one).bands[BAND] for one in (False, client))
    for axis in here:
        np.testing.assert_array_equal(here[axis].mean, there[axis].mean)


def test_a_chain_finds_its_own_samples_and_subtracts_all_its_terms(chain):
    assert find_samples(chain).selection == CUTS
    found = binned(chain)
    assert found.notes == []
    for by_axis in found.bands.values():
        assert all(0.6 < one.rms_pull < 1.3 for one in by_axis.values())
    maps = zd.make_maps(chain.stores[0], chain, 4, "residual,rms", selection=CUTS, client=False)
    np.testing.assert_allclose(found.bands[BAND]["sky"].mean, maps["residual", BAND].values, atol=1e-9)
    np.testing.assert_allclose(found.bands[BAND]["sky"].error, maps["rms", BAND].values)


def test_a_chains_masks_are_asked_for_and_known_by_their_checksums(chain, tmp_path):
    masked = CUTS.replace(by_band={BAND: {"masks": MASK}})
    chain.config["selection"] = json.loads(json.dumps(masked.to_dict()))
    for given in (None, zd.Selection(masks=np.arange(48) >= 9)):
        with pytest.raises(zd.ZododaskError, match=r"chain\.zarr: .* checksum of a mask of Nside 2"):
            find_samples(chain, selection=given)
    assert find_samples(chain, selection=zd.Selection(masks=MASK)).selection == masked
    (note,) = zd.report(chain, tmp_path / "page.html", tod=chain.stores).notes
    assert note.startswith("The residual is not shown.") and "cannot be rebuilt" in note


def test_other_samples_than_the_fitted_ones_get_a_note(chain):
    (note,) = binned(chain, selection=zd.Selection(thin=3)).notes
    assert note.startswith("These are not the samples that were fitted")


def test_a_model_with_no_monopole_has_the_mean_subtracted(tod):
    found = binned(DR2, tod)
    assert abs(found.bands[BAND]["sky"].rms_pull - 1) < 0.1
    level = float(re.search(rf"{BAND} \((\S+) MJy/sr", found.notes[0])[1])
    assert level == pytest.approx(tod.attrs["true_parameters"][f"monopole.{BAND}"], abs=0.01)


def test_the_figures_hold_the_bins_and_mark_a_misfit(tod):
    wrong = DR2.replace({"cloud.i": 2.3})
    found = binned(wrong, tod).bands[BAND]
    figure = zd.plot.residuals(wrong, tod, bands=BAND, client=False)
    quiet, loud = (bars.lines[0].get_ydata() for bars in figure.axes[2].containers)
    np.testing.assert_array_equal(loud, found["latitude"].mean[np.abs(found["latitude"].pull) > 4])
    assert loud.size and quiet.size + loud.size == np.isfinite(found["latitude"].mean).sum()
    sky, _ = (axes.images[0] for axes in zd.plot.residuals(wrong, tod, "maps", bands=BAND, client=False).axes)
    assert sky.get_cmap().name == "RdBu_r" and sum(sky.get_clim()) == 0
    assert sky.get_array().max() == np.nanmax(found["sky"].pull)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tod": None}, "A fit does not record"),
        ({"kind": "map"}, "maps"),
        ({"bands": "dirbe-60"}, "unknown band"),
        ({"selection": "paper"}, "must be a Selection"),
        ({"selection": zd.Selection(elongation=(1, 2))}, "No usable sample"),
        ({"selection": zd.Selection(start="2000-01-01")}, "No usable sample"),
    ],
)
def test_bad_arguments_get_a_clear_error(fit, tod, options, message):
    with pytest.raises(zd.ZododaskError, match=message):
        zd.plot.residuals(fit, **{"tod": tod, "client": False} | options)


def test_a_report_says_that_the_data_have_moved_and_takes_their_new_place(folder, cli, client, tmp_path):
    moved, page = shutil.move(folder / "tod.zarr", tmp_path / "moved.zarr"), tmp_path / "page.html"
    command = "report", folder / "chain.zarr", "--out", page, "--overwrite"
    try:
        code, out, _ = cli(*command)
        for text in (out, page.read_text()):
            assert "The residual is not shown." in text and "give their store (--tod)" in text
        assert code == 0 and "Corner plot" in page.read_text()
        code, _, err = cli(*command, "--tod", tmp_path / "mistyped.zarr")
        assert code == 1 and "mistyped.zarr" in err
        code, out, _ = cli(*command, "--tod", moved, "--cluster", client.scheduler.address, "--json")
        assert code == 0 and json.loads(out)["notes"] == []
        assert page.read_text().count("<h2>Residual ") == 2
    finally:
        shutil.move(moved, folder / "tod.zarr")

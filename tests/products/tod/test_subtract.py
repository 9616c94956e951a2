import numpy as np
import pytest

import zododask as zd
from zododask.data.simulate.truth import read_truth
from zododask.data.store import in_memory
from zododask.data.store.header import Header, Samples
from zododask.data.store.schema import FLAGS
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import cobe_scan_with_attack
from zododask.model.instrument.bands import resolve_bands
from zododask.products.tod.data_model import DataModel

BAND = "dirbe-25"


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("subtract") / "tod.zarr"
    terms = {"monopoles": 2.0, "gains": 1.1, "static": 4, "noise": False}
    zd.simulate(path, days=9, rate=0.01, bands=["dirbe-12", BAND], **terms)
    return path


def test_only_the_monopole_is_left_of_a_slice_of_noiseless_data(store, client, tmp_path):
    truth, tod = read_truth(store), zd.open_tod(store).sel(time=slice("1989-12-12T05:00", "1989-12-18"))
    known = DataModel(truth.model, truth.monopoles, truth.gains, truth.static)
    cleaned = zd.subtract(tod, known, tmp_path / "clean.zarr", bands=BAND)
    assert cleaned["band"].values.tolist() == [BAND] and cleaned.attrs["subtracted"]["model"]["name"] == "dr2"
    np.testing.assert_allclose(cleaned["signal"], 2.0, atol=1e-4)
    np.testing.assert_array_equal(cleaned["mjd"].values, tod["mjd"].values)


def test_beam_offsets_flags_and_gaps_are_kept(tmp_path):
    mjd, model = 48000 + np.arange(400) / 500, zd.Model.preset("k98")
    (direction, attack), earth = cobe_scan_with_attack(mjd), earth_position(mjd)
    streams = {(BAND, "A"): direction, (BAND, "B"): np.cos(0.02) * direction + np.sin(0.02) * attack}
    signal = {key: model.emission(rays, earth, earth, BAND)[0] for key, rays in streams.items()}
    signal[BAND, "A"][3], direction[5] = np.nan, np.nan
    flag = {(BAND, "B"): np.where(np.arange(400) % 7, 0, FLAGS["moon"]).astype(np.uint32)}
    offsets = {(BAND, "B"): [(47000.0, np.tan(0.02), 0.0)]}
    header = Header(resolve_bands(BAND), {BAND: "AB"}, beam_offsets=offsets, has_attack=True)
    tod = in_memory(header, Samples(mjd, direction, signal, flag, attack))
    cleaned = zd.subtract(tod, model, tmp_path / "clean.zarr", client=False)
    values = cleaned["signal"].values[0]
    assert np.argwhere(np.isnan(values)).tolist() == [[0, 3], [0, 5], [1, 5]]
    assert np.nanmax(np.abs(values)) < 1e-3
    for name in ("flag", "beam_in_scan", "noise"):
        np.testing.assert_array_equal(cleaned[name].values, tod[name].values)


def test_nothing_is_subtracted_twice_or_written_over(store, tmp_path):
    out = tmp_path / "clean.zarr"
    zd.subtract(store, "dr2", out, client=False)
    (tmp_path / "link.zarr").symlink_to(store)
    for source, target, overwrite, message in (
        (out, tmp_path / "twice.zarr", False, "already been subtracted"),
        (store, out, False, "already exists"),
        (store, tmp_path / "link.zarr", True, "is the store that is read"),
    ):
        with pytest.raises(zd.ZododaskError, match=message):
            zd.subtract(source, "dr2", target, overwrite=overwrite, client=False)
    with pytest.raises(zd.ZododaskError, match="already been subtracted"):
        zd.make_maps(out, "dr2", client=False)
    assert zd.open_tod(store).attrs["complete"] and not (tmp_path / "twice.zarr").exists()

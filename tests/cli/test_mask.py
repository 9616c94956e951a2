import json

import healpy as hp
import numpy as np
import pytest

from zododask.data.simulate import Sky, simulate
from zododask.io.healpix import read_map, write_map
from zododask.sky.skymap import SkyMap


def test_the_papers_thresholds_apply_to_the_users_maps(cli, tmp_path):
    sources, dust, residual = np.random.default_rng(0).random((3, 768)) * [[0.025], [4], [-1]]
    words = ["mask", "--out", tmp_path / "mask.fits", "--latitude", 20, "--residual-threshold", 0.8]
    for name, values in (("sources", sources), ("dust", dust), ("residual", residual)):
        write_map(tmp_path / f"{name}.fits", SkyMap(values))
        words += [f"--{name}", tmp_path / f"{name}.fits"]
    code, out, _ = cli(*words)
    latitude = hp.pix2ang(8, np.arange(768), lonlat=True)[1]
    expected = (sources <= 0.02) & (dust <= 3) & (residual >= -0.8) & (abs(latitude) >= 20)
    assert code == 0 and f"{expected.mean():.1%}" in out
    np.testing.assert_array_equal(read_map(tmp_path / "mask.fits").values, expected)
    assert "--overwrite" in cli(*words)[2]
    assert "would keep no pixel" in cli(*words, "--dust-threshold", -1, "--overwrite")[2]


def test_masks_from_the_residual_come_with_a_selection_file_that_applies_them(cli, client, tmp_path):
    dust = np.where(np.arange(192) // 16 == 6, 30.0, 0)
    store, masks = tmp_path / "tod.zarr", tmp_path / "masks"
    simulate(store, days=200, rate=0.001, bands="dirbe-12,dirbe-100", sky=Sky(dust, 0 * dust))
    assert cli("mask", store, "--out", masks, "--nside", 4, "--cluster", client.scheduler.address)[0] == 0
    np.testing.assert_array_equal(read_map(masks / "mask_dirbe-100.fits").values, dust == 0)
    counts = json.loads(cli("info", store, "--selection", masks / "selection.yaml", "--json")[1])["counts"]
    assert counts["dirbe-12"]["sky_mask"] == 0 < counts["dirbe-100"]["sky_mask"]
    by_option = json.loads(cli("info", store, "--mask", masks / "mask_dirbe-100.fits", "--json")[1])["counts"]
    assert by_option["dirbe-12"] == counts["dirbe-100"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Nothing to mask"),
        (["--latitude", 95], "0 to 90"),
        (["--latitude", 5, "--nside", 10**6], "Nside"),
    ],
)
def test_bad_options_write_nothing(cli, tmp_path, words, message):
    code, _, error = cli("mask", "--out", tmp_path / "mask.fits", *words)
    assert code == 1 and message in error and not list(tmp_path.iterdir())

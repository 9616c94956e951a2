import json

import pytest
from matplotlib.image import imread

from tests.fitting.map.test_fit import binned
from zododask.data.simulate import simulate
from zododask.io.healpix import write_map
from zododask.model.model import Model
from zododask.sky.skymap import SkyMap


def test_the_real_map_is_fitted_drawn_and_cautioned_about(cli, reference_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = tmp_path / "dirbe_25um_mission_average-fit.png"
    earlier.write_text("kept")
    path = reference_data / "dirbe_25um_mission_average.fits"
    code, out, err = cli(
        "fit-map", path, "--band", "dirbe-25", "--frame", "galactic", "--json", "--out", "fit.yaml"
    )
    result = json.loads(out)
    assert code == 0
    assert 1.9 < result["parameters"]["cloud.i"] < 2.3
    assert 74 < result["parameters"]["cloud.Omega"] < 86
    assert result["errors"].keys() == result["parameters"].keys()
    assert result["chi2"] == pytest.approx(result["n_samples"] * result["rms"] ** 2)
    assert "white-noise errors are far too small" in err
    assert Model.load("fit.yaml")["cloud.i"] == result["parameters"]["cloud.i"]
    assert imread(result["figure"]).std() > 0.1
    assert earlier.read_text() == "kept"


def test_a_store_is_the_scan(cli, client, tmp_path):
    tod = simulate(
        tmp_path / "tod.zarr", "k98", days=8, rate=0.2, bands="dirbe-25", monopoles=2.0, noise=0.01
    )
    write_map(tmp_path / "map.fits", SkyMap(binned(tod, "ecliptic"), "ecliptic"))
    scan = ["--scan", tmp_path / "tod.zarr", "--cluster", client.scheduler.address]
    code, out, _ = cli(
        "fit-map", tmp_path / "map.fits", "--band", "dirbe-25", "--nside", 32, "--no-figure", *scan
    )
    monopole = next(line for line in out.splitlines() if line.startswith("monopole")).split()[1]
    assert (code, float(monopole)) == (0, pytest.approx(2.0, abs=0.01))
    assert "the store's scan" in out


def test_a_map_without_a_frame_asks_for_it(cli, reference_data):
    code, _, err = cli("fit-map", reference_data / "dirbe_25um_mission_average.fits", "--band", "dirbe-25")
    assert (code, "--frame" in err) == (1, True)

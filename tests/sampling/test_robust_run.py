"""A rough mission from `init` to a chain, its maps, its cleaned TOD and its report."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from astropy.io import fits

import zododask as zd
from tests.sampling.test_sample import assert_same_chain
from zododask.cli.main import main
from zododask.data.simulate.rough.sizes import FAULTS as NAMES

BAND, STREAM = "dirbe-25", ("dirbe-25", "A")
FAULTS = {"drift": 5, "correlated": False}
MISSION = {"model": "dr2", "rate": 0.002, "bands": BAND, "seed": 5, "gains": 1.05, "rough": FAULTS}
FREE = ["cloud.n0", "cloud.i", "cloud.Omega"]

pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("robust")
    zd.simulate(path / "tod.zarr", **MISSION, client=False)
    main(["init", str(path / "tod.zarr"), "--out", str(path / "default.yaml")])
    run = yaml.safe_load((path / "default.yaml").read_text("utf-8"))
    run |= {"chains": 2, "warmup": 2, "gains": {BAND: 1.05}, "start": "k98"}
    run["zodi"]["groups"] = {"shape": {"bands": [BAND], "free": FREE}}
    (path / "run.yaml").write_text(json.dumps(run))
    return path


@pytest.fixture(scope="module")
def chain(folder):
    return zd.sample(folder / "run.yaml", iterations=12, client=False)


def test_init_takes_a_rough_store_for_measured_data_and_reads_none_of_its_truth(folder, tmp_path):
    zd.simulate(tmp_path / "tod.zarr", **MISSION | {"model": "k98", "gains": 2, "static": 1}, client=False)
    main(["init", str(tmp_path / "tod.zarr"), "--out", str(tmp_path / "default.yaml")])
    text = (folder / "default.yaml").read_text("utf-8")
    assert (tmp_path / "default.yaml").read_text("utf-8") == text
    run = yaml.safe_load(text)
    assert (run["robust"], run["sky"]["nside"], run["sky"]["free_maps"]) == (True, 16, [BAND])


def test_the_chain_finds_the_truth_within_its_quoted_errors(chain):
    table = chain.summary().loc[FREE]
    assert ((table["mean"] - [chain.truth[name] for name in FREE]).abs() < 3 * table["quoted_error"]).all()
    assert table.loc["cloud.i", "quoted_error"] < 0.02 and min(chain.acceptance.values()) > 0.7
    assert chain.counts[BAND]["glitch"] == len(chain.left_out.glitches[STREAM]) > 50


def test_a_stopped_chain_goes_on_with_the_same_samples_to_the_same_draws(folder, chain, cli, client):
    out, left_out = folder / "stopped.zarr", folder / "left.fits"
    zd.sample(folder / "run.yaml", out, 11, client=False)
    words = ["sample", folder / "run.yaml", "--out", out, "--iterations", 12, "--left-out", left_out]
    code, printed, error = cli(*words, "--cluster", client.scheduler.address)
    assert code == 0 and "(glitch)" in printed, error
    assert_same_chain(zd.open_chain(out), chain)
    xr.testing.assert_identical(zd.open_chain(out).drift, chain.drift)
    np.testing.assert_array_equal(fits.getdata(left_out, "GLITCHES")["MJD"], chain.left_out.glitches[STREAM])
    code, _, error = cli(*words)
    assert code == 1 and "already exists" in error and "overwrite" not in error


@pytest.fixture(scope="module")
def cleaned(folder, chain):
    return zd.subtract(folder / "tod.zarr", chain, folder / "cleaned.zarr", client=False)


def test_cleaned_tod_lose_the_gain_the_drifts_and_the_glitches(folder, chain, cleaned):
    def without_noise(**faults):
        tod = zd.simulate(None, **MISSION | {"rough": FAULTS | faults}, noise=0)
        return tod["signal"].values[0, 0] / 1.05

    tod, left = zd.open_tod(folder / "tod.zarr"), cleaned["signal"].values[0, 0]
    drift = without_noise() - without_noise(drift=0)
    light = without_noise(**dict.fromkeys(set(NAMES) - {"gaps"}, 0)) - chain.truth[f"monopole.{BAND}"]
    ideal = tod["signal"].values[0, 0] / 1.05 - drift - light
    np.testing.assert_array_equal(np.isnan(left), chain.left_out.is_glitch(STREAM, tod["mjd"].values))
    faint = np.abs(ideal) < 3
    assert np.nanstd((left - ideal)[faint]) < 0.4 * np.std(drift[faint])


def test_the_maps_are_those_of_the_cleaned_tod(folder, chain, cleaned, tmp_path):
    made = zd.make_maps(folder / "tod.zarr", chain, 4, "zsma", out=tmp_path, client=False)
    binned = zd.make_maps(cleaned, None, 4, "zsma", client=False)
    np.testing.assert_allclose(made["zsma", BAND].values, binned["zsma", BAND].values, atol=1e-4, rtol=1e-5)
    assert fits.getval(tmp_path / f"zsma_{BAND}.fits", "ROBUST", 1)


def test_the_report_shows_what_was_left_out_and_the_quoted_errors(chain, tmp_path):
    zd.report(chain, tmp_path / "report", client=False)
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Left out", "Drifts", "error from weeks", "sky_structure"))
    table = pd.read_csv(tmp_path / "report" / "parameters.csv", index_col=0)
    np.testing.assert_allclose(table["run-chain error"], chain.summary()["quoted_error"])


@pytest.mark.parametrize(
    ("robust", "message"),
    [
        ({"drift": {"gain": 2}}, r"robust\.drift\.gain: is a fraction"),
        ({"drift": {"offset": {"dirbe-52": 1}}}, r"robust\.drift\.offset.*dirbe-52"),
        ({"drfit": {}}, "drfit.*drift"),
        ("perhaps", "robust"),
    ],
)
def test_a_bad_robust_section_is_refused_by_file_and_field(folder, robust, message):
    run = json.loads((folder / "run.yaml").read_text()) | {"robust": robust}
    (folder / "bad.yaml").write_text(json.dumps(run))
    with pytest.raises(zd.ZododaskError, match=rf"bad\.yaml.*{message}"):
        zd.sample(folder / "bad.yaml", client=False)

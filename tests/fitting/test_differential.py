import json

import numpy as np
import pandas as pd
import pytest

import zododask as zd
from zododask.errors import ZododaskError
from zododask.geometry.frames import sky_pixels
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.weekly_maps import WeeklyDifferences

TRUTH = zd.Model.preset("dr2")
BANDS = ["dirbe-25", "dirbe-100"]
FREE = ["cloud.n0", "cloud.i", "cloud.Omega", "emissivity.cloud.dirbe-100"]


@pytest.fixture(scope="module")
def tod():
    data = zd.simulate(None, TRUTH, days=200, rate=0.0011, bands=BANDS, sky=8, seed=3)
    data["signal"][0, :, ::5] = np.nan
    return data


def fit(tod, model=TRUTH, **options):
    return zd.fit(tod, model, FREE, **{"method": "differential", "nside": 8, "client": False} | options)


def differences(tod, model):
    """The weighted weekly maps of data minus model, less their mean, by a table's own grouping."""
    with Blocks.select(tod, block_samples=10**8, client=False) as blocks:
        (block,) = blocks.map(lambda block: block)
    light = model.emission(block.direction, block.observer, block.earth, BANDS, accuracy="double")
    rows = []
    for signal, valid, sigma in zip(block.signal - light, block.valid, block.sigma, strict=True):
        week = (np.floor(block.mjd) - block.days[0]) // 7
        table = pd.DataFrame({"week": week, "pixel": sky_pixels(block.direction, 8), "r": signal})[valid]
        table["r"] -= table.groupby("pixel").r.transform("mean")
        cells = table.groupby(["week", "pixel"]).r
        rows.append(cells.mean() * np.sqrt(cells.size()) / sigma)
    return np.concatenate(rows)


@pytest.mark.parametrize("block_samples", [None, 400])
def test_the_normal_equations_are_those_of_explicit_weekly_maps(tod, block_samples):
    model = TRUTH.replace({"cloud.i": 2.3, "cloud.n0": 1.1e-7})
    residual = differences(tod, model)
    moved = [differences(tod, model.replace({name: model[name] * 1.0001})) for name in FREE]
    jacobian = (residual - np.array(moved)) / [[1e-4 * model[name]] for name in FREE]
    with Blocks.select(tod, block_samples=block_samples, client=False) as blocks:
        found = WeeklyDifferences(blocks, 8).sums(model, FREE).total()
    scale = np.linalg.norm(jacobian, axis=1)
    assert found.chi2 == pytest.approx(residual @ residual, rel=1e-4)
    np.testing.assert_allclose(found.gradient / scale, jacobian @ residual / scale, atol=0.02)
    np.testing.assert_allclose((found.matrix - jacobian @ jacobian.T) / np.outer(scale, scale), 0, atol=1e-3)


def test_the_fit_is_blind_to_the_galaxy_and_finds_the_truth(tod):
    result = fit(tod, TRUTH.replace({"cloud.n0": 1.13e-7, "cloud.i": 2.03, "cloud.Omega": 77.7}))
    assert result.converged and result.method == "differential" and result.names == FREE
    assert abs(result.reduced_chi2 - 1) < 4 * np.sqrt(2 / result.n_samples)
    for name in FREE:
        assert abs(result.parameters[name] - TRUTH[name]) < 4 * result.errors[name]
        assert 0.6 < result.week_errors[name] / result.errors[name] < 1.6


def test_week_errors_match_the_scatter_that_weekly_offsets_cause(tod):
    week = ((tod.mjd - tod.mjd[0]) // 7).astype(int).values
    offsets = np.random.default_rng(0).normal(0, 2, (16, 30))
    results = [fit(tod.assign(signal=tod.signal + row[week])) for row in offsets]
    scatter = np.std([result.parameters["cloud.n0"] for result in results], ddof=1)
    assert 0.6 < np.mean([result.week_errors["cloud.n0"] for result in results]) / scatter < 1.6
    assert results[0].errors["cloud.n0"] < scatter / 3


def test_one_week_or_a_bad_nside_is_refused(tod):
    with pytest.raises(ZododaskError, match="more than one week"):
        fit(tod.isel(time=slice(400)))
    with pytest.raises(ZododaskError, match="power of 2"):
        fit(tod, nside=12)


def test_the_command_gives_the_same_fit_on_a_cluster(client, cli, tmp_path):
    store = zd.simulate(tmp_path / "tod.zarr", TRUTH, days=40, rate=0.001, bands=BANDS)
    words = ["--model", "dr2", "--free", ",".join(FREE), "--method", "differential", "--nside", 8, "--json"]
    code, out, _ = cli("fit", tmp_path / "tod.zarr", *words, "--cluster", client.scheduler.address)
    assert code == 0 and json.loads(out)["parameters"] == pytest.approx(fit(store).parameters, rel=1e-9)

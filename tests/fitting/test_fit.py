import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import zododask as zd
from zododask.data.simulate.truth import read_truth
from zododask.errors import ZododaskWarning
from zododask.fitting.lobes import with_ordered_lobes
from zododask.fitting.optimise import Bounds, levenberg_marquardt
from zododask.fitting.result import FitResult
from zododask.likelihood.normal import NormalEquations

DR2, K98 = zd.Model.preset("dr2"), zd.Model.preset("k98")
SHAPE_BANDS = ["dirbe-12", "dirbe-25", "dirbe-60"]
START = DR2.replace({name: K98[name] for name in DR2.expand(["shape"])})


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, DR2, rate=0.001, bands=SHAPE_BANDS, seed=1)


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "tod.zarr"
    zd.simulate(path, DR2, rate=0.001, bands=SHAPE_BANDS, seed=2)
    return path


def test_a_model_that_cannot_fit_still_converges_in_few_passes():
    tod = zd.simulate(None, DR2, rate=0.004, bands=SHAPE_BANDS[:2])
    result = zd.fit(tod, K98, ["cloud", "delta", "emissivity.cloud.dirbe-12"], client=False)
    assert result.reduced_chi2 > 1.2
    assert result.converged and result.evaluations < 35


def test_pulls_over_twenty_seeds_are_standard_normal():
    pulls, whitened = [], []
    for seed in range(20):
        tod = zd.simulate(None, DR2, rate=0.001, bands=SHAPE_BANDS, seed=seed)
        result, truth = zd.fit(tod, START, ["shape"], client=False), read_truth(tod).parameters
        assert result.converged
        errors = np.array(list(result.errors.values()))
        pulls.append([result.parameters[name] - truth[name] for name in result.names] / errors)
        whitened.append(
            np.linalg.solve(np.linalg.cholesky(result.covariance / np.outer(errors, errors)), pulls[-1])
        )
    pulls, whitened = np.array(pulls), np.array(whitened)
    print(
        f"pulls: mean {pulls.mean():.3f}, spread {pulls.std():.3f}; "
        f"whitened {whitened.mean():.3f}, {whitened.std():.3f}"
    )
    assert pulls.shape == (20, 22)
    # Four standard errors, for each parameter and for all 440 independent numbers together.
    assert np.abs(pulls.mean(axis=0)).max() < 4 / 20**0.5
    assert np.abs(pulls.std(axis=0, ddof=1) - 1).max() < 4 / 38**0.5
    assert abs(whitened.mean()) < 4 / 440**0.5
    assert abs(whitened.std() - 1) < 4 / 880**0.5


def test_the_result_is_the_same_on_one_worker_on_two_and_on_none(client, store):
    from distributed import Client, LocalCluster

    two = zd.fit(store, START, ["shape"])
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as single,
    ):
        one = zd.fit(store, START, ["shape"], client=single)
    assert one.to_dict() == two.to_dict() == zd.fit(store, START, ["shape"], client=False).to_dict()


def test_chi2_is_that_of_the_fitted_model(tod):
    from zododask.likelihood.blocks import Blocks

    result, chi2 = zd.fit(tod, START, ["cloud"], client=False), 0.0
    for block in Blocks.select(tod, client=False).map(lambda block: block):
        light = result.model.emission(block.direction, block.observer, block.earth, SHAPE_BANDS)
        residual = block.signal - light - np.array(list(result.monopoles.values()))[:, None]
        chi2 += np.sum((residual / block.sigma[:, None]) ** 2)
    assert result.chi2 == pytest.approx(chi2, rel=1e-9)
    assert result.n_samples == 3 * tod.sizes["time"]


def test_a_large_fit_that_starts_on_thinned_data_ends_at_the_same_optimum(tod, monkeypatch):
    import sys

    direct = zd.fit(tod, START, ["shape"], client=False)
    monkeypatch.setattr(sys.modules["zododask.fitting.minimise"], "_THINNED_SAMPLES", 5000)
    scouted = zd.fit(tod, START, ["shape"], client=False)
    assert scouted.evaluations > direct.evaluations
    for name, value in direct.parameters.items():
        assert abs(scouted.parameters[name] - value) < 0.07 * direct.errors[name]


def test_scattering_is_recovered_and_ties_are_kept():
    tod = zd.simulate(None, DR2, rate=0.001, bands=["dirbe-1.25", "dirbe-3.5"], seed=3)
    free = ["phase.g1", "phase.w2", "albedo.dirbe-1.25", "albedo.dirbe-3.5", "emissivity.cloud.dirbe-3.5"]
    result = zd.fit(tod, DR2.replace({name: 1.3 * DR2[name] for name in free}), free, client=False)
    assert all(abs(result.model[name] - DR2[name]) < 4 * result.errors[name] for name in free)
    assert result.model["emissivity.ring.dirbe-3.5"] == result.parameters["emissivity.cloud.dirbe-3.5"]


def test_a_degenerate_set_is_named_and_the_rest_keep_their_errors(tod):
    with pytest.warns(ZododaskWarning, match="Degenerate.*cloud.n0"):
        result = zd.fit(tod, DR2, ["cloud.n0", "cloud.i", "emissivity.cloud"], client=False)
    assert result.degenerate == [["cloud.n0", *(f"emissivity.cloud.{band}" for band in SHAPE_BANDS)]]
    assert result.errors["cloud.n0"] == np.inf
    assert abs(result.model["cloud.i"] - DR2["cloud.i"]) < 4 * result.errors["cloud.i"] < 0.02
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_fit_says_when_it_ends_on_a_bound():
    tod = zd.simulate(None, DR2.replace({"cloud.x0": 0.05}), rate=0.0003, bands=["dirbe-25"])
    with pytest.warns(ZododaskWarning, match="bound.*cloud.x0"):
        result = zd.fit(tod, DR2, ["cloud.x0", "cloud.i"], client=False)
    assert (result.converged, result.on_bound, result.model["cloud.x0"]) == (True, ["cloud.x0"], 0.04)


def test_a_fit_says_when_it_did_not_converge(tod):
    with pytest.warns(ZododaskWarning, match="did not converge"):
        assert not zd.fit(tod, START, ["shape"], max_evaluations=2, client=False).converged


def test_nan_samples_are_left_out_and_counted(tod):
    holed = tod.copy()
    holed["signal"] = tod["signal"].copy(deep=True).load()
    holed["signal"].values[0, 0, :500] = np.nan
    result = zd.fit(holed, DR2, ["cloud.i"], client=False)
    assert result.n_samples == 3 * tod.sizes["time"] - 500
    assert "500 (nan)" in result.summary()


def test_errors_from_weeks_match_white_errors_until_the_model_is_wrong(tod):
    right, wrong = (zd.fit(tod, model, ["cloud.i", "cloud.Omega"], client=False) for model in (DR2, START))
    assert 0.6 < right.week_errors["cloud.i"] / right.errors["cloud.i"] < 1.5
    assert wrong.week_errors["cloud.i"] > 5 * wrong.errors["cloud.i"]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (DR2, {"free": ["cloud.omega"]}, "cloud.Omega"),
        (DR2, {"free": ["emissivity.cloud.dirbe-100"]}, "no effect"),
        (DR2, {"free": ["emissivity.ring.dirbe-3.5"]}, "tied"),
        (DR2, {"free": ["monopole.dirbe-26"]}, "monopole.dirbe-25"),
        (DR2, {"bands": ["dirbe-26"]}, "dirbe-25"),
        (DR2, {"method": "diferential"}, "differential"),
        ("k99", {}, "k98"),
        (
            DR2.replace({"cloud.alpha": 2.5}),
            {"free": ["cloud"]},
            "cloud.alpha starts at 2.5, outside its prior",
        ),
    ],
)
def test_bad_input_is_named(tod, model, options, message):
    with pytest.raises(zd.ZododaskError, match=message):
        zd.fit(tod, model, client=False, **options)


def test_the_command_writes_a_model_that_holds_the_fit_and_never_overwrites(cli, client, store, tmp_path):
    words = ("fit", store, "--model", "dr2", "--free", "cloud", "--cluster", client.scheduler.address)
    code, out, _ = cli(*words, "--out", tmp_path / "fit.yaml", "--json")
    printed, saved = json.loads(out), (tmp_path / "fit.yaml").read_bytes()
    assert code == 0
    assert zd.Model.load(tmp_path / "fit.yaml")["cloud.i"] == printed["parameters"]["cloud.i"]
    assert FitResult.load(tmp_path / "fit.yaml").to_dict() == printed
    code, _, error = cli(*words, "--out", tmp_path / "fit.yaml")
    assert (code, (tmp_path / "fit.yaml").read_bytes()) == (1, saved)
    assert "already exists" in error


@given(st.integers(0, 10_000))
def test_the_optimiser_finds_the_bounded_least_squares_solution(seed):
    rng = np.random.default_rng(seed)
    design, data = rng.standard_normal((12, 4)) + 2, 3 * rng.standard_normal(12)
    bounds = Bounds(tuple("abcd"), np.full(4, -0.5), np.full(4, 0.5))
    found = levenberg_marquardt(
        lambda x: NormalEquations.from_rows(data - design @ x, design.T), np.zeros(4), bounds
    )
    assert found.converged
    assert found.equations.chi2 == pytest.approx(2 * lsq_linear(design, data, (-0.5, 0.5)).cost, abs=2e-3)


def test_lobes_are_listed_by_falling_g():
    values = {"phase.g1": -0.5, "phase.g2": 0.7, "phase.g3": 0.1, "phase.w2": 0.25, "phase.w3": 0.125}
    assert list(with_ordered_lobes(values, DR2.priors).values()) == [0.7, 0.1, -0.5, 0.125, 0.625]

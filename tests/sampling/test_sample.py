"""Whole runs: starting, stopping, resuming and refusing."""

import json
import multiprocessing
import time
from contextlib import contextmanager

import dask
import numpy as np
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import zododask as zd
from tests.processes import LOOPBACK, wait_until
from zododask.cli.main import main
from zododask.errors import ZododaskError
from zododask.files import lock as chain_lock
from zododask.files import storage
from zododask.files.folder import Folder
from zododask.files.lock import DriverLock
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.gibbs.sampler import Gibbs

BANDS = ["dirbe-60", "dirbe-100"]
TERMS = {"sky": 1, "static": 1, "gains": {"dirbe-100": 1.01}, "correlated_noise": ["dirbe-100"]}
GROUPS = {"shape": {"bands": BANDS, "free": ["cloud.n0", "cloud.i"]}}
SETTINGS = {
    "chains": 2,
    "warmup": 2,
    "gains": {"dirbe-100": {"sigma": 0.01}},
    "noise": {"correlated": ["dirbe-100"]},
    "sky": {"nside": 1, "free_maps": BANDS},
    "static": {"nside": 1, "bands": BANDS},
    "zodi": {"groups": GROUPS, "starts": 1},
}


@pytest.fixture(scope="module")
def run():
    return SETTINGS | {"data": zd.simulate(None, days=2, rate=0.005, bands=BANDS, **TERMS)}


@pytest.fixture(scope="module")
def unbroken(run, tmp_path_factory):
    return zd.sample(run, tmp_path_factory.mktemp("unbroken"), 4, client=False)


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    zd.simulate(path / "tod.zarr", days=2, rate=0.005, bands=BANDS, **TERMS)
    (path / "run.yaml").write_text(json.dumps(SETTINGS | {"data": "tod.zarr"}))
    return path


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": LOOPBACK,
    }.items():
        monkeypatch.setenv(name, value)
    type(storage.filesystem("s3://chains")[0]).clear_instance_cache()
    system, _ = storage.filesystem("s3://chains")
    system.mkdir("chains")
    yield "s3://chains"
    system.rm("chains", recursive=True)
    system.clear_instance_cache()
    server.stop()


def assert_same_chain(one, other):
    for part in ("posterior", "warmup", "stats", "warmup_stats", "maps", "noise"):
        xr.testing.assert_identical(getattr(one, part), getattr(other, part))


def test_an_interrupted_run_can_be_read_and_goes_on_to_the_same_draws(run, unbroken, tmp_path, monkeypatch):
    iterate, calls = Gibbs.iterate, iter(range(100))

    def interrupted(*args, skip="", **options):
        if not skip and next(calls) == 7:  # between the two chains of the fourth iteration
            assert zd.open_chain(tmp_path).posterior.sizes["draw"] == 1
            with pytest.raises(ZododaskError, match="another driver"):
                zd.sample(run, tmp_path, 4, client=False, overwrite=True)
            raise KeyboardInterrupt
        return iterate(*args, skip, **options)

    monkeypatch.setattr(Gibbs, "iterate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        zd.sample(run, tmp_path, 4, client=False)
    assert_same_chain(zd.sample(run, tmp_path, 4, client=False), unbroken)
    assert np.unique(unbroken.posterior["monopole.dirbe-60"]).size == 8


def test_changed_settings_or_data_are_refused_and_nothing_is_lost(run, unbroken):
    brighter = run["data"].copy(deep=True)
    brighter["signal"][0, 0, 5] += 0.01
    for change, message in [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"selection": {"thin": 2}}, "selection.thin was not set and is now 2"),
        ({"start": {"cloud.i": 2.0}}, "cloud.i was 2.195"),
        ({"data": brighter}, "other data"),
    ]:
        with pytest.raises(ZododaskError, match=message):
            zd.sample(run | change, unbroken.path, 9, client=False)
    assert_same_chain(zd.sample(run | {"iterations": 2}, unbroken.path, client=False), unbroken)


def test_overwriting_replaces_a_chain_and_nothing_else(run, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ZododaskError, match="is not a chain"):
        zd.sample(run, tmp_path, 1, client=False, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    hybrid = {"zodi": {"groups": GROUPS, "sampler": "hybrid", "optimiser": "levenberg-marquardt"}}
    chain = zd.sample(run | hybrid | {"warmup": 0}, tmp_path / "c", 1, client=False)
    assert set(chain.evaluations["shape"]) >= {"reduced_chi2", "cloud.i", "monopole.dirbe-60"}
    chain = zd.sample(
        run | {"steps": ["noise", "amplitudes"]}, tmp_path / "c", 1, client=False, overwrite=True
    )
    assert "cloud.i" not in chain.posterior and not (tmp_path / "c/evaluations").exists()
    assert chain.acceptance == {} and "reduced χ²" in repr(chain)


def test_a_run_that_fails_early_leaves_no_folder(run, tmp_path):
    with pytest.raises(ZododaskError, match="No usable sample"):
        zd.sample(run | {"selection": {"start": "2001-01-01"}}, tmp_path / "c", 1, client=False)
    assert not list(tmp_path.iterdir())


@contextmanager
def on_another_host(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(chain_lock, "_machine", lambda: "elsewhere")
        lock = DriverLock(folder)
    with lock:
        yield lock


def test_on_s3_a_live_driver_elsewhere_is_respected_and_an_evicted_one_is_replaced(
    run, unbroken, bucket, monkeypatch
):
    out = f"{bucket}/chain.zarr"
    zd.sample(run, out, 1, client=False)
    with on_another_host(Folder(out), monkeypatch) as other:
        with pytest.raises(ZododaskError, match="another driver"):
            zd.sample(run, out, 4, client=False)
        # An evicted driver leaves its file, and no longer rewrites it.
        other._stop.set()
        other._beating.join()
        with dask.config.set({"zododask.chain-lease": 0.5}):
            assert_same_chain(zd.sample(run, out, 4, client=False), unbroken)
        with pytest.raises(ZododaskError, match="lost its lock"):
            other.check()
    xr.testing.assert_identical(xr.open_zarr(out, group="posterior"), unbroken.posterior)


@pytest.mark.parametrize("place", ["tmp_path", "bucket"])
def test_of_two_drivers_that_both_find_no_lock_one_wins(place, request, monkeypatch):
    folder = Folder(f"{request.getfixturevalue(place)}/chain.zarr")
    late = DriverLock(folder)
    monkeypatch.setattr(late, "_numbers", list)
    with DriverLock(folder) as first:
        with pytest.raises(ZododaskError, match="another driver"), late:
            pass
        first.check()


def test_ten_kills_at_random_moments_end_in_the_unbroken_chain(folder, client, cli):
    out = folder / "killed.zarr"
    words = ["sample", str(folder / "run.yaml"), "--cluster", client.scheduler.address]
    # Forked from one process that has done the imports, which take longer than the run.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["zododask.sampling.sample"])

    def iterations():
        return (
            ChainFiles.open(Folder(out)).attrs.get("iterations", -1) if (out / ".zmetadata").exists() else -1
        )

    rng = np.random.default_rng(0)
    for kill in range(10):
        before = iterations()
        driver = context.Process(target=main, args=([*words, "--out", str(out), "--iterations", "9999"],))
        driver.start()
        try:
            # Some die while they select or burn in, and the rest while they sample or write.
            wait_until(lambda: iterations() > before if kill % 4 else (out / f".lock/{kill}").exists())  # noqa: B023
            time.sleep(rng.uniform(0, 0.4))
        finally:
            driver.kill()
            driver.join()
        assert driver.exitcode == -9
    total = max(iterations(), 2)
    assert cli(*words, "--out", out, "--iterations", total)[0] == 0
    assert_same_chain(zd.open_chain(out), zd.sample(folder / "run.yaml", iterations=total, client=False))
    assert not (out / ".lock").exists()


def test_the_file_that_init_writes_runs_as_it_is(client, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zd.simulate("data: #1.zarr", days=3, rate=0.005, bands=["dirbe-12", "dirbe-25"])
    assert cli("init", "data: #1.zarr", "--out", "runs/first.yaml")[0] == 0
    code, _, error = cli("init", "data: #1.zarr", "--out", "runs/first.yaml")
    assert code == 1 and "already exists" in error
    chain = zd.sample("runs/first.yaml", iterations=2, client=False)
    code, out, _ = cli(
        "sample", "runs/first.yaml", "--iterations", 2, "--json", "--cluster", client.scheduler.address
    )
    found = json.loads(out)
    assert code == 0 and (found["chains"], found["draws"], found["chain"]) == (4, 2, "runs/first-chain.zarr")
    assert found["reduced_chi2"] == pytest.approx({"dirbe-12": 1, "dirbe-25": 1}, abs=0.1)
    assert found["parameters"]["cloud.i"] == pytest.approx(chain.truth["cloud.i"], abs=0.3)

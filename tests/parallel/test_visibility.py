"""A worker whose home folder has the driver's path and other contents, as a pod's has."""

import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import zododask as zd
from tests.processes import LOOPBACK, running, wait_until
from zododask.parallel.visibility import require_visible

SMALL = {"days": 4, "rate": 0.001, "bands": "dirbe-25", "client": False}
OWN_HOME = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount --bind "$0" "$1"; shift; exec "$@"']


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("hub") / "home"
    for name in ("mine", "twin", "same"):
        zd.simulate(home / f"{name}.zarr", **SMALL)
    zd.simulate(home.with_name("pod") / "twin.zarr", seed=5, **SMALL)
    return home


@pytest.fixture(scope="module")
def pod(home):
    """The client, and the outcomes of a read and of a check that began before its worker joined."""
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    with LocalCluster(n_workers=0, **options) as empty, Client(empty) as client, ThreadPoolExecutor() as pool:
        early = [
            pool.submit(zd.fit, home / "mine.zarr", "k98", free=["cloud.i"], client=client),
            pool.submit(require_visible, client, home / "new.zarr"),
        ]
        wait_until(lambda: any(str(key).startswith("bool") for key in list(empty.scheduler.tasks)))
        worker = [sys.executable, "-m", "dask", "worker", empty.scheduler_address, "--no-nanny"]
        worker += ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        with running([*OWN_HOME, home.with_name("pod"), home, *worker]):
            yield client, [outcome.exception(120) for outcome in early]


def test_work_that_began_with_no_worker_is_refused_when_one_joins(pod):
    read, check = pod[1]
    assert isinstance(read, zd.ZododaskError) and "workers cannot see this store" in str(read)
    assert isinstance(check, zd.ZododaskError) and "workers cannot see this path" in str(check)


@pytest.mark.parametrize(
    "words",
    ["info", "fit --free cloud.i --out fit.yaml", "maps --nside 4 --out maps", "mask --nside 4 --out m.fits"],
)
def test_a_command_names_the_cause_and_the_command_that_copies(pod, home, cli, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, *options = words.split()
    code, _, err = cli(command, home / "mine.zarr", *options, "--cluster", pod[0].scheduler.address)
    assert code == 1 and "workers cannot see this store" in err
    assert err.endswith(f" zododask copy {home}/mine.zarr\n")


def test_a_chain_is_refused_before_it_is_written(pod, home, cli, tmp_path):
    assert cli("init", home / "mine.zarr", "--out", tmp_path / "run.yaml")[0] == 0
    code, _, err = cli("sample", tmp_path / "run.yaml", "--cluster", pod[0].scheduler.address)
    assert code == 1 and "workers cannot see this store" in err
    assert [path.name for path in tmp_path.iterdir()] == ["run.yaml"]


def test_another_store_at_the_same_path_is_refused_even_in_a_derived_dataset(pod, home):
    tod = zd.open_tod(home / "twin.zarr")
    tod = tod.assign(signal=tod.signal * 2).drop_encoding()
    with pytest.raises(zd.ZododaskError, match="workers see another store at this path"):
        zd.fit(tod, "k98", free=["cloud.i"], client=pod[0])


def test_the_users_own_computation_is_refused_and_does_not_give_nan(pod, home):
    with pytest.raises(zd.ZododaskError, match="workers cannot see this store"):
        zd.open_tod(home / "mine.zarr").signal.mean().compute(scheduler=pod[0])


def test_a_true_copy_on_the_workers_disk_is_read(pod, home, cli):
    shutil.copytree(home / "same.zarr", home.with_name("pod") / "same.zarr", copy_function=shutil.copy)
    here = cli("info", home / "same.zarr")[:2]
    assert cli("info", home / "same.zarr", "--cluster", pod[0].scheduler.address)[:2] == here


def test_an_output_is_pointed_to_the_data_root_and_nothing_is_left(pod, home, tmp_path, monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", "s3://team/zodi")
    before = set(home.iterdir())
    with pytest.raises(zd.ZododaskError, match=re.escape("as s3://team/zodi/new.zarr")):
        require_visible(pod[0], home / "runs" / "new.zarr")
    require_visible(pod[0], tmp_path / "new.zarr")
    assert set(home.iterdir()) == before and not any(tmp_path.iterdir())

"""Real worker processes die, join and leave in the middle of the work."""

import itertools
import os
import signal
import time

import numpy as np
import pytest
import xarray as xr

import zododask as zd
from tests.processes import wait_until
from zododask.likelihood.blocks import Blocks
from zododask.parallel import engine as blocks_rounds
from zododask.parallel.connect import command_client

FREE = ["cloud.alpha", "cloud.i", "cloud.Omega"]


def short_run(data):
    """A run file's keys for a quick chain."""
    groups = {"shape": {"bands": ["dirbe-25"], "free": FREE}}
    return {"data": data, "model": "dr2", "chains": 1, "warmup": 0, "seed": 1, "zodi": {"groups": groups}}


@pytest.fixture(scope="module")
def cluster():
    with command_client(None, 1) as client:
        yield client


@pytest.fixture(scope="module")
def store(cluster, tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "tod.zarr"
    zd.simulate(path, days=60, rate=0.001, bands=["dirbe-25"], client=cluster)
    return str(path)


@pytest.fixture
def disturb(cluster, monkeypatch):
    """From a given round on: kill a worker that holds blocks, add one, and scale the oldest away."""
    cluster.cluster.scale(2)
    cluster.wait_for_workers(2, timeout=120)
    before = cluster.run(os.getpid)
    gather, rounds = blocks_rounds.gather, itertools.count()

    def from_round(first):
        def disturbed(futures, label):
            number = next(rounds) - first
            if number == 0:
                held = cluster.has_what()
                os.kill(before[max(before, key=lambda worker: len(held[worker]))], signal.SIGKILL)
                # Its nanny starts another.
                wait_until(lambda: set(cluster.nthreads()) - set(before))
            elif number == 1:
                workers = cluster.scheduler_info()["workers"]
                oldest = [workers[address]["name"] for address in before if address in workers]
                cluster.sync(cluster.cluster.scale_down, oldest)
                wait_until(lambda: not set(cluster.nthreads()) & set(before))
            return gather(futures, label)

        monkeypatch.setattr(blocks_rounds, "gather", disturbed)

    yield from_round
    assert not set(cluster.nthreads()) & set(before), "the work ended before the workers did"


def test_a_worker_that_joins_gets_a_share_of_the_blocks(cluster, store):
    def slowly(_):
        time.sleep(0.1)
        return os.getpid()

    with Blocks.select(store, block_samples=300, client=cluster) as blocks:
        assert len(set(blocks.map(lambda _: os.getpid()))) == 1
        cluster.cluster.scale(2)
        cluster.wait_for_workers(2, timeout=120)
        wait_until(lambda: len(set(blocks.map(slowly))) == 2)


def test_a_fit_is_the_same_to_the_last_bit(cluster, store, disturb):
    calm = zd.fit(store, "k98", FREE, client=False)
    disturb(3)

    result = zd.fit(store, "k98", FREE, client=cluster)

    assert (result.model.parameters, result.chi2) == (calm.model.parameters, calm.chi2)
    np.testing.assert_array_equal(result.covariance, calm.covariance)


@pytest.mark.parametrize(
    ("sky", "first_round"),
    [({}, 8), ({"nside": 2, "beam": "none", "free_maps": "all"}, 29)],
    ids=["none", "fine"],
)
def test_a_chain_is_the_same_to_the_last_bit(cluster, store, disturb, tmp_path, sky, first_round):
    run = short_run(store) | {"sky": sky}
    calm = zd.sample(run, tmp_path / "calm.zarr", 3, client=False)
    zd.sample(run, tmp_path / "chain.zarr", 1, client=cluster)
    disturb(first_round)

    chain = zd.sample(run, tmp_path / "chain.zarr", 3, client=cluster)

    assert np.ptp(chain.posterior["cloud.i"].values) > 0
    xr.testing.assert_equal(chain.posterior, calm.posterior)
    xr.testing.assert_allclose(chain.maps, calm.maps, rtol=1e-4)

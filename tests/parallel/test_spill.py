"""Real workers go on, or say why they cannot, when their scratch disk takes no more."""

import errno
import resource
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.processes import pause_above, running_workers, wait_until
from zododask.parallel import progress
from zododask.parallel.engine import Engine, unchanged

BLOCK = 200_000  # numbers, which are enough to be mapped


def spill_above(size, dask_worker):
    before, dask_worker.data.n = dask_worker.data.n, size
    return before


def limit_files(size):
    """As on a full disk, a write past this size fails."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def cap_spill(size, dask_worker):
    store = dask_worker.data.slow.data
    getattr(store, "_store", store).max_weight = size


def on_disk(client):
    return set().union(*client.run(lambda dask_worker: set(dask_worker.data.slow)).values())


@pytest.fixture
def engine(client, monkeypatch):
    """Of workers that spill every value."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.05)
    before = client.run(spill_above, 1)
    yield Engine(client)
    client.run(limit_files, resource.RLIM_INFINITY)
    client.run(cap_spill, False)
    client.run(pause_above, 0.8)
    client.run(spill_above, max(before.values()))
    wait_until(lambda: running_workers(client) == 2)


@pytest.mark.parametrize("size", [10, BLOCK], ids=["small", "mapped"])
@pytest.mark.parametrize("fill", [(limit_files, 0), (cap_spill, 1)], ids=["full", "capped"])
def test_what_was_spilled_is_still_read_when_nothing_more_can_be(engine, fill, size):
    spilled = engine.keep(np.arange, [size] * 4)
    wait_until(lambda: on_disk(engine.client) >= {one.key for one in spilled})
    engine.client.run(*fill)
    left_in_memory = engine.keep(np.ones, [size] * 4)
    assert engine.map(np.sum, left_in_memory) == [size] * 4

    # Dask's own reading, to send a value, has no way to report an error: it is tried for ever.
    np.testing.assert_array_equal(spilled[0].result(timeout=30).value, np.arange(size))
    np.testing.assert_array_equal(engine.map(unchanged, spilled), [np.arange(size)] * 4)


@pytest.mark.parametrize(
    ("fill", "number", "cause"),
    [((limit_files, 0), errno.EFBIG, "File too large"), ((cap_spill, 1), errno.ENOSPC, "max-spill")],
    ids=["full", "capped"],
)
def test_a_worker_that_has_paused_and_cannot_spill_is_an_error_that_names_its_folder(
    engine, fill, number, cause
):
    client = engine.client
    client.run(*fill)
    (block,) = engine.keep(np.arange, [BLOCK])
    wait_until(block.done)
    (holder,) = client.who_has([block])[block.key]
    client.run(pause_above, 1e-6, workers=[holder])
    wait_until(lambda: running_workers(client) == 1)

    with ThreadPoolExecutor() as pool:
        work = client.submit(bool, block, workers=[holder])
        try:
            error = pool.submit(progress.gather, [work]).exception(timeout=30)
        finally:
            work.cancel()

    assert isinstance(error, OSError) and error.errno == number and cause in error.strerror
    assert error.filename == client.run(lambda dask_worker: dask_worker.local_directory)[holder]

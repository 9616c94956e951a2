"""The lock on S3 servers: races, lost replies, and servers that lack conditional writes."""

import resource
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest

from tests.object_stores import FaultyProxy, using
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.folder import LOCKS, Folder
from zododask.files.lock import DriverLock

pytestmark = pytest.mark.filterwarnings("error::zododask.errors.ZododaskWarning")


@pytest.fixture
def proxy(minio):
    with FaultyProxy(minio.endpoint) as proxy, using(proxy):
        yield proxy


@pytest.fixture
def folder(proxy, request):
    return Folder(f"s3://team/locks/{request.node.name}")


def test_of_drivers_that_claim_at_the_same_moment_one_wins(real_server, monkeypatch):
    # SeaweedFS keeps each loser waiting for a second or more.
    count, rounds = (6, 5) if real_server.kind == "minio" else (2, 2)
    claiming, tried, claim = threading.Barrier(count), threading.Barrier(count), DriverLock._claim

    def claim_together(lock):
        claiming.wait(60)
        claim(lock)

    def compete(folder):
        try:
            with DriverLock(folder) as lock:
                tried.wait(60)
                lock.check()
            return "held"
        except ZododaskError as error:
            assert "another driver" in str(error) and "is writing this chain" in str(error)
            tried.wait(60)
            return "refused"

    monkeypatch.setattr(DriverLock, "_claim", claim_together)
    folder = Folder("s3://team/locks/race")
    with ThreadPoolExecutor(count) as drivers:
        for _ in range(rounds):
            assert sorted(drivers.map(compete, [folder] * count)) == ["held"] + ["refused"] * (count - 1)
    assert not folder.entries(LOCKS)


def test_a_driver_whose_claim_was_written_but_not_answered_holds_the_lock(proxy, folder):
    fault = proxy.lose_reply("PUT", LOCKS)
    with DriverLock(folder) as lock:
        lock.check()
        with pytest.raises(ZododaskError, match="another driver"), DriverLock(folder):
            pass
    assert fault.met and not folder.entries(LOCKS)


def test_a_claim_that_met_another_write_is_repeated(proxy, folder):
    fault = proxy.answer("PUT", LOCKS, 409, "ConditionalRequestConflict")
    with DriverLock(folder) as lock:
        lock.check()
    assert fault.met


def test_a_lock_that_an_outage_left_behind_does_not_keep_its_own_process_out(proxy, folder):
    with dask.config.set({"zododask.storage-patience": 0}), DriverLock(folder):
        proxy.answer("GET", "", 503)
    assert folder.entries(LOCKS) == ["0"]
    with DriverLock(folder) as lock:
        lock.check()
    assert not folder.entries(LOCKS)


def test_a_server_that_ignores_conditional_writes_is_warned_of(proxy, folder):
    proxy.answer("PUT", LOCKS, 200, skip=1).content = ""
    with pytest.warns(ZododaskWarning, match="ignores conditional writes"), DriverLock(folder) as lock:
        lock.check()


def test_a_server_that_refuses_conditional_writes_is_a_clear_error(proxy, folder):
    proxy.answer("PUT", LOCKS, 501, "NotImplemented")
    with pytest.raises(OSError, match="has no conditional writes"), DriverLock(folder):
        pass


def test_a_claim_that_cannot_be_written_names_its_file_and_leaves_none(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    lock = DriverLock(Folder(tmp_path))
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(OSError, match=r"\.lock/0"):
            lock.__enter__()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.glob(".lock/*"))

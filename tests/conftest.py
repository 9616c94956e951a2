import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session", autouse=True)
def data_root(tmp_path_factory):
    """Keep the catalog's downloads and simulations out of the home folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ZODODASK_DATA_ROOT", str(tmp_path_factory.mktemp("data-root")))
        yield


@pytest.fixture(scope="session")
def reference_data():
    """The folder of reference files, which are not ours to ship."""
    folder = Path(os.environ.get("ZODODASK_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set ZODODASK_TEST_DATA")
    return folder


# The shared cluster is mostly idle. With Dask's settings, it would spend a fifth of a core watching itself.
QUIET = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
}


@pytest.fixture(scope="session")
def shared_cluster():
    import dask
    from distributed import Client, LocalCluster

    with dask.config.set(QUIET):
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with cluster, Client(cluster, set_as_default=False) as connection:
        yield connection


@pytest.fixture(scope="module")
def client(shared_cluster):
    """The current client for a module's tests: two real worker processes, started once for the whole run."""
    from distributed import Client

    with Client(shared_cluster.scheduler.address) as connection:
        yield connection


@pytest.fixture(scope="module", autouse=True)
def no_cluster_left():
    """A cluster that a module's calls started would use the cores, and be rescaled by the next `connect`."""
    yield
    if connect := sys.modules.get("zododask.parallel.connect"):
        while connect._connected:
            connect._close(connect._connected.popitem()[1][0])


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, kept off the network. Ask for it first, so that a skip starts no server."""
    from tests.products.explore.browser import PROGRAM, chromium

    if not PROGRAM:
        pytest.skip("needs a browser: chromium, chromium-browser or google-chrome on the PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def cli(capsys):
    """Run a command in this process and return (exit code, standard output, standard error)."""
    from zododask.cli.main import main

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


# These take most of a minute or more each. Started last, one would leave the other process idle.
SLOW_FILES = (
    "test_hub",
    "test_faults",
    "test_rough_benchmark",
    "test_site",
    "test_examples",
    "test_explore",
    "test_fine_run",
    "test_sample",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in SLOW_FILES)
    # All that was imported stays, so the garbage collector need not walk it again and again.
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report

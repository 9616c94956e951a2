"""Every example in the docs runs. CONTRIBUTING.md has the conventions."""

import inspect
from importlib import import_module
from pathlib import Path

import dask
import matplotlib.pyplot as plt
import pytest
from distributed import Client

from tests.docs.blocks import PAGES, blocks_of
from tests.docs.runner import Runner

SETUPS = {path.stem for path in (Path(__file__).parent / "setups").glob("*.py")}
EXAMPLES = {page.stem.lower().replace("-", "_"): page for page in PAGES if blocks_of(page)}


@pytest.fixture
def tidy(client):
    before = set(Client._instances)
    yield
    plt.close("all")
    for left in set(Client._instances) - before:
        cluster = left.cluster
        left.close()
        if cluster:
            cluster.close()


@pytest.fixture
def scheduler(client, monkeypatch):
    """The address of the tests' cluster, which `zd.connect()` and the commands then use."""
    connect = import_module("zododask.parallel.connect")
    address, command_client = client.scheduler.address, connect.command_client

    def shared(given, workers, timeout):
        return command_client(given or (address if workers is None else None), workers, timeout)

    monkeypatch.setattr(connect, "command_client", shared)
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", address)
    with dask.config.set(scheduler_address=address):
        yield address


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_of_a_page_run(name, tidy, offline, stand_ins, request, tmp_path, monkeypatch):
    module = import_module(f"tests.docs.setups.{name}") if name in SETUPS else None
    setup = vars(module) if module else {}
    scheduler = None if setup.get("OWN_CLUSTER") else request.getfixturevalue("scheduler")
    monkeypatch.chdir(tmp_path)
    names = setup["prepare"](tmp_path, request) if "prepare" in setup else None
    not_run = setup.get("NOT_RUN", {})
    assert all(reason and instead for reason, instead in not_run.values())
    runner = Runner(EXAMPLES[name], monkeypatch, scheduler, names, not_run, stand_ins)
    runner.run(read_by_setup=inspect.getsource(setup["check"]) if "check" in setup else "")
    if "check" in setup:
        setup["check"](tmp_path, runner.names)


def test_each_setup_has_a_page_with_examples():
    assert EXAMPLES.keys() >= SETUPS

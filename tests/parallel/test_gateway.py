"""A real Dask Gateway, whose schedulers can be made to stay pending, to fail, or to go."""

import gc
import signal
import sys
import threading
from contextlib import closing

import dask
import dask_gateway  # noqa: F401  Its default settings must be there before a test sets some for a while.
import pytest
import requests
from distributed import Client, LocalCluster

import zododask as zd
from tests.processes import LOOPBACK, free_port, running, wait_until
from zododask.parallel import connect, progress, scaling

CONFIG = """
from dask_gateway_server.options import Options, Select

COMMANDS = {{
    "real": [{python!r}, "-m", "dask", "scheduler", "--no-dashboard"],
    "pending": ["sh", "-c", "exec sleep 600"],
    "failing": ["false"],
}}
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.Proxy.address = "127.0.0.1:{port}"
c.LocalBackend.clusters_directory = {folder!r}
c.LocalBackend.cluster_status_period = 0.2
c.LocalBackend.inherited_environment = ["PATH", "PYTHONPATH"]
c.Backend.cluster_options = Options(
    Select("scheduler", ["pending", "real", "failing"]),
    handler=lambda options: {{"scheduler_cmd": COMMANDS[options.scheduler]}},
)
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("gateway"), free_port()
    (folder / "config.py").write_text(CONFIG.format(python=sys.executable, port=port, folder=str(folder)))
    command = [sys.executable, "-m", "dask_gateway_server", "-f", "config.py"]
    with (folder / "log").open("w") as log, running(command, cwd=folder, stdout=log, stderr=log):
        wait_until(lambda: "Dask-Gateway server started" in (folder / "log").read_text())
        wait_until(lambda: requests.get(f"http://{LOOPBACK}:{port}/api/health", timeout=60).ok)
        yield f"http://{LOOPBACK}:{port}"


@pytest.fixture
def clusters(server):
    """Configures the gateway, and gives the status of each cluster that it has not stopped."""

    def statuses():
        found = requests.get(f"{server}/api/v1/clusters/", auth=("user", ""), timeout=60).json()
        return [one["status"] for one in found.values()]

    settings = {"address": server, "http-client.proxy": False, "auth.kwargs": {"username": "user"}}
    with dask.config.set({f"gateway.{key}": value for key, value in settings.items()}):
        yield statuses


@pytest.fixture
def local_starts(monkeypatch):
    """Spares the local workers' processes, and counts how often they were asked for."""
    starts, start = [], connect.start_local
    monkeypatch.setattr(connect, "start_local", lambda _, *rest: starts.append(1) or start(0, *rest))
    return starts


def test_a_command_shows_what_it_waits_for_gives_up_and_stops_the_cluster(
    clusters, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr(progress, "LINE_SECONDS", (0.1, 60))
    words = ["--days", 1, "--bands", "dirbe-25", "--cluster", "gateway", "--timeout", 2]
    code, _, err = cli("simulate", tmp_path / "tod.zarr", *words)
    assert code == 1 and not any(tmp_path.iterdir())
    assert "Waiting up to 2 s for the gateway to start a scheduler: 00:0" in err
    assert "error: Gave up after 2 s" in err and "(--timeout)" in err
    wait_until(lambda: not clusters())


def test_a_scheduler_that_fails_is_reported(clusters):
    with pytest.raises(zd.ZododaskError, match=r"the cluster \w+ failed or was stopped as it started"):
        zd.connect(scheduler="failing")


def test_ctrl_c_stops_the_cluster_the_next_call_works_and_its_loss_is_not_hidden(
    clusters, local_starts, capsys
):
    def interrupt():
        wait_until(lambda: clusters() == ["PENDING"])
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    earlier = connect.current_client()
    assert connect.NOT_CONNECTED in capsys.readouterr().err
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with closing(earlier):
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            zd.connect()
        signal.signal(signal.SIGINT, handler)
        wait_until(lambda: not clusters())
        gc.collect()

        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
            client = zd.connect(workers=0, scheduler="real")
        assert connect.current_client() is client and clusters() == ["RUNNING"]
        zd.connect(adapt=(0, 1))
        asks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target.__module__)
        assert asks == scaling.__name__

        client.cluster.gateway.stop_cluster(client.cluster.name)
        for status in ("connecting", "closed"):
            wait_until(lambda: client.status in (status, "closed"))  # noqa: B023
            with pytest.raises(zd.ZododaskError, match="closed or lost"):
                connect.current_client()
        assert zd.connect("local") is earlier is connect.current_client()
        client.cluster.close()
    assert local_starts == [1]


def test_the_users_own_client_is_replaced_once_closed_but_not_once_lost(local_starts):
    options = {"n_workers": 0, "host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    with LocalCluster(scheduler_kwargs={"dashboard": False}, **options) as own:
        with Client(own.scheduler_address) as closed:
            assert connect.current_client() is closed
        connect.current_client().close()
        assert local_starts == [1]
        never_used = Client(own.scheduler_address, timeout=1)
    wait_until(lambda: never_used.status == "closed")
    with pytest.raises(zd.ZododaskError, match="closed or lost"):
        connect.current_client()
    zd.connect("local").close()
    connect.current_client().close()
    assert local_starts == [1, 1, 1]

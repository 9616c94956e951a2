import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask
import dask_gateway  # noqa: F401  Its default settings must be there before a test sets some for a while.
import psutil
import pytest
from distributed import Client, LocalCluster

import zododask as zd
from tests.processes import LOOPBACK, free_port, running, wait_until
from zododask.parallel import connect as cluster


def test_a_script_with_no_main_guard_runs_once_quietly_on_loopback_and_leaves_nothing(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from tests.processes import listening_hosts\n"
        "from zododask.parallel.connect import current_client\n"
        "print('started')\n"
        "def pid():\n"
        "    return os.getpid()\n"
        "print(current_client().submit(pid).result())\n"
        "print(*listening_hosts(os.getpid()))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}

    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, env=environment, timeout=120
    )

    assert (done.returncode, done.stderr) == (0, "")
    started, pid, hosts = done.stdout.splitlines()
    assert (started, hosts) == ("started", LOOPBACK)
    assert not psutil.pid_exists(int(pid))


def test_ctrl_c_in_the_middle_of_a_round_ends_a_command_quietly(tmp_path):
    script = (
        "import pathlib, signal, time\n"
        "from zododask.parallel import connect, progress\n"
        "def work(_):\n"
        "    pathlib.Path('working').touch()\n"
        "    time.sleep(0.3)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try:\n"
        "    with connect.command_client(None, 1) as client:\n"
        "        progress.gather(client.map(work, range(1000)))\n"
        "except KeyboardInterrupt:\n"
        "    print('interrupted')\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with running([sys.executable, "-c", script], cwd=tmp_path, start_new_session=True, **pipes) as process:
        wait_until((tmp_path / "working").exists)
        # A terminal signals the workers too.
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=120) == ("interrupted\n", "")


def test_connect_warms_up_each_new_worker_and_rescales_the_same_cluster(capsys):
    def warm():
        return "zododask.kernels.warm_up" in sys.modules

    with zd.connect(workers=1) as client:
        assert f"http://{LOOPBACK}:" in client.dashboard_link
        assert client.dashboard_link in capsys.readouterr().err
        assert cluster.current_client() is client

        assert zd.connect(adapt=(2, 2)) is client
        client.wait_for_workers(2, timeout=120)
        assert list(client.run(warm).values()) == [True, True]
        assert set(client.run(os.getenv, "MALLOC_MMAP_THRESHOLD_").values()) == {str(2**20)}

        pids = client.run(os.getpid).values()
        zd.connect(workers=1)
        wait_until(lambda: len(client.nthreads()) == 1)
    wait_until(lambda: not any(map(psutil.pid_exists, pids)))


def test_a_configured_scheduler_is_used_and_outlives_the_connection(shared_cluster):
    with dask.config.set({"scheduler-address": shared_cluster.scheduler.address}), zd.connect() as client:
        assert client.nthreads() == shared_cluster.nthreads()
    with cluster.command_client(shared_cluster.scheduler.address) as client:
        assert Client.current() is client
    assert shared_cluster.submit(abs, -1).result() == 1


def test_workers_of_another_version_are_refused(tmp_path):
    source = shutil.copytree(Path(zd.__file__).parent, tmp_path / "zododask") / "__init__.py"
    source.write_text(source.read_text().replace(zd.__version__, "0.0.1"))

    with LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=f"{LOOPBACK}:0") as empty:
        command = [sys.executable, "-m", "dask", "worker", empty.scheduler_address, "--no-nanny"]
        with running(
            [*command, "--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            cwd=tmp_path,
        ):
            empty.wait_for_workers(1, timeout=120)
            with pytest.raises(zd.ZododaskError, match=r"but worker tcp://\S+ runs zododask 0\.0\.1"):
                zd.connect(empty.scheduler_address)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workers": -1}, "not a whole number"),
        ({"workers": 1.5}, "not a whole number"),
        ({"workers": 4000}, "too many"),
        ({"memory_limit": "much"}, "not a size"),
        ({"memory_limit": 100}, "too little"),
        ({"timeout": 0}, "not a number of seconds"),
        ({"timeout": "10s"}, "not a number of seconds"),
        ({"adapt": 3}, "fewest, most"),
        ({"adapt": (3, 1)}, "fewest, most"),
        ({"workers": 1, "adapt": (1, 2)}, "not both"),
        ({"worker_size": "large"}, "unknown option 'worker_size'"),
        ({"address": "gateway"}, "No Dask Gateway is configured"),
        ({"address": "gatewy"}, "Did you mean gateway"),
        ({"address": f"tcp://{LOOPBACK}:1", "workers": 2}, "cannot be set through"),
    ],
)
def test_bad_settings_are_refused_before_anything_starts(settings, message):
    with pytest.raises(zd.ZododaskError, match=message):
        zd.connect(**settings)


def test_a_scheduler_or_gateway_that_is_not_there_is_named():
    address = f"{LOOPBACK}:{free_port()}"
    with pytest.raises(zd.ZododaskError, match=f"{address}: no Dask scheduler answers"):
        zd.connect(f"tcp://{address}", timeout=0.2)
    with (
        dask.config.set({"gateway.address": f"http://{address}", "gateway.http-client.proxy": False}),
        pytest.raises(zd.ZododaskError, match=f"Gateway at http://{address} does not answer"),
    ):
        zd.connect()

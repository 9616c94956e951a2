"""Real server processes for tests, on loopback."""

import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

LOOPBACK = "127.0.0.1"


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def wait_until(condition, seconds=120):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "what was waited for did not happen"
        time.sleep(0.05)
    return value


def pause_above(fraction, dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = fraction


def running_workers(client):
    """How many have not paused."""
    return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.running))


def listening_hosts(pid):
    """The addresses on which a process and its descendants accept connections."""
    parent = psutil.Process(pid)
    hosts = set()
    for process in [parent, *parent.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            hosts |= {one.laddr.ip for one in process.net_connections() if one.status == psutil.CONN_LISTEN}
    return hosts


@contextmanager
def running(command, **options):
    """A process that is ended afterwards, with whatever it started."""
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                descendants = psutil.Process(process.pid).children(recursive=True)
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(30)
                process.kill()
                for descendant in descendants:
                    with suppress(psutil.NoSuchProcess):
                        descendant.kill()

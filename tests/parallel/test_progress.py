import io
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

from tests.processes import LOOPBACK, pause_above, running_workers, wait_until
from zododask.errors import ZododaskError
from zododask.parallel import progress


@pytest.fixture
def no_workers(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.05)
    options = {
        "host": LOOPBACK,
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


def test_quick_work_prints_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 600)
    with progress.progress_bar(3, "quick") as bar:
        bar.update(3)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_few_whole_lines_and_the_last_count(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setenv("COLUMNS", "20")
    with progress.progress_bar(300, "sampling", delay=0, mininterval=0) as bar:
        for _ in range(300):
            now[0] += 1
            with progress.progress_bar(1, "quick", delay=0):
                bar.set_postfix_str("warm-up", refresh=False)
            bar.update()
        bar.write("A notice.", file=sys.stderr)
    lines = capsys.readouterr().err.removesuffix("\n").split("\n")
    lines.remove("A notice.")
    found = [re.fullmatch(r"sampling: (\d+) of 300 in [\d:]+, [\d:]+ left, warm-up", line) for line in lines]
    assert [int(match[1]) for match in found] == [5, 10, 20, 40, 80, 140, 200, 260, 300]


def test_a_notebook_keeps_its_bar(monkeypatch):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", cell := io.StringIO())
    with progress.progress_bar(2, "fitting", delay=0, initial=1):
        assert cell.getvalue().startswith("\rfitting:  50%|")


def test_with_no_workers_the_driver_says_that_it_waits_and_then_goes_on(no_workers, capsys):
    with ThreadPoolExecutor() as pool:
        results = pool.submit(progress.gather, no_workers.map(abs, [-1, -2]), "absolute values")
        try:
            wait_until(lambda: progress.WAITING in capsys.readouterr().err)
        finally:
            no_workers.cluster.scale(1)
        assert results.result() == [1, 2]
    assert progress.WAITING not in capsys.readouterr().err


def test_losing_the_scheduler_is_a_clear_error(no_workers):
    futures = no_workers.map(abs, [-1])
    stop = threading.Timer(0.2, no_workers.cluster.close)
    stop.start()
    with pytest.raises(ZododaskError, match="scheduler"):
        progress.gather(futures)
    stop.join()


def test_the_driver_says_when_every_worker_has_paused_for_lack_of_memory(client, capsys):
    client.run(pause_above, 1e-6)
    with ThreadPoolExecutor() as pool:
        try:
            wait_until(lambda: not running_workers(client))
            results = pool.submit(progress.gather, client.map(abs, [-3]))
            wait_until(lambda: progress.PAUSED in capsys.readouterr().err)
        finally:
            client.run(pause_above, 0.8)
        assert results.result() == [3]

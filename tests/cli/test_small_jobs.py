import logging
import os
import pty
import re
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest

import zododask as zd
from tests.processes import wait_until
from zododask.cli import fit, status
from zododask.parallel import connect

SLOW_TO_IMPORT = {"numba", "distributed", "healpy", "matplotlib", "scipy.optimize", "astropy"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "tod.zarr"
    zd.simulate(path, "k98", days=8, rate=0.002, bands="dirbe-25", client=False)
    return str(path)


def slow_imports(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return SLOW_TO_IMPORT & set(done.stdout.splitlines()[-1].split())


def test_one_value_needs_no_kernel_and_no_cluster():
    code = "import zododask as zd; zd.Model.preset('k98').evaluate({'mjd': 58000, 'l': 1, 'b': 2}, '25um')"
    assert slow_imports(code) == {"astropy"}


def test_info_imports_nothing_slow(store):
    assert slow_imports(f"from zododask.cli.main import main; assert not main(['info', {store!r}])") == set()


def test_a_small_fit_imports_only_the_kernel(store):
    code = f"from zododask.cli.main import main; assert not main(['fit', {store!r}, '--free', 'cloud.n0'])"
    assert slow_imports(code) == {"numba"}


def test_a_fit_starts_workers_only_if_it_is_large_or_asked_to_and_gives_the_same(
    cli, client, store, monkeypatch
):
    asked = []
    monkeypatch.setattr(connect, "command_client", lambda *how: asked.append(how) or nullcontext(client))
    words = ["fit", store, "--free", "cloud.n0,cloud.i", "--json"]
    here = cli(*words)[:2]
    assert (here[0], asked) == (0, [])
    assert cli(*words, "--workers", 2)[:2] == here
    monkeypatch.setattr(fit, "FEW_TO_FIT", 1000)
    assert cli(*words)[:2] == here
    assert asked == [(None, 2, None), (None, None, None)]


def test_a_command_gives_each_notice_once_and_the_library_none(capsys):
    logger = logging.getLogger("zododask.kernels")
    with status.notices():
        logger.info("Compiling.")
        logger.info("Compiling.")
    logger.info("Starting.")
    assert capsys.readouterr() == ("", "Compiling.\n")


def test_in_a_log_a_long_silence_gets_a_plain_line(capsys, monkeypatch):
    monkeypatch.setattr(status, "LOG_QUIET_SECONDS", 0.02)
    with status.running_clock("job"):
        assert re.fullmatch(r"(job: working, \d+ s\n)+", wait_until(lambda: capsys.readouterr().err))


def test_on_a_terminal_a_clock_fills_the_silence_and_gives_way_to_output(capsys, monkeypatch):
    monkeypatch.setattr(status, "QUIET_SECONDS", 0.02)
    with status.running_clock("piped"):
        time.sleep(0.1)
    screen, device = pty.openpty()
    with open(device, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        with status.running_clock("job"):
            shown = b""
            while b"job: working" not in shown:
                shown += os.read(screen, 4096)
            print("done", file=sys.stderr)
            print("result")
            while b"done" not in shown:
                shown += os.read(screen, 4096)
    os.close(screen)
    assert b" \rdone" in shown
    assert capsys.readouterr() == ("result\n", "")

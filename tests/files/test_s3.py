"""Stores and chains on a real S3 server (moto) on loopback, which goes away for some seconds."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import dask
import pytest
import xarray as xr
import yaml
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

import zododask as zd
from tests.parallel.test_faults import FREE, short_run
from tests.processes import LOOPBACK, free_port
from zododask.files import storage
from zododask.files.s3 import PatientS3

KEY, SECRET = "dummy-key-id", "dummy-secret-key"
SIMULATION = {"days": 40, "rate": 0.001, "bands": ["dirbe-25"], "seed": 3}
STORE = "s3://team/tod.zarr"
OUTAGE_SECONDS = 3


class Server:
    def __init__(self):
        self.port = free_port()
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._trigger = None
        self._triggered = threading.Event()

    def _answer(self, request, respond):
        if self._trigger and self._trigger(request["REQUEST_METHOD"], request["PATH_INFO"]):
            self._triggered.set()
        return self._moto(request, respond)

    def start(self):
        self._server = make_server(LOOPBACK, self.port, self._answer, threaded=True)
        threading.Thread(target=self._server.serve_forever, args=(0.001,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    @contextmanager
    def outage(self, method, path):
        """Closes the port for some seconds at the first such request, in the middle of the block's work."""
        over = threading.Event()

        def go_away():
            self._triggered.wait()
            self.stop()
            time.sleep(OUTAGE_SECONDS)
            over.set()
            self.start()

        self._triggered.clear()
        self._trigger = lambda verb, key: verb == method and path in key
        threading.Thread(target=go_away, daemon=True).start()
        yield
        self._trigger = None
        assert over.is_set(), "the work did not meet the outage"


def forget_connections(client):
    PatientS3.clear_instance_cache()
    client.run(PatientS3.clear_instance_cache)


@pytest.fixture(scope="module")
def s3(client):
    server = Server()
    variables = {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{server.port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        client.run(lambda: os.environ.update(variables))
        forget_connections(client)
        storage.filesystem(STORE)[0].mkdir("team")
        yield server
        forget_connections(client)
    server.stop()


@pytest.fixture(scope="module")
def stores(s3, tmp_path_factory):
    """The same simulation on a disk, and on S3 through an outage."""
    with s3.outage("PUT", "/signal/0"):
        zd.simulate(STORE, **SIMULATION)
    path = tmp_path_factory.mktemp("s3") / "tod.zarr"
    zd.simulate(path, **SIMULATION)
    return str(path)


def test_a_simulation_survives_an_outage(stores):
    xr.testing.assert_equal(zd.open_tod(STORE).signal, zd.open_tod(stores).signal)
    with pytest.raises(zd.ZododaskError, match="already exists"):
        zd.simulate(STORE, **SIMULATION)


def test_a_fit_survives_an_outage(s3, stores):
    with s3.outage("GET", "/signal/0"):
        result = zd.fit(STORE, "k98", FREE)
    assert result.model.parameters == zd.fit(stores, "k98", FREE).model.parameters


def test_a_chain_survives_an_outage_resumes_and_holds_no_credential(s3, stores, cli, client, tmp_path):
    run, out = tmp_path / "run.yaml", "s3://team/chain.zarr"
    run.write_text(yaml.safe_dump(short_run(STORE)))
    command = ["sample", run, "--out", out, "--cluster", client.scheduler.address, "--iterations"]

    with s3.outage("PUT", "/posterior/"):
        first = cli(*command, 1)
    second = cli(*command, 2)

    assert (first[0], second[0]) == (0, 0), (first, second)
    local = zd.sample(short_run(stores), tmp_path / "chain.zarr", 2, client=False)
    xr.testing.assert_equal(zd.open_chain(out).posterior, local.posterior)
    files, _ = storage.filesystem(out)
    written = b"".join(files.cat(files.find("team")).values())
    written += json.dumps([first, second, client.get_worker_logs()]).encode()
    assert b"zododask" in written and KEY.encode() not in written and SECRET.encode() not in written


def test_a_server_that_stays_away_is_a_clear_error(s3, stores, cli):
    s3.stop()
    try:
        with dask.config.set({"zododask.storage-patience": 0.3}):
            code, _, error = cli("info", STORE)
    finally:
        s3.start()
    assert code == 1
    assert f"The S3 server http://{LOOPBACK}:{s3.port} did not answer for 0.3 s" in error


def test_credentials_in_a_url_are_refused_and_not_repeated(s3, cli):
    code, _, error = cli("info", f"s3://{KEY}:{SECRET}@team/tod.zarr")
    assert code == 1
    assert "not in the URL" in error and SECRET not in error


def test_missing_credentials_are_named(s3, stores, cli, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    PatientS3.clear_instance_cache()
    code, _, error = cli("info", STORE)
    PatientS3.clear_instance_cache()
    assert code == 1
    assert "no credentials. Set AWS_ACCESS_KEY_ID" in error


def test_a_missing_bucket_is_a_clear_error(s3, cli, client):
    words = ["--days", 1, "--rate", 0.001, "--bands", "dirbe-25", "--cluster", client.scheduler.address]
    code, _, error = cli("simulate", "s3://absent/tod.zarr", *words)
    assert code == 1
    assert "absent" in error and "bucket" in error


def test_a_command_on_s3_ends_quietly(stores):
    done = subprocess.run([sys.executable, "-m", "zododask", "info", STORE], capture_output=True, text=True)
    assert done.returncode == 0
    assert "dirbe-25" in done.stdout
    assert "Unclosed" not in done.stderr and "Traceback" not in done.stderr

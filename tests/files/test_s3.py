"""Stores and chains on S3 servers on loopback: MinIO, SeaweedFS, and the mock moto."""

import json
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager

import dask
import pytest
import xarray as xr
import yaml

import zododask as zd
from tests.object_stores import KEY, SECRET, FaultyProxy, using
from tests.parallel.test_faults import FREE, short_run
from tests.processes import LOOPBACK, free_port
from zododask.files import storage
from zododask.files.s3 import PatientS3

SIMULATION = {"days": 40, "rate": 0.001, "bands": ["dirbe-25"], "seed": 3}
STORE = "s3://team/tod.zarr"
# With the restart, this is longer than s3fs's own retries last.
OUTAGE_SECONDS = 2.5

pytestmark = pytest.mark.filterwarnings("ignore:The model does not fit")


@pytest.fixture
def proxy(minio, client):
    with FaultyProxy(minio.endpoint) as proxy, using(proxy, client):
        yield proxy


@contextmanager
def outage(minio, proxy, method, path):
    """Kills the server at the first such request, in the middle of the block's work, for some seconds."""
    restart = threading.Timer(OUTAGE_SECONDS, minio.start)
    fault = proxy.before(method, path, lambda: (minio.kill(), restart.start()))
    try:
        yield
    finally:
        if fault.met:
            restart.join()
    assert fault.met, "the work did not meet the outage"


@pytest.fixture(scope="module")
def local(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("s3") / "tod.zarr"
    zd.simulate(path, **SIMULATION)
    return str(path)


@pytest.fixture(scope="module")
def local_chain(local, tmp_path_factory):
    return zd.sample(
        short_run(local), tmp_path_factory.mktemp("s3") / "chain.zarr", 2, client=False
    ).posterior


@pytest.fixture(scope="module")
def stored(minio, client):
    """The simulation on MinIO, written over another, and through an outage."""
    with FaultyProxy(minio.endpoint) as proxy, using(proxy, client):
        zd.simulate(STORE, days=2, rate=0.001, bands=["dirbe-12", "dirbe-60"], client=False)
        with outage(minio, proxy, "PUT", "/signal/0"):
            zd.simulate(STORE, **SIMULATION, overwrite=True)


def test_a_simulation_survives_an_outage_and_leaves_nothing_of_the_store_that_it_overwrote(
    stored, proxy, local
):
    xr.testing.assert_equal(zd.open_tod(STORE).signal, zd.open_tod(local).signal)
    keys = [key for key in storage.filesystem(STORE)[0].find("team") if key.startswith("team/tod.zarr")]
    assert keys == [key.replace(local, "team/tod.zarr") for key in storage.filesystem(local)[0].find(local)]
    with pytest.raises(zd.ZododaskError, match="already exists"):
        zd.simulate(STORE, **SIMULATION)


def test_a_fit_survives_an_outage(stored, minio, proxy, local):
    with outage(minio, proxy, "GET", "/signal/0"):
        result = zd.fit(STORE, "k98", FREE)
    assert result.model.parameters == zd.fit(local, "k98", FREE).model.parameters


def test_a_chain_survives_an_outage_resumes_and_holds_no_credential(
    stored, minio, proxy, local_chain, cli, client, tmp_path
):
    run, out = tmp_path / "run.yaml", "s3://team/chain.zarr"
    run.write_text(yaml.safe_dump(short_run(STORE)))
    command = ["sample", run, "--out", out, "--cluster", client.scheduler.address, "--iterations"]

    with outage(minio, proxy, "PUT", "/posterior/"):
        first = cli(*command, 1)
    second = cli(*command, 2)

    assert (first[0], second[0]) == (0, 0), (first, second)
    xr.testing.assert_equal(zd.open_chain(out).posterior, local_chain)
    files, _ = storage.filesystem(out)
    written = b"".join(files.cat(files.find("team")).values())
    written += json.dumps([first, second, client.get_worker_logs()]).encode()
    assert b"zododask" in written and KEY.encode() not in written and SECRET.encode() not in written


def test_on_seaweedfs_a_store_is_written_and_its_chain_resumes(seaweedfs, client, local, local_chain):
    out = "s3://team/chain.zarr"
    with using(seaweedfs, client):
        xr.testing.assert_equal(zd.simulate(STORE, **SIMULATION).signal, zd.open_tod(local).signal)
        zd.sample(short_run(STORE), out, 1, client=False)
        xr.testing.assert_equal(zd.sample(short_run(STORE), out, 2, client=False).posterior, local_chain)


@pytest.mark.parametrize(("status", "code"), [(400, "RequestTimeout"), (503, "SlowDown"), (502, "")])
def test_a_passing_refusal_is_repeated_and_a_lasting_one_is_named(proxy, status, code):
    files, key = storage.filesystem(f"s3://team/refused-{status}")
    fault = proxy.answer("PUT", key, status, code)
    files.pipe_file(key, b"whole")
    assert (fault.met, files.cat_file(key)) == (1, b"whole")

    proxy.answer("PUT", key, status, code, times=99)
    with dask.config.set({"zododask.storage-patience": 0.1}), pytest.raises(ConnectionError) as failure:
        files.pipe_file(key, b"never")
    assert (
        str(failure.value)
        == f"The S3 server {proxy.endpoint} answered {f'{status} {code}'.strip()} for 0.1 s."
    )


def test_any_other_refusal_is_not_repeated_and_names_the_key(proxy):
    files, key = storage.filesystem("s3://team/large")
    fault = proxy.answer("PUT", key, 400, "EntityTooLarge", times=99)
    with pytest.raises(OSError, match=r"^s3://team/large: EntityTooLarge$"):
        files.pipe_file(key, b"")
    assert fault.met == 1


def test_deleting_sends_the_checksum_that_older_servers_demand(proxy):
    files, key = storage.filesystem("s3://team/deleted")
    files.pipe_file(key, b"")
    sent = []
    files.s3.meta.events.register("before-send.s3.DeleteObjects", lambda request, **_: sent.append(request))
    files.rm(key)
    assert "Content-MD5" in sent[0].headers  # MinIO checks its value
    assert not files.exists(key)


def test_a_key_that_the_server_would_not_delete_is_an_error(proxy):
    kept = "<Error><Key>kept</Key><Code>AccessDenied</Code><Message>No</Message></Error>"
    proxy.answer("POST", "delete", 200).content = f"<DeleteResult>{kept}</DeleteResult>"
    with pytest.raises(OSError, match="s3://team/kept: was not deleted: No"):
        storage.filesystem(STORE)[0].rm("team/kept")


def test_a_server_that_stays_away_is_a_clear_error_without_the_endpoints_password(proxy, cli, monkeypatch):
    address = f"{LOOPBACK}:{free_port()}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://user:{SECRET}@{address}")
    with dask.config.set({"zododask.storage-patience": 0.1}):
        code, _, error = cli("info", STORE)
        with pytest.raises(ConnectionError) as failure:
            zd.open_tod(STORE)
    assert code == 1
    assert f"The S3 server http://{address} did not answer for 0.1 s" in error
    assert SECRET not in error + "".join(traceback.format_exception(failure.value))


def test_a_workers_refused_read_names_the_key_and_no_credential(stored, proxy, client):
    proxy.answer(None, "/signal/0", 403, "AccessDenied", times=99)
    with pytest.raises(PermissionError, match=f"{STORE}/signal/0") as failure:
        zd.fit(STORE, "k98", FREE)
    shown = "".join(traceback.format_exception(failure.value)) + json.dumps(client.get_worker_logs())
    assert KEY not in shown and SECRET not in shown


@pytest.mark.parametrize("url", [f"s3://{KEY}:{SECRET}@team/tod.zarr", f"{STORE}?X-Amz-Signature={SECRET}"])
def test_credentials_in_a_url_are_refused_and_not_repeated(proxy, cli, url):
    code, _, error = cli("info", url)
    assert code == 1
    assert "not in the URL" in error and SECRET not in error


def test_missing_and_wrong_credentials_are_clear_errors(stored, proxy, cli, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "another-secret")
    code, _, error = cli("info", STORE)
    assert code == 1
    assert STORE in error and KEY not in error and "another-secret" not in error

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    PatientS3.clear_instance_cache()
    code, _, error = cli("info", STORE)
    assert code == 1
    assert "no credentials. Set AWS_ACCESS_KEY_ID" in error


@pytest.mark.parametrize("kind", ["minio", "moto"])
def test_a_missing_bucket_is_a_clear_error(kind, request, cli, client):
    words = ["--days", 1, "--rate", 0.001, "--bands", "dirbe-25", "--cluster", client.scheduler.address]
    with using(request.getfixturevalue(kind)):
        code, _, error = cli("simulate", "s3://absent/tod.zarr", *words)
    assert code == 1
    assert "absent" in error and "bucket" in error


def test_a_command_on_s3_ends_quietly(stored, proxy):
    done = subprocess.run([sys.executable, "-m", "zododask", "info", STORE], capture_output=True, text=True)
    assert done.returncode == 0
    assert "dirbe-25" in done.stdout
    assert "Unclosed" not in done.stderr and "Traceback" not in done.stderr

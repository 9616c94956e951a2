"""Stores and chains behind signed URLs, on a real web server on loopback."""

import base64
import json
import logging
import threading
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import dask
import pytest
import xarray as xr
import yaml

import zododask as zd
from tests.object_stores import FaultyProxy
from tests.parallel.test_faults import short_run
from tests.processes import LOOPBACK, free_port
from zododask.io.catalog.download import download

SECRET = "hunter2"
# A client that tidies the escapes would break the signature.
QUERY = f"expires=2030-01-01T00%3A00&sig={SECRET}%2F%2B%3D"


class SignedFiles(SimpleHTTPRequestHandler):
    def send_head(self):
        password = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()
        if self.path.partition("?")[2] == QUERY or self.headers["Authorization"] == password:
            return super().send_head()
        return self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("web")
    zd.simulate(path / "tod.zarr", days=7, rate=0.001, bands=["dirbe-25"], client=False)
    return path


@pytest.fixture
def web(folder):
    with ThreadingHTTPServer((LOOPBACK, 0), partial(SignedFiles, directory=folder)) as server:
        server.socket.listen(64)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with FaultyProxy(f"http://{LOOPBACK}:{server.server_port}") as proxy:
            yield proxy
        server.shutdown()


def all_text(error):
    """The traceback, and the causes that it hides."""
    causes = filter(None, (error.__cause__, error.__context__))
    return "".join([*traceback.format_exception(error), repr(error), *map(all_text, causes)])


@pytest.mark.parametrize(
    "url",
    ["http://{}/tod.zarr?" + QUERY, "http://{}/tod.zarr/?" + QUERY, f"http://me:{SECRET}@{{}}/tod.zarr"],
)
def test_a_signed_store_is_read(web, folder, url):
    tod = zd.open_tod(url.format(web.endpoint.removeprefix("http://")))
    xr.testing.assert_equal(tod.signal, zd.open_tod(folder / "tod.zarr").signal)
    assert SECRET not in repr(tod) + tod._repr_html_() + repr(dict(tod.signal.data.dask))


def test_a_busy_server_and_a_lost_reply_are_waited_out(web, folder):
    faults = [web.answer("GET", "/signal/0", 503, times=2), web.lose_reply("GET", "/time/0", times=2)]
    tod = zd.open_tod(f"{web.endpoint}/tod.zarr?{QUERY}")
    xr.testing.assert_equal(tod.signal, zd.open_tod(folder / "tod.zarr").signal)
    assert [fault.met for fault in faults] == [2, 2]


@pytest.mark.parametrize("read", [zd.open_tod, zd.open_chain])
@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (400, "out.zarr/.z.*: the server answered 400 Bad Request"),
        (403, "out.zarr/.z.*: the server answered 403 Forbidden. A signature"),
        (404, "out.zarr: there is no such"),
        (503, "answered 503 Service Unavailable for 0 s"),
        (None, "did not answer for 0 s"),
    ],
)
def test_a_failure_is_named_without_the_signature(web, read, status, cause, caplog):
    web.answer(None, "", status, times=99)
    server = web.endpoint.removeprefix("http://") if status else f"{LOOPBACK}:{free_port()}"
    url = f"http://me:{SECRET}@{server}/out.zarr?{QUERY}"
    with (
        caplog.at_level(logging.DEBUG, "fsspec"),
        dask.config.set({"zododask.storage-patience": 0}),
        pytest.raises((OSError, zd.ZododaskError), match=cause) as failure,
    ):
        read(url)
    assert SECRET not in all_text(failure.value) + caplog.text


def test_a_signature_that_expires_under_the_workers_is_an_error_that_does_not_show_it(web, client):
    web.answer("GET", "/flag/0", 403, times=99)
    url = f"{web.endpoint}/tod.zarr?{QUERY}"
    with pytest.raises(PermissionError, match=r"tod.zarr/flag/0.*403 Forbidden") as failure:
        zd.fit(url, "k98", "cloud.n0")
    logs = json.dumps([client.get_worker_logs(), client.get_scheduler_logs()])
    assert "403 Forbidden" in logs and SECRET not in all_text(failure.value) + logs


def test_nothing_that_is_made_from_a_signed_store_holds_its_signature(web, folder, cli, client):
    url, chain = f"{web.endpoint}/tod.zarr?{QUERY}", folder / "chain.zarr"
    zd.sample(short_run(url), chain, 1, client=False)
    shown = [
        cli("info", url, "--quick", "--json"),
        cli(
            "maps",
            url,
            "--nside",
            1,
            "--out",
            folder / "maps",
            "--cleaned",
            folder / "cleaned.zarr",
            "--cluster",
            client.scheduler.address,
        ),
    ]
    assert [code for code, *_ in shown] == [0, 0], shown
    signed = zd.open_chain(f"{web.endpoint}/chain.zarr?{QUERY}")
    xr.testing.assert_equal(signed.posterior, zd.open_chain(chain).posterior)
    assert signed.stores == [f"{web.endpoint}/tod.zarr"]
    written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert SECRET.encode() not in written + repr([shown, signed, signed.path, signed.to_dict()]).encode()


def test_the_catalog_reads_a_signed_store_and_never_shows_a_signature(web, cli, tmp_path, monkeypatch):
    reader = "zododask.io.catalog_readers:Store"
    entries = {
        name: {"reader": reader, "kwargs": {"url": f"{web.endpoint}/{name}.zarr?{QUERY}", "recipe": "make"}}
        for name in ("tod", "absent")
    }
    (tmp_path / "team.yaml").write_text(yaml.safe_dump({"version": 2, "entries": entries}))
    monkeypatch.setenv("ZODODASK_CATALOG", str(tmp_path / "team.yaml"))
    mirror = ["fetch", "dirbe-beams", "--retries", 0, "--out", tmp_path, "--mirror"]
    shown = [
        cli("info", "tod", "--quick"),
        cli("info", "absent"),
        cli(*mirror, f"{web.endpoint}/absent?{QUERY}"),
        cli(*mirror, f"http://me:{SECRET}@{LOOPBACK}:{free_port()}/absent?{QUERY}"),
    ]
    assert [code for code, *_ in shown] == [0, 1, 1, 1]
    assert "has not been made yet" in shown[1][2] and SECRET not in repr(shown)


def test_files_are_downloaded_from_a_signed_folder(web, folder, tmp_path):
    (path,) = download(f"{web.endpoint}/tod.zarr?{QUERY}", {".zgroup": None}, tmp_path, 0)
    assert path.read_bytes() == (folder / "tod.zarr/.zgroup").read_bytes()

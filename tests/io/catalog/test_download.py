"""`zododask fetch` against a server on loopback. Every call gives --mirror, so none reaches the archive."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from tests.io.dirbe.cio_files import write_beam_table, write_day
from zododask.errors import ZododaskError
from zododask.io.catalog.download import download
from zododask.io.day_numbers import day_number, day_range

DAY = "DIRBE_CIO_P3B_90009.FITS"


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Serves two days and a beam table. Each request first uses up one of `faults`."""
    folder = tmp_path / "served"
    folder.mkdir()
    for day in (0, 1):
        write_day(folder, day)
    write_beam_table(folder / "DIRBE_BEAM_CHARACTERISTICS_P3B.ASC", {})
    state = SimpleNamespace(folder=folder, faults=[], asked=[], root=tmp_path / "root")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            fault, file = state.faults.pop(0) if state.faults else None, folder / self.path.lstrip("/")
            if fault == "busy" or not file.exists():
                return self.send_error(503 if fault else 404)
            body = b"<html>Sign in</html>" if fault == "page" else file.read_bytes()
            self.send_response(200)
            if fault != "cut, length unstated":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault and fault.startswith("cut") else body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(state.root))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        yield state
        server.shutdown()


def test_fetched_entries_are_ingested_by_name_and_not_fetched_twice(archive, cli, tmp_path):
    for _ in range(2):
        code, out, _ = cli("fetch", "dirbe-cio", "--days", "90009-90010", "--mirror", archive.url)
        assert code == 0 and "2 files in" in out and "COBE/DIRBE team" in out
    assert len(archive.asked) == 2
    assert (archive.root / "dirbe-cio" / DAY).stat().st_mode == (archive.folder / DAY).stat().st_mode
    assert cli("fetch", "dirbe-beams", "--mirror", archive.url)[0] == 0
    code, out, _ = cli("ingest", "dirbe-cio", "--beams", "dirbe-beams", "--out", tmp_path / "tod.zarr")
    assert code == 0 and "800 times" in out and "DIRBE_BEAM_CHARACTERISTICS_P3B.ASC" in out


@pytest.mark.parametrize("fault", ["busy", "cut"])
def test_a_passing_fault_is_retried(archive, cli, fault):
    archive.faults.append(fault)
    assert cli("fetch", "dirbe-cio", "--days", "90009", "--mirror", archive.url)[0] == 0
    assert (archive.root / "dirbe-cio" / DAY).read_bytes() == (archive.folder / DAY).read_bytes()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("cut", "broke off"),
        ("cut, length unstated", "not a whole FITS file"),
        ("page", "web page"),
        ("busy", "503"),
    ],
)
def test_a_failed_download_leaves_the_whole_files_and_nothing_else(archive, cli, tmp_path, fault, message):
    archive.faults += [None, fault]
    options = "--days", "90009-90010", "--retries", 0, "--out", tmp_path / "got"
    code, _, error = cli("fetch", "dirbe-cio", "--mirror", archive.url, *options)
    assert code == 1 and message in error and "90010.FITS" in error
    assert [path.name for path in (tmp_path / "got").iterdir()] == [DAY]


def test_a_missing_file_is_asked_for_once_and_a_day_outside_the_mission_never(archive, cli):
    assert "404" in cli("fetch", "dirbe-cio", "--days", "90100", "--mirror", archive.url)[2]
    assert "has days 89345-90264" in cli("fetch", "dirbe-cio", "--days", "90300", "--mirror", archive.url)[2]
    assert len(archive.asked) == 1


def test_a_checksum_is_held_to(archive, tmp_path):
    with pytest.raises(ZododaskError, match="checksum"):
        download(archive.url, {DAY: "sha256:" + "0" * 64}, tmp_path / "got", retries=0)
    assert not list((tmp_path / "got").iterdir())
    right = hashlib.sha256((archive.folder / DAY).read_bytes()).hexdigest()
    assert download(archive.url, {DAY: f"sha256:{right}"}, tmp_path / "got") == [tmp_path / "got" / DAY]


def test_the_mission_has_285_days_numbered_across_the_new_year():
    numbers = [day_number(mjd) for mjd in day_range("89345-90264")]
    assert numbers == [*range(89345, 89366), *range(90001, 90265)]

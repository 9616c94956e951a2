import os
import re
import signal
import socket
import sys

import numpy as np
import pytest

import zododask as zd
from tests.processes import free_port, is_listening, listening_hosts, running, wait_until
from tests.products.explore.browser import Page, explorer
from tests.sampling.chain.synthetic_chain import synthetic_writer
from zododask.parallel.engine import Engine
from zododask.products.tod import window as tod_window
from zododask.products.tod.data_model import DataModel

BAND = "dirbe-25"
SKY, SIGNAL = "sky-plot", "signal-plot"


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("explore") / "<i>tod.zarr"
    zd.simulate(path, days=20, rate=0.1, bands=["dirbe-12", BAND], noise=False, monopoles=0)
    return path


def shown(view):
    return int(re.search(r"([\d,]+) samples", view.text("timeline-status"))[1].replace(",", ""))


def test_a_browser_zooms_changes_band_moves_a_slider_and_follows_a_chain(browser, store, client, tmp_path):
    writer, draws_at = synthetic_writer(tmp_path / "chain.zarr", warmup=1, free=("cloud.i",))
    words = store, "--chain", tmp_path / "chain.zarr", "--cluster", client.scheduler.address
    with explorer(*words) as (process, url):
        assert listening_hosts(process.pid) == {"127.0.0.1"}
        view = Page(browser, url)
        view.wait_for(SKY)
        view.wait_for(SIGNAL)
        assert view.page.get_by_text("<i>tod.zarr").count() == 1 and "1 in 2" in view.text("timeline-status")
        with view.redrawing(SKY), view.redrawing(SIGNAL):
            view.choose("Band", "dirbe-12")
        with view.redrawing(SKY), view.redrawing(SIGNAL):
            view.drag("cloud.i", 60)
        with view.redrawing(SKY):
            view.drag("Date", 100)

        # The wheel works on either picture.
        for picture in ("residual-plot", SIGNAL) * 4:
            before = shown(view)
            with view.redrawing(SIGNAL):
                view.point_at(picture)
                view.page.mouse.wheel(0, -400)
            wait_until(lambda before=before: shown(view) < before)
        points = view.figure(SIGNAL, "figure.renderers.at(-1).data_source.get_length()")
        assert 0 < points == shown(view) < 500 and "every one" in view.text("timeline-status")

        assert "2 × 0 draws" in view.text("chain-status")
        for iteration in range(4):
            writer.append(draws_at(iteration))
        wait_until(lambda: "2 × 3 draws" in view.text("chain-status"))
        assert view.elsewhere == view.errors == []
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


def test_it_works_behind_the_proxy_of_a_users_server(browser, tmp_path):
    prefix, port = "/user/someone/", free_port()
    settings = [f"--port={port}", f"--ServerApp.base_url={prefix}", "--IdentityProvider.token=for-this-test"]
    command = [sys.executable, "-m", "jupyter_server", "--ip=127.0.0.1", "--allow-root", *settings]
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path) for kind in ("CONFIG", "DATA", "RUNTIME")}
    with (
        running(command, cwd=tmp_path, env=os.environ | folders),
        explorer("--nside", 16, environment={"JUPYTERHUB_SERVICE_PREFIX": prefix}) as (_, path),
    ):
        wait_until(lambda: is_listening(port))
        view = Page(browser, f"http://127.0.0.1:{port}{path}?token=for-this-test")
        view.wait_for(SKY)
        with view.redrawing(SKY):
            view.drag("cloud.n0", 50)
        assert path.startswith(f"{prefix}proxy/") and view.elsewhere == view.errors == []


def test_windows_hold_the_stores_own_samples_at_every_zoom(store, monkeypatch):
    for name, size in (("OVERVIEW_SAMPLES", 20_000), ("DETAIL_SAMPLES", 30_000), ("MOST_SHOWN", 5000)):
        monkeypatch.setattr(tod_window, name, size)
    tod = zd.open_tod(store)
    mjd, data = tod["mjd"].values, tod["signal"].sel(band=BAND, detector="A").values
    reader, strides = tod_window.WindowReader(tod, zd.Selection(), Engine(None)), []
    for start, end in ((47000, 49000), (47875.2, 47877.9), (47880.9, 47881.1)):
        window = reader.read(BAND, start, end, DataModel.of("dr2"))
        inside = np.count_nonzero((mjd >= start) & (mjd < end))
        assert window.mjd.size == pytest.approx(inside / window.stride, abs=4)
        np.testing.assert_array_equal(window.data, data[np.searchsorted(mjd, window.mjd)])
        assert np.abs(window.residual).max() < 1e-3
        strides.append(window.stride)
    assert strides == [36, 5, 1] and not reader.read(BAND, 40000, 40001, DataModel()).mjd.size


def test_in_python_the_model_follows_the_sliders():
    view = zd.explore(model="dr2", sliders="phase", nside=4)
    view.controls.sliders["phase.g1"].value = 0.15
    assert view.model["phase.g1"] == 0.15
    view.controls.reset()
    assert view.model == zd.Model.preset("dr2")


def test_bad_requests_are_refused_before_anything_starts(store, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, message in (
            (["--port", taken.getsockname()[1]], "is in use"),
            (["--port", 70000], "65535"),
            (["--sliders", "cloud.inc"], "cloud.i"),
            (["--chain", store], "not a chain"),
            (["--allow-origin", "https://example.org/"], "host and port"),
        ):
            code, _, err = cli("explore", store, "--cluster", "no-such-cluster", *words)
            assert code == 1 and message in err

import os
import re
import signal
import socket
import subprocess
import sys
from functools import partial

import pytest

import zododask as zd
from tests.processes import free_port, is_listening, listening_hosts, running, wait_until
from tests.products.explore.browser import RESIDUAL, SIGNAL, SKY, Page, explorer
from tests.sampling.chain.synthetic_chain import synthetic_writer

BAND = "dirbe-25"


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
        view.shows("sky-status", "25 µm: residual")
        view.shows("timeline-status", "1 in 2")
        assert view.page.get_by_text("<i>tod.zarr").count() == 1
        with view.redrawing(SKY), view.redrawing(SIGNAL):
            view.choose("Band", "12 µm")
        with view.redrawing(SKY), view.redrawing(SIGNAL):
            view.drag("cloud.i", 60)
        view.choose("Show", "model on a date")
        view.shows("sky-status", "seen on 1989-12-11")
        with view.redrawing(SKY):
            view.drag("Date", 100)

        # The wheel works on either picture.
        for picture in (RESIDUAL, SIGNAL) * 4:
            before = shown(view)
            with view.redrawing(SIGNAL):
                view.point_at(picture)
                view.page.mouse.wheel(0, -400)
            wait_until(lambda before=before: shown(view) < before)
        points = view.figure(SIGNAL, "figure.renderers.at(-1).data_source.get_length()")
        assert 0 < points == shown(view) < 500 and "every one" in view.text("timeline-status")
        view.press("Zoom out")
        view.shows("timeline-status", "1 in 2")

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
        view.shows("sky-status", "model on a date")
        view.wait_for(SKY)
        with view.redrawing(SKY):
            view.drag("cloud.n0", 50)
        assert path.startswith(f"{prefix}proxy/") and view.elsewhere == view.errors == []


def test_a_browser_links_the_views_cuts_saves_and_keeps_its_work_on_a_reload(
    browser, store, client, tmp_path
):
    with explorer(store, "--cluster", client.scheduler.address, cwd=tmp_path) as (_, url):
        view = Page(browser, url)
        view.shows("sky-status", "172,800 samples")
        view.wait_for(SKY)
        view.wait_for(RESIDUAL)
        view.shows("cluster-status", f"{len(client.nthreads())} worker")
        for width in (500, 1900, 1400):
            view.page.set_viewport_size({"width": width, "height": 1300})
            edge = lambda: (box := view.box(RESIDUAL))["x"] + box["width"]  # noqa: E731
            wait_until(lambda width=width: width - 60 < edge() < width)  # noqa: B023
            assert view.page.evaluate("document.documentElement.scrollWidth") <= width

        view.point_on_sky(350, 40)
        tip = view.page.locator(".bk-tooltip-content").first
        tip.wait_for()
        assert list(map(float, re.findall(r"([\d.]+)°", tip.inner_text()))) == pytest.approx([350, 40], abs=1)
        view.click_on_sky(350, 40)
        clicked = view.shows("pixel-status", r"λ = ([\d.]+)°, β = ([\d.]+)°: (\d+) samples")
        assert [float(clicked[1]), float(clicked[2])] == pytest.approx([350, 40], abs=2)
        assert (
            view.figure("pixel-plot", "figure.renderers[0].data_source.get_length()") == int(clicked[3]) > 0
        )

        with view.redrawing(SKY):
            view.type_in("Max", "0.1")
        for change in (
            partial(view.choose, "Scale", "equalised"),
            partial(view.choose, "Scale", "log"),
            partial(view.type_in, "Max", "0.3"),
            partial(view.choose, "Colours", "grey"),
        ):
            with view.redrawing(SKY):
                change()
        view.choose("Add a parameter", "ring.n0")
        with view.redrawing(SKY):
            view.type_in(view.parameter("ring.n0").get_by_role("textbox"), "0")
        view.press("Reset")
        with view.redrawing(SKY), view.redrawing("latitude-plot"):
            view.drag_over_times(0.25, 0.5)
        view.shows("sky-status", r"4[23],\d+ samples .* of 1989-12-1[56]T.* to 1989-12-2[01]T")
        view.type_in("From (UTC)", "1989-12-16")
        view.type_in("To (UTC)", "1989-12-20")
        view.shows("sky-status", "43,200 samples")
        view.press("Cut the range")
        view.shows("sky-status", "129,600 samples")
        view.choose("Period", "week 1: 1989-12-11")
        view.shows("sky-status", "43,200 samples")

        typed = view.parameter("cloud.i").get_by_role("textbox")
        view.type_in(typed, "2,5")
        view.shows("notice", "cloud.i: '2,5' is not a number")
        view.type_in(typed, "2.5")
        view.page.get_by_label("Show as Python").check()
        view.shows("python", "'cloud.i': 2.5")
        view.page.reload()
        view.shows("cuts-status", "1 made here")
        for name, message in (
            ("../cuts.yaml", "only within"),
            ("cuts.yaml", "Saved"),
            ("cuts.yaml", "exists"),
        ):
            view.type_in("Selection file", name)
            view.press("Save the cuts")
            view.shows("notice", message)
        assert zd.read_selection(tmp_path / "cuts.yaml") == zd.Selection(
            exclude=[("1989-12-16", "1989-12-20")]
        )
        assert view.elsewhere == view.errors == []


def test_a_cluster_that_cannot_start_ends_the_command(store):
    with explorer(store, "--workers", 0, stderr=subprocess.PIPE) as (process, _):
        assert process.wait(60) == 1
        assert process.stderr.read().endswith("error: workers: a command needs at least 1.\n")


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


def test_the_first_map_waits_for_no_library_that_it_does_not_need(store):
    program = f"""
import sys
from zododask.products.explore import cluster, inputs, server
given = inputs.Inputs.of({str(store)!r}, None, None, None, None, None, 64, False)
page = server.Page(server.Session(given, cluster.Cluster(False)), print)
page.refresh()
assert page.session.binned().samples.mjd.size
print(*{{"astropy", "healpy", "matplotlib", "distributed", "panel"}} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []

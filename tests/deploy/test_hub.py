"""The one-machine hub, end to end: a real JupyterHub and Dask Gateway, and a user in Chromium."""

import gc
import json
import re
import socket
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import dask
import dask_gateway  # noqa: F401  Its default settings must be there before a test sets some for a while.
import healpy as hp
import nbformat
import numpy as np
import pytest
import requests
from playwright.sync_api import expect

import zododask as zd
from tests.processes import LOOPBACK, free_port, is_listening, listening_hosts, running, wait_until
from tests.products.explore.browser import RESIDUAL, SKY, Controls
from zododask.io.healpix import read_map
from zododask.parallel.gateway import _loop

START = Path(__file__).resolve().parents[2] / "deploy" / "hub" / "start.py"
PATIENCE_MS = 240_000

CELLS = [
    "import zododask as zd\n"
    "client = zd.connect(workers=1)\n"
    "client.wait_for_workers(1)\n"
    "tod = zd.simulate('tod.zarr', model='dr2', days=40, rate=0.01, bands=['dirbe-25'])",
    "truth = zd.Model.preset('dr2')\nview = zd.explore(tod, truth)\nview",
]
# This one is run after the work in the explorer.
LAST_CELL = (
    "import json, os\n"
    "before = len(client.nthreads())\n"
    "zd.connect(workers=1)\n"
    "result = view.result\n"
    "print('RESULT' + ':', json.dumps({\n"
    "    'workers': before, 'scheduler': client.scheduler.address,\n"
    "    'cluster': client.cluster.name, 'gateway': os.environ['DASK_GATEWAY__ADDRESS'],\n"
    "    'converged': bool(result.converged), 'counts': result.counts['dirbe-25'],\n"
    "    'pull': (result.model['cloud.i'] - truth['cloud.i']) / result.errors['cloud.i']}))"
)
REGION = [(-20, -20), (30, -20), (30, 20), (-20, 20)]


@dataclass(frozen=True)
class Hub:
    url: str
    state: Path
    pid: int

    def password(self, user):
        return json.loads((self.state / "private" / "passwords.json").read_text())[user]


@pytest.fixture(scope="module")
def hub(browser, tmp_path_factory):
    state, port = tmp_path_factory.mktemp("hub"), free_port()
    command = [sys.executable, START, "first", "second", "--shared-account", "--state", state, "--port", port]
    log = state / "log"
    with log.open("w") as output, running(command, stdout=output, stderr=output) as process:
        wait_until(lambda: "JupyterHub is now running" in log.read_text() or process.poll() is not None)
        assert is_listening(port), log.read_text()
        yield Hub(f"http://{LOOPBACK}:{port}", state, process.pid)


def log_in(browser, hub, user, password, then="/hub/token"):
    page = browser.new_context(viewport={"width": 1280, "height": 1000}).new_page()
    page.set_default_timeout(PATIENCE_MS)
    page.goto(f"{hub.url}/hub/login?next={then}")
    page.fill("#username_input", user)
    page.fill("#password_input", password)
    page.click("#login_submit")
    return page


def token_of(browser, hub, user):
    page = log_in(browser, hub, user, hub.password(user))
    page.wait_for_load_state("networkidle")
    page.get_by_role("button", name="Request new API token").click()
    token = page.locator("#token-result")
    expect(token).not_to_be_empty(timeout=PATIENCE_MS)
    return token.inner_text().strip()


@pytest.fixture(scope="module")
def tokens(hub, browser):
    return {user: token_of(browser, hub, user) for user in ("first", "second")}


def showing(token):
    return {"headers": {"Authorization": f"jupyterhub {token}"}, "timeout": 60}


def work_in_the_explorer(view):
    page = view.page
    page.locator(".sky-status").wait_for()
    view.shows("sky-status", "residual, ecliptic. 34,560 samples")
    view.wait_for(SKY)
    view.click_on_sky(0, 50)
    in_pixel = int(view.shows("pixel-status", r"(\d+) samples")[1])
    view.draw_on_sky(REGION)
    view.press("Cut the region")
    view.shows("cuts-status", "1 made here")
    left = int(view.shows("sky-status", r"(?!34,560)(\d\d,\d+) samples")[1].replace(",", ""))

    view.shows("cluster-status", "1 worker")
    view.type_in(page.get_by_placeholder("workers"), "2")
    view.press("Scale")
    view.shows("cluster-status", "2 workers")
    view.type_in(view.parameter("cloud.i").get_by_role("textbox"), "2.6")
    view.parameter("cloud.i").get_by_role("checkbox").check()
    view.press("Fit")
    view.shows("fit-status", "Converged")
    for label, name in (("Save the model", "model.yaml"), ("Save the cuts", "selection.yaml")):
        view.press(label)
        view.shows("notice", f"Saved .*{name}")
    cell = page.locator(".jp-OutputArea-output", has=page.locator(".sky-status"))
    return {
        "in_pixel": in_pixel,
        "left": left,
        "chi2": view.figure("chi2-plot", "Array.from(figure.renderers[0].data_source.data.chi2)"),
        "link": page.locator(".cluster-status a").get_attribute("href"),
        "widths": [
            *cell.evaluate("cell => [cell.scrollWidth, cell.clientWidth]"),
            view.box(RESIDUAL)["width"],
        ],
    }


@pytest.fixture(scope="module")
def outcome(hub, browser):
    """What the first user's notebook printed, after work in the explorer within JupyterLab."""
    home = hub.state / "home" / "first"
    # No news feed and no look for updates: the test stays on this machine.
    (home / ".jupyter").mkdir(parents=True)
    offline = {"news_url": None, "check_for_updates_class": "jupyterlab.NeverCheckForUpdate"}
    offline["extension_manager"] = "readonly"
    (home / ".jupyter" / "jupyter_server_config.json").write_text(json.dumps({"LabApp": offline}))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [*CELLS, LAST_CELL])))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, home / "fit.ipynb")

    page = log_in(browser, hub, "first", hub.password("first"), "/hub/user-redirect/lab/tree/fit.ipynb")
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-Cell .cm-content").first.click()
    for _ in CELLS:
        page.keyboard.press("Shift+Enter")
    seen = work_in_the_explorer(Controls(page))
    page.locator(".jp-Cell .cm-content", has_text="import json").click()
    page.keyboard.press("Control+Enter")
    printed = page.locator(".jp-OutputArea-output").filter(has_text=re.compile("RESULT:|Traceback"))
    text = printed.first.inner_text()
    assert "RESULT:" in text, text
    link = page.get_by_role("link", name="Dask dashboard").first.get_attribute("href")
    return json.loads(text.partition("RESULT:")[2]) | seen | {"dashboard": link, "home": home}


def test_a_user_logs_in_scales_a_gateway_cluster_and_fits(outcome):
    assert outcome["scheduler"].startswith("gateway://")
    assert outcome["workers"] == 2
    assert outcome["converged"]
    assert abs(outcome["pull"]) < 4


def test_the_explorer_fills_its_cell_and_shows_the_pixel_the_falling_chi2_and_the_dashboard(outcome):
    needed, available, plotted = outcome["widths"]
    assert needed <= available < plotted + 130
    assert outcome["in_pixel"] > 0
    assert outcome["chi2"][0] > 2 * outcome["chi2"][-1]
    assert outcome["link"] == outcome["dashboard"]


def test_maps_are_made_with_the_model_and_the_cut_that_the_explorer_saved(outcome, cli, monkeypatch):
    monkeypatch.chdir(outcome["home"])
    code, _, err = cli(
        "maps",
        "tod.zarr",
        "--model",
        "model.yaml",
        "--selection",
        "selection.yaml",
        "--nside",
        16,
        "--frame",
        "ecliptic",
        "--out",
        "maps",
    )
    assert code == 0, err
    hits, zsma = (read_map(next(Path("maps").glob(f"*{kind}*.fits"))).values for kind in ("hits", "zsma"))
    assert np.nansum(hits) == outcome["left"] == outcome["counts"]["used"] < 33_000
    assert not np.nansum(hits[hp.query_disc(16, hp.ang2vec(5, 0, lonlat=True), np.radians(15))])
    # With the typed inclination in place of the fitted one, the map would not be flat.
    typed = zd.Model.load("model.yaml").replace({"cloud.i": 2.6})
    unfitted = zd.make_maps("tod.zarr", typed, 16, "zsma", client=False)["zsma", "dirbe-25"].values
    assert np.nanstd(zsma) < 0.5 * np.nanstd(unfitted)


def test_the_dashboard_link_works_through_the_hub(hub, outcome, browser):
    page = browser.new_page()
    page.goto(hub.url + outcome["dashboard"])
    # Its plots come through a web socket.
    page.wait_for_function("window.Bokeh?.documents[0]?.roots().length", timeout=PATIENCE_MS)
    assert "Dask" in page.title()
    page.close()


def test_everything_listens_on_loopback(hub, outcome):
    assert listening_hosts(hub.pid) == {LOOPBACK}


def test_another_users_password_does_not_log_in(hub, browser):
    page = log_in(browser, hub, "first", hub.password("second"))
    expect(page.get_by_text("Invalid username or password")).to_be_visible(timeout=PATIENCE_MS)


def test_a_request_with_no_token_is_refused(hub, outcome):
    for gateway in (outcome["gateway"], f"{hub.url}/services/dask-gateway"):
        assert requests.get(f"{gateway}/api/v1/clusters/", timeout=60).status_code == 401
        assert requests.post(f"{gateway}/api/v1/clusters/", json={}, timeout=60).status_code == 401


def test_a_second_user_cannot_reach_the_first_ones_cluster(tokens, outcome):
    clusters = f"{outcome['gateway']}/api/v1/clusters/"
    cluster = clusters + outcome["cluster"]
    first, second = showing(tokens["first"]), showing(tokens["second"])

    assert requests.get(clusters, **second).json() == {}
    # This answer holds the TLS key, without which the scheduler takes no connection.
    assert requests.get(cluster, **second).status_code == 403
    assert requests.post(f"{cluster}/scale", json={"count": 0}, **second).status_code == 403
    assert requests.delete(cluster, **second).status_code == 403
    assert requests.get(cluster, **first).json()["status"] == "RUNNING"


def test_connect_explains_the_gateways_options_and_limits(tokens, outcome, monkeypatch):
    token = tokens["second"]
    monkeypatch.setenv("JUPYTERHUB_API_TOKEN", token)
    clusters, login = f"{outcome['gateway']}/api/v1/clusters/", showing(token)
    settings = {"gateway.address": outcome["gateway"], "gateway.auth.type": "jupyterhub"}

    with dask.config.set(settings):
        with pytest.raises(zd.ZododaskError, match="Did you mean worker_size"):
            zd.connect(workers_size="small")
        with pytest.raises(zd.ZododaskError, match="'huge' is not a valid option for worker_size"):
            zd.connect(worker_size="huge")
        names = [requests.post(clusters, json={}, **login).json()["name"] for _ in range(2)]
        with pytest.raises(zd.ZododaskError, match="2 clusters already"):
            zd.connect()
        for name in names:
            requests.delete(clusters + name, **login).raise_for_status()


def test_the_remains_of_a_refused_cluster_do_not_block_the_next_connection(tokens, outcome, monkeypatch):
    monkeypatch.setenv("JUPYTERHUB_API_TOKEN", tokens["second"])
    collected = threading.Event()
    gc.disable()
    try:
        with (
            dask.config.set({"gateway.address": outcome["gateway"], "gateway.auth.type": "jupyterhub"}),
            pytest.raises(zd.ZododaskError, match="not a valid option"),
        ):
            zd.connect(worker_size="huge")
        # Python collects garbage on whichever thread is allocating, and that may be the gateway's own.
        _loop().add_callback(lambda: (gc.collect(), collected.set()))
        assert collected.wait(60)
    finally:
        gc.enable()


def test_the_hub_refuses_a_port_that_is_taken(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        words = [
            "first",
            "--shared-account",
            "--state",
            tmp_path / "state",
            f"--port={taken.getsockname()[1]}",
        ]
        done = subprocess.run([sys.executable, START, *words], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "taken" in done.stderr
    assert not (tmp_path / "state").exists()

"""The notebooks, then the docs site. They share a file so that the site can reuse the notebooks' outputs."""

import html
import os
import re
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import nbformat
import pytest
from manual import ROOT, execution

import zododask as zd
from zododask.cli.main import COMMANDS

# What must be true when a notebook has run, and how many pictures it must have shown.
OUTCOMES = {
    "0-tutorial": (
        "len(client.nthreads()) == 2 and result.converged and pulls.abs().max() < 4"
        " and all(result.counts['dirbe-25'][cut] for cut in ('time', 'sky_mask'))"
        " and abs(start['cloud.i'] - truth['cloud.i']) > 20 * result.quoted_errors['cloud.i']"
        " and abs(chain.model()['cloud.i'] - truth['cloud.i']) < 4 * result.quoted_errors['cloud.i']",
        3,
    ),
    "1-predict": ("20 < float(parts.sel(band='25um').sum()) < 80", 1),
    "2-explore": ("int(profile.hits.sum()) == tod.sizes['time'] and 'without_times' in view.code", 2),
    "3-fit": ("result.converged and abs(result.model['cloud.i'] - 2.195) < 4 * result.errors['cloud.i']", 1),
    "4-chain": ("abs(chain.model()['cloud.i'] - 2.195) < 4 * chain.summary().sd['cloud.i']", 1),
    "5-figures": ("tod.attrs['simulated']", 11),
    "6-real-map": ("1.9 < result.model['cloud.i'] < 2.3 and 74 < result.model['cloud.Omega'] < 86", 2),
}


@pytest.mark.parametrize("path", execution.NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_and_runs(path, client, request, monkeypatch):
    outcome, pictures = OUTCOMES[path.stem]
    assert not any(
        cell.get("outputs") or cell.get("execution_count") for cell in nbformat.read(path, 4).cells
    )
    if path.stem in execution.NEEDS:
        request.getfixturevalue("reference_data")
    # The tutorial scales a cluster, so it needs its own.
    if path.stem != "0-tutorial":
        monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", client.scheduler.address)
    notebook = execution.execute(path, check=f"assert {outcome}")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == pictures
    warnings = re.findall(r"Warning: ([^:\n]*)", "".join(output.get("text", "") for output in outputs))
    # The tutorial explains this one.
    assert warnings == (["The model does not fit"] if path.stem == "0-tutorial" else [])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    # The theme announces its successor at every build.
    environment = os.environ | {"NO_MKDOCS_2_WARNING": "1"}
    built = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert not built.returncode and "warning" not in built.stderr.lower(), built.stderr
    return folder


def test_the_python_reference_has_every_public_name_with_its_docstring(site):
    page = (site / "api.html").read_text("utf-8")
    headings = set(
        re.findall(r"zd\.[\w.]+", re.sub("<.*?>", " ", " ".join(re.findall("(?s)<h3.*?</h3>", page))))
    )
    public = {f"zd.{name}" for name in zd.__all__} | {f"zd.plot.{name}" for name in zd.plot.__all__}
    assert public - headings == {"zd.plot"}
    assert zd.fit.__doc__.splitlines()[0] in page
    assert not re.search(r", default:\s*<code", page)  # these are guessed from the docstring, some wrongly


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_reference_has_every_option(site, cli, command):
    page = html.unescape((site / "commands.html").read_text("utf-8"))
    section = page.partition(f'<h2 id="zododask-{command}"')[2].partition("<h2")[0]
    arguments = " ".join(re.findall("<tr>\n<td><code.*?>(.*?)</code>", section)).replace(",", " ").split()
    options = re.findall(r"^  (--[\w-]+)", cli(command, "--help")[1], re.MULTILINE)
    assert section and set(options) <= set(arguments)


@pytest.mark.parametrize("path", execution.NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_page_shows_its_figures_and_a_picture_for_the_explorer(site, path):
    page = (site / "notebooks" / f"{path.stem}.html").read_text("utf-8")
    assert page.count("data:image/png") == (0 if execution.missing_file(path) else OUTCOMES[path.stem][1])
    assert page.count('src="../images/explorer.png"') == (path.stem in ("0-tutorial", "2-explore"))


def test_a_reader_searches_and_opens_the_tutorial_without_another_host(browser, site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        home, faults = f"http://127.0.0.1:{server.server_port}/", []
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(90_000)
        page.route(
            lambda url: not url.startswith(home),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        page.on("pageerror", faults.append)
        page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
        try:
            page.goto(home)
            page.get_by_placeholder("Search").press_sequentially("tutorial")
            page.locator('.md-search-result a[href*="0-tutorial.html"]').first.click()
            page.wait_for_url("**/0-tutorial.html*")
            widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        finally:
            page.close()
            server.shutdown()
    assert widths and all(widths) and not faults

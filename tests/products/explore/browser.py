"""The explorer in the system's Chromium, driven as a person would."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.processes import running

PATIENCE_MS = 90_000
PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_FIGURE = "Bokeh.documents.map(d => d.get_model_by_name(name)).find(Boolean)"
_VIEW = f"Bokeh.index.find_one({_FIGURE})"
# A digest of the pixels that the browser has painted.
_PAINTED = f"""name => {{
    const canvas = {_VIEW}.canvas_view.compose().canvas, box = {_VIEW}.frame.bbox;
    const {{data}} = canvas.getContext("2d").getImageData(box.x0, box.y0, box.width, box.height);
    return new Uint32Array(data.buffer).reduce((sum, pixel) => (Math.imul(sum, 31) + pixel) | 0, 0);
}}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=PROGRAM, args=[*_QUIET, "--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def explorer(*words, environment=None):
    """Run `zododask explore`, and yield its process and the address that it announces."""
    command = [sys.executable, "-m", "zododask", "explore", *words, "--port", 0]
    with running(command, stdout=subprocess.PIPE, text=True, env=os.environ | (environment or {})) as process:
        yield process, re.search(r"is at (\S+)", process.stdout.readline())[1]


class Page:
    """`elsewhere` lists requests for any other server, which are stopped; `errors` those of the scripts."""

    def __init__(self, browser, url):
        self.page = browser.new_page(viewport={"width": 1400, "height": 1300})
        self.page.set_default_timeout(PATIENCE_MS)
        self.elsewhere, self.errors = [], []
        home = "/".join(url.split("/")[:3]) + "/"
        self.page.route(re.compile(f"^(?!{re.escape(home)})https?:"), self._stop)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)

    def _stop(self, route):
        self.elsewhere.append(route.request.url)
        route.abort()

    def wait_for(self, name):
        ready = f"name => window.Bokeh?.documents && {_FIGURE} && {_VIEW}?.is_idle"
        self.page.wait_for_function(ready, arg=name)

    def painted(self, name):
        return self.page.evaluate(_PAINTED, name)

    @contextmanager
    def redrawing(self, name):
        """What is done in the block must change this picture."""
        before = self.painted(name)
        yield
        self.page.wait_for_function(
            f"([name, old]) => ({_PAINTED})(name) != old", arg=[name, before], polling=50
        )

    def figure(self, name, expression):
        """The value of a JavaScript expression of `figure`."""
        return self.page.evaluate(f"name => (figure => {expression})({_FIGURE})", name)

    def point_at(self, name, across=0.5):
        box = f"(v => [v.el.getBoundingClientRect().toJSON(), v.frame.bbox.box])({_VIEW})"
        outer, frame = self.page.evaluate(f"name => {box}", name)
        x, y = (
            outer["x"] + frame["x"] + across * frame["width"],
            outer["y"] + frame["y"] + frame["height"] / 2,
        )
        self.page.mouse.move(x, y)

    def slider(self, title):
        return self.page.locator(".bk-input-group", has_text=title).locator(".noUi-handle")

    def drag(self, title, pixels):
        box = self.slider(title).bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + pixels, y)
        self.page.mouse.up()

    def choose(self, title, option):
        self.page.get_by_label(title, exact=True).select_option(option)

    def text(self, css_class):
        return self.page.locator(f".{css_class} div").first.inner_text()

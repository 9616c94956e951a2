"""The explorer in the system's Chromium, driven as a person would."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.processes import running
from zododask.geometry.mollweide import project

PATIENCE_MS = 90_000
SKY, SIGNAL, RESIDUAL = "sky-plot", "signal-plot", "residual-plot"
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
def explorer(*words, environment=None, **options):
    """Run `zododask explore`, and yield its process and the address that it announces."""
    command = [sys.executable, "-m", "zododask", "explore", *words, "--port", 0]
    options |= {"stdout": subprocess.PIPE, "text": True, "env": os.environ | (environment or {})}
    with running(command, **options) as process:
        yield process, re.search(r"is at (\S+)", process.stdout.readline())[1]


class Controls:
    """The explorer within any page."""

    def __init__(self, page):
        self.page = page

    def wait_for(self, name):
        ready = f"name => window.Bokeh?.documents && {_FIGURE} && {_VIEW}?.is_idle"
        self.page.wait_for_function(ready, arg=name)
        # On a busy machine a drag may start 300 ms after the button goes down, which Bokeh calls a press.
        self.page.evaluate("Bokeh.require('core/ui_gestures').UIGestures.press_threshold = 60000")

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

    def box(self, name):
        """Where a picture's frame is in the window, once it has been scrolled into view."""
        self.page.evaluate(f"name => {_VIEW}.el.scrollIntoView({{block: 'nearest'}})", name)
        box = f"(v => [v.el.getBoundingClientRect().toJSON(), v.frame.bbox.box])({_VIEW})"
        outer, frame = self.page.evaluate(f"name => {box}", name)
        return frame | {"x": outer["x"] + frame["x"], "y": outer["y"] + frame["y"]}

    def point_at(self, name, across=0.5):
        box = self.box(name)
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)

    def point_on_sky(self, longitude, latitude, steps=1):
        box, (x, y) = self.box(SKY), map(float, project(longitude, latitude))
        left, right, low, high = self.figure(
            SKY, "[figure.x_range, figure.y_range].flatMap(r => [r.start, r.end])"
        )
        across, down = (x - left) / (right - left), (high - y) / (high - low)
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=steps)

    def click_on_sky(self, longitude, latitude):
        self.point_on_sky(longitude, latitude)
        self.page.mouse.down()
        self.page.mouse.up()

    def draw_on_sky(self, corners):
        self.point_on_sky(*corners[0])
        self.page.mouse.down()
        for corner in corners[1:]:
            self.point_on_sky(*corner, steps=3)
        self.page.mouse.up()

    def drag_over_times(self, start, end):
        self.point_at(RESIDUAL, start)
        self.page.mouse.down()
        for across in ((start + end) / 2, end):
            self.point_at(RESIDUAL, across)
        self.page.mouse.up()

    def parameter(self, name):
        return self.page.locator(f'[title="{name}"]')

    def slider(self, name):
        group = (
            self.page.locator(".bk-input-group", has_text=name) if name == "Date" else self.parameter(name)
        )
        return group.locator(".noUi-handle")

    def drag(self, name, pixels):
        self.slider(name).hover()
        box = self.slider(name).bounding_box()
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"] / 2 + pixels, box["y"] + box["height"] / 2)
        self.page.mouse.up()

    def type_in(self, box, typed):
        box = self.page.get_by_label(box, exact=True) if isinstance(box, str) else box
        box.fill(typed)
        box.press("Enter")

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def choose(self, title, option):
        self.page.get_by_label(title, exact=True).select_option(option)

    def text(self, css_class):
        return self.page.locator(f".{css_class} div").first.inner_text()

    def shows(self, css_class, pattern):
        """Wait for a text that matches, and return the match."""
        found = self.page.locator(f".{css_class} div").filter(has_text=re.compile(pattern)).first
        expect(found).to_be_visible(timeout=PATIENCE_MS)
        return re.search(pattern, found.inner_text())


class Page(Controls):
    """`elsewhere` lists requests for any other server, which are stopped; `errors` those of the scripts."""

    def __init__(self, browser, url):
        super().__init__(browser.new_page(viewport={"width": 1400, "height": 1300}))
        self.page.set_default_timeout(PATIENCE_MS)
        self.elsewhere, self.errors = [], []
        home = "/".join(url.split("/")[:3]) + "/"
        self.page.route(re.compile(f"^(?!{re.escape(home)})https?:"), self._stop)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)

    def _stop(self, route):
        self.elsewhere.append(route.request.url)
        route.abort()

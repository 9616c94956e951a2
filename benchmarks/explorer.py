"""How long the explorer takes in headless Chromium, from an event until the new picture is painted.

The browser, the server and the workers share this machine. It needs the `dev` dependencies and Chromium.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measure import machine

import zododask as zd
from zododask.parallel.connect import command_client

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.products.explore.browser import RESIDUAL, SKY, Controls, chromium, explorer

# Starts a clock at the next event of a kind, and stops it in the frame after a picture's data have changed.
_TIMER = """([name, kind]) => {
    const figure = Bokeh.documents[0].get_model_by_name(name);
    const source = figure.renderers.find(one => one.glyph.type == "Image").data_source;
    window.answered = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error(`${name} did not answer`)), 60000);
        let start;
        document.addEventListener(kind, event => { start = event.timeStamp }, {once: true, capture: true});
        const changed = () => {
            source.properties.data.change.disconnect(changed);
            requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - start)));
        };
        source.properties.data.change.connect(changed);
    });
}"""

_HAS_MAP = """() => {
    const figure = window.Bokeh?.documents?.[0]?.get_model_by_name("sky-plot");
    const image = figure?.renderers.find(one => one.glyph.type == "Image").data_source.data.image[0];
    return image?.length > 1 && Bokeh.documents[0].is_idle;
}"""


def timed(view: Controls, picture: str, event: str, act) -> float:
    before = view.painted(picture)
    view.page.evaluate(_TIMER, [picture, event])
    act()
    seconds = view.page.evaluate("window.answered") / 1000
    if view.painted(picture) == before:
        raise SystemExit(f"{picture} did not change")
    view.page.wait_for_timeout(300)
    return seconds


def slider_times(view: Controls, repeats: int) -> list[float]:
    box = view.slider("cloud.i").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    view.page.mouse.move(x, y)
    view.page.mouse.down()
    moves = [lambda k=k: view.page.mouse.move(x + 2 * k, y) for k in range(1, repeats + 1)]
    times = [timed(view, SKY, "mousemove", move) for move in moves]
    view.page.mouse.up()
    view.page.wait_for_timeout(2000)  # for the other plots to follow
    return times


def zoom_times(view: Controls) -> list[float]:
    """Steps of a factor 3, from the whole mission until fewer than a thousand samples are left."""
    view.point_at(RESIDUAL, 0.4)
    times = []
    while not 0 < view.figure(RESIDUAL, "figure.renderers.at(-1).data_source.get_length()") < 1000:
        times.append(timed(view, RESIDUAL, "wheel", lambda: view.page.mouse.wheel(0, -400)))
    return times


def opened(tab, url: str) -> Controls:
    """The page, once the residual's map has been painted."""
    view = Controls(tab)
    tab.goto(url, wait_until="commit")
    view.page.wait_for_function(_HAS_MAP)
    view.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return view


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", nargs="?", help="a TOD store (default: simulate 25 million samples)")
    parser.add_argument("--quick", action="store_true", help="a small store and few moves")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = args.store or Path(folder) / "tod.zarr"
        if not args.store:
            with command_client():
                zd.simulate(store, rate=0.01 if args.quick else 1.02, bands="dirbe-25")
        samples = zd.open_tod(store).sizes["time"]
        opening, complete = [], []
        with chromium() as browser:
            for repeat in range(repeats := 1 if args.quick else 15):
                tab = browser.new_page(viewport={"width": 1400, "height": 1300})
                began = time.perf_counter()
                with explorer(store) as (_, url):
                    view = opened(tab, url)
                    opening.append(time.perf_counter() - began)
                    view.shows("sky-status", r"samples \((1 in|every one)")
                    complete.append(time.perf_counter() - began)
                    if repeat + 1 == repeats:
                        view.shows("cluster-status", "worker")
                        view.wait_for(RESIDUAL)
                        slid, zoomed = slider_times(view, 3 if args.quick else 20), zoom_times(view)
                    view.page.close()
    rows = {
        "from the command to the first residual map": opening,
        "from the command to the map of the whole mission": complete,
        "a slider redraws the residual map": slid,
        f"a zoom on {samples:,} samples": zoomed,
    }
    print("| | times | median, s | slowest, s |\n|---|---|---|---|")
    for name, times in rows.items():
        print(f"| {name} | {len(times)} | {statistics.median(times):.3f} | {max(times):.3f} |")
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()

"""The pictures of the docs that need no measured data. `real_measurements.py` draws the others."""

import argparse
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from PIL import Image

import zododask as zd
from zododask.data.simulate import Simulation
from zododask.model.symbols import printed
from zododask.products.plot.colours import BLUE, RED
from zododask.products.plot.sky_panels import draw_sky
from zododask.products.plot.style import legend
from zododask.sky.skymap import SkyMap

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.products.explore import browser

BAND = "dirbe-25"


def shrink(picture, path):
    """Save with 256 colours, in a third of the bytes."""
    Image.open(picture).convert("RGB").quantize(256, kmeans=1).save(path, optimize=True)


def save_small(figure, path):
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    shrink(image, path)


def maps():
    """The example of docs/maps.md."""
    tod = zd.simulate(None, "dr2", rate=0.02, bands=BAND, sky=True)
    made = zd.make_maps(tod, "dr2", nside=32, kinds=["average", "zsma", "halves"], client=False)
    return zd.plot.sky_maps(made, ["average", "zsma", "hmdiff"])


def left_out():
    tod = zd.simulate(None, rate=0.02, bands=["dirbe-12", "dirbe-60"], rough=True)
    return zd.plot.left_out(zd.fit(tod, "dr2", free="cloud", robust=True, client=False))


def rough_mission():
    settings = {"rate": 0.1, "bands": BAND, "rough": True, "monopoles": 0, "seed": 1}
    tod, mission = zd.simulate(None, "dr2", **settings), Simulation.of("dr2", **settings)
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes = figure.subplot_mosaic("aa;bc", height_ratios=(2, 1), width_ratios=(3, 2))
    sky = SkyMap(zd.make_maps(tod, "dr2", 64, "zsma", client=False)["zsma", BAND].values)
    image = draw_sky(axes["a"], sky, cmap="RdBu_r", norm=AsinhNorm(0.5, -50, 50))
    bar = figure.colorbar(image, axes["a"].inset_axes((1.03, 0.05, 0.025, 0.9)), label="MJy/sr", extend="max")
    ticks = (-30, -10, -3, -1, 0, 1, 3, 10, 30)
    bar.set_ticks(ticks, labels=[printed(str(tick)) for tick in ticks])
    bar.minorticks_off()
    axes["a"].set_title("Mean of the unflagged samples, Galactic coordinates", fontsize=11)

    hours = (tod.mjd.values - 47980) * 24
    shown = np.flatnonzero((hours >= 0) & (hours < 3))
    part = tod.isel(time=shown)
    rest = part["signal"].values.ravel() - zd.Model.preset("dr2").evaluate(part).values.ravel()
    flagged, glitch = part["flag"].values.ravel() > 0, np.isin(shown, mission.glitches(BAND))
    for chosen, label, style in (
        (~flagged, "kept", {"marker": ".", "color": BLUE, "ms": 3}),
        (flagged, "flagged", {"marker": ".", "color": "0.6", "ms": 3}),
        (glitch, "glitch", {"marker": "o", "color": RED, "mfc": "none"}),
    ):
        axes["b"].plot(hours[shown][chosen], rest[chosen], linestyle="", label=label, **style)
    axes["b"].set(yscale="symlog", xlabel="Hours on 30 March 1990", ylabel="MJy/sr")
    axes["b"].yaxis.set_major_formatter(lambda value, _: printed(f"{value:g}"))
    legend(axes["b"], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)

    days = np.linspace(0, 60, 600)
    axes["c"].plot(days, 100 * (mission.gain(BAND, tod.mjd.values[0] + days) - 1), color=BLUE)
    axes["c"].set(xlabel="Day of the mission", ylabel="Gain − 1 [%]")
    return figure


def light_curve(path):
    target = ["--ra", "150.1", "--dec", "2.2", "--date", "2027-01-01", "--band", "jwst-f444w,jwst-f1000w"]
    command = [sys.executable, "-m", "zododask", "predict", *target, "--figure", path, "--overwrite"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    shrink(path, path)


def explorer(path):
    """A rough mission made with DR2, after a cut and a robust fit from a wrong inclination."""
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        zd.simulate(
            store := f"{folder}/tod.zarr", "dr2", rate=0.04, bands=BAND, rough=True, seed=1, client=False
        )
        with browser.explorer(store, "--model", "dr2") as (_, url):
            view = browser.Page(chromium, url)
            view.page.set_viewport_size({"width": 1720, "height": 700})
            view.shows("sky-status", "every one")
            view.choose("Frame", "Galactic")
            view.shows("sky-status", "Galactic")
            view.wait_for(browser.SKY)
            edge = [(180, latitude) for latitude in (-9, -4, 0, 4, 9)]
            view.draw_on_sky([*edge, (0, 14), *(-np.array(edge)), (0, -14)])
            view.press("Cut the region")
            view.shows("cuts-status", "1 made")
            view.click_on_sky(300, 45)
            view.type_in(view.parameter("cloud.i").get_by_role("textbox"), "4")
            for name in ("cloud.n0", "cloud.i", "cloud.Omega"):
                view.parameter(name).get_by_role("checkbox").check()
            view.page.get_by_label("Robust").check()
            view.press("Fit")
            view.shows("fit-status", "onverged")
            view.page.mouse.move(0, 0)
            view.page.wait_for_timeout(2000)
            view.page.screenshot(path=path, full_page=True)


FIGURES = {
    "dr2-k98-difference": zd.plot.model_difference,
    "dr2-k98-sed": zd.plot.sed,
    "maps": maps,
    "left-out": left_out,
    "rough-mission": rough_mission,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, metavar="DIR", help="write the pictures here: docs/images")
    images = parser.parse_args().images
    for name, draw in FIGURES.items():
        save_small(draw(), images / f"{name}.png")
    light_curve(images / "light-curve.png")
    explorer(images / "explorer.png")


if __name__ == "__main__":
    main()

"""The numbers and figures of docs/real-measurements.md, the README's map, and the seams of `wide`.

Reads the measurements from the folder in ZODODASK_TEST_DATA. With --images docs/images it draws them too.
"""

import argparse
import os
from itertools import product
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pictures import save_small

import zododask as zd
from zododask.geometry.frames import unit_vectors
from zododask.geometry.observers import earth_position
from zododask.model.symbols import model_label
from zododask.products.plot.colours import BLUE, RED, colour
from zododask.products.plot.sky_comparisons import map_fit_figure
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import grid, legend
from zododask.sky.skymap import SkyMap

LATITUDE_CUTS = (20, 30, 45)
JWST_MODELS = ("wide", "skysurf", "k98", "dr2")
OFFICIAL_VALUES = ("dirbe_official_k98.csv", "skysurf_values.csv")
SEAMS_UM = ((1, 1.25), (240, 349.816))
SEAM_ELONGATIONS = (15, 30, 45, 60, 90, 120, 150, 180)
EARTH = (1.0, 0.0, 0.0)
ELONGATION_EDGES = (15, 45, 80, 181)


def dirbe_fit(folder, latitude_cut=30, reference=True, model=None, free=("cloud.i", "cloud.Omega")):
    """The 25 µm map, fitted by default from a plane that is well off."""
    model = model or zd.Model.preset("k98").replace({"cloud.i": 1.0, "cloud.Omega": 40.0})
    known = {"reference": folder / "k98_25um_over_real_scan.fits", "reference_band": "25um"}
    options = {"band": "dirbe-25", "frame": "galactic", "latitude_cut": latitude_cut, "clip": 0}
    path = folder / "dirbe_25um_mission_average.fits"
    return zd.fit_map(path, model, free, **options, **(known if reference else {}))


def kepler(folder, bandpass, preset="skysurf"):
    """The table with the straight line through measured against a preset, and that line's numbers."""
    table = pd.read_csv(folder / "kepler_q3_background.csv")
    observer = table[["observer_x", "observer_y", "observer_z"]].to_numpy()
    band = zd.Band.top_hat("0.43um", "0.89um", nominal="0.64um", weighting="photon") if bandpass else "0.64um"
    light = zd.Model.preset(preset).evaluate(table[["mjd", "ra", "dec"]], band, observer=observer).values[0]
    measured = table["approx_mjysr"]
    scale, offset = np.polyfit(light, measured, 1)
    table["fitted"] = scale * light + offset
    rms = (measured - table["fitted"]).std() / measured.mean()
    return table, {"scale": scale, "offset": offset, "rms": rms, "rise": measured.max() / measured.min() - 1}


def jwst(folder, preset, bandpass):
    """By filter and field, the median of the measured zodiacal light over a preset's, within its range."""
    model, table = zd.Model.preset(preset), pd.read_csv(folder / "jwst_backgrounds.csv")
    shortest, longest = model.wavelength_range_um
    table = table.query("field not in ('bulge', 'moderate') and filter != 'F560W' and wavelength_um < 15")
    table = table[table["wavelength_um"].between(shortest, longest)].copy()
    table["removed"] = table["stsci_galaxy"] + table["stsci_stray"] + table["stsci_thermal"]
    for (centre, name), rows in table.groupby(["wavelength_um", "filter"]):
        band = f"jwst-{name.lower()}" if bandpass else f"{centre}um"
        # The red edge of F150W is beyond skysurf's range.
        light = model.evaluate(rows[["time", "ra", "dec"]], band, observer="l2", extrapolate=True).values[0]
        table.loc[rows.index, "ratio"] = (rows["measured_mjysr"] - rows["removed"]) / light
    table["removed"] /= table["measured_mjysr"]
    return table.groupby(["wavelength_um", "filter", "field"])[["ratio", "removed"]].median()


def by_filter(fields):
    """Each field counts once, however many exposures it has."""
    return fields.groupby(["wavelength_um", "filter"]).median()


def leinert(folder, preset="skysurf"):
    """The table, with a preset over it: the mean of a year, east and west of the Sun, north and south."""
    table = pd.read_csv(folder / "leinert98_table17.csv")
    earth = earth_position(51544.5 + np.arange(24) * 365.25 / 24)
    sun = np.arctan2(-earth[:, 1], -earth[:, 0])[:, None]
    longitude, latitude = np.radians(table[["lon_minus_sun_deg", "ecliptic_lat_deg"]].to_numpy().T)
    observer, model = np.repeat(earth, len(table), axis=0), zd.Model.preset(preset)
    light = []
    for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        direction = unit_vectors((sun + east * longitude).ravel(), np.tile(north * latitude, len(earth)))
        light.append(model.emission(direction, observer, observer, "0.5um").reshape(len(earth), -1))
    return table.assign(ratio=np.mean(light, axis=(0, 1)) / table["mjysr_at_500nm"])


def by_elongation(table):
    ranges = pd.cut(table["elongation_deg"], ELONGATION_EDGES, right=False)
    return table.groupby(ranges, observed=True)["ratio"].agg(["size", "median", "min", "max"])


def over_official(path, preset):
    """By wavelength, a preset over the values of a model's own software."""
    model, ratios = zd.Model.preset(preset), {}
    for um, rows in pd.read_csv(path).groupby("wavelength_um"):
        ratios[um] = model.evaluate(rows, um * u.um).values[0] / rows["intensity_mjy_sr"].to_numpy()
    return pd.DataFrame(ratios).T.agg(["min", "max"], axis=1)


def from_the_sun(elongation_deg, roll_deg):
    """Directions from EARTH. A roll about the Sun of 0° is in the ecliptic, and one of 90° is north of it."""
    elongation, roll = np.radians(elongation_deg), np.radians(roll_deg)
    return np.sin(elongation) * unit_vectors(np.pi / 2, roll) - np.cos(elongation) * np.array(EARTH)


def seams():
    """By elongation, the least and the most of each neighbour of `k98` over it, all round the Sun."""
    k98, table = zd.Model.preset("k98"), {}
    for preset, band in (("skysurf", "1.25um"), ("skysurf", "1.6um"), ("planck18", "857GHz")):
        for elongation in SEAM_ELONGATIONS:
            rays = from_the_sun(elongation, np.arange(360)), EARTH, EARTH
            ratio = zd.Model.preset(preset).emission(*rays, band) / k98.emission(
                *rays, band, extrapolate=True
            )
            table.setdefault(f"{preset} at {band}", {})[elongation] = (
                f"{ratio.min():.2f} to {ratio.max():.2f}"
            )
    return pd.DataFrame(table)


def spectrum_figure():
    figure = Figure(figsize=(8.5, 6.2), layout="constrained")
    figure.suptitle("The spectrum of wide from the Earth, with its seams in grey")
    axes = figure.subplot_mosaic("aa;bc", height_ratios=(3, 2))
    sight_lines = {"ecliptic, 45° from the Sun": (45, 0), "ecliptic, 90°": (90, 0), "ecliptic pole": (90, 90)}
    rays = np.array([from_the_sun(*angles) for angles in sight_lines.values()]), EARTH, EARTH
    wide = zd.Model.preset("wide")
    knots = [knot.wavelength_um for knot in wide.definition.spectrum.values()]

    def draw(panel, model, span, power, style, **options):
        microns = np.unique(np.clip([*np.geomspace(*span, 200), *knots], *span).round(4))
        light = model.emission(*rays, microns * u.um, extrapolate=True).T * (microns / 240) ** power
        for index, label in enumerate(sight_lines):
            label = label if model is wide else None
            panel.loglog(microns, light[index], style, color=colour(index), label=label, **options)

    for key, span, power in (("a", wide.wavelength_range_um, 0), ("b", (0.7, 2.2), 0), ("c", (100, 900), 2)):
        draw(axes[key], wide, span, power, "-")
        for seam in SEAMS_UM:
            axes[key].axvspan(*seam, color="0.9")
        axes[key].set(xlim=span, xlabel="Wavelength [µm]", ylabel="MJy/sr" + " × (λ / 240 µm)²" * bool(power))
    draw(axes["b"], zd.Model.preset("skysurf"), (1, 1.6), 0, "--", linewidth=1)
    draw(axes["c"], zd.Model.preset("k98"), (240, 900), 2, "--", linewidth=1)
    axes["b"].set_title("Dashed: SKYSURF, to its own end", fontsize=10)
    axes["c"].set_title("Dashed: K98, extrapolated", fontsize=10)
    for name, um in (("skysurf", 0.5), ("k98", 17), ("planck18", 1000)):
        axes["a"].text(um, 1.02, model_label(name), transform=axes["a"].get_xaxis_transform(), ha="center")
    ticks = {"a": (0.3, 1, 3, 10, 30, 100, 300, 1000, 3000), "b": (0.7, 1, 1.25, 1.6, 2.2)}
    for key, marked in (ticks | {"c": (100, 140, 240, 350, 550, 850)}).items():
        axes[key].set_xticks(marked, map(str, marked))
        axes[key].set_xticks([], minor=True)
    for key, marked in (("b", (0.1, 0.2, 0.5, 1)), ("c", (0.1, 0.3, 1, 3))):
        axes[key].set_yticks(marked, map(str, marked))
        axes[key].set_yticks([], minor=True)
    legend(axes["a"], loc="lower center")
    return figure


def dirbe_figure(ideal, real):
    panels = []
    for result, scan in ((ideal, "Over the ideal scan"), (real, "With the reference")):
        maps, title = result.maps, f"{scan}: rms {result.rms:.2f} MJy/sr"
        panels.append(Panel(title, maps.residual, (-3, 3), signed=True, faded=SkyMap(1 - maps.used.values)))
    return sky_grid(panels, 2, "DIRBE at 25 µm minus the fitted model", "Grey is not fitted.")


def kepler_figure(table):
    figure, (above, below) = grid(2, 1, (7.5, 2.1), "Kepler's sky background in quarter 3")
    days, measured = table["mjd"] - table["mjd"].iloc[0], table["approx_mjysr"]
    above.plot(days, measured, ".", markersize=2, color=BLUE, label="measured")
    above.plot(days, table["fitted"], color=RED, linewidth=1, label="SKYSURF, with a fitted scale and offset")
    above.set_ylabel("MJy/sr (rough scale)")
    legend(above, markerscale=4)
    below.axhline(0, color=RED, linewidth=1)
    below.plot(days, 100 * (measured - table["fitted"]) / measured.mean(), ".", markersize=2, color=BLUE)
    below.set(xlabel="Days from 18 September 2009", ylabel="Residual [% of the mean]")
    return figure


def jwst_figure(fields_by_preset):
    figure, (axes,) = grid(1, 1, (7.5, 3.4), "JWST's zodiacal light over two models, through its filters")
    axes.axhline(1, color="0.5", linewidth=0.8)
    for index, (preset, fields) in enumerate(fields_by_preset.items()):
        for table, style in (
            (fields, {"marker": ".", "markersize": 4, "alpha": 0.45}),
            (
                by_filter(fields),
                {"marker": "D", "markersize": 6, "label": f"{model_label(preset)}: median of the fields"},
            ),
        ):
            wavelength = table.index.get_level_values("wavelength_um") * 1.03 ** (index - 0.5)
            axes.plot(wavelength, table["ratio"], linestyle="none", color=colour(index), **style)
    axes.set(xscale="log", xlabel="Wavelength [µm]; a small dot is one field", ylabel="Measured / model")
    axes.set_xticks([0.7, 1, 1.5, 2, 3, 5, 8, 13], ["0.7", "1", "1.5", "2", "3", "5", "8", "13"])
    axes.minorticks_off()
    legend(axes)
    return figure


def leinert_figure(table):
    figure, (axes,) = grid(1, 1, (7.5, 3.2), "SKYSURF at 0.5 µm over table 17 of Leinert et al. (1998)")
    axes.axvspan(0, 80, color="0.92")
    axes.text(78, 0.35, "SKYSURF was not fitted here", ha="right", fontsize=9, color="0.35")
    axes.axhline(1, color="0.5", linewidth=0.8)
    dots = axes.scatter(table["elongation_deg"], table["ratio"], 14, table["ecliptic_lat_deg"])
    figure.colorbar(dots, label="Ecliptic latitude [deg]")
    axes.set(xlim=(0, 185), ylim=(0.3, 1.1), xlabel="Elongation [deg]", ylabel="Model / table")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=Path, metavar="DIR", help="write the figures here")
    images = parser.parse_args().images
    if "ZODODASK_TEST_DATA" not in os.environ:
        parser.error("set ZODODASK_TEST_DATA to the folder of the measurements")
    folder = Path(os.environ["ZODODASK_TEST_DATA"])

    fits = {(known, cut): dirbe_fit(folder, cut, known) for known in (False, True) for cut in LATITUDE_CUTS}
    for (known, cut), fit in fits.items():
        found = (
            f"{name} {value:.3f} ± {fit.patch_errors[name]:.3f}" for name, value in fit.parameters.items()
        )
        print(f"DIRBE, reference {known}, |b| > {cut}°:", *found, f"rms {fit.rms:.3f}", sep="  ")
    for preset in ("k98", "dr2", "wide"):
        for known in (False, True):
            start = dirbe_fit(folder, reference=known, model=preset, free=()).start_residual
            print(f"DIRBE minus {preset}, reference {known}:", *(f"{k} {v:.3f}" for k, v in start.items()))
    for preset, bandpass in product(("wide", "skysurf"), (False, True)):
        curve, line = kepler(folder, bandpass, preset)
        print(
            f"Kepler, {preset}, bandpass {bandpass}:", *(f"{key} {value:.4f}" for key, value in line.items())
        )
    fields = {key: jwst(folder, *key) for key in product(JWST_MODELS, (False, True))}
    ratios = pd.DataFrame({" ".join(map(str, key)): by_filter(one)["ratio"] for key, one in fields.items()})
    every = pd.concat(fields.values()).groupby(["wavelength_um", "filter", "field"]).first()
    ratios["removed"], ratios["fields"] = by_filter(every)["removed"], every.groupby(level=[0, 1]).size()
    print("JWST over each preset, without and with the bandpass:", ratios.round(2).to_string(), sep="\n")
    print("F277W over k98, by field:", fields["k98", True].loc[2.762].round(2), sep="\n")
    print("F070W over skysurf, by field:", fields["skysurf", True].loc[0.704].round(2), sep="\n")
    for preset in ("wide", "skysurf"):
        table = leinert(folder, preset)
        print(f"{preset} over Leinert's table 17:", by_elongation(table).round(2), sep="\n")
    for name in OFFICIAL_VALUES:
        print(f"wide over {name}:", over_official(folder / name, "wide").round(3), sep="\n")
    print("The sources of wide over k98, by elongation:", seams().to_string(), sep="\n")

    if images:
        figures = {
            "real-map": map_fit_figure(fits[True, 30], "DIRBE's 25 µm mission average"),
            "real-map-residuals": dirbe_figure(fits[False, 30], fits[True, 30]),
            "real-kepler": kepler_figure(curve),
            "real-jwst": jwst_figure({name: fields[name, True] for name in ("wide", "dr2")}),
            "wide-spectrum": spectrum_figure(),
            "real-leinert": leinert_figure(table),
        }
        for name, figure in figures.items():
            save_small(figure, images / f"{name}.png")


if __name__ == "__main__":
    main()

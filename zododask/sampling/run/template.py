"""The text of a first run file for some stores."""

import math
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import healpy as hp
import jinja2
import numpy as np
import xarray as xr
import yaml

from zododask.data.simulate.truth import Truth, read_truth
from zododask.data.store import day_table
from zododask.errors import unknown_name
from zododask.fitting.robust.resolution import FEWEST_HITS, LARGEST_NSIDE
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.io.catalog.entries import entry
from zododask.likelihood.blocks import choose_bands
from zododask.model.derivatives import linearise
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.settings.setup import NoiseSetup, StaticSetup
from zododask.sampling.settings.sky import SkySetup

EXAMPLES = ("dr2",)
_STAR_FILES = ("stars.fits", "faint_stars.fits")
# Flags remove some samples, and enough must be left.
_SAMPLES_IN_PIXEL = 1.3 * FEWEST_HITS


def example_files(folder: Path) -> dict[str, Path | None]:
    """Where each file of the paper's sky is: in `folder`, among the downloads, or else None."""
    planck = entry("planck-hfi")
    places = {name: (folder, planck.folder()) for name in planck.kwargs["files"]}
    places |= dict.fromkeys((*_STAR_FILES, "nearby_dust.fits"), (folder, folder))
    return {
        name: next((at / name for at in own if (at / name).is_file()), None) for name, own in places.items()
    }


def example_text(name: str, data: Sequence[str], found: Mapping[str, str] | None = None) -> str:
    """`found` has the path, as the run file must spell it, of each of `example_files` that is there."""
    if name.lower() not in EXAMPLES:
        raise unknown_name("example", name, EXAMPLES)
    found, cuts = found or {}, (files("zododask.data.selection") / "paper.yaml").read_text("utf-8")
    has_planck, has_stars = (
        set(own) <= set(found) for own in (entry("planck-hfi").kwargs["files"], _STAR_FILES)
    )
    options = {"found": found, "has_planck": has_planck, "has_stars": has_stars}
    return _render(name.lower(), data, selection=yaml.safe_load(cuts), **options)


def default_model(stores: Sequence[xr.Dataset]) -> str:
    """The preset that a simulation came from, or else the paper's."""
    name = stores[0].attrs.get("true_model", {}).get("name") if _is_ideal(stores[0]) else None
    return name if name in Model.presets() else "dr2"


def _is_ideal(store: xr.Dataset) -> bool:
    """Whether the data were made by the sampler's own data model. A rough simulation counts as measured."""
    return "rough" not in store.attrs.get("simulation", {}) and "true_parameters" in store.attrs


def run_text(
    stores: list[xr.Dataset], data: Sequence[str], model: Model, model_name: str, bands: Any = None
) -> str:
    """A run with the terms that an ideal simulation has; for other data, a robust one with free sky maps."""
    chosen = model.check_bands(choose_bands(stores, bands)[0])
    names = [band.name for band in chosen]
    tables = [day_table(store) for store in stores]
    thin = max(round(max(table.counts.max(initial=0) for table in tables) / SECONDS_PER_DAY), 1)
    values: dict[str, Any] = {
        "bands": names,
        "model": model_name,
        "groups": _groups(model, chosen),
        **{
            "thin": 1,
            "robust": False,
            "nside": SkySetup.nside,
            "beam": 0,
            "static_nside": StaticSetup().nside,
        },
        **{"gains": {}, "correlated": [], "free_maps": [], "dust": {}, "monopoles": {}, "static": []},
        "f_knee": {key: getattr(NoiseSetup.f_knee, key) for key in ("value", "low", "high")},
        "alpha": {key: getattr(NoiseSetup.alpha, key) for key in ("value", "low", "high")},
    }
    if all(map(_is_ideal, stores)):
        for store in stores:
            _add_simulated_terms(values, read_truth(store), names)
    else:
        pixels = sum(store.sizes["time"] for store in stores) / thin / _SAMPLES_IN_PIXEL
        values |= {
            "thin": thin,
            "robust": True,
            "nside": min(2 ** int(math.log(max(pixels / 12, 1), 4)), LARGEST_NSIDE),
            "free_maps": names,
            "correlated": [name for name in names if name == "dirbe-240"],
        }
    return _render("template", data, **values)


def _add_simulated_terms(values: dict[str, Any], truth: Truth, names: list[str]) -> None:
    bands = [band for band in truth.bands if band.name in names]
    for name in (band.name for band in bands):
        if truth.gains[name] != 1:
            values["gains"][name] = {"value": 1, "sigma": max(round(abs(truth.gains[name] - 1), 2), 0.01)}
        if name in truth.correlated_noise:
            values["correlated"] = [band for band in names if band in (name, *values["correlated"])]
            knee, alpha = truth.correlated_noise[name]
            for prior, low, high in (("f_knee", knee / 3, knee * 3), ("alpha", alpha - 0.5, alpha / 2)):
                values[prior]["low"] = min(values[prior]["low"], float(f"{low:.2g}"))
                values[prior]["high"] = max(values[prior]["high"], float(f"{high:.2g}"))
        if name in truth.static:
            values["static"] = [band for band in names if band in (name, *values["static"])]
            values["static_nside"] = int(hp.npix2nside(truth.static[name].size))
    if truth.sky is None or not bands:
        return
    values |= {"nside": truth.sky.nside, "beam": truth.sky.fwhm_deg}
    dusty = [band for band in bands if band.wavelength_um >= 60]
    if len(dusty) < 2:  # too few to tie a map across
        values["free_maps"] = names
        values["monopoles"] = {band.name: truth.monopoles[band.name] for band in bands} | values["monopoles"]
        return
    reference_um = truth.sky.reference_um
    anchor = min(dusty, key=lambda band: abs(math.log(band.wavelength_um / reference_um))).name
    values["monopoles"] = values["monopoles"] or {anchor: truth.monopoles[anchor]}
    # With stars free in every band, the dust map could take on any multiple of their template.
    values["star_bands"] = [name for name in names if name != anchor]
    values["dust"] = {
        "reference_um": reference_um,
        "beta": {"value": truth.sky.beta, "sigma": 0.2},
        "T": {"value": truth.sky.temperature, "sigma": 2},
    }


def _groups(model: Model, bands: Sequence[Band]) -> dict[str, dict[str, list[str]]]:
    """The model's groups for these bands, without the parameters that they cannot tell apart."""
    names = [band.name for band in bands]
    members = {name: [band for band in names if band in group.bands] for name, group in model.groups.items()}
    free = {name: model.expand(group.free) for name, group in model.groups.items()}
    if strays := [band for band in names if not any(band in listed for listed in members.values())]:
        members["shape"] = members.get("shape", []) + strays
        free.setdefault("shape", model.expand([model.component_names[0]]))
        # Between the model's own wavelengths, emissivities are interpolated and cannot be pinned down.
        if members["shape"] == strays:
            free["shape"] = [name for name in free["shape"] if not name.startswith("emissivity.")]
    groups = {}
    for name, listed in members.items():
        own = [band for band in bands if band.name in listed]
        if own and (kept := _independent(model, own, free[name])):
            groups[name] = {"bands": listed, "free": kept}
    return groups


def _independent(model: Model, bands: Sequence[Band], names: list[str]) -> list[str]:
    chain = np.vstack(linearise(model, bands, names).chain)
    chain = chain * [abs(model[name]) or 1.0 for name in names]
    chain /= np.maximum(np.abs(chain).max(axis=1, keepdims=True), 1e-300)
    kept: list[int] = []
    emissivities = [k for k, name in enumerate(names) if name.startswith("emissivity.")]
    # What comes last is dropped, so the shortest band's emissivities are the ones to stay fixed.
    for k in [k for k in range(len(names)) if k not in emissivities] + emissivities[::-1]:
        if np.linalg.matrix_rank(chain[:, [*kept, k]], tol=1e-6) > len(kept):
            kept.append(k)
    return [names[k] for k in sorted(kept)]


def _flow(value: Any, indent: int = 0) -> str:
    """A value as YAML on one line; with an `indent`, on as many as it needs."""
    width = 90 if indent else math.inf
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=width)
    return ("\n" + " " * indent).join(line.strip() for line in text.strip()[1:-1].splitlines())


def _render(name: str, data: Sequence[str], **values: Any) -> str:
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["flow"] = _flow
    text = (files(__package__) / f"{name}.yaml.jinja").read_text("utf-8")
    return environment.from_string(text).render(data=data[0] if len(data) == 1 else list(data), **values)

"""What is recorded of release 0.1.0. `make_v1.py` stores these records, and the tests make them again.

A record is flat: a path such as "posterior/cloud.i/values" leads to a JSON value. Only the public interface
is used, so that this file runs unchanged on the release and on every later version.
"""

import hashlib
import json
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
import yaml

import zododask as zd
from zododask.data.simulate import read_truth
from zododask.data.store import store_bands
from zododask.io.healpix import read_map

V1, V2, V3, V4 = (Path(__file__).with_name(name) for name in ("v1", "v2", "v3", "v4"))
BANDS = ["dirbe-25", "dirbe-60", "dirbe-100"]
MISSION = {
    "model": "dr2",
    "days": 4,
    "rate": 0.003,
    "bands": BANDS,
    "seed": 1,
    "sky": 1,
    "static": 1,
    "gains": {"dirbe-60": 1.01},
    "correlated_noise": ["dirbe-100"],
}
FREE = ["cloud.n0", "cloud.i", "cloud.Omega"]
WHERE = {"time": "2025-03-01", "ra": [53.1, 150.1, 270.0], "dec": [-27.8, 2.2, 66.6]}
CHAIN_PARTS = ("posterior", "warmup", "stats", "warmup_stats", "maps", "noise")


def recorded(name, version=V1):
    return json.loads((version / "records" / f"{name}.json").read_text("utf-8"))


def copy_of_v1(folder):
    return Path(shutil.copytree(V1, folder / "v1"))


def flat(value, path=""):
    """Mappings, Datasets and variables become paths. A long array stands by the digest of its bytes."""
    if isinstance(value, xr.Dataset):
        value = {**value.variables, "attrs": value.attrs, "data_vars": sorted(value.data_vars)}
    elif isinstance(value, xr.Variable):
        values = value.values
        kind = "text" if values.dtype.kind in "OUT" else str(values.dtype)
        if values.size > 64:
            values = f"sha256:{hashlib.sha256(values.tobytes()).hexdigest()}"
        value = {"dims": value.dims, "shape": value.shape, "type": kind, "values": values, **value.attrs}
    if not isinstance(value, Mapping):
        return {path: json.loads(json.dumps(value, default=_plain))}
    parts = (flat(item, f"{path}/{key}" if path else str(key)) for key, item in value.items())
    return {key: item for part in parts for key, item in part.items()}


def _plain(value):
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


# What the files hold. Reading computes nothing, so these records are equal on any processor.


def read_tod():
    tod = zd.open_tod(V1 / "tod.zarr")
    truth = read_truth(tod)
    return flat(
        {
            "tod": tod,
            "bands": {name: band.to_dict() for name, band in store_bands(tod).items()},
            "truth": {"model": truth.model.to_dict(), "dust": truth.sky.dust, "static": truth.static},
        }
    )


def read_chain(name, version=V1):
    chain = zd.open_chain(version / name)
    parts = {part: getattr(chain, part) for part in (*CHAIN_PARTS, "evaluations")}
    about = _attributes(chain, "config priors truth stores n_samples counts simulated")
    return flat({**parts, **about, "last draw": chain.model(chain=-1, draw=-1).parameters})


def read_fit():
    model = zd.Model.load(V1 / "fit.yaml")
    return flat({"file": model.to_dict(), **_attributes(model, "name parameters priors ties")})


def read_sky_map():
    sky = read_map(V1 / "zsma_dirbe-100.fits")
    return flat(_attributes(sky, "values nside frame unit"))


READINGS = {
    "tod": read_tod,
    "chain": lambda: read_chain("chain.zarr"),
    "hybrid-chain": lambda: read_chain("hybrid-chain.zarr"),
    "fit": read_fit,
    "map": read_sky_map,
}


# What is computed from the files, or from a seed.


def chain_numbers(chain):
    found = {}
    for part in CHAIN_PARTS:
        for name, variable in getattr(chain, part).items():
            found[f"{part}/{name}"] = variable.values.astype(float)
    return flat(found)


def run_chain(folder, run, iterations, afresh):
    """Go on with the chain of a run file, or start it again, in a copy of the files."""
    path = copy_of_v1(folder) / run
    return zd.sample(path, path.with_name("new.zarr") if afresh else None, iterations, client=False)


def powell_chain(folder):
    run = yaml.safe_load((V1 / "hybrid.yaml").read_text("utf-8"))
    run["zodi"]["optimiser"] = "powell"
    return zd.sample(run | {"data": V1 / "tod.zarr"}, folder / "chain.zarr", 1, client=False)


def simulation():
    tod = zd.simulate(None, **MISSION)
    some = tod.isel(time=slice(None, None, 37))
    return flat({name: some[name].values.astype(float) for name in ("signal", "direction", "mjd")})


def fit(**options):
    tod = zd.simulate(None, "dr2", days=60, rate=0.001, bands=["dirbe-12", "dirbe-25"], seed=2)
    start = zd.Model.preset("dr2").replace({"cloud.n0": 1.1e-7, "cloud.i": 2.0, "cloud.Omega": 78.0})
    return zd.fit(tod, start, FREE, client=False, **options)


def fit_numbers(result):
    return flat(_attributes(result, "parameters errors week_errors chi2 chi2_by_band n_samples converged"))


def maps():
    options = {"bands": "dirbe-60", "date": "1989-12-12", "solar_nside": 1, "client": False}
    made = zd.make_maps(V1 / "tod.zarr", V1 / "chain.zarr", 1, "all", **options)
    return flat({name: made[name, band].values for name, band in made})


def subtraction(folder):
    found = {}
    for name in ("fit.yaml", "chain.zarr"):
        cleaned = zd.subtract(V1 / "tod.zarr", V1 / name, folder / f"less-{name}.zarr", client=False)
        found[name] = cleaned.signal.values[..., ::37].astype(float)
    return flat(found)


def predictions():
    found = {name: zd.predict(V1 / name, WHERE, "dirbe-25") for name in ("fit.yaml", "chain.zarr")}
    return flat({name: {"zodi": one.zodi.values, "error": one.error.values} for name, one in found.items()})


def instrument():
    scout = zd.Instrument.load(V1 / "instrument.yaml")
    return flat(
        {
            **_attributes(scout, "name unit beam_fwhm_deg"),
            "bands": {band.name: band.to_dict() for band in scout.bands},
            "light": zd.Model.preset("dr2").evaluate(WHERE, scout, accuracy="double").values,
        }
    )


def selection(folder):
    """A run file takes the keys of a selection file, and its chain stores what they came to."""
    copy = copy_of_v1(folder)
    keys = yaml.safe_load((copy / "selection.yaml").read_text("utf-8"))
    run = {"data": "tod.zarr", "selection": keys, "steps": ["noise"], "chains": 1, "warmup": 0}
    (copy / "selected.yaml").write_text(yaml.safe_dump(run), "utf-8")
    chain = zd.sample(copy / "selected.yaml", iterations=1, client=False)
    return flat({"keys": chain.config["selection"], "counts": chain.counts})


COMPUTATIONS = {
    "simulation": lambda folder: simulation(),
    "full-fit": lambda folder: fit_numbers(fit()),
    "differential-fit": lambda folder: fit_numbers(fit(method="differential", nside=4)),
    "continued-chain": lambda folder: chain_numbers(run_chain(folder, "run.yaml", 4, afresh=False)),
    "continued-hybrid": lambda folder: chain_numbers(run_chain(folder, "hybrid.yaml", 2, afresh=False)),
    "new-chain": lambda folder: chain_numbers(run_chain(folder, "run.yaml", 2, afresh=True)),
    "new-hybrid": lambda folder: chain_numbers(run_chain(folder, "hybrid.yaml", 1, afresh=True)),
    "new-powell": lambda folder: chain_numbers(powell_chain(folder)),
    "maps": lambda folder: maps(),
    "subtraction": subtraction,
    "predictions": lambda folder: predictions(),
    "instrument": lambda folder: instrument(),
    "selection": selection,
}


# Version 2 of the run file and the chain store: a robust run.


def read_robust_chain():
    chain = zd.open_chain(V2 / "chain.zarr")
    glitches = {" ".join(stream): times for stream, times in chain.left_out.glitches.items()}
    added = _attributes(chain, "drift stated_chi2 quoted_from")
    return read_chain("chain.zarr", V2) | flat({**added, "masks": chain.left_out.masks, "glitches": glitches})


def continued_robust_chain(folder):
    run = Path(shutil.copytree(V2, folder / "v2")) / "run.yaml"
    chain = zd.sample(run, iterations=4, client=False)
    cleaned = zd.subtract(V2 / "tod.zarr", chain, folder / "cleaned.zarr", client=False)
    added = {
        "drift": {term: chain.drift[term].values for term in ("gain", "offset")},
        "week_error": chain.summary()["week_error"].to_dict(),
        "cleaned": cleaned.signal.values[..., ::37].astype(float),
    }
    return chain_numbers(chain) | flat(added)


def read_fine_chain(version=V3):
    chain = zd.open_chain(version / "chain.zarr")
    added = _attributes(chain, "stars stated_chi2") | {"set_by": chain.monopoles["set_by"].to_dict()}
    return read_chain("chain.zarr", version) | flat(added)


def continued_fine_chain(folder, version=V3):
    """Every version's chain was drawn from the inputs in v3/."""
    run = Path(shutil.copytree(V3, folder / "run", ignore=shutil.ignore_patterns("chain.zarr")))
    shutil.copytree(version / "chain.zarr", run / "chain.zarr")
    chain = zd.sample(run / "run.yaml", iterations=3, client=False)
    direction = zd.open_tod(V3 / "tod.zarr")["direction"].values[::37]
    added = {
        "sky": zd.open_sky(chain).along(direction, list(chain.n_samples)),
        "stars": chain.stars["amplitude"].values,
        "monopole_error": chain.monopoles["quoted_error"].to_dict(),
    }
    return chain_numbers(chain) | flat(added)

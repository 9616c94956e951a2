"""A simulated ten-band mission with every term of the data model, and the run that samples it."""

from pathlib import Path
from typing import Any

import xarray as xr
import yaml

import zododask as zd
from zododask.model.instrument.bands import DIRBE_BANDS
from zododask.sampling.run.template import run_text

TRUTH, START = zd.Model.preset("dr2"), zd.Model.preset("k98")
GAINS = {band: 1 + 0.008 * (-1) ** k for k, band in enumerate(DIRBE_BANDS)}


def simulate_mission(store: Path, rate: float, nside: int, static_nside: int, seed: int = 1) -> xr.Dataset:
    terms = {"sky": nside, "static": static_nside, "gains": GAINS, "correlated_noise": ["dirbe-240"]}
    return zd.simulate(store, TRUTH, rate=rate, seed=seed, **terms)


def mission_run(tod: xr.Dataset) -> dict[str, Any]:
    """The run that `zododask init` writes, started from K98's values."""
    return yaml.safe_load(run_text([tod], [tod.encoding["source"]], TRUTH, "dr2")) | {"start": "k98"}


def from_k98(names: list[str]) -> zd.Model:
    """The truth, with these parameters at K98's values."""
    return TRUTH.replace({name: START[name] for name in names if name in START.parameters})

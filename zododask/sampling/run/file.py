"""From a run file to the data, the selection and the set-up of a chain. No cluster is needed for this."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from zododask.data.selection import Selection
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.yaml import check_version, keys_spelt_as, read_yaml, validated
from zododask.fitting.result import json_ready
from zododask.io.catalog import open_tod
from zododask.io.catalog.entries import is_name
from zododask.likelihood.blocks import choose_bands
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.model.spelling import free_spelt_as
from zododask.sampling.gibbs.sampler import check_setup
from zododask.sampling.posterior.context import stated_groups
from zododask.sampling.run.schema import VERSION, GeneralSpec, RunSpec
from zododask.sampling.settings.section import OPTIONAL, RunInputs, beside, naming
from zododask.sampling.settings.setup import CORE_STEPS, Setup, ZodiSetup
from zododask.sampling.steps import STEPS
from zododask.sampling.steps.robust import RobustSetup


@dataclass(frozen=True, eq=False)
class Run:
    """A run file that has been read and checked."""

    stores: list[xr.Dataset]
    bands: tuple[Band, ...]
    selection: Selection
    setup: Setup
    chains: int
    warmup: int
    seed: int
    iterations: int
    out: str | None

    def config(self) -> dict[str, Any]:
        """Everything but the data that decides the draws, as JSON values. A file appears by its content."""
        return {
            "bands": [band.name for band in self.bands],
            "selection": self.selection.to_dict(),
            **{name: getattr(self, name) for name in ("chains", "warmup", "seed")},
            **_described(self.setup.by_key()),
        }


def _described(value: Any) -> Any:
    """Settings as JSON values, with each array replaced by its SHA-256."""
    if isinstance(value, Model):
        return {key: item for key, item in value.to_dict().items() if key != "fit"}
    if isinstance(value, np.ndarray):
        return f"sha256:{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, Selection):
        return value.to_dict()
    if hasattr(value, "described"):
        return _described(value.described())
    if dataclasses.is_dataclass(value) or isinstance(value, BaseModel):
        optional = _optional_fields(value)
        value = {key: item for key, item in vars(value).items() if item is not None or key not in optional}
    if isinstance(value, Mapping):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    return sorted(value) if isinstance(value, frozenset) else json_ready(value)


def _optional_fields(settings: Any) -> list[str]:
    if isinstance(settings, BaseModel):
        return [key for key, one in type(settings).model_fields.items() if one.json_schema_extra == OPTIONAL]
    return [one.name for one in dataclasses.fields(settings) if one.metadata == OPTIONAL]


def read_run(source: PathLike | Mapping[str, Any]) -> Run:
    """Read and check a run file, or a mapping with its keys. Paths are relative to the file."""
    if isinstance(source, Mapping):
        fields, where, folder, out = dict(source), "the run", Path(), None
    else:
        path = Path(source).expanduser()
        fields, where, folder, out = read_yaml(path), str(source), path.parent, f"{path.stem}-chain.zarr"
    check_version(fields, VERSION, where)
    if fields.get("format") == "zododask-model":
        raise ZododaskError(f"{where}: is a model, not a run file. `zododask init` writes one.")
    given = fields.pop("selection") if isinstance(fields.get("selection"), Selection) else None
    spec = validated(RunSpec, {key: _text(value) for key, value in fields.items()}, where)
    with naming(where):
        with naming("data"):
            listed = spec.data if isinstance(spec.data, list | tuple) else [spec.data]
            stores = [open_tod(_store(folder, one)) for one in listed]
        with naming("bands"):
            bands = tuple(choose_bands(stores, spec.bands)[0])
        with naming("selection"):
            selection = given or spec.selection.resolve(folder)
        setup = _setup(spec, RunInputs(folder, stores, bands, selection))
        check_setup(setup, bands)
    out = spec.out or out
    out = out and beside(folder, out)
    return Run(stores, bands, selection, setup, spec.chains, spec.warmup, spec.seed, spec.iterations, out)


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _store(folder: Path, source: Any) -> Any:
    if not isinstance(source := _text(source), str):
        return source
    path = beside(folder, source)
    return source if is_name(source) and not os.path.exists(path) else path


def _setup(spec: GeneralSpec, inputs: RunInputs) -> Setup:
    """Resolve each step's section. By default a step is on if it is a core step or its section is given."""
    on, core, added = set(), dict[str, Any](), dict[str, Any]()
    for name, step in STEPS.items():
        switch, section = getattr(spec.steps, name), getattr(spec, step.key, None)
        if isinstance(section, RobustSetup):
            section = _with_stored_bands(section, inputs)
        if switch or (switch is None and (name in CORE_STEPS or section is not None)):
            on.add(name)
        if step.key and name in CORE_STEPS:
            core[step.key] = step.resolve(section or step.schema(), inputs)
        elif step.key and name in on:
            added[step.key] = step.resolve(section or validated(step.schema, {}, step.key), inputs)
    model = _model("model", spec.model, inputs.folder)
    core["zodi"] = _with_names_of(model, core["zodi"])
    return Setup(_starting_model(model, spec.start, inputs, core["zodi"]), frozenset(on), **core, added=added)


def _with_stored_bands(robust: RobustSetup, inputs: RunInputs) -> RobustSetup:
    names = ["all", *inputs.stored_band_names()]
    sizes = {
        term: keys_spelt_as(getattr(robust.drift, term), names, f"robust.drift.{term}")
        for term in ("gain", "offset")
    }
    return robust.model_copy(update={"drift": robust.drift.model_copy(update=sizes)})


def _with_names_of(model: Model, zodi: ZodiSetup) -> ZodiSetup:
    groups = {
        name: group.model_copy(update={"free": free_spelt_as(group.free, model.parameters, model.groups)})
        for name, group in (zodi.groups or {}).items()
    }
    return zodi.model_copy(update={"groups": groups}) if groups else zodi


def _model(field: str, source: Any, folder: Path) -> Model:
    if isinstance(source, str) and source.lower() not in Model.presets():
        path = beside(folder, source)
        source = path if os.path.exists(path) or Path(source).suffix else source
    with naming(field):
        return Model.resolve(source)


def _starting_model(model: Model, start: Any, inputs: RunInputs, zodi: ZodiSetup) -> Model:
    """The run's `model`, with the values that `start` gives."""
    with naming("model"):
        model.check_bands(inputs.bands)
    free = [name for _, names in stated_groups(model, zodi, inputs.bands).values() for name in names]
    values: dict[str, float] = {}
    for source in start if isinstance(start, list) else [] if start is None else [start]:
        if not isinstance(source, Mapping):
            other = _model("start", source, inputs.folder)
            source = {name: other[name] for name in free if name in other}
        values |= keys_spelt_as(source, model.parameters, "start")
    with naming("start"):
        return model.replace(values)

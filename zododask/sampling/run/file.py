"""From a run file to the data, the selection and the set-up of a chain. No cluster is needed for this."""

import dataclasses
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np
import xarray as xr

from zododask.data.selection import Selection, band_names
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.files.yaml import read_yaml, validated
from zododask.io.catalog import open_tod
from zododask.io.catalog.entries import is_name
from zododask.io.healpix import read_map
from zododask.likelihood.blocks import choose_bands
from zododask.model.definition import Group
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.context import check_setup
from zododask.sampling.run.schema import VERSION, RunSpec, TemplateSpec
from zododask.sampling.setup import Prior, Setup, SkySetup, StaticSetup, Template, ZodiSetup
from zododask.sky.skymap import SkyMap


@dataclass(frozen=True, eq=False)
class Run:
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
        """All that decides the draws, but for the data, as JSON values. Files stand by their content."""
        return {
            "bands": [band.name for band in self.bands],
            "selection": self.selection.to_dict(),
            **{name: getattr(self, name) for name in ("chains", "warmup", "seed")},
            **_described(self.setup),
        }


def _described(value: Any) -> Any:
    if isinstance(value, Model):
        return {key: item for key, item in value.to_dict().items() if key != "fit"}
    if isinstance(value, np.ndarray):
        return f"sha256:{hashlib.sha256(value.tobytes()).hexdigest()}"
    if dataclasses.is_dataclass(value) or isinstance(value, Group):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, tuple | frozenset):
        return sorted(value) if isinstance(value, frozenset) else list(value)
    return None if isinstance(value, float) and np.isinf(value) else value


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except ZododaskError as error:
        raise ZododaskError(f"{place}: {error}") from None


def read_run(source: PathLike | Mapping[str, Any]) -> Run:
    """Read and check a run file, or a mapping with its keys. Paths are relative to the file."""
    if isinstance(source, Mapping):
        fields, where, folder, out = dict(source), "the run", Path(), None
    else:
        path = Path(source).expanduser()
        fields, where, folder, out = read_yaml(path), str(source), path.parent, f"{path.stem}-chain.zarr"
    if isinstance(fields.get("version"), int) and fields["version"] > VERSION:
        raise ZododaskError(f"{where}: version {fields['version']} is newer than this release reads.")
    if fields.get("format") == "zododask-model":
        raise ZododaskError(f"{where}: is a model, not a run file. `zododask init` writes one.")
    given = fields.pop("selection") if isinstance(fields.get("selection"), Selection) else None
    spec = validated(RunSpec, {key: _text(value) for key, value in fields.items()}, where)
    with _naming(where):
        with _naming("data"):
            listed = spec.data if isinstance(spec.data, list | tuple) else [spec.data]
            stores = [open_tod(_store(folder, one)) for one in listed]
        with _naming("bands"):
            bands = tuple(choose_bands(stores, spec.bands)[0])
        with _naming("selection"):
            selection = given or spec.selection.resolve(folder)
        setup = _Resolver(spec, folder, stores, bands).setup()
        check_setup(setup, bands)
    out = spec.out or out
    out = out and _beside(folder, out)
    return Run(stores, bands, selection, setup, spec.chains, spec.warmup, spec.seed, spec.iterations, out)


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _beside(folder: Path, location: str) -> str:
    return (
        location
        if storage.is_remote(location) or "://" in location
        else str(folder / Path(location).expanduser())
    )


def _store(folder: Path, source: Any) -> Any:
    if not isinstance(source := _text(source), str):
        return source
    beside = _beside(folder, source)
    return source if is_name(source) and not os.path.exists(beside) else beside


@dataclass(frozen=True, eq=False)
class _Resolver:
    spec: RunSpec
    folder: Path
    stores: list[xr.Dataset]
    bands: tuple[Band, ...]

    def setup(self) -> Setup:
        spec = self.spec
        groups = self.groups()
        return Setup(
            model=self.starting_model(groups),
            steps=frozenset(name for name, on in spec.steps if on),
            gains=self.by_band("gains", spec.gains, Prior(1.0)),
            noise=spec.noise.resolve(self.names("noise.correlated", spec.noise.correlated)),
            sky=self.sky(),
            zodi=ZodiSetup(**spec.zodi.model_dump(exclude={"groups"}), groups=groups),
            static=StaticSetup(spec.static.nside, self.names("static.bands", spec.static.bands)),
        )

    def names(self, field: str, asked: Iterable[str]) -> tuple[str, ...]:
        """The selected bands among those asked for. A store's other bands are passed over."""
        selected, asked = [band.name for band in self.bands], list(asked)
        if [name.lower() for name in asked] in ([], ["all"]):
            return tuple(selected) if asked else ()
        held = choose_bands(self.stores, None)[0]
        every = xr.Dataset(
            coords={"band": [b.name for b in held]}, attrs={"bands": [b.to_dict() for b in held]}
        )
        with _naming(field):
            named = band_names(every, asked)
        return tuple(name for name in selected if name in named)

    def by_band(self, field: str, given: Mapping[str, Any], default: Prior) -> dict[str, Prior]:
        """A key may list several bands, or be "all"; a later key wins."""
        priors = {
            band: prior.over(default, f"{field}.{key}")
            for key, prior in given.items()
            for band in self.names(field, [name.strip() for name in key.split(",")])
        }
        return {band.name: priors[band.name] for band in self.bands if band.name in priors}

    def groups(self) -> dict[str, Group] | None:
        if self.spec.zodi.groups is None:
            return None
        groups = {
            name: Group(bands=self.names(f"zodi.groups.{name}.bands", group.bands), free=group.free)
            for name, group in self.spec.zodi.groups.items()
        }
        return {name: group for name, group in groups.items() if group.bands}

    def model(self, field: str, source: Any) -> Model:
        if isinstance(source, str) and source.lower() not in Model.presets():
            beside = _beside(self.folder, source)
            source = beside if os.path.exists(beside) or Path(source).suffix else source
        with _naming(field):
            return Model.resolve(source)

    def starting_model(self, groups: Mapping[str, Group] | None) -> Model:
        model, start = self.model("model", self.spec.model), self.spec.start
        with _naming("model"):
            model.check_bands(self.bands)
        free: list[str] = []
        for name, group in (model.groups if groups is None else groups).items():
            with _naming(f"zodi.groups.{name}.free"):
                names = model.expand(entry for entry in group.free if not entry.startswith("monopole"))
            free += names if any(band.name in group.bands for band in self.bands) else []
        values: dict[str, float] = {}
        for source in start if isinstance(start, list) else [] if start is None else [start]:
            if not isinstance(source, Mapping):
                other = self.model("start", source)
                source = {name: other[name] for name in free if name in other}
            values |= source
        with _naming("start"):
            return model.replace(values)

    def sky(self) -> SkySetup:
        sky = self.spec.sky
        return SkySetup(
            nside=sky.nside,
            beam_fwhm_deg=sky.beam_fwhm_deg,
            components={name: one.resolve(f"sky.components.{name}") for name, one in sky.components.items()},
            templates={name: self.template(f"sky.templates.{name}", t) for name, t in sky.templates.items()},
            free_maps=self.names("sky.free_maps", sky.free_maps),
            monopoles=self.by_band("sky.monopoles", sky.monopoles, Prior(0.0)),
            prior_rms=sky.prior_rms,
        )

    def template(self, field: str, spec: TemplateSpec) -> Template:
        with _naming(field):
            if spec.path is not None:
                sky = read_map(_beside(self.folder, spec.path), spec.frame, spec.field, spec.ordering)
            elif (name := f"true_{spec.simulated}") in self.stores[0]:
                sky = SkyMap(self.stores[0][name].compute(scheduler="synchronous").values)
            else:
                raise ZododaskError("simulated: the data hold no simulated sky. Give a `path`.")
            values = galactic_template(sky, self.spec.sky.nside)
        if spec.bands is None:
            free_maps = self.names("sky.free_maps", self.spec.sky.free_maps)
            bands = tuple(band.name for band in self.bands if band.name not in free_maps)
        else:
            bands = self.names(f"{field}.bands", spec.bands)
        spectrum = spec.spectrum.resolve(f"{field}.spectrum") if spec.spectrum else None
        return Template(values, bands, spectrum, spec.amplitude.over(Prior(0.0), f"{field}.amplitude"))


def galactic_template(sky: SkyMap, nside: int) -> np.ndarray:
    """A map averaged, or repeated, into Galactic pixels of `nside`."""
    values = sky.values
    if sky.frame != "galactic":
        fine = max(min(2 * sky.nside, 512), nside)
        values = sky.at(SkyMap(np.zeros(hp.nside2npix(fine))).directions())
    values = SkyMap(hp.ud_grade(np.nan_to_num(values, nan=hp.UNSEEN), nside)).values
    if unseen := int(np.isnan(values).sum()):
        raise ZododaskError(
            f"{unseen:,} pixels have no value at Nside {nside}. Fill them in, and mask them in the selection."
        )
    return values

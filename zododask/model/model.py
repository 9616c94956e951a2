"""A model of the zodiacal light: its structure, its parameters' values and their priors."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike, atomic_output
from zododask.files.yaml import read_yaml, validated
from zododask.model.definition import FORMAT, VERSION, Definition, Group
from zododask.model.dust.density import Density
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.light.emission import as_rays, emission, warn_of_the_sun
from zododask.model.light.lazy import is_lazy, lazy_emission
from zododask.model.light.scene import SceneBuilder
from zododask.model.parameters import Limits, below, check_values, parameter_limits, prefixes
from zododask.model.preset_files import preset_fields, preset_name, preset_names, with_base
from zododask.model.spectra.curves import curve

if TYPE_CHECKING:
    import xarray as xr

WIDEST_RANGE_UM = (0.1, 1e6)


class Model:
    """An immutable model. Angles are in degrees and lengths in AU.

    Get one from `Model.preset` or `Model.load`, read a parameter as ``model["cloud.i"]``, and make a
    changed copy with `replace`.
    """

    def __init__(self, definition: Definition, where: str = "model") -> None:
        limits = parameter_limits(definition, where)
        stated = [*definition.parameters, *definition.priors, *definition.ties, *definition.ties.values()]
        for name in stated:
            if name not in limits:
                raise unknown_name("parameter", name, limits, where)
        values = dict(definition.parameters)
        for follower, leader in definition.ties.items():
            if leader in definition.ties:
                raise ZododaskError(f"{where}: ties: {follower} follows {leader}, which is itself tied.")
            if leader in values and values.setdefault(follower, values[leader]) != values[leader]:
                raise ZododaskError(
                    f"{where}: {follower} is tied to {leader}; change that one, or remove the tie."
                )
        if missing := [name for name in limits if name not in values]:
            raise ZododaskError(f"{where}: parameters: no value for {', '.join(missing[:8])}.")
        check_values(values, limits, where)
        for name, (low, high) in definition.priors.items():
            if not limits[name][0] <= low < high <= limits[name][1]:
                raise ZododaskError(f"{where}: priors: {name} must be a rising pair within {limits[name]}.")
        if np.any(np.diff([knot.wavelength_um for knot in definition.spectrum.values()]) <= 0):
            raise ZododaskError(f"{where}: spectrum: the wavelengths must rise.")
        if definition.phase_function == "lobes" and not any(
            knot.lobes for knot in definition.spectrum.values()
        ):
            raise ZododaskError(
                f"{where}: spectrum: the phase function 'lobes' needs lobes at one wavelength or more."
            )
        self._definition = definition
        self._values = {name: values[name] for name in limits}
        self._priors = limits | definition.priors

    @classmethod
    def preset(cls, name: str) -> "Model":
        """A published model, such as "k98" or "dr2"."""
        return cls.from_dict(preset_fields(preset_name(name)), f"preset {name}")

    @staticmethod
    def presets() -> list[str]:
        """The names of the published models."""
        return preset_names()

    @classmethod
    def load(cls, path: PathLike, densities: Mapping[str, Callable[..., Any]] | None = None) -> "Model":
        """A model from a file that `save` or a fit wrote, or that `extends` a preset.

        `densities` gives, by component, any Python functions that the file names.
        """
        fields = read_yaml(path)
        for name, function in (densities or {}).items():
            components = fields.get("components")
            if not isinstance(components, dict) or not isinstance(components.get(name), dict):
                raise unknown_name("component", name, components or (), str(path))
            components[name]["density"] = Density.from_function(function, name)
        return cls.from_dict(fields, str(path))

    @classmethod
    def resolve(cls, model: "Model | PathLike") -> "Model":
        """A model from a preset's name or a file's; a Model as it is."""
        if isinstance(model, Model):
            return model
        if not isinstance(model, str | os.PathLike):
            raise ZododaskError(f"{model!r} is not a Model, a preset's name or a model file.")
        text = os.fspath(model)
        looks_like_file = os.path.isfile(text) or os.sep in text or text.lower().endswith((".yaml", ".yml"))
        return cls.load(text) if looks_like_file and text.lower() not in preset_names() else cls.preset(text)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], where: str = "model") -> "Model":
        fields = with_base(fields, where)
        if fields.get("format") != FORMAT:
            raise ZododaskError(f"{where}: not a model file, which has the line 'format: {FORMAT}'.")
        if isinstance(version := fields.get("version"), int) and version > VERSION:
            raise ZododaskError(
                f"{where}: version {version} is newer than this release reads; upgrade zododask."
            )
        return cls(validated(Definition, fields, where), where)

    def to_dict(self) -> dict[str, Any]:
        """The content of the model's file. A tied parameter is left out: it has its leader's value."""
        fields = self._definition.model_dump(mode="json", exclude_none=True)
        fields["parameters"] = {name: value for name, value in self._values.items() if name not in self.ties}
        fields["priors"] = {name: list(limits) for name, limits in self._definition.priors.items()}
        return fields

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the model as YAML. A file that exists is kept unless `overwrite` is set."""
        text = ""
        for key, value in self.to_dict().items():
            # One parameter a line; short lists and records stay on theirs.
            inline = None if key in ("components", "spectrum", "priors", "groups") else False
            text += yaml.safe_dump(
                {key: value}, sort_keys=False, default_flow_style=inline, allow_unicode=True
            )
        with atomic_output(path, overwrite) as partial:
            partial.write_text(text, encoding="utf-8")

    @property
    def definition(self) -> Definition:
        return self._definition

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._values)

    @property
    def priors(self) -> Mapping[str, Limits]:
        """Each parameter's uniform prior: the published one, or else its physical limits."""
        return MappingProxyType(self._priors)

    @property
    def ties(self) -> Mapping[str, str]:
        """Parameters that always equal another, and the one that each follows."""
        return MappingProxyType(self._definition.ties)

    @property
    def groups(self) -> Mapping[str, Group]:
        """The sampling groups. A parameter in none of them is fixed unless it is asked for."""
        return MappingProxyType(self._definition.groups)

    @property
    def component_names(self) -> tuple[str, ...]:
        return tuple(self._definition.components)

    @property
    def wavelength_range_um(self) -> tuple[float, float]:
        """Beyond it, a prediction has to ask for extrapolation."""
        knots = list(curve(self._definition, "emissivity").wavelengths_um.values())
        return knots[0], knots[-1]

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            raise unknown_name("parameter", name, self._values)
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() | {"fit": 0} == other.to_dict() | {"fit": 0}

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.component_names)}; {len(self._values)} parameters>"

    def _repr_html_(self) -> str:
        from zododask.model.display import model_html

        return model_html(self)

    def replace(self, values: Mapping[str, float]) -> "Model":
        """A copy with some parameters changed. Those that are tied to them follow."""
        changed = {name: value for name, value in self._values.items() if name not in self.ties}
        for name, value in values.items():
            try:
                changed[name] = float(value)
            except (TypeError, ValueError):
                raise ZododaskError(f"{name} must be a plain number (degrees, AU), not {value!r}.") from None
        return Model(
            self._definition.model_copy(update={"parameters": changed, "fit": None}), f"model {self.name}"
        )

    def with_component(
        self,
        name: str,
        density: str | Callable[..., Any],
        parameters: Mapping[str, float],
        *,
        priors: Mapping[str, Sequence[float]] | None = None,
        emissivity: str | None = None,
        **extent: Any,
    ) -> "Model":
        """A copy with one more component, whose density is n0 times a formula or a numpy function.

        Either uses, by name, any of x, y, z, r, height, latitude, longitude and earth_longitude (AU and
        radians); its other names are its parameters. `parameters` gives their values and n0; also i and
        Omega to tilt its plane, and T0 and delta for a temperature of its own. `emissivity` names the
        group whose emissivity it shares (by default the first), or a new one that starts at 1. `extent`
        is any of inner and outer (AU), edges (latitudes where the density jumps, degrees) and nodes.
        """
        from zododask.model.extending import extended, with_enough_nodes

        definition = extended(self, name, density, parameters, priors or {}, emissivity, extent)
        model = Model(definition, f"component {name}")
        return model if "nodes" in extent else Model(with_enough_nodes(model, name))

    def smooth(self, emissivity: Any = None, albedo: Any = None) -> "Model":
        """A copy in which, across the wavelengths given, a quantity is one spline in ln λ.

        Its parameters are then the spline's values at those wavelengths, such as emissivity.cloud.60um,
        set to follow this model as closely as they can. The group "spectra" frees them.
        """
        from zododask.model.smoothing import smoothed

        return Model(smoothed(self, emissivity, albedo), f"model {self.name}")

    def with_fit(self, record: dict[str, Any]) -> "Model":
        """A copy that carries, and saves, the record of the fit that gave it."""
        return Model(self._definition.model_copy(update={"fit": record}))

    def expand(self, free: str | Iterable[str]) -> list[str]:
        """The parameters that names, prefixes and sampling groups stand for, without the tied ones."""
        untied = [name for name in self._values if name not in self.ties]
        chosen: set[str] = set()
        for entry in [part.strip() for part in free.split(",")] if isinstance(free, str) else free:
            if entry in self.ties:
                raise ZododaskError(f"{entry} is tied to {self.ties[entry]} in {self.name}; free that one.")
            for prefix in self.groups[entry].free if entry in self.groups else [entry]:
                if not below(prefix, untied):
                    raise unknown_name("parameter", prefix, [*prefixes(untied), *self.groups])
                chosen.update(below(prefix, untied))
        return [name for name in untied if name in chosen]

    def check_bands(self, bands: Any, extrapolate: bool = False) -> tuple[Band, ...]:
        """The bands, once each is known to lie in the model's range of wavelengths."""
        resolved = resolve_bands(bands)
        shortest, longest = self.wavelength_range_um
        for band in resolved:
            if not extrapolate and not shortest * (1 - 1e-5) <= band.wavelength_um <= longest * (1 + 1e-5):
                raise ZododaskError(
                    f"band {band.name}: {band.wavelength_um:g} µm is outside the range of {self.name}, "
                    f"{shortest:g} to {longest:g} µm. To go beyond it, ask to extrapolate "
                    "(extrapolate=True, or --extrapolate)."
                )
            if not WIDEST_RANGE_UM[0] <= min(band.nodes_um) <= max(band.nodes_um) <= WIDEST_RANGE_UM[1]:
                raise ZododaskError(f"band {band.name}: no model can be extrapolated beyond 0.1 µm to 1 m.")
        return resolved

    def emission(
        self,
        direction: Any,
        observer: Any,
        earth: Any,
        bands: Any,
        components: bool = False,
        threads: int = 1,
        *,
        accuracy: str = "fast",
        extrapolate: bool = False,
    ) -> np.ndarray:
        """Brightness in MJy/sr, as (band, n) or (component, band, n).

        The three arrays are (n, 3), heliocentric ecliptic J2000, in AU. `accuracy` is "fast" (float32,
        good to 2e-4), "double" (the same nodes in float64) or "high" (float64, converged). A dask array
        in gives a dask array out. A ray through the Sun gives NaN, with a warning.
        """
        bands = self.check_bands(bands, extrapolate)
        if any(map(is_lazy, (direction, observer, earth))):
            options = {"threads": threads, "accuracy": accuracy, "extrapolate": extrapolate}
            return lazy_emission(self, (direction, observer, earth), bands, components, **options)
        rays = as_rays(direction, observer, earth)
        light = emission(
            SceneBuilder(self._definition, bands).scene(self._values), rays, components, threads, accuracy
        )
        warn_of_the_sun(light, rays)
        return light

    def evaluate(
        self, coords: Any, bands: Any, observer: Any = None, components: bool = False, **options: Any
    ) -> "xr.DataArray":
        """Brightness with dims ([component,] band, *the coordinates' dims), in MJy/sr by default.

        `coords` is a SkyCoord with an `obstime`, or columns (a Dataset, DataFrame or dict; dask-backed
        ones give a lazy result) with time and ra, dec or l, b or ecliptic_lon, ecliptic_lat in degrees.
        `bands` may be an Instrument. `observer` is "earth" (unless the instrument has another), "l2", a
        body, positions or a trajectory. `options` are `unit`, `time`, and those of `emission`.
        """
        from zododask.model.light.evaluate import evaluate

        return evaluate(self, coords, bands, observer, components, **options)

    def density(self, x: Any, y: Any, z: Any, time: Any = "2000-01-01") -> "xr.DataArray":
        """Each component's cross-section per volume, in 1/AU, at heliocentric ecliptic places.

        x, y and z broadcast against each other. `time` sets where the Earth and its trailing feature are.
        """
        from zododask.model.dust.number_density import number_density

        return number_density(self, x, y, z, time)

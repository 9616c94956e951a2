"""A model of the zodiacal light: its structure, its parameters' values and their priors."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike, atomic_output
from zododask.files.yaml import keys_spelt_as, read_yaml
from zododask.model.definition import Definition, Group, check_spectrum
from zododask.model.dust.component import Limits
from zododask.model.dust.density import Density
from zododask.model.instrument.bandpass import range_slack
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.light.emission import model_light
from zododask.model.light.lazy import is_lazy, lazy_emission
from zododask.model.parameters import below, check_values, parameter_limits, prefixes
from zododask.model.preset_files import preset_fields, preset_name, preset_names
from zododask.model.spectra.curves import curve
from zododask.model.spelling import respelt_definition, stated_definition
from zododask.model.wide_preset import WIDE, WIDE_RANGE_UM

if TYPE_CHECKING:
    import xarray as xr

WIDEST_RANGE_UM = (0.1, 1e6)


def _is_within(band: Band, shortest_um: float, longest_um: float) -> bool:
    slack = range_slack(band.nodes_um, band.weights)
    return shortest_um / slack <= band.wavelength_um <= longest_um * slack


class Model:
    """An immutable model of the zodiacal light. Angles are in degrees and lengths in AU.

    Get one from `Model.preset` or `Model.load`, read a parameter as ``model["cloud.i"]``, and make a
    changed copy with `replace`.

    Parameters
    ----------
    definition : Definition
        The validated content of a model file.
    where : str
        What error messages call the model, such as its file's name.

    Examples
    --------
    >>> import zododask as zd
    >>> model = zd.Model.preset("dr2")
    >>> model["cloud.i"]
    2.195
    >>> model.component_names
    ('cloud', 'band1', 'band2', 'band3', 'ring', 'feature')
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
        check_spectrum(definition, where)
        self._definition = definition
        self._values = {name: values[name] for name in limits}
        self._priors = limits | definition.priors

    @classmethod
    def preset(cls, name: str) -> "Model":
        """Get a published model.

        Parameters
        ----------
        name : str
            One of `Model.presets`, such as "k98" or "dr2".

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("k98").wavelength_range_um
        (1.25, 240.0)
        """
        return cls.from_dict(preset_fields(preset_name(name)), f"preset {name}")

    @staticmethod
    def presets() -> list[str]:
        """List the published models.

        Returns
        -------
        list of str
            The names that `Model.preset` takes.

        Examples
        --------
        >>> import zododask as zd
        >>> "planck18" in zd.Model.presets()
        True
        """
        return preset_names()

    @classmethod
    def load(cls, path: PathLike, densities: Mapping[str, Callable[..., Any]] | None = None) -> "Model":
        """Read a model file.

        Parameters
        ----------
        path : str or path
            A YAML file that `save` or a fit wrote, or one that `extends` a preset.
        densities : mapping of str to callable, optional
            By component, the Python functions that the file names. Reading a file never runs code.

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("dr2").replace({"cloud.i": 2.1}).save("tilted.yaml")
        >>> zd.Model.load("tilted.yaml")["cloud.i"]
        2.1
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
        """Get a model from whatever a function's `model` argument may be.

        Parameters
        ----------
        model : Model, str or path
            A Model, which is returned as it is, a preset's name, or a model file.

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.resolve("k98") == zd.Model.preset("k98")
        True
        """
        if isinstance(model, Model):
            return model
        if not isinstance(model, str | os.PathLike):
            raise ZododaskError(f"{model!r} is not a Model, a preset's name or a model file.")
        text = os.fspath(model)
        looks_like_file = os.path.isfile(text) or os.sep in text or text.lower().endswith((".yaml", ".yml"))
        return cls.load(text) if looks_like_file and text.lower() not in preset_names() else cls.preset(text)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], where: str = "model") -> "Model":
        """Make a model from the content of a model file.

        Parameters
        ----------
        fields : mapping
            What `to_dict` returns, or the differences from a preset that the key "extends" names.
        where : str
            What error messages call the model.

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.from_dict({"extends": "dr2", "parameters": {"cloud.i": 2.1}})["cloud.i"]
        2.1
        """
        fields = keys_spelt_as(fields, ["extends", *Definition.model_fields], where)
        try:
            return cls(stated_definition(fields, where), where)
        except ZododaskError:
            # Only now, because a valid file may have names of its own that differ in letter case alone.
            return cls(respelt_definition(fields, where), where)

    def to_dict(self) -> dict[str, Any]:
        """Give the content of the model's file.

        Returns
        -------
        dict
            Plain JSON types. A tied parameter is left out, since it has its leader's value.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("dr2").to_dict()["parameters"]["cloud.Omega"]
        75.6
        """
        fields = self._definition.model_dump(mode="json", exclude_none=True)
        fields["version"] = self._definition.oldest_version
        fields["parameters"] = {name: value for name, value in self._values.items() if name not in self.ties}
        fields["priors"] = {name: list(limits) for name, limits in self._definition.priors.items()}
        return fields

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the model as YAML.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("k98").save("k98-copy.yaml")
        """
        text = ""
        for key, value in self.to_dict().items():
            # Each parameter gets a line of its own. Short lists and records are written on one line.
            inline = None if key in ("components", "spectrum", "priors", "groups") else False
            text += yaml.safe_dump(
                {key: value}, sort_keys=False, default_flow_style=inline, allow_unicode=True
            )
        with atomic_output(path, overwrite) as partial:
            partial.write_text(text, encoding="utf-8")

    @property
    def definition(self) -> Definition:
        """The validated content of the model's file."""
        return self._definition

    @property
    def name(self) -> str:
        """The name of the preset, or that in the file. A changed copy keeps it."""
        return self._definition.name

    @property
    def parameters(self) -> Mapping[str, float]:
        """Every parameter's value by name, read-only."""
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
        """The dust components, in the order in which results list them."""
        return tuple(self._definition.components)

    @property
    def wavelength_range_um(self) -> tuple[float, float]:
        """The shortest and longest wavelength that the model covers without extrapolation."""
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
        """Make a copy with some parameters changed. Parameters that are tied to them change too.

        Parameters
        ----------
        values : mapping of str to float
            New values by name, in degrees and AU.

        Returns
        -------
        Model
            It carries no record of a fit.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("dr2").replace({"cloud.i": 2.1})["cloud.i"]
        2.1
        """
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
        """Make a copy with one more component, whose density is n0 times a formula or a numpy function.

        Parameters
        ----------
        name : str
            The component's name, which is the prefix of its parameters.
        density : str or callable
            It uses, by name, any of x, y, z, r, height, latitude, longitude and earth_longitude (AU and
            radians). Its other names are its parameters.
        parameters : mapping of str to float
            The values of n0 and of the density's parameters. Add i and Omega to tilt its plane, and T0 and
            delta to give it a temperature of its own.
        priors : mapping of str to (float, float), optional
            The lowest and highest value of any of those parameters.
        emissivity : str, optional
            The group whose emissivity it shares (by default the first), or a new group that starts at 1.
        **extent
            Any of `inner` and `outer` (AU from the Sun), `edges` (latitudes at which the density jumps, in
            degrees) and `nodes` (quadrature nodes on each smooth piece of a ray).

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> model = zd.Model.preset("dr2")
        >>> model = model.with_component("halo", "r**-alpha", {"n0": 1e-9, "alpha": 1.5}, inner=0.1)
        >>> model["halo.alpha"]
        1.5
        """
        from zododask.model.extending import extended, with_enough_nodes

        definition = extended(self, name, density, parameters, priors or {}, emissivity, extent)
        model = Model(definition, f"component {name}")
        return model if "nodes" in extent else Model(with_enough_nodes(model, name))

    def smooth(self, emissivity: Any = None, albedo: Any = None) -> "Model":
        """Make a copy in which the emissivity or the albedo is one spline in ln λ.

        The parameters are then the spline's values at the wavelengths given, such as emissivity.cloud.60um,
        set to follow this model as closely as they can. The sampling group "spectra" frees them.

        Parameters
        ----------
        emissivity, albedo : sequence of str or Quantity, optional
            The spline's wavelengths, two or more. The spectrum outside their span stays as it is.

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> smooth = zd.Model.preset("dr2").smooth(emissivity=["12um", "60um", "240um"])
        >>> "emissivity.cloud.60um" in smooth
        True
        """
        from zododask.model.smoothing import smoothed

        return Model(smoothed(self, emissivity, albedo), f"model {self.name}")

    def with_fit(self, record: dict[str, Any]) -> "Model":
        """Make a copy that carries the record of the fit that gave it, and saves that record in its file.

        Parameters
        ----------
        record : dict
            The content of the model file's key "fit".

        Returns
        -------
        Model

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("k98").with_fit({"converged": True}).to_dict()["fit"]
        {'converged': True}
        """
        return Model(self._definition.model_copy(update={"fit": record}))

    def expand(self, free: str | Iterable[str]) -> list[str]:
        """List the parameters that names, prefixes and sampling groups stand for.

        Parameters
        ----------
        free : str or iterable of str
            Such as "cloud.i", "cloud" or "shape". One string may hold several, separated by commas.

        Returns
        -------
        list of str
            In the model's order, without the tied parameters.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("dr2").expand("phase")
        ['phase.g1', 'phase.g2', 'phase.g3', 'phase.w2', 'phase.w3']
        """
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
        """Resolve bands, and raise `ZododaskError` if one lies outside the model's range of wavelengths.

        Parameters
        ----------
        bands : str, Quantity, Band, Instrument, or a sequence of them
            Such as "dirbe-25" or "857GHz".
        extrapolate : bool
            Whether to allow any wavelength from 0.1 µm to 1 m.

        Returns
        -------
        tuple of Band

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Model.preset("k98").check_bands("25um")
        (Band('25um', 25 µm, monochromatic),)
        """
        resolved = resolve_bands(bands)
        shortest, longest = self.wavelength_range_um
        for band in resolved:
            if not extrapolate and not _is_within(band, shortest, longest):
                wide = f"The preset {WIDE} covers it. " if _is_within(band, *WIDE_RANGE_UM) else ""
                raise ZododaskError(
                    f"band {band.name}: {band.wavelength_um:g} µm is outside the range of {self.name}, "
                    f"{shortest:g} to {longest:g} µm. {wide}To go beyond that range, ask to extrapolate "
                    "(extrapolate=True)."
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
        """Compute the brightness along lines of sight that are given as vectors.

        All vectors are heliocentric ecliptic J2000. One vector may stand for all n.

        Parameters
        ----------
        direction : array_like, shape (n, 3)
            Where each line of sight points.
        observer, earth : array_like, shape (n, 3)
            The positions of the observer and of the Earth, in AU.
        bands : str, Quantity, Band, or a sequence of them
            Such as "dirbe-25" or "25um".
        components : bool
            Whether to give each component's light separately.
        threads : int
            How many threads to use. The values do not depend on it.
        accuracy : {"fast", "double", "high"}
            float32 and good to 2e-4; the same nodes in float64; or float64 and converged.
        extrapolate : bool
            Whether to allow bands outside the model's range.

        Returns
        -------
        ndarray, shape (band, n) or (component, band, n)
            In MJy/sr; a Dask array if any input is one. A ray through the Sun gives NaN, with a warning.

        Examples
        --------
        >>> import zododask as zd
        >>> pole, earth = [0, 0, 1], [1, 0, 0]
        >>> zd.Model.preset("k98").emission(pole, earth, earth, ["12um", "25um"]).shape
        (2, 1)
        """
        bands = self.check_bands(bands, extrapolate)
        if any(map(is_lazy, (direction, observer, earth))):
            options = {"threads": threads, "accuracy": accuracy, "extrapolate": extrapolate}
            return lazy_emission(self, (direction, observer, earth), bands, components, **options)
        return model_light(self, (direction, observer, earth), bands, components, threads, accuracy)

    def evaluate(
        self, coords: Any, bands: Any = None, observer: Any = None, components: bool = False, **options: Any
    ) -> "xr.DataArray":
        """Compute the brightness at sky coordinates and times.

        Parameters
        ----------
        coords : SkyCoord, Dataset, DataFrame or dict
            A SkyCoord with an `obstime`; or columns with time, and with ra and dec, l and b, or ecliptic_lon
            and ecliptic_lat. Their units, masks and metadata are honoured; plain angles are in degrees.
            Columns that are backed by Dask give a lazy result. Or time-ordered data (TOD), whose own bands,
            observer and beam offsets are used, as in a fit.
        bands : str, Quantity, Band, a sequence of them, or Instrument
            Such as "dirbe-25" or "25um". An Instrument also sets the observer, the unit and the beam.
            For TOD it is optional, and chooses among their bands.
        observer : str, array_like, path or Trajectory, optional
            "earth", "l2", a body's name, heliocentric ecliptic positions in AU, or a trajectory. By default
            it is the columns' own, or else the instrument's or the band's, or else the Earth.
        components : bool
            Whether to give each component's light separately.
        **options
            `unit` (such as "nW/m2/sr"), `time` (in place of the coordinates' own), and the `threads`,
            `accuracy` and `extrapolate` of `emission`. Also the options of tables, such as `time_format`,
            `angle_unit`, `observer_centre` and `observer_frame`.

        Returns
        -------
        xarray.DataArray
            With dims ([component,] band, *the coordinates' dims), in MJy/sr by default. For TOD it has the
            dims of their signal, and carries their angles and flags for the accessor ``zd``.

        Examples
        --------
        >>> import zododask as zd
        >>> fields = {"time": "2027-04-20", "ra": [150.1, 53.1], "dec": [2.2, -27.8]}
        >>> zd.Model.preset("dr2").evaluate(fields, ["dirbe-12", "25um"], observer="l2").dims
        ('band', 'sample')
        >>> tod = zd.simulate(None, "dr2", days=2, rate=0.001, bands="dirbe-25")
        >>> (tod.signal - zd.Model.preset("dr2").evaluate(tod)).dims
        ('band', 'detector', 'time')
        """
        from zododask.model.light.evaluate import evaluate

        return evaluate(self, coords, bands, observer, components, **options)

    def density(self, x: Any, y: Any, z: Any, time: Any = "2000-01-01") -> "xr.DataArray":
        """Compute each component's cross-section per volume.

        Parameters
        ----------
        x, y, z : array_like
            Heliocentric ecliptic coordinates in AU. They broadcast against each other.
        time : str, Time or float
            A date or an MJD. It places the Earth and its trailing feature.

        Returns
        -------
        xarray.DataArray
            In 1/AU, with the dim "component" first.

        Examples
        --------
        >>> import zododask as zd
        >>> density = zd.Model.preset("k98").density(1.0, 0.0, 0.0)
        >>> f"{float(density.sel(component='cloud')):.1e}"
        '1.1e-07'
        """
        from zododask.model.dust.number_density import number_density

        return number_density(self, x, y, z, time)

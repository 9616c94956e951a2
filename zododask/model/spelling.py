"""From a model file's content to its definition, with names in any letter case."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from zododask.errors import ZododaskError
from zododask.files.yaml import check_version, keys_spelt_as, spelt_as, validated
from zododask.model.definition import FORMAT, VERSION, Definition, Group
from zododask.model.dust.component import Component
from zododask.model.dust.density import VARIABLES
from zododask.model.dust.formula import CONSTANTS
from zododask.model.instrument.bands import DIRBE_BANDS
from zododask.model.instrument.missions import mission_bands
from zododask.model.parameters import parameter_limits, prefixes
from zododask.model.preset_files import base_fields, with_base


def stated_definition(fields: Mapping[str, Any], where: str) -> Definition:
    """With the names of components, emissivities and parameters just as they are typed."""
    fields = with_base(fields, where)
    if spelt_as(fields.get("format"), [FORMAT]) != FORMAT:
        raise ZododaskError(f"{where}: not a model file, which has the line 'format: {FORMAT}'.")
    check_version(fields, VERSION, where)
    definition = validated(Definition, fields, where)
    bands = {*definition.spectrum, *DIRBE_BANDS, *mission_bands()}
    parameters = parameter_limits(definition, where)
    groups = {
        name: Group(
            bands=tuple(spelt_as(band, bands) for band in group.bands),
            free=free_spelt_as(group.free, parameters),
        )
        for name, group in definition.groups.items()
    }
    return definition.model_copy(update={"groups": groups})


def free_spelt_as(
    free: Iterable[str], parameters: Iterable[str], groups: Iterable[str] = ()
) -> tuple[str, ...]:
    """What a sampling group frees: parameters, their prefixes, monopoles and other groups."""
    known = {*prefixes(parameters), *groups, "monopole"}
    parts = (spelt_as(entry, known).partition(".") for entry in free)
    return tuple(spelt_as(first, ["monopole"]) + dot + rest for first, dot, rest in parts)


def respelt_definition(fields: Mapping[str, Any], where: str) -> Definition:
    """With each of those names spelt as the preset, or else the file itself, declares it."""
    base = base_fields(fields, where)
    in_base = {*base.get("parameters", ()), *base.get("ties", ())}
    own = _with_parameters_spelt_as(fields, in_base, where)
    if isinstance(own.get("components"), Mapping):
        own["components"] = _components_spelt_as(
            base.get("components", {}), own["components"], f"{where}: components"
        )
    definition = stated_definition(own, where)
    named = _with_parameters_spelt_as(dict(definition), parameter_limits(definition, where), where)
    _check_variables(definition, named["parameters"], where)
    return definition.model_copy(update=named)


def _check_variables(definition: Definition, values: Collection[str], where: str) -> None:
    """A formula's variables keep their case: R may well be meant as another radius than r."""
    for name, component in definition.components.items():
        for word in component.density.parameters if component.density else ():
            if f"{name}.{word}" not in values and (meant := spelt_as(word, [*VARIABLES, *CONSTANTS])) != word:
                raise ZododaskError(
                    f"{where}: components.{name}.density: letter case counts in a formula. Write {meant}, or "
                    f"give the parameter {name}.{word} a value."
                )


def _with_parameters_spelt_as(
    fields: Mapping[str, Any], names: Collection[str], where: str
) -> dict[str, Any]:
    sections = {
        key: keys_spelt_as(fields[key], names, f"{where}: {key}")
        for key in ("parameters", "priors", "ties")
        if isinstance(fields.get(key), Mapping)
    }
    if "ties" in sections:
        sections["ties"] = {name: spelt_as(leader, names) for name, leader in sections["ties"].items()}
    return {**fields, **sections}


def _components_spelt_as(base: Mapping[str, Any], stated: Mapping[str, Any], where: str) -> dict[str, Any]:
    components = keys_spelt_as(stated, base, where)
    groups = {one["emissivity"] for one in base.values()}
    for name, one in components.items():
        if isinstance(one, Mapping):
            components[name] = one = keys_spelt_as(one, Component.model_fields, f"{where}.{name}")
            if isinstance(one.get("emissivity"), str):
                one["emissivity"] = spelt_as(one["emissivity"], groups)
                groups.add(one["emissivity"])
    return components

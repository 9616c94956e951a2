"""The published models, which are files in presets/, and files that extend one."""

import warnings
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files.yaml import keys_spelt_as, read_yaml, spelt_as
from zododask.model.wide_preset import WIDE, joined

_PRESETS = files("zododask.model") / "presets"
_ALIASES = {"dirbe": "k98", "rrm-experimental": "rrm"}  # ZodiPy's names
_MERGED = ("components", "parameters", "priors", "ties", "groups")


def preset_names() -> list[str]:
    stored = [
        entry.name.removesuffix(".yaml") for entry in _PRESETS.iterdir() if entry.name.endswith(".yaml")
    ]
    return sorted([*stored, WIDE])


def preset_name(name: object, where: str = "") -> str:
    found = _ALIASES.get(str(name).lower(), str(name).lower())
    if found not in preset_names():
        raise unknown_name("preset", name, preset_names(), where)
    return found


def preset_fields(name: str) -> dict[str, Any]:
    if name == WIDE:
        return joined(*map(preset_fields, ("skysurf", "k98", "planck18")))
    return with_base(read_yaml(str(_PRESETS / f"{name}.yaml")), f"preset {name}")


def base_fields(fields: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The preset that a file `extends`, if any."""
    return preset_fields(preset_name(fields["extends"], f"{where}: extends")) if "extends" in fields else {}


def with_base(fields: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The whole of a model that states only how it differs from the preset that it `extends`.

    An entry of `null` removes a component (with its parameters), a prior, a tie or a group. What was tied
    to that component keeps its value. A new `spectrum` starts the emissivities, albedos and groups afresh.
    """
    fields = dict(fields)
    if "extends" not in fields:
        return fields
    base = base_fields(fields, where)
    del fields["extends"]
    own = {key: fields.get(key) or {} for key in _MERGED}
    for key, entries in own.items():
        if not isinstance(entries, Mapping):
            raise ZododaskError(f"{where}: {key} should hold 'key: value' lines.")
        own[key] = _named_as_in(base.get(key, {}), entries, f"{where}: {key}", every=key == "groups")
    components = {
        name: one for name, one in (base["components"] | own["components"]).items() if one is not None
    }
    in_use = [one.get("emissivity") for one in components.values() if isinstance(one, Mapping)]
    gone = [f"{name}." for name in base["components"] if name not in components]
    gone += [
        f"emissivity.{one['emissivity']}."
        for one in base["components"].values()
        if one["emissivity"] not in in_use
    ]
    if "spectrum" in fields:
        gone += ["emissivity.", "albedo."]
        base["groups"] = {}

    def stays(name: str) -> bool:
        return not f"{name}.".startswith(tuple(gone))

    for follower, leader in list(base.get("ties", {}).items()):
        if not stays(leader):
            base["parameters"][follower] = base["parameters"][leader]
            del base["ties"][follower]
    kept = {
        key: {name: one for name, one in base.get(key, {}).items() if stays(name)}
        for key in ("parameters", "priors", "ties")
    }
    groups = {
        name: one | {"free": list(filter(stays, one["free"]))} for name, one in base.get("groups", {}).items()
    }
    kept["groups"] = {name: group for name, group in groups.items() if group["free"]}
    merged = {
        key: {name: one for name, one in (kept[key] | own[key]).items() if one is not None} for key in kept
    }
    for name in merged["ties"].keys() - own["parameters"].keys():
        merged["parameters"].pop(name, None)
    base |= {"name": f"{base['name']}-extended", "source": f"after {base['name']}"}
    return base | fields | merged | {"components": components}


def _named_as_in(base: Mapping[str, Any], entries: Mapping[str, Any], where: str, every: bool) -> dict:
    """The entries, with the removals (or `every` one) spelt as in the preset. They would miss it silently."""
    meant = [spelt_as(name, base) for name, entry in entries.items() if every or entry is None]
    entries = keys_spelt_as(entries, [name for name in meant if name in base], where)
    for name in (name for name, entry in entries.items() if entry is None and name not in base):
        cause = unknown_name("entry", name, base, where, advice="So its null removes nothing.")
        warnings.warn(str(cause), ZododaskWarning, stacklevel=2)
    return entries

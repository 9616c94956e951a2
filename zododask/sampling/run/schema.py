"""The keys of a run file: the general ones, and those that the registered steps declare.

docs/run-file.md explains each.
"""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model, model_validator

from zododask.errors import unknown_name
from zododask.files.yaml import spelt_as
from zododask.io.selection_file import SelectionSpec
from zododask.sampling.settings.section import Names, Section, split_names
from zododask.sampling.settings.setup import CORE_STEPS
from zododask.sampling.steps import STEPS

VERSION = 3
MOST_CHAINS = 64


def _switches(value: Any) -> Any:
    """Turn a list of the steps that are on into a switch for every step."""
    if not isinstance(value := split_names(value), list):
        return value
    value = [spelt_as(name, STEPS) for name in value]
    for name in value:
        if not isinstance(name, str) or name not in STEPS:
            raise unknown_name("step", name, STEPS)
    return {name: name in value for name in STEPS}


def _optional(name: str, base: type[Section], schemas: Mapping[str, Any]) -> Any:
    """A schema that adds to `base` a key for each of `schemas`, which is None where it is left out."""
    fields: dict[str, Any] = {key: (schema | None, None) for key, schema in schemas.items()}
    return create_model(name, __base__=base, **fields)


_Switches = _optional("Switches", Section, dict.fromkeys(STEPS, bool))


class GeneralSpec(Section):
    version: int = Field(default=VERSION, ge=1)
    # In Python, `data` may also hold Datasets, and `model` and `start` a Model.
    data: Any
    bands: Names | None = None
    selection: SelectionSpec = SelectionSpec.model_validate({})
    model: Any = "dr2"
    start: Any = None
    out: str | None = None
    iterations: int = Field(default=100, ge=1)
    warmup: int = Field(default=10, ge=0)
    chains: int = Field(default=4, ge=1, le=MOST_CHAINS)
    seed: int = Field(default=0, ge=0)
    steps: Annotated[_Switches, BeforeValidator(_switches)] = _Switches()  # type: ignore[valid-type]

    @model_validator(mode="before")
    @classmethod
    def _switched_sections(cls, value: Any) -> Any:
        """An added step's section may be `true`, for its defaults, or `false`, which is as if absent."""
        added = [step.key for name, step in STEPS.items() if name not in CORE_STEPS]
        switched: dict[str, Any] = {
            key: {} if value[key] else None for key in added if isinstance(value.get(key), bool)
        }
        return value | switched


RunSpec = _optional("RunSpec", GeneralSpec, {step.key: step.schema for step in STEPS.values() if step.key})

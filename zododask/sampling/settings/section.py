"""What the sections of a run file are built from: names, and the inputs that they refer to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

import xarray as xr
from pydantic import AfterValidator, BeforeValidator, model_validator

from zododask.data.selection import Selection
from zododask.errors import ZododaskError, unknown_name
from zododask.files import storage
from zododask.files.yaml import Strict
from zododask.likelihood.blocks import choose_bands
from zododask.model.instrument.bands import Band
from zododask.sampling.settings.prior import Prior, PriorSpec

Value = TypeVar("Value")
# Marks a setting that is left out of a chain's record while it is None, so that earlier chains go on.
OPTIONAL: dict[str, Any] = {"optional": True}


def split_names(value: Any) -> Any:
    """Split text at its commas, so that a list of names may be written without brackets."""
    return [name.strip() for name in value.split(",") if name.strip()] if isinstance(value, str) else value


def one_of(kind: str, *choices: str) -> BeforeValidator:
    """A validator that takes one of `choices` in any letter case, and else suggests the nearest."""

    def chosen(value: Any) -> str:
        if str(value).strip().lower() not in choices:
            raise unknown_name(kind, value, choices)
        return str(value).strip().lower()

    return BeforeValidator(chosen)


def _plain_name(name: str) -> str:
    if not name or name.startswith(".") or set(name) & set("/\\*?[]"):
        raise ZododaskError(
            f"{name!r} cannot be a name in a chain: it starts with a dot or has / \\ * ? [ ]."
        )
    return name


Names = Annotated[tuple[str, ...], BeforeValidator(split_names)]
Name = Annotated[str, AfterValidator(_plain_name)]


class Section(Strict):
    """The schema of a section: a pydantic model that is immutable and refuses unknown keys."""

    @model_validator(mode="before")
    @classmethod
    def _blank_is_default(cls, value: Any) -> Any:
        """A heading whose lines are all commented out counts as absent."""
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` before the message of any error in the user's input."""
    try:
        yield
    except ZododaskError as error:
        raise ZododaskError(f"{place}: {error}") from None


def beside(folder: Path, location: str) -> str:
    """A path taken as relative to `folder`. A URL stays as it is."""
    is_url = storage.is_remote(location) or "://" in location
    return location if is_url else str(folder / Path(location).expanduser())


@dataclass(frozen=True, eq=False)
class RunInputs:
    """What a section is resolved against: the run file's folder, the stores and the selected bands."""

    folder: Path
    stores: list[xr.Dataset]
    bands: tuple[Band, ...]
    selection: Selection = field(default_factory=Selection)
    outside: tuple[str, ...] = ()  # outside maps, where they count as bands

    def stored_band_names(self) -> list[str]:
        return [band.name for band in choose_bands(self.stores, None)[0]]

    def band_names(self, field: str, asked: Sequence[str]) -> tuple[str, ...]:
        """The selected bands among those asked for. A store's other bands are passed over."""
        selected = (*(band.name for band in self.bands), *self.outside)
        if [name.lower() for name in asked] in ([], ["all"]):
            return selected if asked else ()
        named = [name for name in asked if name in self.outside]
        if stored := [name for name in asked if name not in self.outside]:
            with naming(field):
                named += [band.name for band in choose_bands(self.stores, stored)[0]]
        return tuple(name for name in selected if name in named)

    def by_band(self, field: str, given: Mapping[str, Value]) -> dict[str, Value]:
        """A value for each band that `given` names. A key may list bands or be "all"; a later key wins."""
        values = {
            band: one for key, one in given.items() for band in self.band_names(field, split_names(key))
        }
        return {name: values[name] for name in self.band_names(field, ["all"]) if name in values}

    def priors_by_band(self, field: str, given: Mapping[str, PriorSpec], default: Prior) -> dict[str, Prior]:
        return self.by_band(
            field, {key: one.resolve(default, f"{field}.{key}") for key, one in given.items()}
        )

"""The selection file: which samples to use, in YAML. A run file holds the same keys under `selection`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import BeforeValidator, Field, model_validator

from zododask.data.selection.cuts import Cuts, Selection
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output, check_output, outputs_together
from zododask.files.yaml import Strict, read_yaml, validated
from zododask.geometry.times import readable_time
from zododask.io.healpix import read_map, write_map
from zododask.sky.mask import Mask
from zododask.sky.skymap import SkyMap

PAPER = "paper"


def _listed(value: Any) -> Any:
    """One item may be written without brackets, and none as nothing at all."""
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _words(value: Any) -> Any:
    if isinstance(value, str):
        return [] if value.strip().lower() == "none" else [word.strip() for word in value.split(",")]
    return value


class MaskSpec(Strict):
    """A HEALPix file of zeros and ones; or any map, of which the pixels under `below` are kept."""

    path: str
    frame: str | None = None
    ordering: str | None = None
    field: int | str = 0
    below: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    def read(
        self, base_folder: PathLike = ".", solar: bool = False, frame_key: str = "`frame` beside `path`"
    ) -> Mask:
        """The mask. If its frame is unknown, the error tells the user to give `frame_key`."""
        path = Path(base_folder) / Path(self.path).expanduser()
        try:
            # FITS has no name for the solar-centric frame, so such a mask need not state one.
            sky = read_map(path, self.frame, self.field, self.ordering, "ecliptic" if solar else None)
        except ZododaskError as error:
            # A command's own option for the frame of its maps is not that of a mask.
            raise ZododaskError(str(error).replace("frame=...", frame_key)) from None
        if self.below is not None:
            return Mask.of(SkyMap(sky.values < self.below, sky.frame))
        if np.any(np.abs(sky.values - 0.5) > 0.501):
            raise ZododaskError(
                f"{path}: is not a mask: its values run from {np.nanmin(sky.values):g} to "
                f"{np.nanmax(sky.values):g}, not from 0 to 1. Give a threshold (`below`), or make "
                "a mask with `zododask mask`."
            )
        return Mask.of(sky)


When = float | str | None
Masks = Annotated[tuple[MaskSpec, ...], BeforeValidator(_listed)]
Words = Annotated[tuple[str, ...] | None, BeforeValidator(_words)]


class CutsSpec(Strict):
    """The keys that may stand at the top, for all bands, or under a band. `Selection` explains them."""

    start: When = None
    end: When = None
    exclude: Annotated[tuple[tuple[When, When], ...], BeforeValidator(_listed)] = ()
    skip_first_days: float = 0.0
    skip_last_days: float = 0.0
    elongation: Annotated[tuple[float, float] | None, BeforeValidator(_words)] = None
    min_galactic_latitude: float = 0.0
    masks: Masks = ()
    solar_masks: Masks = ()

    @model_validator(mode="after")
    def _check(self) -> "CutsSpec":
        """Apply the checks of `Cuts` now, one key at a time, so that the error names the file and the key."""
        for name in ("start", "end", "exclude"):
            try:
                Cuts(**{name: getattr(self, name)})
            except ZododaskError as error:
                raise ZododaskError(f"{name}: {str(error).removeprefix(name + ': ')}") from None
        Cuts(**{name: getattr(self, name) for name in CutsSpec.model_fields if not name.endswith("masks")})
        return self

    def given(self, base_folder: PathLike) -> dict[str, Any]:
        """The keys that were written, with the masks read."""
        values = {name: getattr(self, name) for name in self.model_fields_set}
        values["masks"] = [mask.read(base_folder) for mask in self.masks]
        values["solar_masks"] = [mask.read(base_folder, solar=True) for mask in self.solar_masks]
        known = {field.name for field in dataclasses.fields(Selection)}
        return {name: value for name, value in values.items() if name in known and value is not None}


class SelectionSpec(CutsSpec):
    version: Literal[1] = 1
    preset: Literal["paper"] | None = None
    thin: int | None = Field(None, ge=1)
    flags: Words = None
    detectors: Words = None
    half: int | None = Field(None, ge=1, le=2)
    half_split: When = None
    by_band: Annotated[dict[str, CutsSpec], BeforeValidator(lambda value: value or {})] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _preset_alone(cls, value: Any) -> Any:
        return {"preset": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_split(self) -> "SelectionSpec":
        Selection(half_split=self.half_split)
        return self

    def resolve(self, base_folder: PathLike = ".") -> Selection:
        """The selection, with masks read from files relative to `base_folder`."""
        base = Selection.paper() if self.preset else Selection()
        by_band = [(bands, Cuts(**cuts.given(base_folder))) for bands, cuts in self.by_band.items()]
        return base.replace(**self.given(base_folder) | {"by_band": (*base.by_band, *by_band)})


def read_selection(path: PathLike) -> Selection:
    """Read a selection file.

    Parameters
    ----------
    path : str or path
        The YAML file. The word "paper" gives the paper's cuts.

    Returns
    -------
    Selection

    Examples
    --------
    >>> import zododask as zd
    >>> zd.read_selection("paper").thin
    8
    """
    if str(path).lower() == PAPER and not Path(path).is_file():
        return Selection.paper()
    return validated(SelectionSpec, read_yaml(path), str(path)).resolve(Path(path).expanduser().parent)


def write_selection(path: PathLike, selection: Selection, overwrite: bool = False) -> None:
    """Write a selection file. Its masks go beside it, as NAME-mask1.fits and so on.

    Parameters
    ----------
    path : str or path
        The YAML file to write.
    selection : Selection
        The cuts.
    overwrite : bool
        Replace files that exist.

    Examples
    --------
    >>> import zododask as zd
    >>> selection = zd.Selection(thin=8).without_region([(70, -5), (90, -5), (90, 5), (70, 5)])
    >>> zd.write_selection("cuts.yaml", selection)
    >>> zd.read_selection("cuts.yaml") == selection
    True
    """
    if not isinstance(selection, Selection):
        raise ZododaskError(f"selection: must be a Selection, not {type(selection).__name__}.")
    target, names = check_output(path, overwrite), dict[Mask, str]()
    fields = _keys(selection, lambda mask: names.setdefault(mask, f"{target.stem}-mask{len(names) + 1}.fits"))
    text = yaml.safe_dump(
        {"version": 1} | fields, sort_keys=False, default_flow_style=False, allow_unicode=True
    )
    with outputs_together(overwrite) as stand_in:
        for mask, name in names.items():
            sky = SkyMap(mask.keep, mask.frame)
            write_map(stand_in(target.with_name(name)), sky, unit="", dtype=np.uint8, column="KEEP")
        with atomic_output(stand_in(target)) as partial:
            partial.write_text(text, encoding="utf-8")


def _keys(cuts: Cuts, file_of: Callable[[Mask], str]) -> dict[str, Any]:
    """The cuts that differ from the defaults, as they are written."""
    keys: dict[str, Any] = {}
    for field in dataclasses.fields(cuts):
        name, value = field.name, getattr(cuts, field.name)
        if value == field.default:
            continue
        if name == "by_band":
            keys[name] = {}
            for band, own in value:
                # A band may have several sets of cuts. A key is a list of bands, so a comma sets it apart.
                while band in keys[name]:
                    band += ","
                keys[name][band] = _keys(own, file_of)
        elif name.endswith("masks"):
            keys[name] = list(map(file_of, value))
        elif name == "exclude":
            keys[name] = [list(map(readable_time, pair)) for pair in value]
        else:
            keys[name] = (
                readable_time(value) if name in ("start", "end", "half_split") else np.array(value).tolist()
            )
    return keys

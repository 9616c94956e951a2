"""A chain's monopoles as a result: with a physical sky taken out, they are the cosmic infrared background."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# What sets a monopole.
DATA, ZERO_POINT, ZERO_LEVELS, PRIOR = "data", "zero point", "zero levels", "prior"
FIXED, GALAXY = "fixed", "sky's mean"
_MEANINGS = {
    ZERO_POINT: "The stated error of the instrument's zero point is most of that of the monopole of {}.",
    ZERO_LEVELS: "The priors on the outside maps' zero levels, not the data, set the monopole of {}.",
    PRIOR: "Nothing but a prior, or another band's fixed level, sets the monopole of {}.",
    GALAXY: "The monopole of {} is its sky map's mean, the Galaxy included, and not the cosmic background.",
}
_NO_ZERO_POINT = (
    "The error of the monopole of {} leaves out the instrument's own zero point, which no data can tell from "
    "it. State that under sky.zero_points."
)


def zero_points(config: Mapping[str, Any]) -> dict[str, float]:
    """By monopole, the stated error of the instrument's zero point."""
    stated = config.get("sky", {}).get("fine", {}).get("zero_points", {})
    return {f"monopole.{band}": error for band, error in stated.items()}


def monopole_table(
    config: Mapping[str, Any], summary: pd.DataFrame, bands: Sequence[str], measured: Mapping[str, str]
) -> pd.DataFrame:
    """By band: `mean`, `quoted_error` and the `zero_point` in that, in MJy/sr; and what it is `set_by`.

    `measured` has that from the posterior's covariance, where the chain has worked it out.
    """
    rows, sky, stated = {}, config.get("sky", {}), zero_points(config)
    for band in bands:
        if (name := f"monopole.{band}") in summary.index:
            width = sky.get("monopoles", {}).get(band, {}).get("sigma") or np.inf
            usual = PRIOR if 2 * summary.loc[name, "sd"] ** 2 > width**2 else DATA
            set_by = _by_set_up(sky, band, set(summary.index)) or measured.get(band, usual)
            mean, error = summary.loc[name, ["mean", "quoted_error"]]
            zero_point = stated.get(name, np.nan)
            is_stated = set_by in (DATA, ZERO_LEVELS) and 2 * zero_point**2 > error**2
            rows[band] = [mean, error, zero_point, ZERO_POINT if is_stated else set_by]
        else:
            rows[band] = [sky.get("monopoles", {}).get(band, {}).get("value", 0.0), np.nan, np.nan, FIXED]
    return pd.DataFrame.from_dict(rows, "index", columns=["mean", "quoted_error", "zero_point", "set_by"])


def _by_set_up(sky: Mapping[str, Any], band: str, free: set[str]) -> str | None:
    """A free map can take any constant, so its bands' levels rest on what holds that down."""
    is_free_map, fine = band in sky.get("free_maps", ()), sky.get("fine")
    if not (is_free_map or sky.get("components")):
        return None
    sharing = [band] if is_free_map else [one for one in sky["monopoles"] if one not in sky["free_maps"]]
    priors = {f"monopole.{one}": sky["monopoles"].get(one, {}) for one in sharing}
    if fine and not is_free_map:
        priors |= {f"zero_level.{name}": one["zero_level"] for name, one in fine["outside"].items()}
    if priors.keys() - free:
        return PRIOR
    # Infinite widths and bounds are stored as None.
    if not (
        fine and any(one.get(key) is not None for one in priors.values() for key in ("sigma", "low", "high"))
    ):
        return GALAXY
    return PRIOR if is_free_map else None


def monopole_notes(table: pd.DataFrame) -> list[str]:
    listed = {kind: ", ".join(table.index[table.set_by == kind]) for kind in _MEANINGS}
    notes = [_MEANINGS[kind].format(bands) for kind, bands in listed.items() if bands]
    unstated = table.zero_point.isna() & table.set_by.isin([DATA, ZERO_LEVELS])
    return notes + [_NO_ZERO_POINT.format(", ".join(table.index[unstated]))] * bool(unstated.any())


def has_sky(config: Mapping[str, Any]) -> bool:
    sky = config.get("sky", {})
    return any(map(sky.get, ("components", "templates", "free_maps"))) or bool(
        sky.get("fine", {}).get("stars")
    )

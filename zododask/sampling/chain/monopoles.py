"""A chain's monopoles as a result: with a physical sky taken out, they are the cosmic infrared background."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# What sets a monopole.
DATA, ZERO_LEVELS, PRIOR, FIXED, GALAXY = "data", "zero levels", "prior", "fixed", "sky's mean"
_MEANINGS = {
    ZERO_LEVELS: "The priors on the outside maps' zero levels, not the data, set the monopole of {}.",
    PRIOR: "Nothing but a prior, or another band's fixed level, sets the monopole of {}.",
    GALAXY: "The monopole of {} is its sky map's mean, the Galaxy included, and not the cosmic background.",
}


def monopole_table(
    config: Mapping[str, Any], summary: pd.DataFrame, bands: Sequence[str], measured: Mapping[str, str]
) -> pd.DataFrame:
    """By band: `mean` and `quoted_error` in MJy/sr, and what the monopole is `set_by`.

    `measured` has that from the posterior's covariance, where the chain has worked it out.
    """
    rows, sky = {}, config.get("sky", {})
    for band in bands:
        if (name := f"monopole.{band}") in summary.index:
            width = sky.get("monopoles", {}).get(band, {}).get("sigma") or np.inf
            usual = PRIOR if 2 * summary.loc[name, "sd"] ** 2 > width**2 else DATA
            set_by = _by_set_up(sky, band, set(summary.index)) or measured.get(band, usual)
            rows[band] = [*summary.loc[name, ["mean", "quoted_error"]], set_by]
        else:
            rows[band] = [sky.get("monopoles", {}).get(band, {}).get("value", 0.0), np.nan, FIXED]
    return pd.DataFrame.from_dict(rows, "index", columns=["mean", "quoted_error", "set_by"])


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
    return [_MEANINGS[kind].format(bands) for kind, bands in listed.items() if bands]


def has_sky(config: Mapping[str, Any]) -> bool:
    sky = config.get("sky", {})
    return any(map(sky.get, ("components", "templates", "free_maps"))) or bool(
        sky.get("fine", {}).get("stars")
    )

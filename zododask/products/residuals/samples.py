"""Finding the samples that a chain or a fit was made from. No cluster is needed for this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from dask.delayed import Delayed

from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import open_store
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.fitting.result import FitResult
from zododask.io.catalog import open_tod
from zododask.likelihood.blocks import choose_bands
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.chain.chain import Chain
from zododask.sky.mask import Mask

_MASK_KEYS = {"masks": "mask", "solar_masks": "solar mask"}


class NotFoundError(ZododaskError):
    """The record of a fit or a chain does not lead to its samples. The message says what to give."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Stores, the cuts on them, and the plan of their blocks."""

    stores: list[xr.Dataset]
    bands: list[Band]
    selection: Selection
    plans: list[Delayed]


def find_samples(
    source: Model | FitResult | Chain, tod: Any = None, selection: Selection | None = None, bands: Any = None
) -> Samples:
    """The samples of `source`. What is not given is taken from its record, or else the error asks for it."""
    if selection is not None and not isinstance(selection, Selection):
        raise ZododaskError(f"selection must be a Selection, not {type(selection).__name__}.")
    if tod is not None:
        stores = [open_tod(one) for one in (tod if isinstance(tod, list | tuple) else [tod])]
    elif isinstance(source, Chain):
        stores = _recorded_stores(source)
    else:
        kind = "model" if isinstance(source, Model) else "fit"
        raise NotFoundError(f"A {kind} does not record where its data are. Give their store (tod=...).")
    if isinstance(source, Chain) and set(selection.to_dict() if selection else ()) <= set(_MASK_KEYS):
        selection = _recorded_selection(source, selection or Selection())
    selection = selection or Selection()
    chosen, names_by_store = choose_bands(stores, bands or list(fitted_counts(source)) or None)
    plans = [
        plan
        for store, names in zip(stores, names_by_store, strict=True)
        if names
        for plan in plan_blocks(store, selection, names)
    ]
    return Samples(stores, chosen, selection, plans)


def fitted_counts(source: Model | FitResult | Chain) -> dict[str, int]:
    """By band, how many samples a fit or a chain used."""
    counts = {} if isinstance(source, Model) else source.counts
    return {band: count["used"] for band, count in counts.items() if count.get("used")}


def _recorded_stores(chain: Chain) -> list[xr.Dataset]:
    if not chain.stores or "in memory" in chain.stores:
        raise NotFoundError(f"{chain.path}: was drawn from data in memory. Give them again (tod=...).")
    stores = []
    for location in chain.stores:
        # It may be out of reach, and the wait would be long.
        if storage.is_remote(location) and not storage.is_remote(chain.path):
            raise NotFoundError(
                f"{chain.path}: its data are remote, at {location}. To read them, name them (tod=...)."
            )
        try:
            stores.append(open_store(location))
        except (ZododaskError, OSError) as error:
            raise NotFoundError(
                f"{chain.path}: its data cannot be opened. {str(error).rstrip('.')}. "
                "If they have moved, give their store (tod=...)."
            ) from None
    return stores


def _recorded_selection(chain: Chain, given: Selection) -> Selection:
    """A chain's own cuts. It records a mask by its checksum alone, so those come from `given`."""
    unused = {key: list(getattr(given, key)) for key in _MASK_KEYS}

    def matching(key: str, record: Mapping[str, Any]) -> Mask:
        for mask in getattr(given, key):
            framed = replace(mask, frame=record["frame"])
            if Selection(masks=framed).to_dict()["masks"] == [record]:
                unused[key] = [other for other in unused[key] if other != mask]
                return framed
        raise NotFoundError(
            f"{chain.path}: its selection cannot be rebuilt, because it holds only the checksum of a "
            f"{_MASK_KEYS[key]} of Nside {record['nside']}. Give a selection with that mask (selection=...)."
        )

    def with_masks(cuts: Mapping[str, Any]) -> dict[str, Any]:
        return {**cuts, **{key: [matching(key, one) for one in cuts.get(key, ())] for key in _MASK_KEYS}}

    recorded = chain.config.get("selection", {})
    cuts = with_masks(recorded)
    cuts["by_band"] = [(band, with_masks(own)) for band, own in recorded.get("by_band", ())]
    return Selection(**cuts | {key: cuts[key] + unused[key] for key in _MASK_KEYS})

"""What an explorer shows, checked before any cluster or server is started."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr

from zododask.data.selection import Selection, band_names, plan_blocks
from zododask.data.store import store_bands
from zododask.data.store.dataset import store_attrs
from zododask.errors import ZododaskError
from zododask.io.catalog import open_tod
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.model.model import Model
from zododask.products.results.sources import is_open_chain, open_source
from zododask.products.tod.data_model import SUBTRACTED, DataModel
from zododask.sky.nside import check_nside

if TYPE_CHECKING:
    from zododask.sampling.chain.chain import Chain

_SLIDERS = ("cloud.n0", "cloud.alpha", "cloud.beta", "cloud.i", "cloud.Omega", "T0")
_MOST_NSIDE = 256


@dataclass(frozen=True, eq=False)
class Inputs:
    tod: xr.Dataset | None
    selection: Selection
    model: Model
    data_model: DataModel
    chain: "Chain | None"
    bands: dict[str, Band]
    sliders: list[str]
    nside: int
    extrapolate: bool
    given: tuple[Any, Any]  # the TOD and the model as the user named them

    @classmethod
    def of(
        cls,
        tod: Any,
        model: Any,
        chain: Any,
        bands: Any,
        selection: Selection | None,
        sliders: Any,
        nside: int,
        extrapolate: bool,
    ) -> "Inputs":
        """Open and check the arguments of `explore`. A chain may be given in place of the TOD."""
        nside = check_nside(nside, largest=_MOST_NSIDE)
        if chain is None and _is_chain(tod):
            tod, chain = None, tod
        given = tod, next((one for one in (model, chain) if one is not None), "k98")
        source: Any = None if model is None else open_source(model)
        if chain is not None or is_open_chain(source):
            chain = _open_chain(source if chain is None else chain)
        source = source or chain or "k98"
        if is_open_chain(source) and not source.posterior.sizes["draw"]:
            source = Model.from_dict(source.config["model"], source.path)
        data_model, selection = DataModel.of(source), selection or Selection()
        start = data_model.model
        assert start is not None
        if tod is None:
            chosen = _default_bands(start) if bands is None else resolve_bands(bands)
        else:
            tod = open_tod(tod)
            plan_blocks(tod, selection, bands)
            chosen = tuple(store_bands(tod)[name] for name in band_names(tod, bands))
        start.check_bands(chosen, extrapolate)
        default = [name for name in _SLIDERS if name in start and name not in start.ties]
        names = default if sliders is None else start.expand(sliders)
        offered = {band.name: band for band in chosen}
        return cls(tod, selection, start, data_model, chain, offered, names, nside, extrapolate, given)

    @property
    def cleaned(self) -> bool:
        """Whether the zodiacal light has already been subtracted from the TOD."""
        return self.tod is not None and SUBTRACTED in self.tod.attrs


def _open_chain(source: Any) -> "Chain":
    from zododask.sampling.chain.chain import open_chain  # slow to import

    return open_chain(source)


def _is_chain(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return is_open_chain(source)
    for opener, answer in ((store_attrs, False), (_open_chain, True)):
        with suppress(ZododaskError):
            opener(source)
            return answer
    return False


def _default_bands(model: Model) -> tuple[Band, ...]:
    """DIRBE's bands, or the model's own wavelengths if it covers fewer than three of DIRBE's."""
    shortest, longest = model.wavelength_range_um
    dirbe = tuple(band for band in resolve_bands(DIRBE_BANDS) if shortest <= band.wavelength_um <= longest)
    knots = [f"{knot.wavelength_um:g}um" for knot in model.definition.spectrum.values()]
    return dirbe if len(dirbe) > 2 else resolve_bands(knots)

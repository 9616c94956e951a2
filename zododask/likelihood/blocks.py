"""The selected samples, kept in blocks on the workers, and map and reduce over them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from zododask.data.block import Block
from zododask.data.selection import Selection, band_names, plan_blocks
from zododask.data.store import store_bands
from zododask.errors import ZododaskError
from zododask.io.catalog import open_tod
from zododask.model.instrument.bands import Band
from zododask.parallel.engine import Engine, Handle, unchanged
from zododask.parallel.worker import total

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class _Contents:
    """What a block holds, without the samples."""

    index: int
    streams: tuple[tuple[str, str], ...]
    days: np.ndarray
    counts: dict[str, dict[str, int]]
    by_band: dict[str, int]  # valid samples

    @property
    def n_samples(self) -> int:
        return sum(self.by_band.values())


class Blocks:
    """One value per block of days: the samples themselves (`select`), or something made of them (`derive`).

    Results are the same to the last bit on any number of workers. Functions must not change a block or
    their arguments, because a lost block is made again from its recipe and arguments are shared.

    `bands`, `streams` (band name, detector) and `days` (MJD) are those with a usable sample. `counts` gives
    for each selected band the total, the number used and the number that each cut removed.
    `fewest_samples` are those of the band that has the fewest.
    """

    def __init__(
        self, engine: Engine, handles: list[Any], bands: Sequence[Band], held: list[_Contents]
    ) -> None:
        self._engine, self._handles, self._contents = engine, handles, held
        self._base: list[Any] = []  # if there is one, the handles have only what differs from it
        used = {stream for contents in held for stream in contents.streams}
        self.bands = tuple(band for band in bands if any(name == band.name for name, _ in used))
        self.streams = tuple(s for band in self.bands for s in sorted(used) if s[0] == band.name)
        self.counts: dict[str, dict[str, int]] = total(*(contents.counts for contents in held))
        self.n_samples = sum(contents.n_samples for contents in held)
        self.fewest_samples = min(
            sum(contents.by_band.get(band.name, 0) for contents in held) for band in self.bands
        )
        self.days = np.unique(np.concatenate([contents.days for contents in held]))

    @classmethod
    def select(
        cls,
        tod: Any,
        selection: Selection | None = None,
        bands: Any = None,
        block_samples: int | None = None,
        client: Client | Literal[False] | None = None,
    ) -> Blocks:
        """Select once from a store, or from a list of stores, and keep the blocks on the workers.

        `client=False` keeps them in this process, with no cluster. Blocks with no usable sample are dropped,
        and the rest are numbered from 0.
        """
        stores = [open_tod(one) for one in (tod if isinstance(tod, list | tuple) else [tod])]
        chosen, names_by_store = choose_bands(stores, bands)
        plans = [
            plan
            for store, names in zip(stores, names_by_store, strict=True)
            if names
            for plan in plan_blocks(store, selection or Selection(), names, block_samples)
        ]
        engine = Engine.of(client if plans else False)
        return cls._usable(engine, engine.keep(unchanged, plans), chosen, [])

    @classmethod
    def _usable(
        cls, engine: Engine, blocks: list[Any], bands: Sequence[Band], empty: list[_Contents]
    ) -> Blocks:
        """`empty` are the contents of blocks that were dropped before, which still count."""
        try:
            contents = engine.map(_contents, blocks, description="selecting")
            usable = _usable_places(contents)
        except BaseException:
            engine.release(blocks)
            raise
        if [contents[place].index for place in usable] != list(range(len(contents))):
            blocks = engine.keep(_renumbered, [blocks[place] for place in usable], range(len(usable)))
        return cls(engine, blocks, bands, contents + empty)

    def cut(self, function: Callable[[Block], Block]) -> Blocks:
        """New blocks, counted anew, from a `function` that marks more samples as not valid."""
        empty = [contents for contents in self._contents if not contents.n_samples]
        return self._usable(self._engine, self._engine.keep(*self._work(function)), self.bands, empty)

    @property
    def client(self) -> Client | None:
        """The client whose workers hold the blocks; None when this process does."""
        return self._engine.client

    @property
    def engine(self) -> Engine:
        return self._engine

    def map(self, function: Callable[..., Any], *args: Any, description: str | None = None) -> list[Any]:
        """`function(block, *args)` for every block, in order. A `description` adds a progress bar."""
        return self._engine.map(*self._work(function), args=args, description=description)

    def reduce(self, function: Callable[..., Any], *args: Any) -> Any:
        """The sum of `function(block, *args)`, by a tree that does not depend on the workers.

        Tuples and lists are summed item by item, dicts over the union of their keys, the rest by `+`.
        None counts as nothing.
        """
        return self._engine.reduce(*self._work(function), args=args)

    def reduce_beside(self, others: Blocks, function: Callable[..., Any], *args: Any) -> Any:
        """As `reduce`, of `function(block, other, *args)`. `others` were derived from the same selection."""
        return self._engine.reduce(*self._work(function), others._open(), args=args)

    def derive(self, function: Callable[..., Any], *args: Any) -> Blocks:
        """Keep `function(block, *args)` on the workers, as the values of new `Blocks`. It does not wait."""
        return Blocks(
            self._engine, self._engine.keep(*self._work(function), args=args), self.bands, self._contents
        )

    def others(self, function: Callable[..., Block], items: Sequence[Any], *args: Any) -> Blocks:
        """Blocks that stand for these, on the same workers: `function(item, *args)` for each item."""
        return Blocks(self._engine, self._engine.keep(function, items, args=args), self.bands, self._contents)

    def amend(self, function: Callable[..., Any], *args: Any) -> Blocks:
        """As `derive`, for a `function` that replaces some fields of a dataclass.

        Only those are kept anew, so a worker that is short of memory does not write the samples out again.
        The blocks that were first amended must stay open.
        """
        base, changes = self._base or self._open(), self._open() if self._base else [{}] * len(self)
        handles = self._engine.keep(_changed_fields, base, changes, args=(function, *args))
        amended = Blocks(self._engine, handles, self.bands, self._contents)
        amended._base = base
        return amended

    def accumulate(
        self, function: Callable[..., dict], adders: Mapping[Any, Callable], least_wave: int, *args: Any
    ) -> list[Handle]:
        """Totals that stay on the workers, in the order of `adders`. See `Engine.accumulate`."""
        function, items, *beside = self._work(function)
        return list(self._engine.accumulate(function, items, args, adders, None, least_wave, beside).values())

    def close(self) -> None:
        """Free the workers' memory. Blocks derived from these stay usable."""
        self._engine.release(self._handles)
        self._handles = []

    def __len__(self) -> int:
        return len(self._handles)

    def __enter__(self) -> Blocks:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        names = ", ".join(band.name for band in self.bands)
        return f"<Blocks: {self.n_samples:,} samples of {names} in {len(self)} blocks>"

    def _work(self, function: Callable[..., Any]) -> tuple:
        """The engine's function and inputs."""
        if not self._base:
            return function, self._open()
        return update_wrapper(partial(_on_amended, function), function, updated=()), self._base, self._open()

    def _open(self) -> list[Any]:
        if not self._handles:
            raise ZododaskError("These blocks are closed. Select them again.")
        return self._handles


def _on_amended(function: Callable[..., Any], base: Any, changes: Mapping[str, Any], *args: Any) -> Any:
    return function(dataclasses.replace(base, **changes), *args)


def _changed_fields(base: Any, changes: Mapping[str, Any], function: Callable[..., Any], *args: Any) -> dict:
    new = _on_amended(function, base, changes, *args)
    return {name: value for name, value in vars(new).items() if value is not getattr(base, name)}


def choose_bands(stores: list[xr.Dataset], asked: Any) -> tuple[list[Band], list[list[str]]]:
    """The bands to read, and the names of those that each store has."""
    if not stores:
        raise ZododaskError("No store was given.")
    by_store = [store_bands(store) for store in stores]
    known = {name: band for found in by_store for name, band in found.items()}
    definitions = [band.to_dict() for band in known.values()]
    names = band_names(xr.Dataset(coords={"band": list(known)}, attrs={"bands": definitions}), asked)
    for name in names:
        # Two instruments may see the same band with different noise: each block has its own sigma.
        if len({dataclasses.replace(found[name], noise=None) for found in by_store if name in found}) > 1:
            raise ZododaskError(f"The stores give two different bandpasses the name {name!r}. Rename one.")
    return [known[name] for name in names], [[name for name in names if name in found] for found in by_store]


def _contents(block: Block) -> _Contents:
    used = np.count_nonzero(block.valid, axis=1)
    streams = tuple(stream for stream, count in zip(block.streams, used, strict=True) if count)
    days = np.asarray(block.days)[np.diff(block.day_edges) > 0]
    by_band = total({}, *({band: int(count)} for (band, _), count in zip(block.streams, used, strict=True)))
    return _Contents(block.index, streams, days, block.counts, by_band)


def _renumbered(block: Block, index: int) -> Block:
    return dataclasses.replace(block, index=index)


def describe_cuts(band: str, counts: dict[str, int]) -> str:
    """In words, what removed the samples of a band that has none left."""
    cuts = ", ".join(f"{cut} ({n:,})" for cut, n in counts.items() if n and cut not in ("total", "used"))
    return f"{band} has {counts['total']:,} samples, removed by {cuts}"


def _usable_places(held: list[_Contents]) -> list[int]:
    places = [place for place, contents in enumerate(held) if contents.n_samples]
    if places:
        return places
    counts = total({}, *(contents.counts for contents in held))
    reasons = [describe_cuts(band, count) for band, count in counts.items() if count["total"]]
    raise ZododaskError(
        f"No usable sample: {'; '.join(reasons) or 'the selected bands and times hold none'}."
    )

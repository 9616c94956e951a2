"""What a format hands to ingest: a header, and parts that workers can read one at a time."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Client

from zododask.data.store import Ephemeris, Header, Samples
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.geometry.times import iso_date
from zododask.io.checks.finding import Finding
from zododask.parallel.engine import Engine
from zododask.parallel.visibility import require_visible

ERRORS_SHOWN = 10
SMALL_WORK_BYTES = 100_000_000


@dataclass(frozen=True)
class Part:
    """A run of samples in time order, about a day long, that one task reads and writes.

    `name` is for messages. `size` is the number of samples, and `first` and `last` are MJD. `digest`
    identifies the content, so that a store can skip a part that it holds. `read` is called on a worker.
    `check` tests what the reader assumes of the part's file. Ingest calls it for the earliest part.
    """

    name: str
    size: int
    first: float
    last: float
    digest: str
    read: Callable[[], Samples] = field(compare=False)
    check: Callable[[], Sequence[Finding]] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, name: str, read: Callable[[], Samples], samples: Samples | None = None) -> "Part":
        """The part that `read` returns. It is called once now, unless its `samples` are given."""
        samples = samples or read()
        content = digest([samples.mjd, samples.direction, *samples.signal.values(), *samples.flag.values()])
        return cls(name, len(samples.mjd), float(samples.mjd[0]), float(samples.mjd[-1]), content, read)

    def record(self) -> dict[str, Any]:
        """What the store's attributes record of this part."""
        return {key: getattr(self, key) for key in ("name", "size", "first", "last", "digest")}


@dataclass(frozen=True, eq=False)
class Plan:
    """What a format's planner returns: the store's header and its parts.

    `settings` (JSON values) are the options that change the stored data. A later ingest into the same store
    must have the same. With no `ephemeris` the observer is Earth. `notes` are warnings for the user.
    """

    header: Header
    parts: Sequence[Part]
    settings: Mapping[str, Any]
    ephemeris: Ephemeris | None = None
    notes: Sequence[str] = ()


class Tasks:
    """Runs a function on many items as Dask tasks. The cluster is asked for only when first needed.

    With no `connect`, or a single item, the work is done in this process. So is small work, unless the user
    has `chosen` a cluster: starting workers would take longer. Workers must see the paths in `shared`.
    """

    def __init__(self, connect: Callable[[], Client] | None, chosen: bool = True) -> None:
        self._connect = connect
        self._use_cluster = chosen
        self.client: Client | None = None
        self.shared: list[PathLike] = []

    def expect(self, n_bytes: int) -> None:
        """Announce the size of the coming work. If it is large, `map` uses the cluster from now on."""
        self._use_cluster |= n_bytes > SMALL_WORK_BYTES

    def cluster_for(self, items: Sequence[Any]) -> Client | None:
        if self._connect is None or not self._use_cluster or len(items) < 2:
            return None
        self.client = self.client or self._connect()
        while self.shared:
            require_visible(self.client, self.shared.pop())
        return self.client

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], description: str) -> list[Any]:
        return Engine(self.cluster_for(items)).map(function, items, description=description)

    def survey(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Like `map`, but goes on past bad input, so that one message names every bad file."""

        def attempt(item: Any) -> Any:
            try:
                return function(item)
            except ZododaskError as error:
                return error

        results = self.map(attempt, items, "checking")
        errors = list(dict.fromkeys(str(result) for result in results if isinstance(result, ZododaskError)))
        if len(errors) > ERRORS_SHOWN:
            errors[ERRORS_SHOWN:] = [f"... and {len(errors) - ERRORS_SHOWN} more."]
        if errors:
            raise ZododaskError("\n".join(errors))
        return results


def digest(arrays: Iterable[Any]) -> str:
    """A fingerprint of arrays or bytes."""
    total = hashlib.sha256()
    for array in arrays:
        total.update(array if isinstance(array, bytes | memoryview) else np.ascontiguousarray(array).data)
    return total.hexdigest()[:24]


def in_time_order(parts: Iterable[Part]) -> list[Part]:
    """The parts, sorted; an error if two of them cover the same time."""
    ordered = sorted(parts, key=lambda part: (part.first, part.last))
    for before, after in pairwise(ordered):
        if after.first < before.last or after.digest == before.digest:
            raise given_twice(after.first, before.name, after.name)
    return ordered


def given_twice(mjd: float, one: str, other: str) -> ZododaskError:
    return ZododaskError(f"{time_label(mjd)} is given twice: in {one} and in {other}. Leave one of them out.")


def time_label(mjd: float) -> str:
    return iso_date(mjd, "m").replace("T", " ").removesuffix(" 00:00")

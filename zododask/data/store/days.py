"""The table of days, which locates samples by date so that a store's time axis need not be loaded."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.times import to_datetime


@dataclass(frozen=True, eq=False)
class DayTable:
    """The UTC days that have samples: those of `days[k]` are at positions `edges[k]` to `edges[k + 1]`."""

    days: np.ndarray
    edges: np.ndarray

    @classmethod
    def from_counts(cls, days: Any, counts: Any) -> "DayTable":
        """`days` may repeat, but must not decrease."""
        days, counts = np.asarray(days, np.int64), np.asarray(counts, np.int64)
        days, counts = days[counts > 0], counts[counts > 0]
        if np.any(np.diff(days) < 0):
            raise ZododaskError("The samples are not in time order. Sort them by time.")
        unique, first = np.unique(days, return_index=True)
        edges = np.concatenate([[0], np.cumsum(counts)])
        return cls(unique, np.append(edges[first], edges[-1]))

    @classmethod
    def of(cls, mjd: np.ndarray) -> "DayTable":
        if not np.isfinite(mjd).all():
            raise ZododaskError("Some samples have no valid time.")
        if np.any(mjd[1:] < mjd[:-1]):
            raise ZododaskError("The samples are not in time order. Sort them by time.")
        days = np.arange(np.floor(mjd[0]), np.floor(mjd[-1]) + 1) if mjd.size else np.zeros(0)
        return cls.from_counts(days, np.diff(np.searchsorted(mjd, days), append=mjd.size))

    @classmethod
    def of_chunks(cls, mjd: Any, scheduler: Any = None) -> "DayTable":
        """As `of`, but lazy times are never held all at once."""
        if not dask.is_dask_collection(mjd):
            return cls.of(mjd)
        parts = dask.compute(*map(dask.delayed(_table_and_ends), mjd.to_delayed()), scheduler=scheduler)
        cls.of(np.concatenate([ends for _, ends in parts]))  # refuses chunks that are out of order
        return cls.join(table for table, _ in parts)

    @classmethod
    def join(cls, tables: Iterable["DayTable"]) -> "DayTable":
        parts = [cls.from_counts([], []), *tables]
        return cls.from_counts(
            np.concatenate([t.days for t in parts]), np.concatenate([t.counts for t in parts])
        )

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def dates(self) -> np.ndarray:
        """Each day's midnight."""
        return to_datetime(self.days)

    def take(self, positions: range | np.ndarray) -> "DayTable":
        """The table of the samples at these rising positions."""
        if isinstance(positions, range):
            edges = np.clip(-((positions.start - self.edges) // positions.step), 0, len(positions))
        else:
            edges = np.searchsorted(positions, self.edges)
        return DayTable.from_counts(self.days, np.diff(edges))


def _table_and_ends(mjd: np.ndarray) -> tuple[DayTable, np.ndarray]:
    return DayTable.of(mjd), np.concatenate([mjd[:1], mjd[-1:]])

"""Observer and Earth positions at coarse times, and their interpolation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position, observer_position

NODES_PER_DAY = 8


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """Heliocentric ecliptic positions in AU, (n, 3), at rising times. Gaps are allowed."""

    mjd: np.ndarray
    observer: np.ndarray
    earth: np.ndarray

    def __post_init__(self) -> None:
        for name in ("observer", "earth"):
            position = getattr(self, name)
            if position.shape != (self.mjd.size, 3) or not np.isfinite(position).all():
                raise ZododaskError(f"The {name} needs three finite coordinates at each of its times.")
        if not self.mjd.size or not np.all(np.diff(self.mjd) > 0):
            raise ZododaskError("Positions need at least one time, and their times must rise.")

    @classmethod
    def for_days(cls, days: Any, observer: Any = "earth") -> "Ephemeris":
        """Nodes that span each of these whole MJDs, for a named observer."""
        mjd = np.unique(np.add.outer(np.asarray(days, float), np.linspace(0, 1, NODES_PER_DAY + 1)))
        earth = earth_position(mjd)
        on_earth = isinstance(observer, str) and observer.strip().lower() == "earth"
        return cls(mjd, earth if on_earth else np.array(observer_position(observer, mjd)), earth)

    @classmethod
    def from_samples(cls, mjd: Any, observer: Any, earth: Any = None) -> "Ephemeris":
        """Keep the first and last of the given positions in each ten minutes. The order does not matter."""
        mjd, rows = np.unique(np.asarray(mjd, float), return_index=True)
        slot = np.floor(mjd * 144)
        kept = (np.diff(slot, prepend=-np.inf) > 0) | (np.diff(slot, append=np.inf) > 0)
        mjd, rows = mjd[kept], rows[kept]
        earth = earth_position(mjd) if earth is None else np.asarray(earth, float)[rows]
        return cls(mjd, np.asarray(observer, float)[rows], earth)

    def arrays(self) -> dict[str, np.ndarray]:
        """The store's variables that hold these positions."""
        return {"ephemeris_mjd": self.mjd, "observer_position": self.observer, "earth_position": self.earth}

    def between(self, first: float, last: float) -> "Ephemeris":
        """Just the nodes that interpolation between two times needs."""
        start, stop = np.searchsorted(self.mjd, [first, last])
        nodes = slice(max(start - 2, 0), stop + 2)
        return Ephemeris(self.mjd[nodes], self.observer[nodes], self.earth[nodes])

    def at(self, mjd: np.ndarray, dtype: Any = np.float64) -> tuple[np.ndarray, np.ndarray]:
        """Observer and Earth at these times; one array twice when the observer is Earth."""
        observer = _interpolate(self.mjd, self.observer, mjd, dtype)
        same = np.array_equal(self.observer, self.earth)
        return observer, observer if same else _interpolate(self.mjd, self.earth, mjd, dtype)


def _interpolate(nodes: np.ndarray, position: np.ndarray, mjd: np.ndarray, dtype: Any) -> np.ndarray:
    """Linear in radius, longitude and height: this follows an orbit, and cannot ring beside a gap."""
    result = np.empty((mjd.size, 3), dtype)
    x, y, z = position.T
    table = np.stack([np.hypot(x, y), np.unwrap(np.arctan2(y, x)), z])
    if nodes.size > 1 and mjd.size:
        # Samples may run past the last node, as when a file gives positions at the start of each scan.
        before, after = min(mjd.min(), nodes[0]) - 1, max(mjd.max(), nodes[-1]) + 1
        slope = np.diff(table) / np.diff(nodes)
        head = table[:, 0] + slope[:, 0] * (before - nodes[0])
        tail = table[:, -1] + slope[:, -1] * (after - nodes[-1])
        nodes, table = np.r_[before, nodes, after], np.column_stack([head, table, tail])
    radius, longitude, result[:, 2] = (np.interp(mjd, nodes, row) for row in table)
    result[:, 0] = radius * np.cos(longitude)
    result[:, 1] = radius * np.sin(longitude)
    return result

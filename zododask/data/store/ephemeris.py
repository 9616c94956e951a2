"""Observer and Earth positions at coarse times, and their interpolation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position, observer_position

NODES_PER_DAY = 8


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """The positions of the observer and of Earth at coarse times, between which they are interpolated.

    Parameters
    ----------
    mjd : numpy.ndarray
        Rising times in UTC, shape (n,). Gaps are allowed.
    observer, earth : numpy.ndarray
        Heliocentric ecliptic J2000 positions in AU, shape (n, 3).

    Examples
    --------
    >>> from zododask.data.store import Ephemeris
    >>> Ephemeris.for_days([60000, 60001], "l2").observer.shape
    (17, 3)
    """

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
        """An ephemeris with a node every three hours on some days.

        Parameters
        ----------
        days : array of int
            Whole MJDs.
        observer : str, path or Trajectory
            "earth", "l2", a body's name or a trajectory.

        Returns
        -------
        Ephemeris

        Examples
        --------
        >>> from zododask.data.store import Ephemeris
        >>> Ephemeris.for_days([60000], "mars").mjd.size
        9
        """
        mjd = np.unique(np.add.outer(np.asarray(days, float), np.linspace(0, 1, NODES_PER_DAY + 1)))
        earth = earth_position(mjd)
        on_earth = isinstance(observer, str) and observer.strip().lower() == "earth"
        return cls(mjd, earth if on_earth else np.array(observer_position(observer, mjd)), earth)

    @classmethod
    def from_samples(cls, mjd: Any, observer: Any, earth: Any = None) -> "Ephemeris":
        """An ephemeris from a position for each sample. The first and last in each ten minutes are kept.

        Parameters
        ----------
        mjd : array
            Times in UTC, shape (n,), in any order.
        observer : array
            Heliocentric ecliptic J2000 positions in AU, shape (n, 3).
        earth : array, optional
            Earth's positions. By default they are computed.

        Returns
        -------
        Ephemeris

        Examples
        --------
        >>> from zododask.data.store import Ephemeris
        >>> Ephemeris.from_samples([60001, 60000], [[1, 0.02, 0], [1, 0, 0]]).mjd.tolist()
        [60000.0, 60001.0]
        """
        mjd, rows = np.unique(np.asarray(mjd, float), return_index=True)
        slot = np.floor(mjd * 144)
        kept = (np.diff(slot, prepend=-np.inf) > 0) | (np.diff(slot, append=np.inf) > 0)
        mjd, rows = mjd[kept], rows[kept]
        earth = earth_position(mjd) if earth is None else np.asarray(earth, float)[rows]
        return cls(mjd, np.asarray(observer, float)[rows], earth)

    def arrays(self) -> dict[str, np.ndarray]:
        """The store's variables that hold these positions."""
        return {"ephemeris_mjd": self.mjd, "observer_position": self.observer, "earth_position": self.earth}

    def at(self, mjd: np.ndarray, dtype: Any = np.float64) -> tuple[np.ndarray, np.ndarray]:
        """Interpolate the positions. Past the first and the last node they are extrapolated.

        Parameters
        ----------
        mjd : numpy.ndarray
            Times in UTC, shape (n,).
        dtype : numpy.dtype
            The type of the results.

        Returns
        -------
        observer, earth : numpy.ndarray
            Positions in AU, shape (n, 3). They are one and the same array when the observer is Earth.

        Examples
        --------
        >>> import numpy as np
        >>> from zododask.data.store import Ephemeris
        >>> observer, earth = Ephemeris.for_days([60000], "l2").at(np.array([60000.3]))
        >>> round(float(np.linalg.norm(observer - earth)), 2)
        0.01
        """
        observer = _interpolate(self.mjd, self.observer, mjd, dtype)
        same = np.array_equal(self.observer, self.earth)
        return observer, observer if same else _interpolate(self.mjd, self.earth, mjd, dtype)


def _interpolate(nodes: np.ndarray, position: np.ndarray, mjd: np.ndarray, dtype: Any) -> np.ndarray:
    """Interpolate radius, longitude and height linearly, which follows an orbit and never overshoots."""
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

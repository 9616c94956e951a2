"""An observer that follows a table of positions."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import PathLike
from zododask.files.tables.names import Wanted
from zododask.files.tables.options import TableOptions, Unstated
from zododask.files.tables.reader import read_table
from zododask.geometry.columns.observer import AXIS_KEYS, observer_columns, table_positions
from zododask.geometry.columns.times import TIME_KEYS, given_times, table_times
from zododask.geometry.ephemeris import body_position
from zododask.geometry.positions import (
    FARTHEST_AU,
    NEAR_EARTH_AU,
    checked_centre,
    explicit_positions,
    from_the_sun,
)
from zododask.geometry.times import SECONDS_PER_DAY, iso_date

_WANTED = Wanted({"time": TIME_KEYS, **AXIS_KEYS}, "time (or mjd), x, y and z")
_SLACK_DAYS = 2e-3  # a table that ends at midnight in TDB ends a minute early in UTC
_RADIANS_A_DAY = 0.0172  # of a circular orbit at 1 AU
# Errors of interpolation, as shares of the distance from the Sun. The light's is two or three times as large.
_DOUBTFUL, _USELESS = 0.003, 0.03
_ECLIPTIC, _SUN = Unstated("ecliptic"), Unstated("sun")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An observer that follows a table of positions, joined by a cubic spline.

    Parameters
    ----------
    times : Time, array of dates or array of MJD
        At least two times, in any order.
    positions : array or Quantity
        Shape (n, 3), ecliptic J2000, measured from `centre`. Plain numbers are in AU.
    centre : str
        "sun", "barycentre", or the name of a body such as "earth".
    name : str
        What messages and stores call this observer.

    Examples
    --------
    >>> import zododask as zd
    >>> dates = ["2025-01-01", "2025-02-01"]
    >>> zd.Trajectory(dates, [[0.01, 0, 0], [0, 0.01, 0]], centre="earth", name="probe")
    Trajectory('probe', 2025-01-01T00:00:00 to 2025-02-01T00:00:00)
    """

    times: Any
    positions: Any
    centre: str = "sun"
    name: str = "trajectory"

    def __post_init__(self) -> None:
        mjd, positions = (
            given_times(self.times, "times").ravel(),
            explicit_positions(self.positions).reshape(-1, 3),
        )
        if len(mjd) != len(positions):
            raise ZododaskError(f"{self.name}: {len(positions)} positions for {len(mjd)} times.")
        if not (np.isfinite(mjd).all() and np.isfinite(positions).all()):
            raise ZododaskError(f"{self.name}: a time or a position is missing or not finite.")
        times, first, back = np.unique(mjd, return_index=True, return_inverse=True)
        if len(times) < 2:
            raise ZododaskError(f"{self.name}: a trajectory needs positions at two times or more.")
        for row in np.flatnonzero((positions != positions[first][back]).any(axis=1))[:1]:
            raise ZododaskError(f"{self.name}: two different positions at {_date(mjd[row])}.")
        if np.abs(positions).max() > FARTHEST_AU:
            raise ZododaskError(f"{self.name}: reaches {np.abs(positions).max():.3g} AU. Is it in km?")
        object.__setattr__(self, "centre", checked_centre(self.centre))
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "positions", positions[first])

    def __repr__(self) -> str:
        return f"Trajectory({self.name!r}, {_date(self.times[0])} to {_date(self.times[-1])})"

    @classmethod
    def read(
        cls, path: PathLike, unit: str | None = None, frame: str = _ECLIPTIC, centre: str = _SUN
    ) -> "Trajectory":
        """Read a trajectory from a table, or from the output of JPL Horizons.

        What the file states of its unit, axes and centre holds. An argument that contradicts it is refused.

        Parameters
        ----------
        path : str or path
            A table with the columns time (or mjd, or jd), x, y and z.
        unit : {"au", "km", "m"}, optional
            The unit of the positions. By default the one in the file, or else AU.
        frame : {"ecliptic", "equatorial", "galactic"}
            The axes of the positions.
        centre : str
            Their origin: "sun", "barycentre", or the name of a body such as "earth".

        Returns
        -------
        Trajectory

        Examples
        --------
        >>> from pathlib import Path
        >>> import zododask as zd
        >>> _ = Path("halo.csv").write_text("time,x,y,z\\n2025-01-01,1.5e6,0,0\\n2025-02-01,0,1.5e6,0\\n")
        >>> zd.Trajectory.read("halo.csv", unit="km", centre="earth")
        Trajectory('halo.csv', 2025-01-01T00:00:00 to 2025-02-01T00:00:00)
        """
        given = {"unit": unit, "frame": frame, "centre": centre}
        stated = {key: word.lower() for key, word in given.items() if word and not isinstance(word, Unstated)}
        options: dict[str, Any] = {f"observer_{key}": word for key, word in stated.items()}
        return read_trajectory(path, TableOptions(**options), prefix="")

    def position_at(self, mjd: np.ndarray) -> np.ndarray:
        """The observer's heliocentric position at times within the table's span.

        Parameters
        ----------
        mjd : numpy.ndarray
            Times in UTC, shape (n,).

        Returns
        -------
        numpy.ndarray
            Ecliptic J2000 positions in AU, shape (n, 3).

        Examples
        --------
        >>> import numpy as np
        >>> import zododask as zd
        >>> zd.Trajectory([60000, 60002], [[1, 0, 0], [1, 0.04, 0]]).position_at(np.array([60001.0])).round(3)
        array([[1.  , 0.02, 0.  ]])
        """
        for time in mjd[(mjd < self.times[0] - _SLACK_DAYS) | (mjd > self.times[-1] + _SLACK_DAYS)][:1]:
            raise ZododaskError(
                f"{self.name}: has no position at {_date(time)}; it runs from {_date(self.times[0])} to "
                f"{_date(self.times[-1])}."
            )
        centre, spline, radii, from_sun = self._path
        self._check_spacing(mjd, radii, from_sun)
        positions = spline(mjd)
        if centre not in ("sun", "barycentre"):
            # Across a gap, a spline through a low orbit would fly off into space.
            positions /= np.maximum(np.linalg.norm(positions, axis=1) / (1.5 * radii.max() + 1e-30), 1)[
                :, None
            ]
        return from_the_sun(positions, mjd, centre)

    @cached_property
    def _path(self) -> tuple[str, Any, np.ndarray, np.ndarray]:
        """The centre about which to interpolate, the spline, and the rows' distances from it and the Sun."""
        from scipy.interpolate import CubicSpline

        centre, offsets = self.centre, self.positions
        heliocentric = from_the_sun(offsets, self.times, centre)
        from_earth = heliocentric - body_position("earth", self.times)
        if np.linalg.norm(from_earth, axis=1).max() < NEAR_EARTH_AU and centre in ("sun", "barycentre"):
            centre, offsets = "earth", from_earth  # the ephemeris then carries it between the rows
        radii, from_sun = np.linalg.norm([offsets, heliocentric], axis=2)
        return centre, CubicSpline(self.times, offsets), radii, from_sun

    def _check_spacing(self, mjd: np.ndarray, radii: np.ndarray, from_sun: np.ndarray) -> None:
        """Estimate the spline's error between rows from the angle that an orbit about the Sun turns there."""
        gap = np.clip(np.searchsorted(self.times, mjd) - 1, 0, len(self.times) - 2)
        gap = np.unique(gap[np.minimum(mjd - self.times[gap], self.times[gap + 1] - mjd) > 0.1])
        gap = gap[(self.positions[gap] != self.positions[gap + 1]).any(axis=1)]
        angle = _RADIANS_A_DAY * np.diff(self.times)[gap] / from_sun[gap] ** 1.5
        order = min(len(self.times), 4)
        error = np.minimum(angle**order / (8, 16, 36)[order - 2], 2) * radii[gap] / from_sun[gap]
        if error.size and error.max() > _DOUBTFUL:
            start, end = map(_date, self.times[gap[error.argmax()] :][:2])
            message = f"{self.name}: has no row between {start} and {end}, which is too long to interpolate"
            if error.max() > _USELESS:
                raise ZododaskError(f"{message}. Add rows, ten days apart or less.")
            warnings.warn(
                f"{message} well: the light may be {2.5 * error.max():.0%} off.", ZododaskWarning, 3
            )


def read_trajectory(path: PathLike, options: TableOptions, prefix: str = "observer_") -> Trajectory:
    """`prefix` is that of the options which a message advises."""
    table = read_table(path, _WANTED, options.encoding)
    name, coordinates = Path(path).name, [one.values for one in table.columns if hasattr(one.values, "frame")]
    columns = [] if coordinates else observer_columns(table, is_trajectory=True)
    time, mjd = table_times(table, replace(options, time_column=None))
    table.refuse(time, np.isnan(mjd), "is not a date.")
    if coordinates:
        return Trajectory(mjd, coordinates[0], name=name)
    positions, centre = table_positions(table, columns, mjd, options, prefix)
    for row in np.flatnonzero(np.isnan(positions).any(axis=1))[:1]:
        raise ZododaskError(f"{table.path}, {table.place(row)}: x, y or z is missing.")
    return Trajectory(mjd, positions, centre, name)


def _date(mjd: float) -> str:
    return iso_date(mjd + 0.5 / SECONDS_PER_DAY, "s")

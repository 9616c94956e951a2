"""An observer that follows a table of positions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.tables.small import SmallTable, name_and_unit, read_small_table
from zododask.geometry.ephemeris import BODIES, body_position
from zododask.geometry.frames import rotation
from zododask.geometry.positions import AU_PER_UNIT, FARTHEST_AU, explicit_positions
from zododask.geometry.times import JD_MINUS_MJD, SECONDS_PER_DAY, iso_date, to_mjd

CENTRES = ("sun", *BODIES)
_TIME_COLUMNS = ("time", "date", "utc", "datetime", "mjd", "jd", "jdtdb")
_SLACK_DAYS = 1e-6  # allows for rounding in the first and last times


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
        "sun", or the name of a body such as "earth".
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
        if self.centre not in CENTRES:
            raise unknown_name("centre", self.centre, CENTRES, self.name)
        mjd, positions = to_mjd(self.times).ravel(), explicit_positions(self.positions).reshape(-1, 3)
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
            raise ZododaskError(
                f"{self.name}: reaches {np.abs(positions).max():.3g} AU. "
                "If it is in km, say so (x_km, y_km, z_km)."
            )
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "positions", positions[first])

    def __repr__(self) -> str:
        return f"Trajectory({self.name!r}, {_date(self.times[0])} to {_date(self.times[-1])})"

    @classmethod
    def read(
        cls, path: PathLike, unit: str | None = None, frame: str = "ecliptic", centre: str = "sun"
    ) -> "Trajectory":
        """Read a trajectory from a text table.

        Parameters
        ----------
        path : str or path
            A table with the columns time (or mjd, or jd), x, y and z.
        unit : {"au", "km", "m"}, optional
            The unit of the positions. By default the one in the header, or else AU.
        frame : {"ecliptic", "equatorial", "galactic"}
            The axes of the positions.
        centre : str
            Their origin: "sun", or the name of a body such as "earth".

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
        table = read_small_table(path)
        positions = np.stack([_length_column(table, axis, unit) for axis in "xyz"], axis=-1)
        return cls(_time_column(table), positions @ rotation(frame, "ecliptic").T, centre, Path(path).name)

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
        from scipy.interpolate import CubicSpline

        for time in mjd[(mjd < self.times[0] - _SLACK_DAYS) | (mjd > self.times[-1] + _SLACK_DAYS)][:1]:
            raise ZododaskError(
                f"{self.name}: has no position at {_date(time)}; it runs from {_date(self.times[0])} to "
                f"{_date(self.times[-1])}."
            )
        positions = CubicSpline(self.times, self.positions)(mjd)
        return positions if self.centre == "sun" else positions + body_position(self.centre, mjd)


def _date(mjd: float) -> str:
    if abs(mjd) > 1e6:
        return f"MJD {mjd:g}"
    return iso_date(mjd + 0.5 / SECONDS_PER_DAY, "s")


def _find(table: SmallTable, wanted: tuple[str, ...]) -> tuple[int, str, str | None]:
    for column, heading in enumerate(table.header):
        name, unit = name_and_unit(heading)
        if name in wanted:
            return column, name, unit
    raise ZododaskError(
        f"{table.path}: has no column {wanted[0]!r}. A trajectory has time (or mjd), x, y and z; "
        f"this table has {', '.join(table.header) or 'no header'}."
    )


def _length_column(table: SmallTable, axis: str, given: str | None) -> np.ndarray:
    column, _, in_header = _find(table, (axis,))
    if given and in_header and given.lower() != in_header.lower():
        raise ZododaskError(
            f"{table.path}: the heading gives {axis} in {in_header}, but {given} was asked for."
        )
    unit = (given or in_header or "au").lower()
    if unit not in AU_PER_UNIT:
        raise unknown_name("unit", unit, AU_PER_UNIT, f"{table.path}, column {axis}")
    return table.numbers(column) * AU_PER_UNIT[unit]


def _time_column(table: SmallTable) -> np.ndarray:
    column, name, _ = _find(table, _TIME_COLUMNS)
    if "jd" in name or table.rows[0][column].replace(".", "", 1).replace(",", "", 1).isdigit():
        days = table.numbers(column)
        if "jd" not in name and days.min() < JD_MINUS_MJD:
            raise ZododaskError(
                f"{table.path}, line {table.lines[0]}: {name} is {days[0]:g}, which could be an MJD or a "
                "spreadsheet's date. Name the column mjd, or write dates as 2025-01-31."
            )
        return to_mjd(days)
    try:
        return to_mjd([row[column] for row in table.rows])
    except ZododaskError as error:
        raise ZododaskError(f"{table.path}: {name}: {error}") from None

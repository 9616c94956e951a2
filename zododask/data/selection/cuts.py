"""The description of which samples to use. `plan_blocks` applies it."""

import dataclasses
import hashlib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
import yaml

from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.frames import FRAMES, SOLAR
from zododask.geometry.times import iso_date, one_mjd
from zododask.sky.mask import Mask
from zododask.sky.region import mask_without


@dataclass(frozen=True, kw_only=True)
class Cuts:
    """The cuts that may differ by band. `Selection` describes each of them."""

    start: Any = None
    end: Any = None
    exclude: Any = ()
    skip_first_days: float = 0.0
    skip_last_days: float = 0.0
    elongation: Any = None
    min_galactic_latitude: float = 0.0
    masks: Any = ()
    solar_masks: Any = ()

    def __post_init__(self) -> None:
        start, end = _interval("start and end", self.start, self.end)
        exclude = tuple(_interval("exclude", *_pair("exclude", pair)) for pair in self.exclude)
        self._set(start=start, end=end, exclude=exclude)
        self._set(masks=_masks(self.masks), solar_masks=_masks(self.solar_masks))
        limits = {"skip_first_days": math.inf, "skip_last_days": math.inf, "min_galactic_latitude": 90}
        for name, limit in limits.items():
            if not 0 <= getattr(self, name) < limit:
                below = "" if limit == math.inf else f" and below {limit}"
                raise ZododaskError(f"{name}: must be at least 0{below}, not {getattr(self, name)}.")
        if self.elongation is not None:
            low, high = map(float, _pair("elongation", self.elongation))
            if not 0 <= low < high <= 180:
                raise ZododaskError(
                    f"elongation: needs 0 ≤ lowest < highest ≤ 180 degrees; got {low}, {high}."
                )
            self._set(elongation=(low, high))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def excluded_times(self, first: float, last: float) -> list[tuple[float, float]]:
        """The intervals [from, to) to leave out, for data from midnight `first` to midnight `last`."""
        bounds = [(None, first + self.skip_first_days), (last - self.skip_last_days, None), *self.exclude]
        bounds += [pair for pair in ((None, self.start), (self.end, None)) if pair != (None, None)]
        return [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in bounds]


@dataclass(frozen=True, kw_only=True)
class Selection(Cuts):
    """Which samples of time-ordered data to use.

    Times are ISO dates, datetimes or MJD, and angles are in degrees.

    Parameters
    ----------
    start, end : str, datetime or float, optional
        The first and last time to keep. An `end` that is a bare date includes that day.
    exclude : list of (start, end), optional
        Intervals of time to leave out.
    skip_first_days, skip_last_days : float
        Days to leave out, counted from the data's first and last midnight.
    elongation : (float, float), optional
        The lowest and highest angle from the Sun to keep.
    min_galactic_latitude : float
        Samples nearer than this to the Galactic plane are left out.
    masks : SkyMap, array or a list of them, optional
        HEALPix maps that are 1 where samples are kept. A plain array is in Galactic RING order.
    solar_masks : SkyMap, array or a list of them, optional
        The same, with the Sun at (0°, 0°) and the ecliptic as equator.
    thin : int
        Keep every n-th sample.
    flags : str or list of str, optional
        The flags that remove a sample. By default, the store's own list.
    detectors : str or list of str, optional
        By default A, or a band's first detector if it has no A.
    half : {1, 2}, optional
        Keep the samples before, or after, `half_split`.
    half_split : str, datetime or float, optional
        By default, the midnight in the middle of the data.
    by_band : dict, optional
        Further cuts for some bands, as ``{band: {keyword: value}}`` with the keywords from `start` to
        `solar_masks`. A sample must pass both its band's cuts and the common ones.

    Examples
    --------
    >>> import zododask as zd
    >>> selection = zd.Selection(thin=8, elongation=(70, 120), by_band={"dirbe-25": {"end": "1990-08-22"}})
    >>> selection.elongation
    (70.0, 120.0)
    """

    thin: int = 1
    flags: Any = None
    detectors: Any = None
    half: int | None = None
    half_split: Any = None
    by_band: Any = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.thin, numbers.Integral) or self.thin < 1:
            raise ZododaskError(f"thin: must be a whole number, 1 or more, not {self.thin!r}.")
        if self.half not in (None, 1, 2):
            raise ZododaskError(f"half: must be 1 or 2, not {self.half!r}.")
        if self.flags is not None:
            self._set(flags=tuple(name.lower() for name in _names(self.flags)))
        if self.detectors is not None:
            self._set(detectors=_names(self.detectors))
        if self.half_split is not None:
            self._set(half_split=one_mjd(self.half_split))
        pairs = self.by_band.items() if isinstance(self.by_band, Mapping) else self.by_band
        by_band = [
            (band, Cuts(**c) if isinstance(c, Mapping) else c) for key, c in pairs for band in _names(key)
        ]
        self._set(thin=int(self.thin), by_band=tuple(by_band))

    @classmethod
    def paper(cls, **changes: Any) -> "Selection":
        """The time, latitude and thinning cuts of Cosmoglobe DR2. The paper's masks are not included.

        Parameters
        ----------
        **changes
            Keywords of `Selection` that replace the paper's.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Selection.paper(half=1).thin
        8
        """
        table = yaml.safe_load((files(__package__) / "paper.yaml").read_text("utf-8"))
        return cls(**table).replace(**changes)

    def replace(self, **changes: Any) -> "Selection":
        """A copy with some cuts changed.

        Parameters
        ----------
        **changes
            Keywords of `Selection`.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Selection(thin=8).replace(thin=2).thin
        2
        """
        return dataclasses.replace(self, **changes)

    def without_times(self, start: Any, end: Any) -> "Selection":
        """A copy that also leaves out a range of time.

        Parameters
        ----------
        start, end : str, datetime, float or None
            An `end` that is a bare date includes that day. None leaves that side open.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Selection().without_times("1990-01-01", "1990-01-07").exclude
        ((47892.0, 47899.0),)
        """
        return self.replace(exclude=(*self.exclude, (start, end)))

    def without_region(self, corners: Any, frame: str = "galactic") -> "Selection":
        """A copy that also leaves out a region of the sky, to the nearest pixel of 14′.

        Parameters
        ----------
        corners : list of (float, float)
            Longitude and latitude in degrees. Each edge is straight in these two, and takes the short way
            round, but for one of exactly 360°. Edges that circle a pole enclose the nearer one.
        frame : {"galactic", "ecliptic", "equatorial", "solar"}
            The solar frame has the Sun at (0°, 0°) and the ecliptic as equator.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import zododask as zd
        >>> off_the_plane = zd.Selection().without_region([(0, -10), (360, -10), (360, 10), (0, 10)])
        >>> round(float(off_the_plane.masks[0].keep.mean()), 2)
        0.83
        """
        if frame not in (*FRAMES, SOLAR):
            raise unknown_name("frame", frame, (*FRAMES, SOLAR))
        field, frame = ("solar_masks", "ecliptic") if frame == SOLAR else ("masks", frame)
        return self.replace(**{field: mask_without(corners, frame).added_to(getattr(self, field))})

    def excluded_times(self, first: float, last: float) -> list[tuple[float, float]]:
        """The times that the selection leaves out of a mission.

        Parameters
        ----------
        first, last : float
            The MJD of the midnights before the mission's first sample and after its last.

        Returns
        -------
        list of (float, float)
            Intervals of MJD, each with its start and without its end. They may overlap.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Selection(half=1).excluded_times(47900.0, 47910.0)[-1]
        (47905.0, inf)
        """
        split = (first + last) // 2 if self.half_split is None else self.half_split
        other_half = {None: [], 1: [(split, math.inf)], 2: [(-math.inf, split)]}[self.half]
        return super().excluded_times(first, last) + other_half

    def to_dict(self) -> dict[str, Any]:
        """The cuts that differ from the defaults, as a record of provenance.

        Returns
        -------
        dict
            JSON values. Times are MJD, and each mask is given by its Nside, its frame and its checksum.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Selection(thin=8, start="1990-01-01").to_dict()
        {'start': 47892.0, 'thin': 8}
        """
        return _plain(self)


def _plain(value: Any) -> Any:
    if isinstance(value, Mask):
        return {"nside": value.nside, "frame": value.frame, "sha256": hashlib.sha256(value.bits).hexdigest()}
    if isinstance(value, Cuts):
        fields = dataclasses.fields(value)
        return {f.name: _plain(getattr(value, f.name)) for f in fields if getattr(value, f.name) != f.default}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    listed = names.split(",") if isinstance(names, str) else names
    return tuple(name.strip() for name in listed if name.strip())


def _masks(masks: Any) -> tuple[Mask, ...]:
    return tuple(map(Mask.of, masks if isinstance(masks, list | tuple) else [masks]))


def _pair(field: str, value: Any) -> tuple[Any, Any]:
    if np.ndim(value) != 1 or len(value) != 2:
        raise ZododaskError(f"{field}: needs two values, from and to; got {value!r}.")
    return value[0], value[1]


def _interval(field: str, start: Any, end: Any) -> tuple[float | None, float | None]:
    first = None if start is None else one_mjd(start)
    last = None if end is None else one_mjd(end, end=True)
    if first is not None and last is not None and first >= last:
        raise ZododaskError(f"{field}: the start ({iso_date(first)}) must come before the end.")
    return first, last

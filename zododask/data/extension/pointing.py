"""Where each detector of some TOD looks, and from where: a function of that, chunk by chunk."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from zododask.data.selection.plan import beam_table, check_tod
from zododask.data.store import store_ephemeris
from zododask.data.store.ephemeris import Ephemeris
from zododask.geometry.beam_offsets import beam_direction

STREAM = ("band", "detector")
# Takes direction, observer and Earth, each (n, 3) and finite. Its result has n last.
OfRays = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Pointing:
    """The streams of TOD, in groups that share a beam offset. A stream is a pair (band name, detector)."""

    def __init__(self, tod: xr.Dataset) -> None:
        check_tod(tod)
        self.tod = tod
        self.bands, self.detectors = (np.atleast_1d(tod[dim].values).tolist() for dim in STREAM)
        self.beams: list[tuple[np.ndarray | None, list[tuple[str, str]]]] = []
        present = tod.variables["present"].set_dims(STREAM).values
        for band, detector in np.argwhere(present):
            stream = self.bands[band], self.detectors[detector]
            beam = beam_table(tod, *stream)
            same = [streams for other, streams in self.beams if np.array_equal(beam, other)]  # type: ignore[arg-type]
            if same:
                same[0].append(stream)
            else:
                self.beams.append((beam, [stream]))

    def along(self, function: OfRays, shape: tuple[int, ...], beam: np.ndarray | None) -> Any:
        """An array (*shape, time), as lazy as the TOD. It is NaN where the pointing is unknown."""
        names = ["direction"] + ["attack"] * (beam is not None)
        mjd = self.tod.variables["mjd"].data
        vectors = [self.tod.variables[name].transpose("time", "xyz").data for name in names]
        of_chunk = partial(_of_chunk, function, shape, store_ephemeris(self.tod), beam)
        if not any(isinstance(one, da.Array) for one in (mjd, *vectors)):
            return of_chunk(mjd, *vectors)
        axes = dict(zip("abcd", shape, strict=False))
        return da.blockwise(
            of_chunk,
            "".join(axes) + "n",
            *(da.asarray(mjd), "n"),
            *(part for one in vectors for part in (da.asarray(one), "nx")),
            new_axes=axes,
            concatenate=True,
            meta=np.empty((0,) * (len(axes) + 1)),
            token="along-pointing",
        )

    def by_stream(self, rows: dict[tuple[str, str], Any], dims: tuple[str, ...] = ()) -> xr.Variable:
        """Each stream's array (*dims, time) as one variable with the signal's axes. An absent one is NaN."""
        absent = np.full_like(next(iter(rows.values())), np.nan)
        grid = [[rows.get((band, detector), absent) for detector in self.detectors] for band in self.bands]
        stacked = np.stack([np.stack(row, axis=-2) for row in grid], axis=-3)
        variable = xr.Variable((*dims, *STREAM, "time"), stacked)
        return variable.isel({dim: 0 for dim in STREAM if dim not in self.tod.dims})

    def angle(self, function: OfRays) -> xr.Variable:
        """One number a sample. It has the axes band and detector only if their beams differ."""
        if len(self.beams) <= 1:
            return xr.Variable("time", self.along(function, (), self.beams[0][0] if self.beams else None))
        values = [(self.along(function, (), beam), streams) for beam, streams in self.beams]
        return self.by_stream({stream: row for row, streams in values for stream in streams})


def _of_chunk(
    function: OfRays,
    shape: tuple[int, ...],
    ephemeris: Ephemeris,
    beam: np.ndarray | None,
    mjd: np.ndarray,
    direction: np.ndarray,
    attack: np.ndarray | None = None,
) -> np.ndarray:
    # In the precision of a fit's blocks, so that the light is the same to the last bit.
    direction = beam_direction(direction.astype(np.float32, copy=False), attack, mjd, beam)
    rays = (direction, *ephemeris.at(mjd, np.float32))
    known = np.isfinite(direction[:, 0] + direction[:, 1] + direction[:, 2])
    if mjd.size and known.all():
        return function(*rays).astype(np.float64, copy=False)
    values = np.full((*shape, mjd.size), np.nan)
    if known.any():
        values[..., known] = function(*(vectors[known] for vectors in rays))
    return values

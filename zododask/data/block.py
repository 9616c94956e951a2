"""The selected samples of some whole days, in the arrays that the kernels take."""

from dataclasses import dataclass, replace

import numpy as np

# A removed sample is counted once, under the first of these that removes it.
CUTS = ("time", "thin", "flag", "nan", "elongation", "solar_mask", "sky_mask")
# What a robust fit leaves out is counted under these.
SKY_CUT, GLITCH_CUT = "sky_structure", "glitch"
_BY_TIME = ("mjd", "sample", "direction", "observer", "earth")


@dataclass(frozen=True, eq=False)
class Block:
    """Time-sorted samples, kept only where some stream is usable. There may be none."""

    index: int  # its place in the plan, which seeds its random stream
    streams: tuple[tuple[str, str], ...]  # (band name, detector)
    mjd: np.ndarray  # (n,) float64
    sample: np.ndarray  # (n,) int64, position along the store's time axis
    direction: np.ndarray  # (n, 3) float32, beam offset applied
    observer: np.ndarray  # (n, 3) float32
    earth: np.ndarray  # (n, 3) float32; may be the same array as `observer`
    signal: np.ndarray  # (stream, n) float32, 0 where not valid
    valid: np.ndarray  # (stream, n) bool
    sigma: np.ndarray  # (stream,) white noise per sample
    days: np.ndarray  # (d,) whole MJDs that have samples
    day_edges: np.ndarray  # (d + 1,) offsets of the days
    counts: dict[str, dict[str, int]]  # by band: "total", "used", and each of CUTS
    sigma_estimated: bool = False  # the store gave no noise level for some stream
    # There are so many pointings in all that the fast quadrature would bias a fit.
    is_among_many: bool = False

    def thinned(self, stride: int) -> "Block":
        """A copy with every `stride`-th sample."""
        by_time = {name: getattr(self, name)[::stride].copy() for name in _BY_TIME}
        by_stream = {name: getattr(self, name)[:, ::stride].copy() for name in ("signal", "valid")}
        return replace(
            self, day_edges=-(-self.day_edges // stride), is_among_many=False, **by_time, **by_stream
        )

    def taken(self, places: np.ndarray) -> "Block":
        """A copy with the samples at these rising places. A day may be left with none."""
        by_time = {name: getattr(self, name)[places] for name in _BY_TIME}
        by_stream = {name: getattr(self, name).take(places, axis=1) for name in ("signal", "valid")}
        return replace(self, day_edges=np.searchsorted(places, self.day_edges), **by_time, **by_stream)

    def without(self, removed: np.ndarray, cut: str) -> "Block":
        """A copy in which the samples `removed` (stream, n) are no longer valid, and count under `cut`."""
        counts = {band: {cut: 0} | dict(numbers) for band, numbers in self.counts.items()}
        for (band, _), count in zip(self.streams, (removed & self.valid).sum(axis=1).tolist(), strict=True):
            counts[band][cut] += count
            counts[band]["used"] -= count
        valid = self.valid & ~removed
        return replace(self, valid=valid, signal=self.signal * valid, counts=counts)

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide when to spill."""
        arrays = {id(value): value for value in vars(self).values() if isinstance(value, np.ndarray)}
        return sum(array.nbytes for array in arrays.values())

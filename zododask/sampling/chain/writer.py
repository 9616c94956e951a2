"""Write a chain one iteration at a time, with all that is needed to go on from the last."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.state import Record, State

NOISE_PARAMETERS = ("sigma", "f_knee", "alpha")
_DRAWS_IN_CHUNK = 256
_EVALUATIONS_IN_CHUNK = 2048
_LOOSE_METADATA_SECONDS = 30.0
_STATE_DIMS = {
    "values": ("value",),
    "sky": ("sky_map", "sky_pixel"),
    "static": ("static_map", "solar_pixel"),
    "noise": ("stream", "day", "noise_parameter"),
}


@dataclass(frozen=True, eq=False)
class Draw:
    """What one iteration of one chain gave."""

    state: State
    record: Record
    parameters: Mapping[str, float]
    maps: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Layout:
    """The names along a chain's axes."""

    chains: int
    warmup: int
    parameters: Sequence[str]
    n_samples: Mapping[str, int]  # by band
    groups: Mapping[str, Sequence[str]]  # the parameters that each sampling group moves
    streams: Sequence[tuple[str, str]]
    days: np.ndarray
    correlated: Sequence[str] = ()


class ChainWriter:
    """Every method that changes the store ends in one commit."""

    def __init__(self, files: ChainFiles, layout: Layout) -> None:
        self.files, self.layout = files, layout
        self._moments: dict[str, np.ndarray] = {}
        self._loose_at = -np.inf

    @property
    def iterations(self) -> int:
        """How many each chain has made, warm-up included."""
        return int(self.files.attrs["iterations"])

    def start(self, reference: State) -> None:
        """Lay out the store, and keep the result of the burn-in."""
        files, layout = self.files, self.layout
        for name, values in reference.to_arrays().items():
            files.put(f"reference/{name}", _STATE_DIMS[name], values)
        bands, groups = list(layout.n_samples), list(layout.groups)
        for prefix in ("", "warmup_"):
            for group in (f"{prefix}posterior", f"{prefix}sample_stats"):
                files.put(f"{group}/chain", ["chain"], np.arange(layout.chains))
                files.declare(f"{group}/draw", ["draw"], [0], [_DRAWS_IN_CHUNK], np.int64)
            for name in layout.parameters:
                self._declare_trace(f"{prefix}posterior/{name}", {}, float)
            stats = f"{prefix}sample_stats"
            files.put(f"{stats}/band", ["band"], np.array(bands, str))
            files.put(f"{stats}/group", ["group"], np.array(groups, str))
            self._declare_trace(f"{stats}/accepted", {"group": len(groups)}, bool)
            for name in ("chi2", "reduced_chi2", *NOISE_PARAMETERS):
                self._declare_trace(f"{stats}/{name}", {"band": len(bands)}, float)
        files.attrs.update(iterations=0, warmup=layout.warmup, n_samples=dict(layout.n_samples))
        self._commit()

    def reference(self, like: State) -> State:
        return like.from_arrays({name: self.files.read(f"reference/{name}") for name in _STATE_DIMS})

    def states(self, like: State) -> list[State]:
        """Where each chain was after the last iteration."""
        arrays = {name: self._recall(name) for name in _STATE_DIMS}
        return [
            like.from_arrays({name: values[chain] for name, values in arrays.items()})
            for chain in range(self.layout.chains)
        ]

    def append(self, draws: Sequence[Draw]) -> None:
        """Add one iteration of every chain."""
        files, layout = self.files, self.layout
        kept = self.iterations - layout.warmup
        prefix, number = ("warmup_", self.iterations) if kept < 0 else ("", kept)
        for group, rows in (
            ("posterior", [draw.parameters for draw in draws]),
            ("sample_stats", [self._stats(draw) for draw in draws]),
        ):
            files.append(f"{prefix}{group}/draw", 0, np.array([number]))
            for name in rows[0]:
                files.append(f"{prefix}{group}/{name}", 1, np.array([[row[name]] for row in rows]))
        for chain, draw in enumerate(draws):
            self._add_evaluations(chain, draw.record.evaluations)
        if kept >= 0:
            self._add_moments(draws, kept)
        states = [draw.state.to_arrays() for draw in draws]
        for name, dims in _STATE_DIMS.items():
            self._remember(name, ("chain", *dims), np.array([state[name] for state in states]))
        files.attrs["iterations"] += 1
        self._commit()

    def _commit(self) -> None:
        self.files.commit()
        if time.monotonic() - self._loose_at > _LOOSE_METADATA_SECONDS:
            self.files.write_loose_metadata()
            self._loose_at = time.monotonic()

    def _declare_trace(self, path: str, more: Mapping[str, int], dtype: type) -> None:
        shape, chunks = ([self.layout.chains, size, *more.values()] for size in (0, _DRAWS_IN_CHUNK))
        self.files.declare(path, ["chain", "draw", *more], shape, chunks, dtype)

    def _stats(self, draw: Draw) -> dict[str, np.ndarray]:
        layout = self.layout
        chi2 = np.array([draw.record.chi2[band] for band in layout.n_samples])
        stream_bands = np.array([band for band, _ in layout.streams])
        noise = np.array([np.median(draw.state.noise[stream_bands == b], (0, 1)) for b in layout.n_samples])
        noise[[band not in layout.correlated for band in layout.n_samples], 1:] = np.nan
        return {
            "chi2": chi2,
            "reduced_chi2": chi2 / list(layout.n_samples.values()),
            "accepted": np.array([draw.record.accepted[group] for group in layout.groups], bool),
            **dict(zip(NOISE_PARAMETERS, noise.T, strict=True)),
        }

    def _add_evaluations(self, chain: int, evaluations: Mapping[str, np.ndarray]) -> None:
        for group, rows in evaluations.items():
            path = f"evaluations/{group}"
            columns = ["chain", "iteration", "reduced_chi2", *self.layout.groups[group]]
            if path not in self.files:
                dims, chunks = [f"{group}_row", f"{group}_column"], [_EVALUATIONS_IN_CHUNK, len(columns)]
                self.files.declare(path, dims, [0, len(columns)], chunks, float, columns=columns)
            self.files.append(path, 0, np.hstack([np.tile([chain, self.iterations], (len(rows), 1)), rows]))

    def _add_moments(self, draws: Sequence[Draw], earlier: int) -> None:
        """Welford's running mean and sum of squares, since maps are too large to keep for every draw."""
        files, layout = self.files, self.layout
        for name in [*draws[0].maps, "noise"]:
            values = [draw.state.noise if name == "noise" else draw.maps[name] for draw in draws]
            if name not in self._moments:
                fresh = np.zeros((2, *values[0].shape))
                self._moments[name] = self._recall(f"moments.{name}") if earlier else fresh
            mean, squares = moments = self._moments[name]
            for count, value in enumerate(values, earlier * len(draws) + 1):
                change = value - mean
                mean += change / count
                squares += change * (value - mean)
            group, dims = ("noise", _STATE_DIMS[name]) if name == "noise" else ("maps", _pixel_dim(name))
            self._remember(f"moments.{name}", ("statistic", *dims), moments)
            unit = {} if name == "noise" else {"units": "MJy/sr"}
            files.put(f"{group}/{name}", ("statistic", *dims), [mean, np.sqrt(squares / count)], **unit)
            if not earlier:
                files.put(f"{group}/statistic", ["statistic"], ["mean", "rms"])
        if not earlier:
            files.put("noise/stream", ["stream"], [" ".join(stream) for stream in layout.streams])
            files.put("noise/day", ["day"], layout.days, long_name="MJD")
            files.put("noise/noise_parameter", ["noise_parameter"], NOISE_PARAMETERS)

    def _remember(self, name: str, dims: Sequence[str], values: np.ndarray) -> None:
        """Write to the one of two slots that the last commit does not use."""
        self.files.declare(f"resume/{name}", ["slot", *dims], [2, *values.shape], [1, *values.shape], float)
        self.files.put_chunk(f"resume/{name}", 0, (self.iterations + 1) % 2, values)

    def _recall(self, name: str) -> np.ndarray:
        return self.files.read_chunk(f"resume/{name}", 0, self.iterations % 2)[0]


def _pixel_dim(name: str) -> tuple[str]:
    return ("solar_pixel",) if name.startswith("static.") else ("sky_pixel",)

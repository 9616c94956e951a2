"""Write a chain one iteration at a time, with all that is needed to go on from the last."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from zododask.sampling.chain.files import FINE_VERSION, ChainFiles
from zododask.sampling.posterior.state import NOISE_PARAMETERS, Record, State

# These groups keep every draw. The others keep the mean and the RMS of the draws after the warm-up.
_TRACES = ("posterior", "sample_stats")
_DRAWS_IN_CHUNK = 256
_EVALUATIONS_IN_CHUNK = 2048
_LOOSE_METADATA_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Draw:
    """What one iteration of one chain gave. `output` is by "group/name", as `Step.output` describes."""

    state: State
    record: Record
    output: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Layout:
    """The names along a chain's axes."""

    chains: int
    warmup: int
    n_samples: Mapping[str, int]  # by band
    groups: Mapping[str, Sequence[str]]  # the parameters that each sampling group moves
    streams: Sequence[tuple[str, str]]
    days: np.ndarray
    state_dims: Mapping[str, Sequence[Any]]  # of each array of a state

    def labels(self) -> dict[str, np.ndarray]:
        """The coordinates that a group gets when one of its arrays has such a dim."""
        return {
            "chain": np.arange(self.chains),
            "band": np.array(list(self.n_samples), str),
            "group": np.array(list(self.groups), str),
            "statistic": np.array(["mean", "rms"]),
            "stream": np.array([" ".join(stream) for stream in self.streams]),
            "day": self.days,
            "noise_parameter": np.array(NOISE_PARAMETERS),
        }


class ChainWriter:
    """The state to go on from has two slots. `free_slot` is the one that the last commit does not use."""

    def __init__(self, files: ChainFiles, layout: Layout) -> None:
        self.files, self.layout = files, layout
        self._state_dims = {"values": ("value",), **layout.state_dims}
        self._moments: dict[str, np.ndarray] = {}
        self._loose_at = -np.inf
        self.free_slot: int = 1 - files.attrs.get("slot", files.attrs.get("iterations", 0) % 2)

    @property
    def iterations(self) -> int:
        """How many each chain has made, warm-up included."""
        return int(self.files.attrs["iterations"])

    def start(self, reference: State, output: Mapping[str, Any]) -> None:
        """Keep the result of the burn-in, and lay out the store for draws with an `output` like this one."""
        files, layout = self.files, self.layout
        for name, values in _to_arrays(reference).items():
            files.put(f"reference/{name}", self._state_dims[name], values)
        blank = Record(dict.fromkeys(layout.n_samples, 0.0), dict.fromkeys(layout.groups, False))
        traces, _ = self._variables(Draw(reference, blank, output))
        for prefix in ("", "warmup_"):
            for group in _TRACES:
                self._label(prefix + group, ["chain"])
                files.declare(f"{prefix}{group}/draw", ["draw"], [0], [_DRAWS_IN_CHUNK], np.int64)
            for path, one in traces.items():
                shape, chunks = ([layout.chains, size, *one.shape] for size in (0, _DRAWS_IN_CHUNK))
                self._label(prefix + path, one.dims)
                files.declare(
                    prefix + path, ["chain", "draw", *one.dims], shape, chunks, one.dtype, **one.attrs
                )
        files.attrs.update(iterations=0, warmup=layout.warmup, n_samples=dict(layout.n_samples))
        self._commit()

    def reference(self, like: State) -> State:
        """The result of the burn-in. `like` gives the names of its values."""
        return _from_arrays(like, {name: self.files.read(f"reference/{name}") for name in self._state_dims})

    def states(self, like: State) -> list[State]:
        """Where each chain was after the last iteration."""
        arrays = {name: self._recall(name) for name in self._state_dims}
        return [_from_arrays(like, {n: a[k] for n, a in arrays.items()}) for k in range(self.layout.chains)]

    def append(self, draws: Sequence[Draw], commit: bool = True) -> None:
        """Add one iteration of every chain. With no `commit`, it waits for the next that has one."""
        files, kept = self.files, self.iterations - self.layout.warmup
        prefix, number = ("warmup_", self.iterations) if kept < 0 else ("", kept)
        traces, averaged = zip(*map(self._variables, draws), strict=True)
        for group in _TRACES:
            files.append(f"{prefix}{group}/draw", 0, np.array([number]))
        for path in traces[0]:
            files.append(prefix + path, 1, np.array([[one[path].values] for one in traces]))
        for path in averaged[0] if kept >= 0 else ():
            self._add_moments(path, [one[path] for one in averaged], kept)
        for chain, draw in enumerate(draws):
            self._add_evaluations(chain, draw.record.evaluations)
            for name in draw.record.out_of_bounds if kept >= 0 else ():
                counts = files.attrs.setdefault("out_of_bounds", {})
                counts[name] = counts.get(name, 0) + 1
            if draw.record.unconverged and kept >= 0:
                files.attrs["unconverged"] = files.attrs.get("unconverged", 0) + 1
        states = [_to_arrays(draw.state) for draw in draws]
        for name, dims in self._state_dims.items():
            self._remember(name, ("chain", *dims), np.array([state[name] for state in states]))
        files.attrs["iterations"] += 1
        if not commit:
            return
        if files.attrs["format_version"] >= FINE_VERSION:  # before it, the slots took turns at each iteration
            files.attrs["slot"] = self.free_slot
        self._commit()
        self.free_slot = 1 - self.free_slot

    def _commit(self) -> None:
        self.files.commit()
        if time.monotonic() - self._loose_at > _LOOSE_METADATA_SECONDS:
            self.files.write_loose_metadata()
            self._loose_at = time.monotonic()

    def _variables(self, draw: Draw) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
        """By path, the arrays of a draw that are kept whole, and those that are averaged."""
        record, n_samples = draw.record, self.layout.n_samples
        chi2 = np.array([record.chi2[band] for band in n_samples])
        output = {
            "sample_stats/accepted": (
                "group",
                np.array([record.accepted[g] for g in self.layout.groups], bool),
            ),
            "sample_stats/chi2": ("band", chi2),
            "sample_stats/reduced_chi2": ("band", chi2 / list(n_samples.values())),
            **draw.output,
        }
        averaged = {path: xr.as_variable(array) for path, array in output.items()}
        return {path: averaged.pop(path) for path in output if path.partition("/")[0] in _TRACES}, averaged

    def _label(self, path: str, dims: Sequence[Any]) -> None:
        """Give the group of `path` the coordinates that are known for `dims`."""
        for dim, labels in self.layout.labels().items():
            if dim in dims:
                attrs = {"long_name": "MJD"} if dim == "day" else {}
                self.files.put(f"{path.partition('/')[0]}/{dim}", [dim], labels, **attrs)

    def _add_evaluations(self, chain: int, evaluations: Mapping[str, np.ndarray]) -> None:
        for group, rows in evaluations.items():
            path = f"evaluations/{group}"
            columns = ["chain", "iteration", "reduced_chi2", *self.layout.groups[group]]
            if path not in self.files:
                dims, chunks = [f"{group}_row", f"{group}_column"], [_EVALUATIONS_IN_CHUNK, len(columns)]
                self.files.declare(path, dims, [0, len(columns)], chunks, float, columns=columns)
            self.files.append(path, 0, np.hstack([np.tile([chain, self.iterations], (len(rows), 1)), rows]))

    def _add_moments(self, path: str, draws: Sequence[xr.Variable], earlier: int) -> None:
        """Update Welford's running mean and sum of squares, which hold `earlier` iterations so far."""
        name = "moments." + path.removeprefix("maps/").removeprefix("noise/").replace("/", ".")
        if name not in self._moments:
            self._moments[name] = self._recall(name) if earlier else np.zeros((2, *draws[0].shape))
        moments, dims = self._moments[name], ("statistic", *draws[0].dims)
        for count, draw in enumerate(draws, earlier * len(draws) + 1):
            change = draw.values - moments[0]
            moments[0] += change / count
            moments[1] += change * (draw.values - moments[0])
        self._remember(name, dims, moments)
        self.files.put(path, dims, [moments[0], np.sqrt(moments[1] / count)], **draws[0].attrs)
        if not earlier:
            self._label(path, dims)

    def _remember(self, name: str, dims: Sequence[Any], values: np.ndarray) -> None:
        self.files.declare(f"resume/{name}", ["slot", *dims], [2, *values.shape], [1, *values.shape], float)
        self.files.put_chunk(f"resume/{name}", 0, self.free_slot, values)

    def _recall(self, name: str) -> np.ndarray:
        return self.files.read_chunk(f"resume/{name}", 0, 1 - self.free_slot)[0]


def _to_arrays(state: State) -> dict[str, np.ndarray]:
    return {"values": np.array(list(state.values.values())), **state.arrays}


def _from_arrays(like: State, arrays: dict[str, np.ndarray]) -> State:
    return State(dict(zip(like.values, arrays.pop("values").tolist(), strict=True)), arrays)

"""The stages of the integral that depend on the kind of dust, compiled for every kind in `dust.KINDS`."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from zododask.kernels import dust, rays
from zododask.kernels.compiler import inline, inline_all
from zododask.kernels.dust.kind import Kind
from zododask.kernels.layout import MOST_NODES, NORMAL_BY_I, NORMAL_BY_NODE, SHAPE
from zododask.kernels.panels import R2, TERMS, WEIGHT, Q
from zododask.kernels.rays import Ray, Triple
from zododask.kernels.simd import Vector
from zododask.kernels.simd.lanes import load, store, tuple_reader

Stage = Callable[..., Any]

for _module in (rays, *(sys.modules[f"{dust.__name__}.{name}"] for name in dust.KINDS)):
    inline_all(_module)


@inline
def triple(row: np.ndarray, first: int) -> Triple:
    return row[first], row[first + 1], row[first + 2]


def _switch(build: Callable[[Kind, Stage], Stage], kinds: dict[str, Kind]) -> Stage:
    """A compiled function of a kind's code and more arguments, which go to the stage built for that kind."""
    scope = {
        f"stage{dust.CODES[name]}": inline(build(kind, tuple_reader(SHAPE, kind.shape)))
        for name, kind in kinds.items()
    }
    *codes, last = (dust.CODES[name] for name in kinds)
    # numba cannot index a list of functions, and a chain of nested ones is slow to compile.
    branches = "".join(f"stage{code}(*rest) if code == {code} else " for code in codes)
    return inline(eval(f"lambda code, *rest: {branches}stage{last}(*rest)", scope))


def _extent(kind: Kind, shape_of: Stage) -> Stage:
    extent = kind.extent

    def stage(
        geometry: np.ndarray, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool
    ) -> Triple:
        return extent(shape_of(geometry), ray, reach, start, end, inbound)

    return stage


def _weigh(kind: Kind, shape_of: Stage) -> Stage:
    density = kind.density

    def stage(geometry: np.ndarray, ray: Ray, nodes: np.ndarray, count: int) -> None:
        shape = shape_of(geometry)
        for node in range(count):
            value = density(shape, ray, load(nodes, Q + node), load(nodes, R2 + node))
            store(nodes, WEIGHT + node, load(nodes, WEIGHT + node) * value)

    return stage


def _weigh_with_terms(kind: Kind, shape_of: Stage) -> Stage:
    assert kind.derivatives
    density_and_terms = kind.derivatives.terms

    def stage(geometry: np.ndarray, ray: Ray, nodes: np.ndarray, count: int) -> None:
        shape = shape_of(geometry)
        for node in range(count):
            value, terms = density_and_terms(shape, ray, load(nodes, Q + node), load(nodes, R2 + node))
            store(nodes, WEIGHT + node, load(nodes, WEIGHT + node) * value)
            for term in range(len(terms)):
                store(nodes, TERMS + term * MOST_NODES + node, terms[term])

    return stage


def _finish_derivatives(kind: Kind, shape_of: Stage) -> Stage:
    assert kind.derivatives
    from_sums = kind.derivatives.from_sums

    def stage(geometry: np.ndarray, ray: Ray, sums: np.ndarray, k: int) -> None:
        turns = triple(geometry, NORMAL_BY_I), triple(geometry, NORMAL_BY_NODE)
        low = load(sums, k), load(sums, k + 1), load(sums, k + 2), load(sums, k + 3)
        high = load(sums, k + 4), load(sums, k + 5), load(sums, k + 6), load(sums, k + 7)
        derivatives = from_sums(shape_of(geometry), ray, turns, low + high)
        for column in range(len(derivatives)):
            store(sums, k + column, derivatives[column])

    return stage


_ANALYTIC = {name: kind for name, kind in dust.KINDS.items() if kind.derivatives}
HAS_DERIVATIVES = tuple(name in _ANALYTIC for name in dust.KINDS)

# The part of a leg that has any dust, and its sharpest feature.
extent = _switch(_extent, dust.KINDS)
# Multiply each node's weight by the density; the second also stores the terms of the derivatives.
weigh = _switch(_weigh, dust.KINDS)
weigh_with_terms = _switch(_weigh_with_terms, _ANALYTIC)
# Turn the terms' sums, in the rows from k on, into the derivatives.
finish_derivatives = _switch(_finish_derivatives, _ANALYTIC)

"""Densities outside the compiled kernel: a formula, or a user's numpy function."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.dust.formula import evaluate_formula, formula_names

# What a density may depend on besides its parameters; see `Points`.
VARIABLES = ("x", "y", "z", "r", "height", "latitude", "longitude", "earth_longitude")
PLANE_VARIABLES = frozenset({"height", "latitude"})
_FUNCTION_PREFIX = "python:"
# A file only names a function, because reading a file must not run code. These are the functions
# that this process has been given, by that name.
_GIVEN_FUNCTIONS: dict[str, Callable[..., Any]] = {}


def plane_normal(inclination_deg: float, node_deg: float) -> np.ndarray:
    i, node = math.radians(inclination_deg), math.radians(node_deg)
    return np.array([math.sin(node) * math.sin(i), -math.cos(node) * math.sin(i), math.cos(i)])


@dataclass
class Points:
    """Places in the dust: heliocentric ecliptic, in AU and radians. Each variable is worked out on demand."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    normal: np.ndarray  # of the component's plane
    earth_longitude: np.ndarray

    @cached_property
    def r(self) -> np.ndarray:
        return np.sqrt(self.x * self.x + self.y * self.y + self.z * self.z)

    @cached_property
    def height(self) -> np.ndarray:
        """Above the component's plane."""
        return self.x * self.normal[0] + self.y * self.normal[1] + self.z * self.normal[2]

    @cached_property
    def latitude(self) -> np.ndarray:
        """Above the component's plane, as seen from the Sun."""
        return np.arcsin(np.clip(self.height / self.r, -1, 1))

    @cached_property
    def longitude(self) -> np.ndarray:
        return np.arctan2(self.y, self.x)


@dataclass(frozen=True)
class Density:
    """A density relative to `n0`. `text` is what a model file holds: the formula, or the function's name."""

    text: str
    arguments: tuple[str, ...]
    function: Callable[..., Any] | None = None

    @classmethod
    def from_text(cls, text: str) -> "Density":
        if not text.startswith(_FUNCTION_PREFIX):
            return cls(text, formula_names(text))
        if text not in _GIVEN_FUNCTIONS:
            name, _, component = text.removeprefix(_FUNCTION_PREFIX).partition(" for ")
            raise ZododaskError(
                f"is the Python function {name}, and a file holds no code. Give the function, as in "
                f"Model.load(path, densities={{{component!r}: {name}}}), or write the density as a formula."
            )
        return _with_function(text, _GIVEN_FUNCTIONS[text])

    @classmethod
    def from_function(cls, function: Callable[..., Any], component: str) -> "Density":
        name = getattr(function, "__name__", type(function).__name__)
        return _with_function(f"{_FUNCTION_PREFIX}{name} for {component}", function)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self.arguments if name not in VARIABLES)

    def at(self, points: Points, parameters: Mapping[str, float]) -> np.ndarray:
        given = {
            name: getattr(points, name) if name in VARIABLES else parameters[name] for name in self.arguments
        }
        with np.errstate(all="ignore"):  # the branch of a `where` that is not taken may overflow
            value = evaluate_formula(self.text, given) if self.function is None else self.function(**given)
        return np.broadcast_to(np.asarray(value, dtype=float), points.x.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.function is None:
            return Density, (self.text, self.arguments)
        return _unpickled, (self.text, _by_value(self.function))


def _with_function(text: str, function: Callable[..., Any]) -> Density:
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise ZododaskError(f"a density is a formula or a Python function, not {function!r}.") from None
    if any(one.kind not in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY) for one in arguments):
        raise ZododaskError("a density function must name each of its arguments: no *args or **kwargs.")
    _GIVEN_FUNCTIONS[text] = function
    return Density(text, tuple(one.name for one in arguments), function)


def _by_value(function: Callable[..., Any]) -> bytes:
    """The function's own code, since a worker on another machine cannot import the user's script."""
    import cloudpickle

    module = sys.modules.get(getattr(function, "__module__", None) or "")
    with ExitStack() as stack:
        installed = "-packages" in (getattr(module, "__file__", None) or "")
        if module and not installed and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(function)


def _unpickled(text: str, pickled: bytes) -> Density:
    import cloudpickle

    return _with_function(text, cloudpickle.loads(pickled))

"""Arithmetic written in a model file. It is parsed and checked, and never run as Python."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.yaml import spelt_as

MOST_CHARACTERS = 2000
CONSTANTS = {"pi": np.pi}
_UFUNCS = "exp expm1 log log10 sqrt abs sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh hypot"
FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name) for name in f"{_UFUNCS} minimum maximum radians degrees where".split()
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@lru_cache(maxsize=256)
def _parse(text: str) -> ast.expr:
    if len(text) > MOST_CHARACTERS:
        raise ZododaskError(f"the formula is longer than the limit of {MOST_CHARACTERS} characters.")
    try:
        return ast.parse(" ".join(text.replace("^", "**").replace("−", "-").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ZododaskError(f"the formula {text!r} cannot be read: {getattr(error, 'msg', error)}.") from None


def formula_names(text: str) -> tuple[str, ...]:
    """The variables of a formula, in the order they are written. Refuses all but arithmetic."""
    names = _Recorder()
    try:
        with np.errstate(all="ignore"):
            evaluate_formula(text, names)
    except RecursionError:
        raise ZododaskError("the formula is nested too deeply.") from None
    return tuple(names)


class _Recorder(dict[str, float]):
    def __missing__(self, name: str) -> float:
        return self.setdefault(name, 1.0)


def evaluate_formula(text: str, variables: Mapping[str, Any]) -> Any:
    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return np.float64(number)
            case ast.Name(id=name):
                return np.asarray(CONSTANTS[name] if name in CONSTANTS else variables[name], dtype=float)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                return 1.0 * _OPERATORS[type(op)](value(left), value(right))
            case ast.Call(ast.Name(id=name), arguments, []):
                if (name := spelt_as(name, FUNCTIONS)) not in FUNCTIONS:
                    raise unknown_name("function", name, FUNCTIONS)
                if len(arguments) != (count := getattr(FUNCTIONS[name], "nin", 3)):
                    raise ZododaskError(f"{name} takes {count} argument{'s' * (count > 1)}.")
                return FUNCTIONS[name](*map(value, arguments))
        raise ZododaskError(
            f"{ast.unparse(node)!r} cannot stand in a formula, which has numbers, names, + - * / ** % < >, "
            "and functions such as exp."
        )

    return value(_parse(text))

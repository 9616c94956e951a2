"""The user's choice between the two ways to the light, and how it reaches the workers."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from zododask.errors import unknown_name

PATHS = ("auto", "grid", "direct")
VARIABLE = "ZODODASK_LIGHT_PATH"

# The process's choices, which its threads share; and the choice that came with a task.
_chosen: list[str] = []
_carried: ContextVar[str] = ContextVar("light_path", default="")


@contextmanager
def light_path(path: str) -> Iterator[None]:
    """Force how the light is worked out, for all that is started inside a ``with`` block.

    For a command, set the environment variable ``ZODODASK_LIGHT_PATH``.

    Parameters
    ----------
    path : {"auto", "grid", "direct"}
        "direct" integrates every line of sight. "grid" interpolates all that a grid can serve, even where
        that is slower, and raises `ZododaskError` if no grid is accurate enough. "auto" is the default.

    Returns
    -------
    context manager

    Examples
    --------
    >>> import zododask as zd
    >>> with zd.light_path("direct"):
    ...     zd.Model.preset("k98").emission([0, 0, 1], [1, 0, 0], [1, 0, 0], "25um").shape
    (1, 1)
    """
    if path not in PATHS:
        raise unknown_name("light path", path, PATHS)
    _chosen.append(path)
    try:
        yield
    finally:
        _chosen.pop()


def current_path() -> str:
    path = _carried.get() or (
        _chosen[-1] if _chosen else os.environ.get(VARIABLE, "").strip().lower() or "auto"
    )
    if path not in PATHS:
        raise unknown_name("light path", path, PATHS, VARIABLE)
    return path


def on_this_path(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` with the present choice, whenever and wherever it is called."""
    return partial(_call_on, current_path(), function)


def _call_on(path: str, function: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
    token = _carried.set(path)
    try:
        return function(*args, **options)
    finally:
        _carried.reset(token)

"""The units of the parameters, as they are printed."""

from collections.abc import Iterable

from zododask.model.parameters import DEGREES
from zododask.model.symbols import symbol

_AU = ("x0", "y0", "z0", "delta_r", "R", "sigma_r", "sigma_z")


def unit_of(name: str) -> str:
    """A parameter's unit; empty for a pure number."""
    last = name.rpartition(".")[2]
    if name.startswith(("monopole.", "zero_level.")):
        return "MJy/sr"
    if last in DEGREES:
        return "deg"
    return "AU" if last in _AU else {"n0": "1/AU", "T0": "K", "T": "K"}.get(last, "")


def printed_unit(name: str) -> str:
    return unit_of(name).replace("1/AU", "AU⁻¹")


def with_unit(name: str, among: Iterable[str] = ()) -> str:
    """A parameter's symbol and unit as plain text, such as "Ω [deg]". `among` are those shown with it."""
    return symbol(name, among) + f" [{printed_unit(name)}]" * bool(unit_of(name))

"""The kinds of dust component that the kernel compiles. Each is a module here with a `KIND`."""

from importlib import import_module

from zododask.kernels.dust.kind import Kind
from zododask.kernels.layout import SHAPE

_MODULES = (
    "cloud",
    "band",
    "ring",
    "feature",
)

KINDS: dict[str, Kind] = {name: import_module(f"{__name__}.{name}").KIND for name in _MODULES}
# Compiled code has no names, so there a kind is a number.
CODES = {name: code for code, name in enumerate(KINDS)}
GEOMETRY_SIZE = SHAPE + max(len(kind.shape._fields) for kind in KINDS.values())

"""Compile the default kernel, or load it from the cache, before the first real work."""

import numpy as np

from zododask.kernels import layout
from zododask.kernels.dust import CODES, GEOMETRY_SIZE
from zododask.kernels.integrate import integrate
from zododask.kernels.quadrature import SOURCE_RULES


def warm_up() -> None:
    sources = tuple(np.zeros((1, 1, rule.degree + 1)) for rule in SOURCE_RULES)
    geometry, phase = np.ones((1, GEOMETRY_SIZE)), np.zeros((1, layout.PHASE_SIZE))
    scene = layout.Scene(np.array([CODES["cloud"]]), geometry, np.ones((1, 1, 2)), phase, sources, 5.2)
    outward = np.array([[1.0, 0.0, 0.0]], np.float32)
    integrate(scene, outward, outward, outward)

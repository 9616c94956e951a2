"""Arithmetic on many rays at once.

Called from Python these functions are numpy's, so one formula serves Python and the kernel. There is no numba
here: `lanes` says how each is compiled.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

LOG2_E = math.log2(math.e)
LN_2 = math.log(2.0)

# In annotations: one number for each ray, or a scalar that stands for them all.
Vector = Any


def _stand_in(function: Any) -> Callable[..., Vector]:
    """A function of our own, so that compiling it does not change how numba compiles numpy's."""
    return lambda *arguments: function(*arguments)


where, minimum, maximum = map(_stand_in, (np.where, np.minimum, np.maximum))
absolute, copysign, full_like = map(_stand_in, (np.abs, np.copysign, np.full_like))
sqrt, exp2, log2, floor = map(_stand_in, (np.sqrt, np.exp2, np.log2, np.floor))
angle = _stand_in(lambda y, x: np.abs(np.arctan2(y, x)))
# Exact for small x in numpy. Compiled, it is a plain difference, which is enough in an integral.
one_minus_exp2 = _stand_in(lambda x: -np.expm1(x * LN_2))

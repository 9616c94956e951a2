"""Where a detector looks, given the boresight."""

from typing import Any

import numpy as np


def offset_direction(direction: np.ndarray, attack: np.ndarray, in_scan: Any, cross_scan: Any) -> np.ndarray:
    """û + in·â + cross·(û × â), normalised: û the boresight, â the attack vector, offsets in radians."""
    along, across = (np.asarray(angle, direction.dtype)[..., None] for angle in (in_scan, cross_scan))
    moved = direction + along * attack + across * np.cross(direction, attack)
    return moved / np.sqrt(np.einsum("ij,ij->i", moved, moved))[:, None]

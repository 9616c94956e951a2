"""Where a detector looks, given the boresight."""

from typing import Any

import numpy as np


def beam_direction(
    direction: np.ndarray, attack: Any, mjd: np.ndarray, beam: np.ndarray | None
) -> np.ndarray:
    """With the offsets in force at each time. `beam` has rows of first MJD, in-scan and cross-scan offset."""
    if beam is None:
        return direction
    period = np.maximum(np.searchsorted(beam[:, 0], mjd, "right") - 1, 0)
    return offset_direction(direction, attack, *beam[:, 1:].T[:, period])


def offset_direction(direction: np.ndarray, attack: np.ndarray, in_scan: Any, cross_scan: Any) -> np.ndarray:
    """û + in·â + cross·(û × â), normalised: û the boresight, â the attack vector, offsets in radians."""
    along, across = (np.asarray(angle, direction.dtype)[..., None] for angle in (in_scan, cross_scan))
    moved = direction + along * attack + across * np.cross(direction, attack)
    return moved / np.sqrt(np.einsum("ij,ij->i", moved, moved))[:, None]

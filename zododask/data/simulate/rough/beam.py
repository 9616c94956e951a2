"""DIRBE's square beam, which turns with the scan."""

import numpy as np

SIDE = np.radians(0.7)
EDGE = np.radians(0.1)  # the response falls from 1 to 0 over this angle
SOLID_ANGLE = SIDE**2
REACH = (SIDE + EDGE) / np.sqrt(2)  # to a corner
RMS_WIDTH = SIDE / np.sqrt(12)


def beam_response(direction: np.ndarray, attack: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The brightness per unit of flux, in 1/sr, of a source near each sample. Vectors have length 1."""
    response = np.full(len(source), 1 / SOLID_ANGLE)
    for axis in (attack, np.cross(direction, attack)):
        response *= np.clip((SIDE / 2 - abs(np.einsum("ni,ni->n", axis, source))) / EDGE + 0.5, 0, 1)
    return response

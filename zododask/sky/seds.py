"""Spectra of Galactic components, through each band. Each I_ν is 1 at the reference wavelength."""

from collections.abc import Callable, Sequence

import numpy as np

from zododask.model.instrument.bands import Band

_HC_OVER_K = 14387.768775  # µm K


def modified_blackbody(
    bands: Sequence[Band], beta: float, temperature: float, reference_um: float
) -> np.ndarray:
    """The signal in each band for I_ν ∝ ν^β B_ν(T)."""

    def log_intensity(um: np.ndarray) -> np.ndarray:
        x = _HC_OVER_K / (um * temperature)
        return -(beta + 3) * np.log(um) - x - np.log(-np.expm1(-x))

    return _through_bands(bands, log_intensity, reference_um)


def power_law(bands: Sequence[Band], index: float, reference_um: float) -> np.ndarray:
    """The signal in each band for I_ν ∝ ν^index."""
    return _through_bands(bands, lambda um: -index * np.log(um), reference_um)


def _through_bands(
    bands: Sequence[Band], log_intensity: Callable[[np.ndarray], np.ndarray], reference_um: float
) -> np.ndarray:
    # In logarithms, because cold dust at 1 µm would overflow Planck's law.
    reference = log_intensity(np.asarray(reference_um, float))
    return np.array([np.exp(log_intensity(np.array(b.nodes_um)) - reference) @ b.weights for b in bands])

"""What a chain samples. A run file is turned into these values.

The data model is d = gain × (sky + monopole + zodi + static) + correlated noise + white noise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from zododask.model.definition import Group
from zododask.model.model import Model


@dataclass(frozen=True)
class Prior:
    """Uniform from `low` to `high`, times a Gaussian of width `sigma` about `value`, where the chain starts.

    A `sigma` of 0 fixes the parameter.
    """

    value: float
    sigma: float = np.inf
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Spectrum:
    """An SED that ties a component across bands; its parameters are named <component>.<parameter>."""

    kind: str  # "modified-blackbody" (beta, T) or "power-law" (index)
    reference_um: float
    parameters: Mapping[str, Prior]


@dataclass(frozen=True, eq=False)
class Template:
    """A known Galactic RING map at the sky's Nside, with no NaN, before the beam.

    With a spectrum it has one amplitude, <name>.amplitude; without, one per band, <name>.<band>.
    """

    values: np.ndarray
    bands: tuple[str, ...]
    spectrum: Spectrum | None = None
    amplitude: Prior = Prior(1.0)


@dataclass(frozen=True)
class SkySetup:
    nside: int = 16
    beam_fwhm_deg: float = 0.0
    components: Mapping[str, Spectrum] = field(default_factory=dict)  # each has an amplitude in every pixel
    templates: Mapping[str, Template] = field(default_factory=dict)
    free_maps: tuple[str, ...] = ()  # bands whose sky is a map of its own, in place of all the above
    monopoles: Mapping[str, Prior] = field(default_factory=dict)  # by band; by default free, from 0
    prior_rms: float = 1000.0  # MJy/sr: the Gaussian prior on a pixel of any map


@dataclass(frozen=True)
class StaticSetup:
    nside: int = 8
    bands: tuple[str, ...] = ()


@dataclass(frozen=True)
class NoiseSetup:
    correlated: tuple[str, ...] = ()  # bands with 1/f noise
    f_knee: Prior = Prior(1e-3, low=1e-5, high=1.0)  # Hz
    alpha: Prior = Prior(-1.5, low=-3.0, high=-0.5)


@dataclass(frozen=True)
class ZodiSetup:
    sampler: str = "exact"  # or "hybrid"
    groups: Mapping[str, Group] | None = None  # by default, the model's
    starts: int = 3  # exact: optimisations in the burn-in, of which the best is kept
    optimiser: str = "powell"  # hybrid: or "levenberg-marquardt"
    jitter: float = 0.01  # hybrid
    delta_a: float = 0.1  # hybrid


STEPS = ("noise", "gain", "spectra", "amplitudes", "zodi", "static")


@dataclass(frozen=True)
class Setup:
    model: Model
    steps: frozenset[str] = frozenset(STEPS)  # those that are switched on
    gains: Mapping[str, Prior] = field(default_factory=dict)  # by band; by default fixed at 1
    noise: NoiseSetup = NoiseSetup()
    sky: SkySetup = SkySetup()
    zodi: ZodiSetup = ZodiSetup()
    static: StaticSetup = StaticSetup()

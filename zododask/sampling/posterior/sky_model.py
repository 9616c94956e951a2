"""The sky that each band sees, in the data's units: gain × (components + templates + monopole)."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from zododask.model.instrument.bands import Band
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.sky import SPECTRA, SkySetup, Spectrum
from zododask.sky.beam import smooth
from zododask.sky.nside import count_pixels


@lru_cache(maxsize=64)
def _sed(kind: str, bands: tuple[Band, ...], *arguments: float) -> np.ndarray:
    return SPECTRA[kind][0](bands, *arguments)


class SkyModel:
    """Outside the bands with a free map, the sky is `coefficients` times `basis`.

    The basis is the components' maps and the templates, both through the beam, and a constant. A
    component's column of coefficients is scaled to a fixed length, in the metric `band_weights`. Without
    that, the flat prior on thousands of pixels would push the gains and the SED towards a short column.

    `spectral` and `linear` have the priors of the spectral parameters, and of the amplitudes and monopoles.
    """

    def __init__(
        self, setup: SkySetup, bands: Sequence[Band], band_weights: np.ndarray, names: Sequence[str] = ()
    ) -> None:
        self.setup, self.bands, self.band_weights = setup, tuple(bands), band_weights
        self.names = list(names) or [band.name for band in bands]
        self.free_maps = [name for name in self.names if name in setup.free_maps]
        self.tied = np.array([name not in self.free_maps for name in self.names])
        self.n_components = len(setup.components)
        self.n_basis = self.n_components + len(setup.templates) + 1
        # With no map at all, one pixel holds the monopole.
        self.nside = setup.nside if setup.components or setup.templates or self.free_maps else 0
        self.n_pixels = count_pixels(self.nside)

        self.spectral: dict[str, Prior] = {}
        self.linear = self.level_priors()
        self.levels = list(self.linear)  # the name of each band's constant
        self._amplitudes: dict[str, dict[str, str]] = {}  # by template and band, the parameter's name
        spectra = {**setup.components, **{n: t.spectrum for n, t in setup.templates.items() if t.spectrum}}
        for name, spectrum in spectra.items():
            self.spectral |= {f"{name}.{key}": prior for key, prior in spectrum.parameters.items()}
        for name, template in setup.templates.items():
            own = [band for band in self.names if band in template.bands and band not in self.free_maps]
            self._amplitudes[name] = {b: f"{name}.{'amplitude' if template.spectrum else b}" for b in own}
            self.linear |= dict.fromkeys(self._amplitudes[name].values(), template.amplitude)
        starts = {name: prior.value for name, prior in self.spectral.items()}
        self._lengths = self._length(self._component_seds(starts))

    def level_priors(self) -> dict[str, Prior]:
        return {f"monopole.{name}": self.setup.monopoles.get(name, Prior(0.0)) for name in self.names}

    @property
    def pixel_rms(self) -> float:
        """The width of the prior on a pixel of a state's "sky", as the least-squares solvers take it."""
        return self.setup.prior_rms

    @property
    def prior_precision(self) -> float:
        """That of the same prior in the posterior."""
        return self.setup.prior_rms**-2

    @cached_property
    def fixed_basis(self) -> np.ndarray:
        templates = [smooth(one.values, self.setup.beam_fwhm_deg) for one in self.setup.templates.values()]
        return np.array([*templates, np.ones(self.n_pixels)])

    def _spectrum(self, name: str, spectrum: Spectrum, values: Mapping[str, float]) -> np.ndarray:
        arguments = (values[f"{name}.{key}"] for key in SPECTRA[spectrum.kind][1])
        sed = zip(self.names, _sed(spectrum.kind, self.bands, *arguments, spectrum.reference_um), strict=True)
        return np.array(
            [values[f"{name}.{band}"] if band in spectrum.parameters else one for band, one in sed]
        )

    def _component_seds(self, values: Mapping[str, float]) -> np.ndarray:
        seds = [self._spectrum(name, spectrum, values) for name, spectrum in self.setup.components.items()]
        return np.reshape(seds, (self.n_components, len(self.names))).T * self.tied[:, None]

    def _length(self, columns: np.ndarray) -> np.ndarray:
        return np.sqrt(self.band_weights @ columns**2)

    def gains(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([values[f"gain.{name}"] for name in self.names])

    def component_scales(self, values: Mapping[str, float]) -> np.ndarray:
        """The factor that turns each component's map into MJy/sr at its reference wavelength."""
        return self._lengths / self._length(self._component_seds(values) * self.gains(values)[:, None])

    def _leading_columns(self, values: Mapping[str, float]) -> list[np.ndarray]:
        return list((self._component_seds(values) * self.component_scales(values)).T)

    def coefficients(self, values: Mapping[str, float]) -> np.ndarray:
        """What multiplies each map of the basis in each band: (band, basis)."""
        columns = self._leading_columns(values)
        for name, template in self.setup.templates.items():
            keys = self._amplitudes[name]
            amplitudes = np.array([values[keys[band]] if band in keys else 0.0 for band in self.names])
            sed = self._spectrum(name, template.spectrum, values) if template.spectrum else 1
            columns.append(amplitudes * sed)
        columns.append(np.array([values[name] for name in self.levels]))
        return np.column_stack(columns) * self.gains(values)[:, None]

    def basis(self, maps: np.ndarray) -> np.ndarray:
        """The basis (basis, pixel), given the sky maps of a state."""
        if not self.n_components:
            return self.fixed_basis
        return np.vstack([smooth(maps[: self.n_components], self.setup.beam_fwhm_deg), self.fixed_basis])

    def band_maps(self, values: Mapping[str, float], maps: np.ndarray) -> np.ndarray:
        """The whole sky that each band sees: (band, pixel)."""
        sky = self.coefficients(values) @ self.basis(maps)
        sky[~self.tied] += maps[self.n_components :]
        return sky

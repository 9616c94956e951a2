"""The parameters of a fine sky, whose maps are on the workers."""

from collections.abc import Mapping, Sequence

import numpy as np

from zododask.model.instrument.bands import Band
from zododask.sampling.posterior.sky_model import SkyModel
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.sky import SkySetup
from zododask.sky.nside import count_pixels
from zododask.sky.profile import filtered, widening

ZERO_LEVEL, STARS = "zero_level.", "stars."
# A free map takes up far more of the zodiacal light than a component does, so its shift has finer pixels.
_SHIFT_NSIDE, _FREE_SHIFT_NSIDE = 16, 32


class FineSkyModel(SkyModel):
    """Outside maps count as bands, after the data's. The basis has the stars' light after the components.

    A map is the state's `maps`, at `fine_nside`, plus its coarse "sky", at `nside`. The second is the shift
    that other steps give it, and is all that the driver holds. The maps' prior is flat.

    The components' columns of coefficients are made orthonormal, and as near as they can be to those of
    the `anchor`. Near it, a change of a spectrum or a gain with the maps held then moves only what they
    cannot take up. The burn-in moves the anchor along to the peak, where it stays.
    """

    prior_precision = 0.0
    # It only keeps the coarse shift finite where the data say nothing.
    pixel_rms = 1000.0

    def __init__(self, setup: SkySetup, bands: Sequence[Band], weights: np.ndarray) -> None:
        """`weights` has the sum of 1/σ² in each band of the data."""
        assert setup.fine is not None
        self.fine, outside = setup.fine, setup.fine.outside
        self.weights = np.append(
            weights, [one.weight.sum(dtype=float, where=one.selected) for one in outside.values()]
        )
        names = [*(band.name for band in bands), *outside]
        every = [*bands, *(one.band for one in outside.values())]
        super().__init__(setup, every, self.weights / self.weights.sum(), names)
        self.fine_nside = setup.nside
        self.nside = min(setup.nside, _FREE_SHIFT_NSIDE if self.free_maps else _SHIFT_NSIDE)
        self.n_pixels = count_pixels(self.nside)
        self.star_bands = self.fine.stars.bands if self.fine.stars else ()
        if stars := self.fine.stars:
            self.linear |= dict.fromkeys((STARS + band for band in stars.bands), stars.amplitude)
            self.n_basis += 1
        tied = (self.fine.beam_of(name) for name in names if name not in self.free_maps)
        self.beams = sorted(dict.fromkeys([self.fine.beam, *tied]), key=lambda beam: beam.width)
        self.beam_place = {
            name: 0 if name in self.free_maps else self.beams.index(self.fine.beam_of(name)) for name in names
        }
        starts = {name: prior.value for name, prior in self.spectral.items()}
        self.anchor = self._axes(self._component_seds(starts))[0]

    def level_priors(self) -> dict[str, Prior]:
        outside, levels = self.fine.outside, list(super().level_priors().items())
        own = dict(levels[: len(levels) - len(outside)])
        return own | {ZERO_LEVEL + name: one.zero_level for name, one in outside.items()}

    def gains(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([1.0 if name in self.fine.outside else values[f"gain.{name}"] for name in self.names])

    def unit_spectra(self) -> np.ndarray:
        """(band, component): the spectra at the start, each of length 1, with every band counting alike."""
        seds = self._component_seds({name: prior.value for name, prior in self.spectral.items()})
        seds = seds / np.maximum(abs(seds).max(axis=1, keepdims=True), 1e-300)
        return seds / np.maximum(np.linalg.norm(seds, axis=0), 1e-300)

    def _axes(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.qr(np.sqrt(self.band_weights)[:, None] * columns)

    def to_physical(self, values: Mapping[str, float]) -> np.ndarray:
        """The matrix that turns the components' held maps into MJy/sr at their reference wavelengths."""
        axes, triangle = self._axes(self._component_seds(values) * self.gains(values)[:, None])
        left, _, right = np.linalg.svd(axes.T @ self.anchor)
        return np.linalg.solve(triangle, left @ right)

    def axes_at(self, values: Mapping[str, float]) -> np.ndarray:
        """The anchor that suits these values. It leaves their coefficients as they are."""
        return np.sqrt(self.band_weights)[:, None] * self.coefficients(values)[:, : self.n_components]

    def _leading_columns(self, values: Mapping[str, float]) -> list[np.ndarray]:
        columns = list((self._component_seds(values) @ self.to_physical(values)).T)
        stars = [values[STARS + name] if name in self.star_bands else 0.0 for name in self.names]
        return columns + [np.array(stars)] * bool(self.star_bands)

    def windows(self) -> list[np.ndarray]:
        """What takes a map from the sky's beam to each of `beams`."""
        wider = (widening(self.beams[0], beam, self.fine_nside) for beam in self.beams[1:])
        return [np.ones(3 * self.fine_nside), *wider]

    def smoothed_templates(self) -> np.ndarray:
        """(beam, template, pixel): the templates through each of `beams`."""
        templates, nside = self.setup.templates, self.fine_nside
        smoothed = np.empty((len(self.beams), len(templates), count_pixels(nside)), np.float32)
        for maps, beam in zip(smoothed, self.beams, strict=True):
            for row, (name, template) in zip(maps, templates.items(), strict=True):
                own = self.fine.template_beams.get(name)
                row[:] = filtered(template.values, widening(own, beam, nside) if own else beam.window(nside))
        return smoothed

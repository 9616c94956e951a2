"""The likelihood of zodiacal light and a monopole per band under white noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from zododask.data.block import Block
from zododask.errors import ZododaskError
from zododask.kernels.residuals import squared_residuals
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.pieces import Prepared, band_set, light_and_columns, pieces, prepare, weeks
from zododask.model.model import Model

MONOPOLE = "monopole."


@dataclass(frozen=True)
class Sums:
    """Normal equations by week and band."""

    parts: Mapping[tuple[int, str], NormalEquations]

    def total(self) -> NormalEquations:
        return reduce(add, self.parts.values())

    def by_week(self) -> list[NormalEquations]:
        numbers = sorted({week for week, _ in self.parts})
        return [reduce(add, (part for key, part in self.parts.items() if key[0] == week)) for week in numbers]

    def chi2_by_band(self) -> dict[str, float]:
        chi2: dict[str, float] = {}
        for (_, band), part in self.parts.items():
            chi2[band] = chi2.get(band, 0.0) + part.chi2
        return chi2


def _describe(block: Block) -> tuple[tuple[str, ...], bool]:
    return band_set(block), block.sigma_estimated


def residual_chi2(block: Block, piece: slice, light: np.ndarray, monopoles: Mapping[str, float]) -> float:
    """For a piece of a block, and the light (band, n) along it."""
    bands, chi2 = band_set(block), 0.0
    for stream, (band, _) in enumerate(block.streams):
        data, valid = block.signal[stream, piece], block.valid[stream, piece]
        squares = squared_residuals(data, light[bands.index(band)], float(monopoles.get(band, 0.0)), valid)
        chi2 += squares / block.sigma[stream] ** 2
    return chi2


def _block_chi2(block: Block, prepared: Prepared, monopoles: Mapping[str, float], accuracy: str) -> float:
    model = prepared[band_set(block)]
    return sum(
        residual_chi2(block, piece, light_and_columns(block, piece, model, accuracy)[0], monopoles)
        for piece in pieces(0, len(block.mjd))
    )


def _block_sums(
    block: Block,
    prepared: Prepared,
    monopoles: Mapping[str, float],
    fitted: Sequence[str],
    first_day: int,
    stride: int,
    accuracy: str,
) -> dict[tuple[int, str], NormalEquations]:
    """The parameters are the model's, then the monopoles of the bands `fitted`."""
    bands = band_set(block)
    model = prepared[bands]
    grams: dict[tuple[int, str], np.ndarray] = {}
    for week, start, stop in weeks(block, first_day):
        for piece in pieces(start, stop, stride):
            light, columns = light_and_columns(block, piece, model, accuracy)
            for stream, (band, _) in enumerate(block.streams):
                b = bands.index(band)
                residual = block.signal[stream, piece] - light[b] - monopoles.get(band, 0.0)
                rows = np.vstack([columns[b], np.ones_like(residual), residual])
                if (block.valid[stream, piece] != 1).any():
                    rows *= block.valid[stream, piece]
                grams[week, band] = grams.get((week, band), 0.0) + rows @ rows.T / block.sigma[stream] ** 2
    chains = {
        band: with_monopoles(chain, band, fitted) for band, chain in zip(bands, model.chain, strict=True)
    }
    return {key: NormalEquations.from_gram(gram, chains[key[1]]) for key, gram in grams.items()}


def with_monopoles(chain: np.ndarray, band: str, fitted: Sequence[str]) -> np.ndarray:
    """A band's chain, with one more column, a constant, and with the monopoles of `fitted` as parameters."""
    padded = np.pad(chain, ((0, 1), (0, len(fitted))))
    padded[-1, chain.shape[1] :] = [band == name for name in fitted]
    return padded


def check_finite(chi2: float) -> None:
    if not np.isfinite(chi2):
        raise ZododaskError(
            "χ² is not finite: some selected sample looks at the Sun or has no usable pointing or position. "
            "Set a lower limit on the elongation in the selection."
        )


class WhiteLikelihood:
    """Each method is one round on the cluster: parameters go out, and small sums come back.

    A block's `valid` multiplies its residuals, so it may also hold weights, in units of 1/sigma.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        band_sets, estimated = zip(*blocks.map(_describe), strict=True)
        self.band_sets, self.noise_is_estimated = list(dict.fromkeys(band_sets)), any(estimated)

    def prepare(self, model: Model, names: Sequence[str] = ()) -> Prepared:
        return prepare(model, self.blocks.bands, self.band_sets, names)

    def chi2(self, model: Model, monopoles: Mapping[str, float], accuracy: str = "fast") -> float:
        """`monopoles` are by band name."""
        return float(self.blocks.reduce(_block_chi2, self.prepare(model), dict(monopoles), accuracy))

    def sums(
        self,
        model: Model,
        monopoles: Mapping[str, float],
        names: Sequence[str],
        stride: int = 1,
        accuracy: str = "fast",
    ) -> Sums:
        """Normal equations for `names`, the model's parameters and then any `monopole.<band>`.

        A `stride` above 1 uses only every so many samples.
        """
        fitted = [name.removeprefix(MONOPOLE) for name in names if name.startswith(MONOPOLE)]
        prepared = self.prepare(model, names[: len(names) - len(fitted)])
        first_day = int(self.blocks.days[0])
        sums = Sums(
            self.blocks.reduce(_block_sums, prepared, dict(monopoles), fitted, first_day, stride, accuracy)
        )
        check_finite(sum(sums.chi2_by_band().values()))
        return sums

"""The likelihood of zodiacal light and a monopole per band under white noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from zododask.data.block import Block
from zododask.errors import ZododaskError
from zododask.kernels.residuals import squared_residuals
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.pieces import Prepared, band_set, pieces, prepare, weeks
from zododask.model.model import Model
from zododask.parallel.worker import total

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


def _block_chi2(block: Block, prepared: Prepared, monopoles: Mapping[str, float], accuracy: str) -> float:
    bands, along, chi2 = band_set(block), BlockLight(block, prepared, accuracy), 0.0
    for piece in pieces(0, len(block.mjd)):
        light = along.light(piece)
        for stream, (band, _) in enumerate(block.streams):
            data, valid = block.signal[stream, piece], block.valid[stream, piece]
            level = float(monopoles.get(band, 0.0))
            chi2 += squared_residuals(data, light[bands.index(band)], level, valid) / block.sigma[stream] ** 2
    return chi2


def _grams(
    block: Block, along: BlockLight, span: slice, monopoles: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """By band, the weighted products of the columns, a constant and the residual, over a span of samples."""
    bands = band_set(block)
    chi2 = np.zeros(len(bands))
    rows = [bands.index(band) for band, _ in block.streams]

    def weight_of(stream: int, piece: slice) -> np.ndarray:
        valid = block.valid[stream, piece]
        return (valid if valid.dtype == bool else np.square(valid, dtype=float)) * block.sigma[stream] ** -2

    def pulls(piece: slice, light: np.ndarray) -> np.ndarray:
        summed = np.zeros(light.shape)
        for stream, b in enumerate(rows):
            residual = block.signal[stream, piece] - light[b] - monopoles.get(bands[b], 0.0)
            summed[b] += (pull := weight_of(stream, piece) * residual)
            chi2[b] += pull @ residual
        return summed

    sums: list[np.ndarray] | None = None
    for points in along.for_sums(span, pulls):
        parts = []
        for b, (columns, pull) in enumerate(zip(points.columns, points.factors, strict=True)):
            own = total(*(weight_of(stream, points.part) for stream, row in enumerate(rows) if row == b))
            some, weight = points.weighed(b, own)
            vectors = np.vstack([some[:-1], np.ones_like(weight)])
            parts.append(
                np.column_stack([(vectors * weight) @ vectors.T, [*columns[:-1] @ pull, pull.sum()]])
            )
        sums = total(sums, parts)
    assert sums is not None
    return {
        band: np.vstack([part, [*part[:, -1], own]])
        for band, part, own in zip(bands, sums, chi2, strict=True)
    }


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
    model, along = prepared[bands], BlockLight(block, prepared, accuracy)
    grams = {
        (week, band): gram
        for week, start, stop in weeks(block, first_day)
        if stop > start
        for band, gram in _grams(block, along, slice(start, stop, stride), monopoles).items()
    }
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

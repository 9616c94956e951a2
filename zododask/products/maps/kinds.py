"""The maps that are made from binned sums: each one's name, meaning and formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from zododask.products.maps.binning import FIRST, PART, Layers

BRIGHTNESS = "MJy/sr"


@dataclass(frozen=True)
class Product:
    """`formula` takes the `layers` of a shard to its pixels' values. It gives NaN where nothing was seen."""

    name: str
    description: str
    layers: tuple[str, ...]
    formula: Callable[[Layers], np.ndarray]
    unit: str = BRIGHTNESS
    solar: bool = False


def _ratio(top: np.ndarray | float, bottom: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(bottom.shape, np.nan), where=seen)


def _mean(layer: str, sums: Layers) -> np.ndarray:
    return _ratio(sums[layer], sums["weight"], sums["weight"] > 0)


def _hits(sums: Layers) -> np.ndarray:
    return sums["hits"]


def _rms(sums: Layers) -> np.ndarray:
    return np.sqrt(_ratio(1.0, sums["weight"], sums["weight"] > 0))


def _scatter(sums: Layers) -> np.ndarray:
    variance = np.maximum(_mean("square", sums) - _mean("cleaned", sums) ** 2, 0)
    return np.sqrt(_ratio(variance * sums["hits"], sums["hits"] - 1, sums["hits"] > 1))


def _half(half: int, formula: Callable[[Layers], np.ndarray], sums: Layers) -> np.ndarray:
    first = {name.removeprefix(FIRST): row for name, row in sums.items() if name.startswith(FIRST)}
    if half == 1:
        return formula(first)
    # Where the second half saw nothing, both sums had the same terms in the same order, and cancel exactly.
    return formula({name: sums[name] - row for name, row in first.items()})


def _half_combination(sign: int, sums: Layers) -> np.ndarray:
    first, second = (_half(half, partial(_mean, "cleaned"), sums) for half in (1, 2))
    return (first + sign * second) / 2


def _half_rms(sums: Layers) -> np.ndarray:
    return np.hypot(_half(1, _rms, sums), _half(2, _rms, sums)) / 2


def mean_of(layer: str, name: str, description: str, solar: bool = False) -> Product:
    return Product(name, description, ("weight", layer), partial(_mean, layer), solar=solar)


def _halves_of(layer: str, prefix: str, description: str) -> list[Product]:
    layers = ("weight", layer, FIRST + "weight", FIRST + layer)
    return [
        Product(f"{prefix}hm{half}", f"{description}, half {half}", layers, partial(_half, half, mean))
        for half, mean in enumerate([partial(_mean, layer)] * 2, 1)
    ]


ZSMA = mean_of("cleaned", "zsma", "zodi-subtracted mission average")
HITS = Product("hits", "number of samples", ("hits",), _hits, unit="count")
_HALVES = _halves_of("cleaned", "", "zodi-subtracted average")
_RESIDUAL = "data minus zodi, static, sky and monopole"

BINNED_KINDS: dict[str, list[Product]] = {
    "zsma": [ZSMA],
    "hits": [HITS],
    "rms": [Product("rms", "white-noise error of the mean", ("weight",), _rms)],
    "scatter": [
        Product(
            "scatter", "scatter of the cleaned samples", ("hits", "weight", "cleaned", "square"), _scatter
        )
    ],
    "average": [mean_of("data", "average", "mission average, nothing subtracted")],
    "zodi": [mean_of("zodi", "zodi", "mission-averaged model")],
    "components": [],  # they depend on the model
    "halves": [
        *_HALVES,
        Product("hmsum", "(half 1 + half 2) / 2", _HALVES[0].layers, partial(_half_combination, 1)),
        Product("hmdiff", "(half 1 - half 2) / 2", _HALVES[0].layers, partial(_half_combination, -1)),
        Product("hmrms", "white-noise error of hmsum and hmdiff", ("weight", FIRST + "weight"), _half_rms),
    ],
    "residual": [mean_of("residual", "residual", _RESIDUAL), *_halves_of("residual", "residual-", _RESIDUAL)],
    "solar": [
        mean_of("unmodelled", "solar", "data minus zodi, sky and monopole", solar=True),
        Product("solar-hits", HITS.description, HITS.layers, _hits, HITS.unit, solar=True),
    ],
}
# These take passes of their own, or none.
KINDS = (*BINNED_KINDS, "weeks", "instant", "posterior")
DEFAULT_KINDS: tuple[str, ...] = ("zsma", "hits", "rms")


def products(kinds: Sequence[str], components: Sequence[str]) -> list[Product]:
    """The maps of these kinds that one pass over the mission gives."""
    parts = [mean_of(PART + name, f"zodi-{name}", f"mission-averaged model: {name}") for name in components]
    table = BINNED_KINDS | {"components": parts}
    return [product for kind in kinds for product in table.get(kind, ())]


def week_products(week: int) -> list[Product]:
    name = f"week{week:02d}"
    return [
        mean_of("cleaned", f"{name}-zsma", f"zodi-subtracted average of week {week}"),
        mean_of("data", f"{name}-average", f"average of week {week}, nothing subtracted"),
        Product(f"{name}-hits", f"number of samples in week {week}", HITS.layers, _hits, HITS.unit),
    ]

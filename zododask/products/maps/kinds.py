"""The maps that are made from binned sums: each one's name, meaning and formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from zododask.products.maps.binning import COMPONENT, FIRST_HALF, Layers

BRIGHTNESS = "MJy/sr"


@dataclass(frozen=True)
class Recipe:
    """How one map is made from binned sums.

    `formula` is given the named `layers` of one shard of the sky. It returns the pixels' values, with NaN
    where nothing was seen.
    """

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


def _rms(sums: Layers) -> np.ndarray:
    return np.sqrt(_ratio(1.0, sums["weight"], sums["weight"] > 0))


def _scatter(sums: Layers) -> np.ndarray:
    variance = np.maximum(_mean("square", sums) - _mean("cleaned", sums) ** 2, 0)
    return np.sqrt(_ratio(variance * sums["hits"], sums["hits"] - 1, sums["hits"] > 1))


def _half(half: int, formula: Callable[[Layers], np.ndarray], sums: Layers) -> np.ndarray:
    first = {name.removeprefix(FIRST_HALF): row for name, row in sums.items() if name.startswith(FIRST_HALF)}
    if half == 1:
        return formula(first)
    # Where the second half saw nothing, both sums had the same terms in the same order, and cancel exactly.
    return formula({name: sums[name] - row for name, row in first.items()})


def _half_combination(sign: int, sums: Layers) -> np.ndarray:
    first, second = (_half(half, partial(_mean, "cleaned"), sums) for half in (1, 2))
    return (first + sign * second) / 2


def _half_rms(sums: Layers) -> np.ndarray:
    return np.hypot(_half(1, _rms, sums), _half(2, _rms, sums)) / 2


def mean_of(layer: str, name: str, description: str, solar: bool = False) -> Recipe:
    return Recipe(name, description, ("weight", layer), partial(_mean, layer), solar=solar)


def _halves_of(layer: str, prefix: str, description: str) -> list[Recipe]:
    layers = ("weight", layer, FIRST_HALF + "weight", FIRST_HALF + layer)
    mean = partial(_mean, layer)
    return [
        Recipe(f"{prefix}hm{half}", f"{description}, half {half}", layers, partial(_half, half, mean))
        for half in (1, 2)
    ]


ZSMA = mean_of("cleaned", "zsma", "zodi-subtracted mission average")
HITS = Recipe("hits", "number of samples", ("hits",), itemgetter("hits"), unit="count")
_HALVES = _halves_of("cleaned", "", "zodi-subtracted average")
_RESIDUAL = "data minus zodi, static, sky and monopole"

BINNED_KINDS: dict[str, list[Recipe]] = {
    "zsma": [ZSMA],
    "hits": [HITS],
    "rms": [Recipe("rms", "white-noise error of the mean", ("weight",), _rms)],
    "scatter": [
        Recipe("scatter", "scatter of the cleaned samples", ("hits", "weight", "cleaned", "square"), _scatter)
    ],
    "average": [mean_of("data", "average", "mission average, nothing subtracted")],
    "zodi": [mean_of("zodi", "zodi", "mission-averaged model")],
    "components": [],  # they depend on the model
    "halves": [
        *_HALVES,
        Recipe("hmsum", "(half 1 + half 2) / 2", _HALVES[0].layers, partial(_half_combination, 1)),
        Recipe("hmdiff", "(half 1 - half 2) / 2", _HALVES[0].layers, partial(_half_combination, -1)),
        Recipe(
            "hmrms", "white-noise error of hmsum and hmdiff", ("weight", FIRST_HALF + "weight"), _half_rms
        ),
    ],
    "residual": [mean_of("residual", "residual", _RESIDUAL), *_halves_of("residual", "residual-", _RESIDUAL)],
    "solar": [
        mean_of("unmodelled", "solar", "data minus zodi, sky and monopole", solar=True),
        Recipe("solar-hits", HITS.description, HITS.layers, itemgetter("hits"), HITS.unit, solar=True),
    ],
}
# Weeks and the posterior need further passes over the data, and instant maps need no data.
KINDS = (*BINNED_KINDS, "weeks", "instant", "posterior")
DEFAULT_KINDS: tuple[str, ...] = ("zsma", "hits", "rms")


def recipes(kinds: Sequence[str], components: Sequence[str]) -> list[Recipe]:
    """The maps of these kinds that one pass over the mission gives."""
    parts = [
        mean_of(COMPONENT + name, f"zodi-{name}", f"mission-averaged model: {name}") for name in components
    ]
    table = BINNED_KINDS | {"components": parts}
    return [recipe for kind in kinds for recipe in table.get(kind, ())]


def week_recipes(week: int) -> list[Recipe]:
    name = f"week{week:02d}"
    return [
        mean_of("cleaned", f"{name}-zsma", f"zodi-subtracted average of week {week}"),
        mean_of("data", f"{name}-average", f"average of week {week}, nothing subtracted"),
        Recipe(
            f"{name}-hits", f"number of samples in week {week}", HITS.layers, itemgetter("hits"), HITS.unit
        ),
    ]

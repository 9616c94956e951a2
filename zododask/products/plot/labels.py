"""What figures call parameters, models and maps."""

import re
import textwrap
from collections.abc import Iterable, Sequence

from zododask.model.model import Model
from zododask.model.symbols import Symbol, component_label, model_label, symbols
from zododask.model.units import printed_unit

_MAPS = {
    "zsma": "ZSMA",
    "hits": "hits",
    "rms": "white-noise error",
    "scatter": "scatter of the samples",
    "average": "mission average",
    "zodi": "zodiacal light",
    "instant": "zodiacal light at one moment",
    "hm1": "first half",
    "hm2": "second half",
    "hmsum": "half-mission sum",
    "hmdiff": "half-mission difference",
    "hmrms": "half-mission error",
    "residual": "residual",
    "residual-hm1": "residual, first half",
    "residual-hm2": "residual, second half",
    "solar": "residual about the Sun",
    "solar-hits": "hits about the Sun",
    "posterior-mean": "ZSMA, posterior mean",
    "posterior-rms": "ZSMA, posterior RMS",
    "sky-mean": "sky, posterior mean",
    "sky-rms": "sky, posterior RMS",
    "static-mean": "static signal, posterior mean",
    "static-rms": "static signal, posterior RMS",
}


def typeset(symbol: Symbol, unit: str = "", width: int = 1000) -> str:
    """Text for matplotlib in which the symbol alone is mathematics, in lines of about `width` letters."""
    mathematics, words = symbol.typeset()
    # A number is not parted from its unit. The x keeps the place of the mathematics.
    words = re.sub(r"(?<=[0-9]) ", "\N{NO-BREAK SPACE}", words)
    whole = "x" * bool(mathematics) + words + f" [{unit}]" * bool(unit)
    text = textwrap.fill(whole, width, break_long_words=False, break_on_hyphens=False)
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("$", r"\$")
    return f"${mathematics}${text[1:]}" if mathematics else text


def parameter_labels(names: Iterable[str], units: bool = True, width: int = 1000) -> dict[str, str]:
    """Typeset labels of the parameters of one figure."""
    return {name: typeset(one, printed_unit(name) * units, width) for name, one in symbols(names).items()}


def model_labels(models: Sequence[Model]) -> list[str]:
    """Names that tell a fit from the preset whose name it keeps, and two fits from each other."""
    names = [
        f"{model_label(model.name)}, {'fitted' if model.definition.fit else 'changed'}"
        if model.definition.fit or (model.name in Model.presets() and model != Model.preset(model.name))
        else model_label(model.name)
        for model in models
    ]
    return [f"{name} ({k + 1})" if names.count(name) > 1 else name for k, name in enumerate(names)]


def map_label(name: str) -> str:
    """One of `make_maps`' maps, in words. A name that a user gave stays as it is."""
    first, _, rest = name.partition("-")
    if name in _MAPS or not rest:
        return _MAPS.get(name, name)
    if first in ("zodi", "instant"):
        return f"{component_label(rest)}{' at one moment' * (first == 'instant')}"
    if week := re.fullmatch(r"week0*([0-9]+)", first):
        return f"week {week[1]}, {'average' if rest == 'average' else map_label(rest)}"
    return name

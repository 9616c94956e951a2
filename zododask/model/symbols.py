"""What a reader sees in place of a code name: Ω for `cloud.Omega`, and 25 µm for `dirbe-25`.

The symbols are those of the DR2 article. Each function takes `among`, the names that are shown together,
and says as much as is needed to tell them apart.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from zododask.geometry.observers import OBSERVERS
from zododask.model.instrument.bands import DIRBE_BANDS
from zododask.model.instrument.missions import mission_bands
from zododask.model.instrument.wavelengths import QUANTITY

_SMALL_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK_NAMES = f"{_SMALL_GREEK} upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper().replace('MBD', 'MD')}"
    )
    for name in _GREEK_NAMES.split()
}
_LETTER = "|".join([*_GREEK, "[A-Za-z]"])
_FIELD = re.compile(rf"({_LETTER})(?:_?([0-9]+)|_({_LETTER}))?")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# The article's subscripts. An emissivity belongs to a group of components.
_SUBSCRIPTS = {"cloud": "C", "band1": "B1", "band2": "B2", "band3": "B3", "ring": "SR", "feature": "TF"}
_GROUP_SUBSCRIPTS = _SUBSCRIPTS | {"bands": "B", "ring": "R"}
_RENAMED = {"ring.R": "r0", "feature.R": "r0", "feature.theta": "theta0"}
_CLOUD = ("n0", "alpha", "beta", "gamma", "mu", "x0", "y0", "z0", "i", "Omega")
# What has one value for each band: its letter and index, or else its words.
_LETTERS_BY_BAND = {
    "albedo": ("A", ""),
    "gain": ("G", ""),
    "sigma": ("sigma", ""),
    "f_knee": ("f", "knee"),
    "alpha": ("alpha", "n"),
}
_WORDS_BY_BAND = {"monopole": "monopole", "zero_level": "zero level", "chi2": "reduced χ²"}

_MISSIONS = {"euclid": "Euclid", "planck": "Planck", "roman": "Roman", "spitzer": "Spitzer"}
_MISSIONS |= {"spherex": "SPHEREx"}
_PRESETS = {"k98": "K98", "dr2": "DR2", "rrm": "RRM", "skysurf": "SKYSURF", "odegard": "Odegard"}
_PRESETS |= {f"planck{year}": f"Planck 20{year}" for year in (13, 15, 18)}
_NUMBERED_IN = {"iras": " µm", "akari": " µm", "planck": " GHz"}
_SPECTRAL_UNITS = {"um": "µm", "AA": "Å"} | {unit: unit for unit in ("µm", "nm", "mm", "MHz", "GHz", "THz")}


@dataclass(frozen=True)
class Symbol:
    """A `letter` with its `index`, or else `words`, and whose it is.

    `letter`, `index` and `subscript` are ours. `words`, `owner` and `band` may be a user's text.
    """

    letter: str = ""
    index: str = ""
    words: str = ""
    owner: str = ""
    subscript: str = ""  # stands for the owner in mathematics
    band: str = ""

    def __str__(self) -> str:
        index = _GREEK.get(self.index, self.index).translate(_LOWERED)
        return _GREEK.get(self.letter, self.letter) + index + self.words + _in_brackets(self.owner, self.band)

    def typeset(self) -> tuple[str, str]:
        """TeX for mathematics mode, and the plain text that follows it. Either may be empty."""
        if not self.letter:
            return "", str(self)
        below = ",".join(filter(None, [_tex(self.index), self.subscript and rf"\mathrm{{{self.subscript}}}"]))
        text = _in_brackets("" if self.subscript else self.owner, self.band)
        return _tex(self.letter) + f"_{{{below}}}" * bool(below), text


def symbol(name: str, among: Iterable[str] = ()) -> str:
    """A parameter's symbol as plain Unicode, such as "Ω", "n₀ (band 1)" or "E (cloud, 25 µm)"."""
    return str(symbols([name, *among])[name])


def symbols(names: Iterable[str]) -> dict[str, Symbol]:
    """The symbols of parameters that are shown together. No two are alike."""
    found = {name: _parsed(name) for name in names}
    bands = band_labels(one.band for one in found.values() if one.band)
    uses = Counter((one.letter, one.index) for one in found.values())
    for name, one in found.items():
        # The cloud goes without saying, as in the article, until another has the same letter.
        if name.startswith("cloud.") and name[6:] in _CLOUD and uses[one.letter, one.index] == 1:
            one = replace(one, owner="", subscript="")
        found[name] = replace(one, band=bands.get(one.band, ""))
    alike = Counter(map(str, found.values()))
    return {name: one if alike[str(one)] == 1 else Symbol(words=name) for name, one in found.items()}


def band_label(name: str, among: Iterable[str] = ()) -> str:
    """A band's name for a reader, such as "25 µm" or "JWST F444W". A user's own name stays as it is."""
    return band_labels([name, *among])[name]


def band_labels(names: Iterable[str]) -> dict[str, str]:
    """The labels of bands that are shown together. DIRBE is named if another band has its wavelength."""
    found = {name: _band_label(name) for name in names}
    others = {" ".join(label.split()[-2:]) for name, label in found.items() if name not in DIRBE_BANDS}
    if any(found.get(name) in others for name in DIRBE_BANDS):
        found |= {name: f"DIRBE {found[name]}" for name in DIRBE_BANDS if name in found}
    alike = Counter(found.values())
    return {name: label if alike[label] == 1 else name for name, label in found.items()}


def component_label(name: str) -> str:
    """A component's name as words: "band 1" for band1, and "broad band" for broad_band."""
    return re.sub(r"^band([0-9]+)$", r"band \1", name).replace("_", " ")


def model_label(name: str) -> str:
    """A preset's name as it is printed, such as "K98". Any other stays as it is."""
    return _PRESETS.get(name, name)


def observer_label(name: str) -> str:
    """An observer's name as it is printed, such as "L2". A user's own stays as it is."""
    return name.title().replace("-Barycenter", " barycentre") if name in OBSERVERS else name


def printed(numbers: str) -> str:
    """Formatted numbers with true minus signs and powers of ten: "−2×10⁻⁵" for "-2e-05"."""
    raised = re.sub(r"e([+-]?[0-9]+)", lambda match: "×10" + str(int(match[1])).translate(_RAISED), numbers)
    return raised.replace("-", "−")


def _band_label(name: str) -> str:
    mission, _, rest = name.partition("-")
    if name in DIRBE_BANDS:
        return f"{rest} µm"
    if name in mission_bands():
        rest = re.sub(r"(?<=^IRAC)|(?<=^MIPS)", " ", rest.upper().replace("-F", " F").replace("KS", "Ks"))
        return f"{_MISSIONS.get(mission, mission.upper())} {rest}{_NUMBERED_IN.get(mission, '')}"
    if (match := QUANTITY.fullmatch(name)) and match[2] in _SPECTRAL_UNITS:
        return f"{match[1]} {_SPECTRAL_UNITS[match[2]]}"
    return name


def _parsed(name: str) -> Symbol:
    """Its `band` is still the code name."""
    first, _, rest = name.partition(".")
    if not rest or first == "phase":
        return _of_field(rest or first)
    if first in _LETTERS_BY_BAND:
        return Symbol(*_LETTERS_BY_BAND[first], band=rest)
    if first in _WORDS_BY_BAND:
        return Symbol(words=_WORDS_BY_BAND[first], band=rest)
    if first == "emissivity":
        group, _, band = rest.partition(".")
        return Symbol(
            "E", owner=component_label(group), subscript=_GROUP_SUBSCRIPTS.get(group, ""), band=band
        )
    owner = component_label(first)
    # The amplitude of a part of the sky, in all bands or in one.
    if rest == "amplitude":
        return Symbol("a", owner=owner)
    if not rest.isidentifier():
        return Symbol("a", owner=owner, band=rest)
    return replace(_of_field(_RENAMED.get(name, rest)), owner=owner, subscript=_SUBSCRIPTS.get(first, ""))


def _of_field(field: str) -> Symbol:
    if match := _FIELD.fullmatch(field):
        return Symbol(match[1], match[2] or match[3] or "")
    return Symbol(words=field.replace("_", " "))


def _tex(part: str) -> str:
    if part in _GREEK:
        return "\\" + part
    return rf"\mathrm{{{part}}}" if part.isalpha() and len(part) > 1 else part


def _in_brackets(*parts: str) -> str:
    text = ", ".join(filter(None, parts))
    return f" ({text})" * bool(text)

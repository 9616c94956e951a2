"""A request for maps, checked before any cluster is started, and the headers of its files."""

import json
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from distributed.system import MEMORY_LIMIT

from zododask import __version__
from zododask.data.selection import Selection, band_names, plan_blocks
from zododask.data.store import day_table, store_bands
from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files import storage
from zododask.files.outputs import PathLike, check_output
from zododask.geometry.frames import FRAMES
from zododask.geometry.times import iso_date, one_mjd
from zododask.io.catalog import open_tod
from zododask.products.maps.kinds import KINDS, Recipe, recipes, week_recipes
from zododask.products.maps.map_set import Key, file_name, sky_by_band
from zododask.products.results.sources import posterior_maps
from zododask.products.tod.data_model import SUBTRACTED, DataModel, open_subtracted
from zododask.products.tod.mean_check import check_mean_light
from zododask.sampling.chain.chain import Chain
from zododask.sky.nside import check_nside

LARGEST_NSIDE = 4096
FORMAT, FORMAT_VERSION = "zododask-map", 1
_NEED_A_MODEL = ("zodi", "components", "instant")


class MapPlan:
    """The arguments of `make_maps`. Making one checks them, and that the outputs can be written."""

    def __init__(
        self,
        tod: Any,
        model: Any,
        nside: int,
        kinds: str | Iterable[str],
        *,
        out: PathLike | None,
        bands: Any,
        selection: Selection | None,
        frame: str,
        sky: Any,
        date: Any,
        solar_nside: int | None,
        draws: int,
        extrapolate: bool,
        overwrite: bool,
    ) -> None:
        self.nside = check_nside(nside, LARGEST_NSIDE)
        solar_nside = min(self.nside, 64) if solar_nside is None else solar_nside
        self.solar_nside = check_nside(solar_nside, LARGEST_NSIDE, "solar_nside")
        self.frame, self.draws, self.overwrite = frame.lower(), draws, overwrite
        if self.frame not in FRAMES:
            raise unknown_name("frame", frame, FRAMES)
        if draws < 2:
            raise ZododaskError(f"draws: an RMS needs at least 2, not {draws}.")
        self.tod, self.selection = open_tod(tod), selection or Selection()
        plan_blocks(self.tod, self.selection, bands)
        self.bands = {name: store_bands(self.tod)[name] for name in band_names(self.tod, bands)}
        source = open_subtracted(model)
        self.chain: Any = source if isinstance(source, Chain) else None
        self.data_model = DataModel.of(source)
        self.data_model.check(self.tod, list(self.bands.values()), extrapolate)
        if sky is not None:
            self.data_model = self.data_model.with_sky(sky_by_band(sky, list(self.bands)))
        self.days = day_table(self.tod).days  # the MJDs that have samples
        self.mjd = float(self.days[0]) if date is None else one_mjd(date)  # of the instantaneous maps
        if not self.days[0] <= self.mjd <= self.days[-1] + 1:
            span = f"from {iso_date(self.days[0])} to {iso_date(self.days[-1])}"
            raise ZododaskError(f"date: the TOD give the observer's place {span} only.")
        if out is not None and storage.is_remote(out):
            raise ZododaskError(f"{storage.public_name(str(out))}: maps are written to a local folder.")
        self.folder = None if out is None else Path(out).expanduser()
        self.kinds = _kinds(kinds, self.data_model, self.chain)
        _check_outputs(self)
        if self.chain is not None and self.data_model.model and (self.recipes or self.weeks):
            check_mean_light(self.chain, self.data_model.model, self.tod, list(self.bands.values()))
        lacking = ", ".join(band for band in self.bands if band not in self.data_model.sky_bands)
        if self.chain is not None and self.chain.maps and lacking and {"residual", "solar"} & set(self.kinds):
            warnings.warn(
                f"{self.chain.name} has no sky map for {lacking}, so the residual there keeps the sky. "
                "Give one (sky=...).",
                ZododaskWarning,
                stacklevel=3,
            )

    @property
    def components(self) -> tuple[str, ...]:
        return self.data_model.model.component_names if self.data_model.model else ()

    @property
    def recipes(self) -> list[Recipe]:
        return recipes(self.kinds, self.components)

    @property
    def half_split(self) -> float:
        """The MJD at which `Selection(half=...)` divides the mission."""
        return self.selection.replace(half=1).excluded_times(self.days[0], self.days[-1] + 1)[-1][0]

    @property
    def weeks(self) -> dict[int, float]:
        """The first midnight of each week that has samples. Week 1 starts on the first day."""
        numbers = np.unique((self.days - self.days[0]) // 7).tolist() if "weeks" in self.kinds else []
        return {number + 1: float(self.days[0] + 7 * number) for number in numbers}

    def keys(self) -> list[Key]:
        """Every map that may be made."""
        names = [recipe.name for recipe in self.recipes]
        names += [recipe.name for week in self.weeks for recipe in week_recipes(week)]
        if "instant" in self.kinds:
            names += ["instant", *(f"instant-{name}" for name in self.components)]
        sampled = []
        if "posterior" in self.kinds:
            names += ["posterior-mean", "posterior-rms"]
            sampled = [sampled_key(name, of) for name in posterior_maps(self.chain) for of in ("mean", "rms")]
        return [(name, band) for name in names for band in self.bands] + sampled

    def header(self, key: Key, description: str, solar: bool = False) -> dict[str, Any]:
        model, band, attrs = self.data_model.model, self.bands.get(key[1]), self.tod.attrs
        cards: dict[str, Any] = {
            "FORMAT": FORMAT,
            "FORMATV": FORMAT_VERSION,
            "CREATOR": f"zododask {__version__}",
            "DATE": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S"),
            "MAPNAME": key[0],
            "CONTENT": description,
            "FRAME": "solar-centric: Sun at (0, 0), ecliptic as equator" if solar else self.frame,
            "TODSTORE": storage.public_name(self.tod.encoding.get("source", "in memory")),
            "SIMULATE": (bool(attrs.get("simulated")), "the TOD are simulated"),
            "DATE-BEG": (iso_date(self.days[0]), "first day of the TOD"),
            "DATE-END": (iso_date(self.days[-1]), "last day of the TOD"),
            "SELECT": json.dumps(self.selection.to_dict()),
            "MODEL": model.name if model else attrs.get(SUBTRACTED, {}).get("model", {}).get("name", "none"),
            "MODELSHA": self.data_model.digest if model else attrs.get(SUBTRACTED, {}).get("digest", "none"),
        }
        if self.chain is not None:
            cards["CHAIN"] = self.chain.name
        if self.data_model.drift:
            cards["ROBUST"] = (True, "the chain's drifts and glitches were taken out")
        if "hm" in key[0]:
            cards["HMSPLIT"] = (float(self.half_split), "MJD at which half 2 starts")
        if band:
            cards |= {
                "BAND": band.name,
                "WAVELEN": (band.wavelength_um, "[um] nominal wavelength"),
                "COLCONV": "monochromatic" if len(band.nodes_um) == 1 else attrs.get("colour_convention", ""),
                "GAIN": (self.data_model.gains.get(band.name, 1.0), "the data were divided by it"),
                "MONOPOLE": (self.data_model.monopoles.get(band.name, 0.0), "[MJy/sr] out of residuals only"),
            }
        return cards


def sampled_key(name: str, statistic: str) -> Key:
    """The key of the mean or RMS of a chain's own map, such as "sky.dust"."""
    kind, _, label = name.partition(".")
    return f"{kind}-{statistic}", label


def _kinds(asked: str | Iterable[str], data_model: DataModel, chain: Any) -> tuple[str, ...]:
    lacking = dict.fromkeys(_NEED_A_MODEL if data_model.model is None else (), "a model")
    lacking |= {"posterior": "a chain as the model"} if chain is None else {}
    kinds: list[str] = []
    for word in asked.split(",") if isinstance(asked, str) else asked:
        kind = word.strip().lower()
        if kind in lacking:
            raise ZododaskError(f"Maps of the kind {kind!r} need {lacking[kind]}.")
        if kind not in (*KINDS, "all"):
            raise unknown_name("kind of map", word, (*KINDS, "all"))
        kinds += [one for one in KINDS if one not in lacking] if kind == "all" else [kind]
    if not kinds:
        raise ZododaskError(f"No kind of map was chosen. Valid: {', '.join(KINDS)}, all.")
    return tuple(dict.fromkeys(kinds))


def _check_outputs(plan: MapPlan) -> None:
    keys = plan.keys()
    if plan.folder is None:
        size = len(keys) * 12 * plan.nside**2 * 8
        if size > MEMORY_LIMIT / 4:
            raise ZododaskError(
                f"{len(keys)} maps of Nside {plan.nside} take {size / 1e9:.1f} GB, more than a quarter of "
                "this machine's memory. Give a folder to write them to (out=...)."
            )
        return
    files = [file_name(*key) for key in keys]
    if len({name.lower() for name in files}) < len(files):
        raise ZododaskError(f"The bands {', '.join(plan.bands)} do not all give different file names.")
    for name in files:
        check_output(plan.folder / name, plan.overwrite)

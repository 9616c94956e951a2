"""HEALPix maps from TOD."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import store_ephemeris
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import PathLike
from zododask.geometry.times import iso_date
from zododask.likelihood.blocks import describe_cuts
from zododask.model.model import Model
from zododask.model.uncertainty import DrawnSpread
from zododask.parallel.engine import Engine
from zododask.parallel.progress import progress_bar
from zododask.products.maps.binning import SOLAR, BinnedSums, BinningJob, Grid, Layers, bin_blocks
from zododask.products.maps.kinds import BRIGHTNESS, DEFAULT_KINDS, ZSMA, Recipe, week_recipes
from zododask.products.maps.map_set import Maps
from zododask.products.maps.model_sky import instant_sky
from zododask.products.maps.plan import MapPlan, sampled_key
from zododask.products.results.sources import posterior_maps
from zododask.products.tod.data_model import DataModel
from zododask.products.tod.window import between
from zododask.sampling.chain.mean_light import ModelDraws
from zododask.sky.skymap import SkyMap


def make_maps(
    tod: Any,
    model: Any = "k98",
    nside: int = 64,
    kinds: str | Iterable[str] = DEFAULT_KINDS,
    *,
    out: PathLike | None = None,
    bands: Any = None,
    selection: Selection | None = None,
    frame: str = "galactic",
    sky: Any = None,
    date: Any = None,
    solar_nside: int | None = None,
    draws: int = 20,
    extrapolate: bool = False,
    overwrite: bool = False,
    client: Any = None,
) -> Maps:
    """Bin TOD into HEALPix maps, with the zodiacal light subtracted.

    Parameters
    ----------
    tod : Dataset, str or path
        TOD, or the name of their store.
    model : Model, FitResult, Chain, str, path or None
        What to subtract. For a chain it is the mean light of the draws. None subtracts nothing.
    nside : int
        A power of 2, up to 4096.
    kinds : str or iterable of str
        Any of zsma (the zodi-subtracted mission average), hits, rms, scatter, average, zodi, components,
        halves, residual, solar, weeks, instant and posterior; or "all".
    out : str or path, optional
        A local folder. Each map then goes to a FITS file there, and none stays in memory.
    bands : str or sequence of str, optional
        By default all those of the TOD.
    selection : Selection, optional
        Which samples to use.
    frame : {"galactic", "ecliptic", "equatorial"}
        The frame of the maps.
    sky : Maps, str, path or mapping of str to map, optional
        The sky that is also subtracted from the residual and solar-centric maps: the result or the folder of
        an earlier run, or a map for each band.
    date : str, Time or float, optional
        The moment of the instant maps. By default it is the first midnight.
    solar_nside : int, optional
        That of the solar-centric maps. By default it is `nside`, but at most 64.
    draws : int
        How many of a chain's draws the posterior and instant maps use.
    extrapolate : bool
        Whether to allow bands outside the model's range.
    overwrite : bool
        Whether to replace files that exist in `out`.
    client : distributed.Client or False, optional
        Where the work runs. By default it is the current Dask client; False means this process.

    Returns
    -------
    Maps
        A mapping from (name, band) to SkyMap, in RING order, with NaN where nothing was seen.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> maps = zd.make_maps(tod, "dr2", nside=8, client=False)
    >>> maps["zsma", "dirbe-25"].unit
    'MJy/sr'
    """
    plan = MapPlan(
        tod,
        model,
        nside,
        kinds,
        out=out,
        bands=bands,
        selection=selection,
        frame=frame,
        sky=sky,
        date=date,
        solar_nside=solar_nside,
        draws=draws,
        extrapolate=extrapolate,
        overwrite=overwrite,
    )
    return run_plan(plan, client)


def run_plan(plan: MapPlan, client: Any = None) -> Maps:
    maker = _MapMaker(plan, Engine.of(client))
    with maker.maps._together():
        if plan.recipes:
            maker.mission()
        if plan.weeks:
            maker.weeks()
        if "posterior" in plan.kinds:
            maker.posterior()
        if "instant" in plan.kinds:
            maker.instant()
    return maker.maps


class _MapMaker:
    """The passes over the data. The driver holds one finished map at a time."""

    def __init__(self, plan: MapPlan, engine: Engine) -> None:
        self.plan, self.engine = plan, engine
        self.maps = Maps(plan.folder, plan.overwrite)

    def mission(self) -> None:
        binned = self._bin(self.plan.recipes, self.plan.selection, self.plan.data_model)
        self._require_samples(binned.counts)
        self._finish(self.plan.recipes, binned, {})

    def weeks(self) -> None:
        """A pass for each week reads that week alone, so the workers never hold more than one week's maps."""
        found = False
        with progress_bar(len(self.plan.weeks), "weeks") as bar:
            for week, start in self.plan.weeks.items():
                recipes = week_recipes(week)
                selection = between(self.plan.selection, start, start + 7)
                binned = self._bin(recipes, selection, self.plan.data_model)
                self._finish(recipes, binned, {"DATE-BEG": iso_date(start), "DATE-END": iso_date(start + 6)})
                found |= bool(_bands_with_samples(binned.counts))
                bar.update()
        if not found:
            raise ZododaskError("No usable sample: the selection leaves none in any week.")

    def posterior(self) -> None:
        plan = self.plan
        shape = plan.chain.posterior.sizes["chain"], plan.chain.posterior.sizes["draw"]
        places = np.unique(np.linspace(0, np.prod(shape) - 1, plan.draws).round().astype(int)).tolist()
        moments: dict[str, list[Any]] = {}
        with progress_bar(len(places), "draws") as bar:
            for count, place in enumerate(places, 1):
                draw = DataModel.of_chain(plan.chain, divmod(place, shape[1]))
                binned = self._bin([ZSMA], plan.selection, draw)
                if count == 1:
                    self._require_samples(binned.counts)
                for (band, _), shards in binned.totals.items():
                    before = moments.get(band, [None] * len(shards))
                    moments[band] = self.engine.keep(_add_draw, before, shards, args=(count,))
                bar.update()
        for band in _bands_with_samples(self.maps.counts):
            for statistic in ("mean", "rms"):
                shards = self.engine.map(_moment, moments[band], args=(statistic, len(places)))
                description = f"posterior {statistic} of the zodi-subtracted average"
                key = f"posterior-{statistic}", band
                self._add(key, np.concatenate(shards), description, {"NDRAWS": len(places)})
        for name, pair in posterior_maps(plan.chain).items():
            for statistic, values in zip(("mean", "rms"), pair, strict=True):
                key, solar = sampled_key(name, statistic), name.startswith("static.")
                header = plan.header(key, f"posterior {statistic} of the chain's map {name}", solar)
                header |= {} if solar else {"FRAME": "galactic"}
                self.maps.add(key, SkyMap(values, "ecliptic" if solar else "galactic", BRIGHTNESS), header)

    def instant(self) -> None:
        plan, model = self.plan, self.plan.data_model.model
        assert model is not None
        positions = store_ephemeris(plan.tod).at(np.array([plan.mjd]))
        cards = {"MJD-OBS": plan.mjd, "DATE-BEG": iso_date(plan.mjd), "DATE-END": iso_date(plan.mjd)}
        # The whole sky has elongations that the data never saw, where no one model stands for the draws.
        source: Model | DrawnSpread = model
        if plan.chain is not None and (draws := ModelDraws.of(plan.chain)).vary:
            source = DrawnSpread(model, draws.models(plan.draws), by_component=True)
            cards["NDRAWS"] = len(source.draws)
        for name, band in plan.bands.items():
            rows = instant_sky(source, band, positions, plan.nside, plan.frame, components=True)
            parts = rows[: len(plan.components)]  # draws add a row for their scatter
            self._add(("instant", name), parts.sum(axis=0), "the model at one moment", cards)
            for component, values in zip(plan.components, parts, strict=True):
                self._add((f"instant-{component}", name), values, f"{component} at one moment", cards)

    def _grid(self, recipes: Sequence[Recipe], solar: bool) -> Grid:
        layers = tuple(dict.fromkeys(name for one in recipes if one.solar == solar for name in one.layers))
        frame, nside = (SOLAR, self.plan.solar_nside) if solar else (self.plan.frame, self.plan.nside)
        return Grid(frame, nside, layers)

    def _bin(self, recipes: Sequence[Recipe], selection: Selection, data_model: DataModel) -> BinnedSums:
        plan = self.plan
        grids = tuple(self._grid(recipes, solar) for solar in sorted({one.solar for one in recipes}))
        if not any("residual" in grid.layers or grid.frame == SOLAR for grid in grids):
            data_model = replace(data_model, sky={})
        job = BinningJob(data_model, plan.bands, grids, plan.half_split)
        return bin_blocks(self.engine, plan_blocks(plan.tod, selection, list(plan.bands)), job)

    def _finish(self, recipes: Sequence[Recipe], binned: BinnedSums, cards: dict[str, Any]) -> None:
        bands = _bands_with_samples(binned.counts)
        with progress_bar(len(bands) * len(recipes), "writing") as bar:
            for band in bands:
                used = {"NSAMPLES": (binned.counts[band]["used"], "samples that passed the cuts")}
                for recipe in recipes:
                    shards = binned.totals[band, self._grid(recipes, recipe.solar)]
                    values = np.concatenate(self.engine.map(recipe.formula, shards))
                    key = recipe.name, band
                    self._add(key, values, recipe.description, cards | used, recipe.unit, recipe.solar)
                    bar.update()

    def _add(
        self,
        key: tuple[str, str],
        values: np.ndarray,
        description: str,
        cards: dict[str, Any],
        unit: str = BRIGHTNESS,
        solar: bool = False,
    ) -> None:
        # HEALPix has no code for the solar-centric frame. It is the ecliptic one, turned about its pole.
        skymap = SkyMap(values, "ecliptic" if solar else self.plan.frame, unit)
        self.maps.add(key, skymap, self.plan.header(key, description, solar) | cards)

    def _require_samples(self, counts: dict[str, dict[str, int]]) -> None:
        empty = [describe_cuts(band, count) for band, count in counts.items() if not count["used"]]
        if not _bands_with_samples(counts):
            raise ZododaskError(f"No usable sample: {'; '.join(empty)}.")
        if not self.maps.counts:
            for line in empty:
                warnings.warn(
                    f"No map is made where no sample is usable: {line}.", ZododaskWarning, stacklevel=2
                )
        self.maps.counts = counts


def _bands_with_samples(counts: dict[str, dict[str, int]]) -> list[str]:
    return [band for band, count in counts.items() if count["used"]]


def _add_draw(before: Layers | None, sums: Layers, count: int) -> Layers:
    """Welford's update of each pixel's mean and summed squared deviation."""
    values = ZSMA.formula(sums)
    if before is None:
        return {"mean": values, "squares": 0 * values}
    mean = before["mean"] + (values - before["mean"]) / count
    return {"mean": mean, "squares": before["squares"] + (values - before["mean"]) * (values - mean)}


def _moment(moments: Layers, statistic: str, count: int) -> np.ndarray:
    return moments["mean"] if statistic == "mean" else np.sqrt(moments["squares"] / max(count - 1, 1))

"""Turn a map from which one model was subtracted into one with another model subtracted, without TOD."""

import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from zododask import __version__
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files import storage
from zododask.files.outputs import PathLike, check_output
from zododask.fitting.map.inputs import as_map, header_of, in_mjy_sr, name_of, one_band
from zododask.fitting.map.pixels import pixel_means
from zododask.fitting.map.reference import Reference, scaled, unseen_at_zero
from zododask.geometry.scan import MISSION_DAYS, MISSION_START
from zododask.geometry.times import iso_date
from zododask.io.dirbe.cube_map import stated_band, stated_elongations
from zododask.io.healpix import write_map
from zododask.likelihood.scan_average import CELL_NSIDE, Averaging, ideal_scan
from zododask.model.instrument.bands import DIRBE_BANDS, Band
from zododask.model.model import Model
from zododask.products.maps.kinds import BRIGHTNESS, ZSMA
from zododask.products.maps.plan import FORMAT, FORMAT_VERSION
from zododask.products.results.sources import model_of, open_source
from zododask.products.tod.data_model import DataModel
from zododask.sampling.chain.chain import Chain
from zododask.sky.skymap import SkyMap

# What a map from `make_maps` says about its data stays true.
_INHERITED = ("TODSTORE", "SIMULATE", "DATE-BEG", "DATE-END", "SELECT", "NSAMPLES", "COLCONV", "GAIN")


def resubtract(
    zsma: SkyMap | np.ndarray | PathLike,
    model: Any,
    *,
    band: Any,
    average: SkyMap | np.ndarray | PathLike | None = None,
    reference: SkyMap | np.ndarray | PathLike | None = None,
    reference_model: Any = "k98",
    reference_band: Any = None,
    frame: str | None = None,
    out: PathLike | None = None,
    extrapolate: bool = False,
    overwrite: bool = False,
) -> SkyMap:
    """Replace the model that was subtracted from a COBE mission-averaged map with another, without TOD.

    A map of the old model over the real scan is scaled by the ratio of the two models over the ideal COBE
    scan. Give that map as `reference`, or give `average`, from which it follows.

    Parameters
    ----------
    zsma : str, path, SkyMap or numpy.ndarray
        The zodi-subtracted mission average: a HEALPix file, one of NASA's DIRBE files, or a RING map.
    model : Model, FitResult, Chain, str or path
        What to subtract instead. Only its zodiacal light is used, and no gain, monopole or static map.
    band : str, Quantity or Band
        The map's band, such as "dirbe-25".
    average : str, path, SkyMap or numpy.ndarray, optional
        The mission average with nothing subtracted, in the pixels of `zsma`.
    reference : str, path, SkyMap or numpy.ndarray, optional
        In place of `average`: `reference_model` averaged over the real scan, in the pixels of `zsma`.
    reference_model : Model, FitResult, Chain, str or path
        The model that was subtracted from `zsma`, in `band`.
    reference_band : str, Quantity or Band, optional
        The band of `reference`, if it is not `band`.
    frame : {"galactic", "ecliptic", "equatorial"}, optional
        The maps' frame, if `zsma` does not say. NASA's files are resampled into it; by default Galactic.
    out : str or path, optional
        A local FITS file to write.
    extrapolate : bool
        Whether to allow a band outside the models' ranges.
    overwrite : bool
        Whether to replace `out` if it exists.

    Returns
    -------
    SkyMap
        The map with `model` subtracted: RING, MJy/sr, NaN where either input is unseen.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", rate=0.002, bands="dirbe-25", monopoles=0.0)
    >>> maps = zd.make_maps(tod, "k98", 4, ["average", "zsma"], client=False)
    >>> zsma, average = maps["zsma", "dirbe-25"], maps["average", "dirbe-25"]
    >>> cleaner = zd.resubtract(zsma, "dr2", band="dirbe-25", average=average, out="zsma-dr2.fits")
    >>> bool(abs(cleaner.values.mean()) < 0.1 < zsma.values.mean())
    True
    """
    if (average is None) == (reference is None):
        raise ZododaskError(
            "Give either the map with nothing subtracted (average=...) or a map of the subtracted model "
            "(reference=...)."
        )
    if reference is None and reference_band is not None:
        raise ZododaskError("reference_band=... is the band of a reference, so it needs reference=... too.")
    if out is not None:
        if storage.is_remote(out):
            raise ZododaskError(f"{storage.public_name(str(out))}: maps are written to a local file.")
        check_output(out, overwrite)
    source = open_source(model)
    new, old = model_of(source), model_of(reference_model)
    band = one_band(old.check_bands(new.check_bands(band, extrapolate), extrapolate))
    before = _read(zsma, "zsma", band, frame, None)
    if reference is None:
        total = unseen_at_zero(_read(average, "average", band, None, before.frame))
        _check_same_pixels(total, name_of(average, "average"), before, name_of(zsma, "zsma"))
        name = f"{name_of(average, 'average')} minus {name_of(zsma, 'zsma')}"
        known = Reference(SkyMap(total.values - before.values, before.frame), old, band, name)
    else:
        own_band = band if reference_band is None else reference_band
        known = Reference.read(reference, old, own_band, before.frame, extrapolate)
        _check_same_pixels(known.skymap, known.name, before, name_of(zsma, "zsma"))

    header, other_header = header_of(zsma), header_of(average if reference is None else reference)
    elongations = stated_elongations(other_header), stated_elongations(header)
    change, ratio, doubts = _change_of_model(known, new, band, *elongations)
    after = SkyMap(before.values - change, before.frame, BRIGHTNESS)
    if lost := np.count_nonzero(np.isfinite(before.values) & np.isnan(after.values)):
        doubts.append(f"{known.name}: is unseen in {lost:,} pixels of the map, so they are left unseen.")
    if header.get("MODELSHA", digest := DataModel(old).digest) != digest:
        doubts.append(
            f"{name_of(zsma, 'zsma')}: MODEL is {header.get('MODEL')}, and MODELSHA is not that of "
            f"{old.name}. Give the model that was subtracted from it (reference_model=...)."
        )
    for doubt in doubts:
        warnings.warn(doubt, ZododaskWarning, stacklevel=2)
    if out is not None:
        cards = _header(new, band, after.frame, header) | {
            **({"CHAIN": source.name} if isinstance(source, Chain) else {}),
            "RESUBOF": Path(name_of(zsma, "in memory")).name,
            "REFMODEL": old.name,
            "REFRATIO": (round(ratio, 4), "the reference over its model, ideal scan"),
        }
        write_map(out, after, header=cards, overwrite=overwrite, dtype=np.float32)
    return after


def _read(source: Any, role: str, band: Band, frame: str | None, fallback: str | None) -> SkyMap:
    header, name = header_of(source), name_of(source, role)
    stated = header.get("BAND") if header.get("FORMAT") == FORMAT else stated_band(header)
    if stated in DIRBE_BANDS and stated != band.name:
        raise ZododaskError(
            f"{name}: its header says that it is {stated}, but the band given is {band.name}."
        )
    return in_mjy_sr(as_map(source, frame, fallback), band, f"{name}: its unit")


def _check_same_pixels(one: SkyMap, name: str, zsma: SkyMap, zsma_name: str) -> None:
    if (one.nside, one.frame) != (zsma.nside, zsma.frame):
        raise ZododaskError(
            f"{name}: is {one.frame} at Nside {one.nside}, but {zsma_name} is {zsma.frame} at Nside "
            f"{zsma.nside}. The scan differs from pixel to pixel, so both need the same pixels."
        )


def _change_of_model(
    reference: Reference, new: Model, band: Band, *elongations: tuple[float, float]
) -> tuple[np.ndarray, float, list[str]]:
    """The new model minus the old over the real scan; then what `Reference.check` finds.

    `elongations` are those of the reference's samples and of the map's, which in NASA's files differ.
    """
    skymap = reference.skymap
    nside = min(CELL_NSIDE, 2 ** int(np.log2(skymap.nside)))
    scan, everywhere = ideal_scan(CELL_NSIDE, skymap.frame), np.ones(12 * CELL_NSIDE**2)
    means = {limits: Averaging.of(scan.within(*limits), everywhere, nside) for limits in set(elongations)}
    over_reference, over_map = (means[limits] for limits in elongations)
    ideal = over_reference.light(reference.model, reference.band)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, doubts = reference.check(pixel_means(skymap, nside, skymap.frame) / ideal)
        alike = over_map is over_reference and band == reference.band
        old = ideal if alike else over_map.light(reference.model, band)
        return scaled(skymap, (over_map.light(new, band) - old) / ideal), ratio, doubts


def _header(model: Model, band: Band, frame: str, before: dict[str, Any]) -> dict[str, Any]:
    """The keywords that `make_maps` writes. `before` is the header of the map that was read."""
    convention = "constant nu I_nu (DIRBE)" if band.name in DIRBE_BANDS else ""
    cards = {
        "FORMAT": FORMAT,
        "FORMATV": FORMAT_VERSION,
        "CREATOR": f"zododask {__version__}",
        "DATE": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S"),
        "MAPNAME": ZSMA.name,
        "CONTENT": f"{ZSMA.description}, its model replaced without TOD",
        "FRAME": frame,
        "TODSTORE": "none",
        "DATE-BEG": iso_date(MISSION_START),
        "DATE-END": iso_date(MISSION_START + MISSION_DAYS - 1),
        "MODEL": model.name,
        "MODELSHA": DataModel(model).digest,
        "BAND": band.name,
        "WAVELEN": (band.wavelength_um, "[um] nominal wavelength"),
        "COLCONV": "monochromatic" if len(band.nodes_um) == 1 else convention,
        "GAIN": 1.0,
        "MONOPOLE": 0.0,
    }
    inherited = _INHERITED if before.get("FORMAT") == FORMAT else ()
    return cards | {key: before[key] for key in (*inherited, "SOLELONG") if key in before}

"""The accessor `.zd`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from zododask.data.extension import angles, binning
from zododask.data.extension.selected import passing
from zododask.data.selection import Selection, band_names
from zododask.data.selection.plan import check_tod
from zododask.data.store import store_bands
from zododask.data.store.plain import as_tod
from zododask.data.store.schema import flag_bits, whole_flags
from zododask.errors import ZododaskError, unknown_name
from zododask.sky.nside import check_nside

_FLAGS = "flag_bits"  # not "flag", or the array could not be put back in its Dataset
_LARGEST_NSIDE = 1024  # each chunk makes a whole map


class TODAccessor:
    """Sky coordinates, flags and binning of time-ordered data (TOD), as ``tod.zd``.

    It works on TOD, on ``model.evaluate(tod)``, and on any array that is computed from that, such as a
    residual. Results are as lazy as the data. Angles are in degrees and include each detector's beam offset.
    They have the dimensions band and detector only if those offsets differ.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The object whose attribute ``zd`` this is.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "k98", days=2, rate=0.01, bands="dirbe-25")
    >>> residual = tod.signal - zd.Model.preset("k98").evaluate(tod)
    >>> residual.zd.binned("elongation").dims
    ('band', 'detector', 'elongation')
    """

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    def coordinates(self, frame: Any = "galactic") -> xr.Dataset:
        """Where each sample looks.

        Parameters
        ----------
        frame : str or astropy frame
            "galactic", "ecliptic" (mean, J2000), "equatorial" (ICRS), or "solar", which has the Sun at
            (0°, 0°) and the ecliptic pole toward its north. Or any astropy frame, or its name. One that
            moves, and was given no `obstime`, is taken at each sample's time.

        Returns
        -------
        xarray.Dataset
            `lon` and `lat` in degrees. `lon` runs from 0 to 360, or in the solar frame from -180 to 180.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> off_the_plane = tod.where(abs(tod.zd.coordinates("galactic").lat) > 30)
        """
        lon, lat = angles.lon_and_lat(self._pointed(), frame)
        return xr.Dataset({"lon": self._labelled(lon), "lat": self._labelled(lat)})

    @property
    def elongation(self) -> xr.DataArray:
        """Each sample's angle from the Sun, as the observer sees it.

        Returns
        -------
        xarray.DataArray
            In degrees.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> round(float(tod.zd.elongation.min()))
        64
        """
        return self._labelled(angles.angle(self._pointed(), "elongation"), "elongation")

    def flagged(self, *names: str) -> xr.DataArray:
        """Which samples have any of some flags.

        Parameters
        ----------
        *names : str
            Such as "moon" or "saa". By default, the flags that remove a sample from a fit.

        Returns
        -------
        xarray.DataArray
            Booleans. A sample that was never written, or that `where` has masked, has every flag.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> good = tod.where(~tod.zd.flagged())
        >>> int(tod.zd.flagged("moon", "jupiter").sum())
        0
        """
        listed = [one for name in names for one in _names(name)]
        return self._labelled(self._flagged(listed if names else None), "flagged")

    def selected(self, selection: Selection | None = None) -> xr.DataArray:
        """Which samples a fit of these TOD uses.

        Parameters
        ----------
        selection : Selection, optional
            By default, a fit's: one detector of each band, without NaN and flagged samples.

        Returns
        -------
        xarray.DataArray
            Booleans with the signal's dimensions. As in a fit, `thin`, `half` and the days to skip are
            counted within the TOD as they are given, which may be a part of a store.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> int(tod.zd.selected(zd.Selection(half=1, thin=2)).sum())
        432
        """
        selection = Selection() if selection is None else selection
        if not isinstance(selection, Selection):
            raise ZododaskError(f"selection: must be a Selection, not {type(selection).__name__}.")
        if not isinstance(tod := self._data, xr.Dataset):
            raise ZododaskError("A selection needs the whole TOD: use array.where(tod.zd.selected(...)).")
        kept = passing(as_tod(tod), selection) & ~self._flagged(selection.flags)
        return self._labelled(kept.transpose(*tod["signal"].dims), "selected")

    def binned(self, by: Any, bins: Any = None, *, flags: Any = None) -> xr.DataArray:
        """The mean over time in bins of a coordinate, without flagged samples. Of TOD, that of the signal.

        Parameters
        ----------
        by : str or xarray.DataArray
            "elongation"; "galactic_lon" or "galactic_lat", and the same for "ecliptic", "equatorial" and
            "solar"; the name of a coordinate, such as "time"; or a DataArray along time.
        bins : int or array_like, optional
            The number of equal bins, or their edges. By default an angle has bins of 1°, and anything else
            has 100 over its range, which is then computed at once.
        flags : str or list of str, optional
            The flags that leave a sample out. By default, those that do so in a fit; ``[]`` keeps all.

        Returns
        -------
        xarray.DataArray
            With the bins' centres in place of time, and NaN in an empty bin. The coordinate `hits` counts
            the samples.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> profile = tod.zd.binned("elongation", [60, 90, 130])
        >>> profile.elongation.values.tolist(), int(profile.hits.sum())
        ([75.0, 110.0], 1728)
        """
        limits = None
        if isinstance(by, xr.DataArray):
            try:
                xr.align(self._data, by, join="exact", copy=False)
            except ValueError:
                raise ZododaskError("by: has other times, bands or detectors than the data.") from None
            name, along = str(by.name or "bin"), by.variable
        elif isinstance(by, str) and by in angles.ANGLES:
            name, along, limits = by, angles.angle(self._pointed(), by), angles.ANGLES[by][0]
        else:
            held = self._data.variables if isinstance(self._data, xr.Dataset) else self._data.coords
            timed = [str(one) for one in held if "time" in held[one].dims and "xyz" not in held[one].dims]
            if not isinstance(by, str) or by not in timed:
                raise unknown_name("coordinate", by, [*angles.ANGLES, *timed])
            name, along = by, self._data[by].variable
        along = along.to_base_variable()
        edges = binning.bin_edges(bins, along, limits)
        index = _indices(partial(binning.bin_of, edges), along)
        centres = (edges[1:] + edges[:-1]) / 2
        if along.dtype.kind == "M":
            centres = centres.astype(np.int64).astype("datetime64[ns]")
        attrs = {key: along.attrs[key] for key in ("long_name", "units") if key in along.attrs}
        return self._means(index, xr.Variable(name, centres, attrs), flags)

    def to_healpix(self, nside: int, frame: Any = "galactic", *, flags: Any = None) -> xr.DataArray:
        """The mean over time in each HEALPix pixel, without flagged samples. Of TOD, that of the signal.

        Parameters
        ----------
        nside : int
            The map's resolution, up to 1024.
        frame : str or astropy frame
            The map's frame, as in `coordinates`.
        flags : str or list of str, optional
            The flags that leave a sample out. By default, those that do so in a fit; ``[]`` keeps all.

        Returns
        -------
        xarray.DataArray
            With `pixel`, in RING order, in place of time, and NaN in an empty pixel. The coordinate `hits`
            counts the samples.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, days=2, rate=0.01, bands="dirbe-25")
        >>> tod.zd.to_healpix(4, "ecliptic").sizes["pixel"]
        192
        """
        nside, frame = check_nside(nside, _LARGEST_NSIDE, power_of_two=False), angles.resolve_frame(frame)
        index = _indices(partial(binning.pixel_of, nside), *angles.lon_and_lat(self._pointed(), frame))
        means = self._means(index, xr.Variable("pixel", np.arange(12 * nside**2)), flags)
        return means.assign_attrs(nside=nside, frame=getattr(frame, "name", frame), ordering="ring")

    def _light(self, model: Any, bands: Any, components: bool, **options: Any) -> xr.DataArray:
        """`Model.evaluate` of TOD. It is here because models know nothing of stores."""
        from zododask.data.extension.light import light_along

        assert isinstance(self._data, xr.Dataset)
        if "band" in self._data.dims and bands is not None:
            chosen = self._data.sel(band=band_names(self._data, bands))
            return TODAccessor(chosen)._light(model, None, components, **options)
        tod = as_tod(self._data)
        band_names(tod, bands)
        light = self._labelled(light_along(tod, model, components, options), "zodi")
        wavelengths = [band.wavelength_um for band in store_bands(tod).values()]
        carried: dict[str, Any] = {held: angles.angle(tod, name) for name, held in angles.CARRIED.items()}
        carried[_FLAGS] = _flags_of(tod)
        carried["wavelength_um"] = (tod["band"].dims, np.reshape(wavelengths, tod["band"].shape))
        if "mjd" not in light.coords:
            carried["mjd"] = tod.variables["mjd"]
        if components:
            carried["component"] = list(model.component_names)
        return light.assign_coords(carried)

    def _pointed(self) -> xr.Dataset | xr.DataArray:
        if isinstance(self._data, xr.Dataset):
            check_tod(tod := as_tod(self._data))
            return tod
        if not set(angles.CARRIED.values()) <= set(self._data.coords):
            raise _not_carried("pointing")
        return self._data

    def _flagged(self, names: Any) -> xr.Variable:
        data = self._data
        if isinstance(data, xr.Dataset) and "flag" in data:
            flag = _flags_of(data)
        elif _FLAGS in data.coords:
            flag = data.coords[_FLAGS].variable
        elif data.attrs.get("flag_meanings") and isinstance(data, xr.DataArray):
            flag = data.variable
        else:
            raise _not_carried("flags", " To bin every sample, give flags=[].")
        bits = np.uint32(flag_bits(Selection(flags=names).flags, flag.attrs))
        return xr.Variable(flag.dims, whole_flags(flag.data) & bits != 0)

    def _labelled(self, variable: xr.Variable, name: str | None = None) -> xr.DataArray:
        """With the data's own coordinates and indexes, so that the two align without being compared."""
        coords = self._data.coords.to_dataset()
        coords = coords.drop_dims(set(coords.dims) - set(variable.dims))
        coords = coords.drop_vars([*angles.CARRIED.values(), _FLAGS], errors="ignore")
        return coords.assign({"values": variable})["values"].rename(name)

    def _means(self, index: xr.Variable, labels: xr.Variable, flags: Any) -> xr.DataArray:
        if isinstance(self._data, xr.Dataset) and "signal" not in self._data:
            raise ZododaskError("This Dataset is not TOD: it lacks signal.")
        values = self._data["signal"] if isinstance(self._data, xr.Dataset) else self._data
        if "time" not in values.dims or "time" not in index.dims:
            raise ZododaskError("Binning needs the dimension time, in the data and in the coordinate.")
        names = None if flags is None else _names(flags)
        left_out = xr.Variable((), False) if names == [] else self._flagged(names)
        dim = str(labels.dims[0])
        mean, hits = binning.mean_and_hits(values.variable, left_out, index, labels.size, dim)
        # These two would only fill a plot's title.
        coords = values.drop_vars(["present", "noise"], errors="ignore").coords
        kept = {name: one.variable for name, one in coords.items() if "time" not in one.dims}
        attrs = {"long_name": "mean"} | {key: values.attrs[key] for key in ("units",) if key in values.attrs}
        return xr.DataArray(mean, {**kept, dim: labels, "hits": hits}, name="mean", attrs=attrs)


def _names(flags: Any) -> list[str]:
    names = list(flags) if isinstance(flags, Iterable) and not isinstance(flags, str) else [flags]
    if not all(isinstance(name, str) for name in names):
        raise ZododaskError(f'flags: must be names, such as "moon"; got {flags!r}.')
    return names


def _flags_of(tod: xr.Dataset) -> xr.Variable:
    flag = tod.variables["flag"]
    return xr.Variable(flag.dims, flag.data, {**tod.attrs.get("flag_attrs", {}), **flag.attrs})


def _indices(function: Any, *variables: xr.Variable) -> xr.Variable:
    return xr.apply_ufunc(function, *variables, dask="parallelized", output_dtypes=[np.int64])


def _not_carried(what: str, advice: str = "") -> ZododaskError:
    return ZododaskError(
        f"This array has no {what}, which xarray leaves behind in the Dataset. Use tod.zd for the signal, "
        "tod.assign(signal=array).zd for any other array, or one that is computed from model.evaluate(tod)."
        + advice
    )

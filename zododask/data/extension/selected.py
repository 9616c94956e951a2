"""Which samples a fit uses, as an array. `plan_blocks` makes the same cuts, but keeps only what passes."""

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from zododask.data.extension.pointing import Pointing
from zododask.data.selection import Selection
from zododask.data.selection.apply import outside, passes_pointing
from zododask.data.selection.plan import beam_table, of_stream, stream_cuts
from zododask.data.store import day_table
from zododask.errors import ZododaskError


def passing(tod: xr.Dataset, selection: Selection) -> xr.Variable:
    """Booleans like the signal, from all of a selection but its flags."""
    pointing, table, mjd = Pointing(tod), day_table(tod), tod.variables["mjd"].to_base_variable()
    if not table.days.size:
        raise ZododaskError("There is no usable sample: the TOD are empty.")
    if "detector" not in tod.dims and pointing.detectors[0].lower() in map(
        str.lower, selection.detectors or ()
    ):
        selection = selection.replace(detectors=None)  # The others that it names were selected away.
    position = da.arange(mjd.size, chunks=mjd.chunks) if mjd.chunks else np.arange(mjd.size)
    thinned, none = position % selection.thin == 0, np.zeros_like(position, bool)
    rows = {(band, detector): none for band in pointing.bands for detector in pointing.detectors}
    for rule in stream_cuts(tod, selection, None, table):
        stream = rule.band, rule.detector
        dated = xr.apply_ufunc(
            partial(outside, intervals=rule.excluded_times), mjd, dask="parallelized", output_dtypes=[bool]
        )
        aimed = pointing.along(partial(passes_pointing, rule.cuts), (), beam_table(tod, *stream)) == 1
        rows[stream] = thinned & dated.data & aimed & np.isfinite(of_stream(tod, "signal", *stream).data)
    return pointing.by_stream(rows)

"""Whole tables, for tests of a reader that gives them in pieces."""

from types import SimpleNamespace

import numpy as np

from zododask.files.tables.options import TableOptions
from zododask.io.tables.pointings import PointingTable
from zododask.io.tables.tod import TodRows, tod_pieces


def read_pointing_table(path, **options):
    pieces = list(PointingTable(path, TableOptions(**options)).pieces())
    fields = ["mjd", "direction", "usable"] + ["observer"] * (pieces[0].observer is not None)
    return SimpleNamespace(**{key: np.concatenate([getattr(one, key) for one in pieces]) for key in fields})


def read_tod_table(path, bands=None, **options):
    pieces = list(tod_pieces(PointingTable(path, TableOptions(**options)), bands))
    rows = TodRows.in_time_order(pieces)
    signal = {band.name: values for band, values in rows.signal.items()}
    return SimpleNamespace(mjd=rows.mjd, signal=signal, observer=pieces[0].observer)

"""The TOD store: its schema, and reading and writing it."""

from zododask.data.store.dataset import (
    day_table,
    in_memory,
    open_store,
    store_attrs,
    store_bands,
    store_ephemeris,
)
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Samples
from zododask.data.store.writer import check_target, create_store, finish_store, write_samples, written_ranges

__all__ = [
    "Ephemeris",
    "Header",
    "Samples",
    "check_target",
    "create_store",
    "day_table",
    "finish_store",
    "in_memory",
    "open_store",
    "store_attrs",
    "store_bands",
    "store_ephemeris",
    "write_samples",
    "written_ranges",
]

"""The import path by which catalogs name their readers."""

from zododask.io.catalog.readers import Download, Simulation, Store

__all__ = ["Download", "Simulation", "Store"]

"""Data by name: the Intake catalog, the data root and downloads."""

from zododask.io.catalog.entries import catalog_path, open_tod

__all__ = ["catalog_path", "open_tod"]

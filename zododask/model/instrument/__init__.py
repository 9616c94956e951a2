"""Bands, bandpasses, units and instruments."""

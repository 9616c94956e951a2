"""Arithmetic on many rays at once."""

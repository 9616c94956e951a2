"""Fits to a mission-averaged map."""

"""The optimiser, and fits to TOD and to maps."""

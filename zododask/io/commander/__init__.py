"""Commander's HDF5 time-ordered data."""

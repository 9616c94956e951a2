"""The dust's components and their densities."""

"""The faults of a rough simulation, made by other means than fits use to describe them."""

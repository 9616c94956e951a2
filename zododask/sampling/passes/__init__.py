"""Passes over the TOD: the blocks that the workers hold, and the sums that the steps draw from."""

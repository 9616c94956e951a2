"""Simulated TOD."""

from zododask.data.simulate.mission import Simulation
from zododask.data.simulate.sky import Sky
from zododask.data.simulate.truth import Truth, read_truth
from zododask.data.simulate.write import simulate, write_simulation

__all__ = ["Simulation", "Sky", "Truth", "read_truth", "simulate", "write_simulation"]

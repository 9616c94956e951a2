"""Which samples to use, and the blocks that they make."""

from zododask.data.selection.cuts import Cuts, Selection
from zododask.data.selection.plan import band_names, plan_blocks

__all__ = ["Cuts", "Selection", "band_names", "plan_blocks"]

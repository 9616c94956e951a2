"""A released import path. The code is in `zododask.sky.beam`."""

from zododask.sky.beam import smooth

__all__ = ["smooth"]

"""How many workers an adaptive cluster asks for, when they take long to start."""

from collections import deque
from typing import Any

from tornado.ioloop import PeriodicCallback

HOLD_SECONDS = 300.0
_SAMPLE_SECONDS = 0.5
_NAME = "zododask-demand"


def steady_scaling(dask_scheduler: Any) -> None:
    """Make the scheduler ask for the most workers that it has needed lately.

    Short passes alternate with the driver's work. Dask looks at one moment, so it would stop workers in every
    lull, and with them their blocks. This also keeps to Dask's `target-duration`, which a gateway would
    replace by 5 s.
    """
    if _NAME in dask_scheduler.periodic_callbacks:
        return
    needed_now = dask_scheduler.adaptive_target
    recent: deque[int] = deque(maxlen=round(HOLD_SECONDS / _SAMPLE_SECONDS))

    def adaptive_target(target_duration: Any = None) -> int:
        return max([needed_now(), *recent])

    dask_scheduler.adaptive_target = dask_scheduler.handlers["adaptive_target"] = adaptive_target
    sampler = PeriodicCallback(lambda: recent.append(needed_now()), 1000 * _SAMPLE_SECONDS)
    dask_scheduler.periodic_callbacks[_NAME] = sampler
    sampler.start()

"""For `dask worker --preload zododask.parallel.preload`: compile the kernels before joining the cluster.

A worker that compiles once it has joined is given tasks meanwhile, and holds up the whole pass. An adaptive
cluster takes that lull for a lack of work, and stops the worker again.
"""

from typing import Any


def dask_setup(worker: Any) -> None:
    from zododask.kernels.warm_up import warm_up

    warm_up()

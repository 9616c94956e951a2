"""What `--preload zododask.parallel.preload` does to `dask scheduler` and `dask worker` in the deployment."""

from distributed import Scheduler, Worker

from zododask.parallel.scaling import steady_scaling
from zododask.parallel.spill import use_scratch


def dask_setup(server: Scheduler | Worker) -> None:
    if isinstance(server, Scheduler):
        steady_scaling(server)
    else:
        from zododask.kernels.warm_up import warm_up

        use_scratch(server)
        # A worker that compiles once it has joined is given tasks meanwhile, and holds up the whole pass.
        warm_up()

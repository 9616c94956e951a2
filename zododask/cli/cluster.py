"""Where a command's work runs: on a cluster, or in this process when starting workers would take longer."""

import argparse
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zododask.model.model import Model

# In one process, this many samples take a few seconds, as starting local workers does.
FEW_TO_READ = 50_000_000
FEW_FOR_ONE_PASS = 5_000_000
FEW_TO_FIT = 2_000_000
# Roughly what a robust fit, the converged integral or components in numpy multiply the time by.
SLOWER = 20


def cost_of(model: "Model | None") -> int:
    """The time that a sample takes, relative to a model that is all compiled."""
    from zododask.kernels.dust import KINDS

    components = model.definition.components.values() if model else ()
    return 1 if all(one.kind in KINDS for one in components) else SLOWER


def samples_in(tod: Any, bands: list[str] | None) -> int:
    return tod.sizes["time"] * (len(bands) if bands else tod.sizes["band"])


def cluster_for(args: argparse.Namespace, small: bool = False) -> AbstractContextManager[Any]:
    """Gives the `client` argument of the work: False for `small` work, unless the user asked for workers."""
    if small and not args.cluster and args.workers is None:
        return nullcontext(False)
    from zododask.parallel.connect import command_client

    return command_client(args.cluster, args.workers, args.timeout)

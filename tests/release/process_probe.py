"""Loaded into each process of the wheel's environment, to say at its end what it ran."""

import atexit
import json
import os
import sys
from pathlib import Path


def write_report(role):
    modules = [module for name, module in list(sys.modules.items()) if name.split(".")[0] == "zododask"]
    things = [thing for module in modules for thing in list(vars(module).values())]
    kernels = [thing for thing in things if type(thing).__name__ == "CPUDispatcher"]
    report = {
        "files": [module.__file__ for module in modules],
        "compiled": sorted({str(types) for kernel in kernels for types in kernel.nopython_signatures}),
    }
    Path(os.environ["PROBE_FOLDER"], f"{role}-{os.getpid()}.json").write_text(json.dumps(report))


def dask_teardown(worker):
    write_report("worker")


if Path(sys.orig_argv[1]).name == "zododask":
    atexit.register(write_report, "driver")

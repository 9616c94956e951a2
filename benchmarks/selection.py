"""Time simulating a store, opening it and selecting from it, on local workers. The data are simulated."""

import argparse
import tempfile
import time

import numpy as np
from measure import machine

import zododask as zd
from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import open_store
from zododask.data.summary import count_cuts
from zododask.parallel.connect import command_client


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 days in place of 285")
    days = 20 if parser.parse_args().quick else 285
    rng = np.random.default_rng(0)
    masks = {"masks": rng.random(12 * 512**2) > 0.2, "solar_masks": rng.random(12 * 64**2) > 0.1}
    every_cut = Selection(elongation=(70, 120), min_galactic_latitude=10, **masks)
    rows = []
    with tempfile.TemporaryDirectory() as folder, command_client() as client:
        workers = len(client.nthreads())
        zd.simulate(f"{folder}/warm-up.zarr", days=8, rate=0.001, client=client)

        def timed(name, values, work):
            start = time.perf_counter()
            result = work()
            seconds = time.perf_counter() - start
            each = f"{1e6 * seconds * workers / values:.3f}" if values else ""
            rows.append(f"| {name} | {seconds:.2f} | {each} |")
            return result

        path, times = f"{folder}/tod.zarr", days * 86400
        timed("simulate, 10 bands", 10 * times, lambda: zd.simulate(path, days=days, rate=1, client=client))
        tod = timed("open", 0, lambda: open_store(path))
        for name, selection, bands in (
            ("select, flags only, 10 bands", Selection(), None),
            ("select, every cut, 10 bands", every_cut, None),
            ("select, every cut, 3 bands", every_cut, ["dirbe-12", "dirbe-25", "dirbe-60"]),
            ("select, every cut, 1 band", every_cut, ["dirbe-25"]),
            ("select, every cut, thinned by 8, 10 bands", every_cut.replace(thin=8), None),
        ):
            values = times * (len(bands) if bands else 10)
            timed(name, values, lambda s=selection, b=bands: count_cuts(plan_blocks(tod, s, b), client))
    print(f"{times:,} simulated times; {workers} workers; {machine()}\n")
    print("| step | seconds | worker-µs per stored sample and band |\n|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()

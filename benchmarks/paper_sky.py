"""The paper's sky at the paper's size: ten bands at 1 Hz, Nside 512, the beam, two dust maps, 400,000 stars
and three outside maps, on workers of 2 GB.

    python benchmarks/paper_sky.py [--quick] [--workers N] [--iterations N] [--keep FOLDER]

A folder that is kept is used again: its simulation is not remade, and its chain goes on with no burn-in.
The chain runs in a process of its own, which is the driver and also holds the scheduler. This one watches it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import healpy as hp
import numpy as np
import psutil
import yaml
from astropy.table import Table
from measure import MB_PER_UNIT, machine, print_table

import zododask as zd
from zododask.data.simulate import Simulation, write_simulation
from zododask.data.simulate.rough.beam import REACH

EXAMPLE = Path(__file__).parents[1] / "docs/examples/rough_sky.yaml"
CHAIN = "run-chain.zarr"
N_STARS, CHAINS, ITERATIONS = 400_000, 2, 5
SAMPLE = """
import sys, zododask as zd
with zd.connect(workers=int(sys.argv[1]), memory_limit="2GB"):
    zd.sample("run.yaml", iterations=int(sys.argv[2]))
"""


@dataclass(frozen=True)
class Reading:
    """The clocks when the chain store gained an iteration."""

    wall: float
    driver: float
    workers: float
    stored: int  # bytes written to the store since the last reading


def simulate(folder: Path, rate: float, nside: int) -> None:
    """The rough Galaxy and stars, static maps and 1/f noise. The fast integral makes the light."""
    off = dict.fromkeys(("gaps", "radiation", "bodies", "glitches", "drift", "correlated", "comet"), False)
    noise = {"dirbe-240": (1e-3, -1.5)}
    mission = Simulation.of("dr2", rate=rate, seed=1, rough=off, correlated_noise=noise, static=32)
    mission = replace(mission, accuracy="fast", faults=replace(mission.faults, n_stars=N_STARS))
    mission.write_outside(folder, nside)
    with zd.connect() as client:
        write_simulation(folder / "tod.zarr", mission, client=client)


def write_nebula_mask(folder: Path, nside: int) -> None:
    """Nebulae and galaxies are far brighter at 60 µm and beyond than a star's spectrum, and in no map."""
    catalog, keep = Table.read(folder / "stars.fits"), np.ones(12 * nside**2)
    cold = catalog[catalog["flux_25um"] > 1.5 * catalog["flux_12um"]]
    for centre in hp.ang2vec(np.array(cold["glon"]), np.array(cold["glat"]), lonlat=True):
        keep[hp.query_disc(nside, centre, REACH, inclusive=True)] = 0
    hp.write_map(folder / "nebulae.fits", keep, coord="G", dtype=np.float32, overwrite=True)


def write_run(folder: Path, nside: int) -> None:
    """Every step sees every sample, the Galactic plane included, but for the nebulae in the far infrared."""
    write_nebula_mask(folder, nside)
    run = yaml.safe_load(EXAMPLE.read_text("utf-8"))
    # Two fixed bands say which mixture of the two spectra is which map.
    ratios = {"cirrus": 0.6, "warm_dust": 0.3}
    by_band = {name: {"all": "free", "dirbe-100": 1, "survey-857": ratio} for name, ratio in ratios.items()}
    run["sky"] |= {
        "nside": nside,
        "components": {n: {"kind": "by-band", "by_band": by_band[n]} for n in ratios},
    }
    run |= {
        "selection": {"by_band": {"dirbe-60, dirbe-100, dirbe-140, dirbe-240": {"masks": "nebulae.fits"}}},
        "robust": False,
        "chains": CHAINS,
        "warmup": 0,
        "iterations": ITERATIONS,
        "noise": {"correlated": ["dirbe-240"]},
        "zodi": {"starts": 1},
        "static": {"bands": [f"dirbe-{um}" for um in (4.9, 12, 25, 60, 100)], "nside": 32},
    }
    (folder / "run.yaml").write_text(yaml.safe_dump(run, sort_keys=False), "utf-8")


def peak_mb(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text("utf-8")
    return next((int(line.split()[1]) * MB_PER_UNIT for line in status.splitlines() if "VmHWM" in line), 0.0)


def stored_iterations(chain: Path) -> int:
    return json.loads((chain / ".zmetadata").read_bytes())["metadata"][".zattrs"]["iterations"]


def watch(folder: Path, workers: int, total: int) -> tuple[dict[int, Reading], float, dict[int, float]]:
    """The readings by iteration, the driver's peak memory in MB, and that of each of its children."""
    child = subprocess.Popen([sys.executable, "-c", SAMPLE, str(workers), str(total)], cwd=folder)
    driver, chain, began = psutil.Process(child.pid), folder / CHAIN, time.time()
    readings, peaks, clocks, last = {}, {}, {}, began
    while child.poll() is None:
        time.sleep(0.25)
        with suppress(psutil.Error, OSError, KeyError):
            for process in [driver, *driver.children(recursive=True)]:
                peaks[process.pid] = max(peaks.get(process.pid, 0.0), peak_mb(process))
                clocks[process.pid] = sum(process.cpu_times()[:2])
            if (done := stored_iterations(chain)) not in readings:
                stats = [path.stat() for path in chain.rglob("*") if path.is_file()]
                stored, last = sum(one.st_size for one in stats if one.st_mtime > last), time.time()
                own = clocks[driver.pid]
                readings[done] = Reading(last - began, own, sum(clocks.values()) - own, stored)
                print(f"iteration {done}: {readings[done]}", file=sys.stderr, flush=True)
    if child.returncode:
        sys.exit("The chain failed.")
    return readings, peaks.pop(driver.pid), peaks


def measure_sky(
    keep: Path | None, quick: bool, workers: int = 2, iterations: int = ITERATIONS
) -> list[tuple[str, str, object]]:
    """Rows of the measure, its target and its value. The first is an iteration's CPU-minutes."""
    rate, nside = (0.02, 128) if quick else (1.0, 512)
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        if not (folder / "tod.zarr").exists():
            simulate(folder, rate, nside)
        write_run(folder, nside)
        before = stored_iterations(folder / CHAIN) if (folder / CHAIN / ".zmetadata").exists() else None
        total = (before or 0) + iterations
        readings, driver_mb, children_mb = watch(folder, workers, total)
        chain = zd.open_chain(folder / CHAIN)
        found, n_stars, chi2 = chain.to_dict(), chain.stars.sizes["star"], chain.reduced_chi2.values()
    # The first iteration's reading also holds the making of the surrogate.
    first, last, count = readings[total - iterations + 1], readings[total], CHAINS * (iterations - 1)
    driver, of_workers = last.driver - first.driver, last.workers - first.workers
    started = [mb for mb in children_mb.values() if mb > 100]  # not the tracker of resources
    rows = [
        ("one iteration of one chain, CPU-min", "≤ 3", f"{(driver + of_workers) / count / 60:.2f}"),
        ("the same, minutes of wall time", "", f"{(last.wall - first.wall) / count / 60:.2f}"),
        ("map draws that did not converge", "0", f"{found['unconverged']} of {CHAINS * total}"),
        ("largest worker's peak memory, MB", "< 2,000", f"{max(started):,.0f}"),
        ("workers restarted", "0", len(started) - workers),
        ("driver's peak memory, MB", "< 2,000", f"{driver_mb:,.0f}"),
        ("driver's share of an iteration's CPU time", "< 10 %", f"{driver / (driver + of_workers):.1%}"),
        ("the same, of the whole run", "< 10 %", f"{last.driver / (last.driver + last.workers):.1%}"),
        (f"written to the store in an iteration of {CHAINS} chains, MB", "", f"{last.stored / 1e6:.0f}"),
        ("zodiacal moves accepted", "", f"{min(found['acceptance'].values()):.0%}"),
        ("reduced χ² of the bands", "", f"{min(chi2):.4f} to {max(chi2):.4f}"),
        ("simulated samples, and stars", "", f"{sum(chain.n_samples.values()):,}, {n_stars:,}"),
    ]
    if before is None:
        rows.append(("the burn-in, CPU-min", "", f"{(readings[0].driver + readings[0].workers) / 60:.0f}"))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fiftieth of the samples, at Nside 128")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--iterations", type=int, default=ITERATIONS, help="at least 2: the first is not timed"
    )
    parser.add_argument("--keep", type=Path, help="work in this folder, and keep it")
    args = parser.parse_args()
    print_table(
        ("measure", "target", "measured"), measure_sky(args.keep, args.quick, args.workers, args.iterations)
    )
    print(machine())


if __name__ == "__main__":
    main()

"""The cosmic infrared background from rough missions: the full-signal chain, free maps and K98's method.

    python benchmarks/monopoles.py [--seeds 2 3] [--iterations N] [--keep FOLDER]

Each mission runs docs/examples/rough_sky.yaml as it is, on one core. The table is that of the first.
"""

import argparse
import multiprocessing
import shutil
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from measure import machine, print_table

import zododask as zd
from zododask.data.simulate import Simulation, write_simulation
from zododask.data.simulate.rough.detector import one_over_f
from zododask.products.results.tables import Value
from zododask.sampling.run.file import read_run

EXAMPLE = Path(__file__).parents[1] / "docs/examples/rough_sky.yaml"
RATE = 0.03
DUST = ("cloud.n0", "cloud.alpha", "cloud.i")
SHAPE_BANDS = ["dirbe-12", "dirbe-25", "dirbe-60"]


def mean_offsets(mission: Simulation) -> np.ndarray:
    """By band, the mission's mean of the detector's 1/f noise and drifting offset: its true zero point."""
    sample, means = np.arange(0, int(np.ptp(mission.table.days) * 86400 * RATE), 7), []
    for band in mission.truth.bands:
        key = mission.faults._key("correlated", band.name)
        slow = mission.truth.white_noise[band.name] * one_over_f(key, sample, RATE, band.wavelength_um)
        means.append(np.mean(slow + mission.offset(band.name, mission.start + sample / RATE / 86400)))
    return np.array(means)


def analyse(seed: int, root: Path, iterations: int, compared: int) -> dict:
    warnings.simplefilter("ignore")
    folder, mission = root / str(seed), Simulation.of("dr2", rate=RATE, seed=seed, rough=True)
    if not (folder / "tod.zarr").exists():
        mission.write_outside(folder)
        write_simulation(folder / "tod.zarr", mission, client=False)
    run = shutil.copy(EXAMPLE, folder)
    chain = zd.sample(run, iterations=iterations, client=False)
    same = {"selection": read_run(run).selection, "client": False}
    # With all ten bands, the differential fit converges very slowly on data with glitches and stars.
    ways = {"robust": True}, {"method": "differential", "free": "shape", "bands": SHAPE_BANDS}
    fits = [zd.fit(folder / "tod.zarr", "dr2", **same, **way) for way in ways if seed == compared]
    found = [chain.to_dict(), *(fit.to_dict() for fit in fits)]
    return {"truth": chain.truth, "found": found, "levels": chain.monopoles, "offsets": mean_offsets(mission)}


def table_rows(mission: dict) -> list[list[str]]:
    rows, levels = [], mission["levels"]
    for name in (*(f"monopole.{band}" for band in levels.index), *DUST):
        cells = [
            str(Value(one["parameters"][name], one["quoted_errors"][name]))
            if name in one["parameters"]
            else "none"
            for one in mission["found"]
        ]
        set_by = levels["set_by"].get(name.removeprefix("monopole."), "")
        rows.append([f"`{name}`", f"{mission['truth'][name]:.4g}", cells[0], set_by, *cells[1:]])
    return rows


def pulls(seed: int, mission: dict) -> list[list[str]]:
    levels, chain = mission["levels"], mission["found"][0]
    miss = levels["mean"].to_numpy() - [mission["truth"][f"monopole.{band}"] for band in levels.index]
    own = np.sqrt(levels["quoted_error"] ** 2 - levels["zero_point"] ** 2).to_numpy()
    kinds = {
        "over the quoted error": miss / levels["quoted_error"].to_numpy(),
        "over that without the zero point's": miss / own,
        "the same, less the true zero point": (miss - mission["offsets"]) / own,
    }
    r_hat, ess = ([chain[key][f"monopole.{band}"] for band in levels.index] for key in ("r_hat", "ess"))
    print(
        f"seed {seed}: the monopoles' R-hat is at most {max(r_hat):.3f}, their ESS at least {min(ess):.0f};"
    )
    print(f"  acceptance {min(chain['acceptance'].values()):.2f}; warnings: {chain['warnings']}\n")
    return [
        [seed, kind, *(f"{z:.1f}" for z in row), f"{np.sqrt(np.mean(row**2)):.2f}"]
        for kind, row in kinds.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--iterations", type=int, default=35)
    parser.add_argument("--keep", type=Path, help="work in this folder, and go on with what it has")
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(None, multiprocessing.get_context("spawn")) as pool,
    ):
        missions = list(
            pool.map(
                partial(
                    analyse,
                    root=args.keep or Path(scratch),
                    iterations=args.iterations,
                    compared=args.seeds[0],
                ),
                args.seeds,
            )
        )
    print(f"{machine()}\n")
    header = ("parameter", "input", "full signal", "set by", "free maps", "differential")
    print_table(header, table_rows(missions[0]))
    rows = [row for seed, mission in zip(args.seeds, missions, strict=True) for row in pulls(seed, mission)]
    print_table(("seed", "monopole's miss", *missions[0]["levels"].index, "rms"), rows)


if __name__ == "__main__":
    main()

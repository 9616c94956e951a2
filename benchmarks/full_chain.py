"""Four chains on a simulated ten-band mission with every term, from K98's values to the truth `dr2`.

Then the full-signal errors beside those of K98's differential fit, on the same data.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from measure import machine, measured, print_table
from mission import TRUTH, mission_run, simulate_mission

import zododask as zd
from zododask.errors import ZododaskWarning
from zododask.fitting.fit import METHODS
from zododask.parallel.connect import command_client
from zododask.sampling.chain.chain import Chain


def print_chain(chain: Chain) -> None:
    summary = chain.summary()
    truth = np.array([chain.truth.get(name, np.nan) for name in summary.index])
    summary["pull"] = ((summary["mean"] - truth) / summary["sd"]).abs()
    zodiacal = summary.index.isin(list(TRUTH.parameters))
    print_table(
        ["parameters", "number", "largest R-hat", "smallest ESS", "largest distance from the truth"],
        [
            [
                name,
                len(part),
                f"{part['r_hat'].max():.3f} (`{part['r_hat'].idxmax()}`)",
                f"{part['ess'].min():.0f} (`{part['ess'].idxmin()}`)",
                f"{part['pull'].max():.1f}σ (`{part['pull'].idxmax()}`)",
            ]
            for name, part in (("zodiacal", summary[zodiacal]), ("the rest", summary[~zodiacal]))
        ],
    )
    count = sum(chain.n_samples.values())
    reduced = float(chain.stats["chi2"].sum("band").mean()) / count
    print(f"Reduced χ² {reduced:.4f} ± {np.sqrt(2 / count):.4f} on {count:,} samples; ", end="")
    print(f"acceptance {float(chain.stats['accepted'].mean()):.2f}.\n")


def print_errors(chain: Chain, tod: xr.Dataset, rate: float, nside: int) -> None:
    errors = chain.summary()["sd"]
    free = [name for name in errors.index if name in TRUTH.parameters]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ZododaskWarning)
        result = zd.fit(tod, TRUTH, free, method="differential", nside=nside)
        # The chain allows for gains and static maps, and the differential fit does not: so compare without.
        clean = zd.simulate(None, TRUTH, rate=rate, noise=False)
        full, differential = (
            zd.fit(clean, TRUTH, free, method=method, nside=nside, client=False).errors for method in METHODS
        )
    print_table(
        ["parameter", "truth", "chain", "differential", "its miss, in σ", "ratio on clean data"],
        [
            [
                f"`{name}`",
                f"{TRUTH[name]:.4g}",
                *(f"{error:.2g}" for error in (errors[name], result.errors[name])),
                f"{abs(result.model[name] - TRUTH[name]) / result.errors[name]:.1f}",
                f"{differential[name] / full[name]:.1f}",
            ]
            for name in free
        ],
    )
    for warning in said:
        print("A fit said:", warning.message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=0.002, help="in Hz (default: 0.002)")
    parser.add_argument("--nside", type=int, default=8, help="of the sky; the static maps have half")
    parser.add_argument("--iterations", type=int, default=140)
    parser.add_argument("--keep", type=Path, help="a new folder for the store and the chain")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, command_client():
        folder = args.keep or Path(scratch)
        tod = simulate_mission(folder / "tod.zarr", args.rate, args.nside, args.nside // 2)
        chain, cost = measured(lambda: zd.sample(mission_run(tod), folder / "chain.zarr", args.iterations))
        print(f"Simulated: 285 days at {args.rate} Hz, Nside {args.nside}. Four chains of ", end="")
        print(f"{args.iterations} draws took {cost.wall / 60:.1f} minutes, burn-in and warm-up included.\n")
        print_chain(chain)
        print_errors(chain, tod, args.rate, args.nside)
    print(machine())


if __name__ == "__main__":
    main()

"""One ten-band rough mission, the whole way a user would go: CIO files, ingest, init, sample, maps, report.

    python benchmarks/rough_pipeline.py [--quick] [--rate HZ] [--iterations N] [--keep FOLDER]

It then measures how much zodiacal light the ZSMA maps still hold at |b| > 30°.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import healpy as hp
import numpy as np
from cio_files import write_cio_files
from measure import machine, print_table

import zododask as zd
from zododask.data.simulate import Simulation
from zododask.io.healpix import read_map
from zododask.likelihood.robust.drift import Drift, Knots
from zododask.products.tod.data_model import DataModel

NSIDE, LATITUDE = 64, 30
TRUE_KNOTS_A_DAY = 8


def command(folder: Path, *words: object) -> tuple[str, str]:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "zododask", *map(str, words)], cwd=folder, check=True)
    return str(words[0]), f"{time.perf_counter() - began:.0f}"


def true_drift(mission: Simulation, streams: Iterable[tuple[str, str]]) -> Drift:
    days = mission.table.days
    knots = Knots(float(days[0]), 1 / TRUE_KNOTS_A_DAY, TRUE_KNOTS_A_DAY * int(days[-1] + 1 - days[0]) + 1)
    times = knots.mjd
    return Drift(
        knots, {s: np.array([mission.gain(s[0], times) - 1, mission.offset(s[0], times)]) for s in streams}
    )


def light_left(mission: Simulation, folder: Path) -> list[list[str]]:
    """By band, the rms of two errors in the ZSMA map, less their mean, over the zodiacal light.

    The first is the zodiacal light that stays: the map of TOD that hold nothing else, with the true gains.
    The second is the map, minus that made with the true light, gains and offsets. Beside every error of the
    drifts, it holds the slow 1/f noise that the offsets took out.
    """
    found, tod = DataModel.of(folder / "run-chain.zarr"), zd.open_tod(folder / "tod.zarr").sel(detector=["A"])
    truth = replace(found, model=mission.truth.model, drift=true_drift(mission, found.drift.values))
    ideal = zd.make_maps(tod, truth, NSIDE, "zsma,zodi", client=False)
    mjd, bands = tod["mjd"].values, [band.name for band in mission.truth.bands]
    light = truth.zodi([tod["direction"].values, *mission.ephemeris.at(mjd)], mission.truth.bands)
    light *= [mission.gain(band, mjd) for band in bands]
    gains_alone = Drift(found.drift.knots, {s: row * [[1], [0]] for s, row in found.drift.values.items()})
    dust_alone = tod.assign(signal=tod["signal"].copy(data=light[:, None].astype(np.float32)))
    left = zd.make_maps(dust_alone, replace(found, drift=gains_alone), NSIDE, "zsma", client=False)
    high = np.abs(hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)[1]) > LATITUDE
    rows = []
    for band in bands:
        zsma, zodi = read_map(folder / "maps" / f"zsma_{band}.fits").values, ideal["zodi", band].values
        used = high & np.isfinite(zsma)
        errors = left["zsma", band].values[used], (zsma - ideal["zsma", band].values)[used]
        shares = [np.sqrt(np.mean(((error - error.mean()) / zodi[used]) ** 2)) for error in errors]
        rows.append([band, f"{zodi[used].mean():.3g}", *(f"{100 * share:.3f} %" for share in shares)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a twentieth of the samples, and 2 iterations")
    parser.add_argument("--rate", type=float, default=0.07, help="in Hz (default: 0.07)")
    parser.add_argument("--iterations", type=int, default=10, help="of each of four chains (default: 10)")
    parser.add_argument("--keep", type=Path, help="a new folder for all that is made")
    args = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"
    mission = Simulation.of("dr2", rate=args.rate / (20 if args.quick else 1), rough=True)
    iterations = 2 if args.quick else args.iterations
    print(f"{mission.n_samples:,} simulated pointings in ten bands; {machine()}.\n", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        write_cio_files(mission, folder / "cio")
        seconds = [command(folder, "ingest", "cio", "--out", "tod.zarr"), command(folder, "init", "tod.zarr")]
        # The default model is the truth, which would be a start that no user has.
        run = folder / "run.yaml"
        run.write_text(run.read_text().replace("# start: k98", "start: k98"))
        maps = ["--model", "run-chain.zarr", "--nside", NSIDE, "--out", "maps"]
        seconds += [
            command(folder, "sample", "run.yaml", "--iterations", iterations),
            command(folder, "maps", "tod.zarr", *maps),
            command(folder, "report", "run-chain.zarr", "--out", "report"),
        ]
        print()
        print_table(["command", "seconds"], seconds)
        header = ["band", "zodiacal light, MJy/sr", "left of it", "with the offsets too"]
        print_table(header, light_left(mission, folder))


if __name__ == "__main__":
    main()

"""How far robust fits and chains are from the truth on rough missions, and whether their errors say so.

    python benchmarks/rough.py [--quick] [--fits N] [--chains N] [--plain N] [--log FILE]

Each mission has its own sky and faults, at 12, 25 and 60 µm. The 19 parameters of the shape group start at
K98's values, and all settings are the defaults. The chains come from `init` and `sample`.
"""

import argparse
import contextlib
import io
import json
import multiprocessing
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import machine, print_table
from threadpoolctl import threadpool_limits

import zododask as zd
from zododask.cli.main import main as command
from zododask.errors import ZododaskWarning
from zododask.products.results.estimates import published

TRUTH, K98 = zd.Model.preset("dr2"), zd.Model.preset("k98")
FREE = TRUTH.expand(["shape"])
START = TRUTH.replace({name: K98[name] for name in FREE})
JUDGED = [*TRUTH.expand(["cloud"]), "delta"]
PAPER = np.array([published()["errors"]["dr2"][name] for name in JUDGED])
BANDS = "dirbe-12,dirbe-25,dirbe-60"
RATE = 0.0212  # Hz: about 500,000 pointings, once the missing days are gone


def _missed(values: dict[str, float], quoted: dict[str, float]) -> np.ndarray:
    """(2, parameter): the value minus the truth, and the quoted error."""
    return np.array([[values[name] - TRUTH[name], quoted[name]] for name in JUDGED]).T


def fitted(seed: int, rate: float = RATE, rough: bool = True, robust: bool = True) -> np.ndarray:
    tod = zd.simulate(None, TRUTH, rate=rate, bands=BANDS, seed=seed, rough=rough)
    selection = None if robust or not rough else zd.Selection(min_galactic_latitude=30)
    result = zd.fit(tod, START, FREE, robust=robust, selection=selection, client=False)
    return _missed(result.parameters, result.quoted_errors)


def sampled(seed: int, rate: float = RATE, iterations: int | None = None) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        store, run = Path(folder, "tod.zarr"), Path(folder, "run.yaml")
        zd.simulate(store, TRUTH, rate=rate, bands=BANDS, seed=seed, rough=True, client=False)
        with contextlib.redirect_stderr(io.StringIO()):
            command(["init", str(store), "--out", str(run)])
        # The default model is the truth, which would be a start that no user has.
        run.write_text(run.read_text().replace("# start: k98", "start: k98"))
        table = zd.sample(run, iterations=iterations, client=False).summary()
    print(f"chain {seed}: R-hat ≤ {table.r_hat.max():.3f}, ESS ≥ {table.ess.min():.0f}", flush=True)
    return _missed(table["mean"], table["quoted_error"])


def _run(task: tuple) -> np.ndarray:
    function, *arguments = task
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ZododaskWarning)
        return function(*arguments)


def rms(values: np.ndarray, axis: int | None = 0) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=axis))


def print_results(found: dict[str, np.ndarray]) -> None:
    """Each entry is (mission, 2, parameter)."""
    header, columns = ["parameter"], []
    for title, results in found.items():
        misses, quoted = np.moveaxis(results, 1, 0)
        header += [f"{title}, {len(results)}: rms error / paper's", "quoted / paper's", "rms error / quoted"]
        columns += [rms(misses) / PAPER, rms(quoted) / PAPER, rms(misses / quoted)]
        within = [f"{100 * np.mean(np.abs(misses / quoted) < width):.1f} %" for width in (1, 1.96)]
        print(f"{title}: rms of error over quoted error {rms(misses / quoted, None):.2f}; ", end="")
        print(f"the 68 % and 95 % intervals hold the truth in {' and '.join(within)} of {misses.size} cases.")
    print()
    print_table(
        header, ([name, *(f"{x:.2f}" for x in row)] for name, *row in zip(JUDGED, *columns, strict=True))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two of each, at a tenth of the size")
    parser.add_argument("--fits", type=int, default=20, help="missions for robust fits")
    parser.add_argument("--chains", type=int, default=10, help="the first so many are also sampled")
    parser.add_argument("--plain", type=int, default=5, help="and so many get a plain fit at |b| > 30°")
    parser.add_argument("--log", type=Path, help="a JSON file for every mission's errors")
    args = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"
    rate, iterations = (RATE / 10, 10) if args.quick else (RATE, None)
    fits, chains, plain = (2, 2, 2) if args.quick else (args.fits, args.chains, args.plain)
    tasks = {
        "clean": [(fitted, 0, rate, False, robust) for robust in (True, False)],
        "robust fit": [(fitted, seed, rate) for seed in range(fits)],
        "plain fit": [(fitted, seed, rate, True, False) for seed in range(plain)],
        "chain": [(sampled, seed, rate, iterations) for seed in range(chains)],
    }
    print(f"Simulated missions at {rate:g} Hz; two processes on {machine()}.\n", flush=True)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        running = {title: pool.map(_run, listed) for title, listed in tasks.items() if listed}
        found = {title: np.array(list(results)) for title, results in running.items()}
    if args.log:
        args.log.write_text(json.dumps({title: results.tolist() for title, results in found.items()}))
    (_, robust), (_, plain_errors) = found.pop("clean")
    ratios = robust / plain_errors
    print(
        f"\nOn clean data, robust errors are {ratios.min():.2f} to {ratios.max():.2f} times the plain ones."
    )
    print_results(found)


if __name__ == "__main__":
    main()

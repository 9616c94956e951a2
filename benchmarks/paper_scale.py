"""Every speed target: at the paper's size, 285 days at 1 Hz, simulated and run whole; and for small jobs.

On two cores it takes 72 minutes after a kept burn-in of the paper's sky, and needs 14 GB of memory.
CPU times are those of the driver, the scheduler and the workers together.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from many_cores import CHAINS, CORES, THREADS, measure_overheads, predicted_use
from measure import (
    Cost,
    allow_killed_processes,
    in_fresh_process,
    machine,
    measured,
    median_cost,
    print_table,
)
from mission import TRUTH, from_k98, mission_run, simulate_mission
from paper_sky import measure_sky
from small_jobs import small_job_rows
from threadpoolctl import threadpool_limits
from zodipy_speed import compare_all, print_comparison

import zododask as zd
from zododask.fitting.free import free_parameters
from zododask.fitting.result import FitResult
from zododask.fitting.uncertainty import covariance
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.cells import chi2_near
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood
from zododask.products.results.estimates import published
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.posterior.state import State
from zododask.sampling.run.file import read_run

SHAPE_BANDS = list(TRUTH.groups["shape"].bands)
SHAPE = TRUTH.expand(TRUTH.groups["shape"].free)
ZODIPY_TARGETS = {"3 bands, dense": 1000, "10 bands, dense": 2500}
PARTS = ["zodipy", "shape", "8hz", "gibbs", "bias", "sky", "small"]
# What is measured, the target, the result, and whether that meets the target.
Row = tuple[str, str, str, str]


def at_most(name: str, value: float, target: float, unit: str = "", note: str = "") -> Row:
    return (
        name,
        f"≤ {target:g}{unit}",
        f"{float(f'{value:.3g}'):g}{unit}{note}",
        "yes" if value <= target else "**no**",
    )


def at_least(name: str, value: float, target: float, unit: str, note: str = "") -> Row:
    return name, f"≥ {target:,}{unit}", f"{value:,.0f}{unit}{note}", "yes" if value >= target else "**no**"


def rounding_in_chi2(likelihood: WhiteLikelihood, result: FitResult, draws: int) -> float:
    """The scatter of float32's χ² about float64's over draws from the fit, as it enters a difference."""
    rng, errors, root = np.random.default_rng(0), [], np.linalg.cholesky(result.covariance)
    for _ in range(draws):
        shifts = root @ rng.standard_normal(len(root))
        model = result.model.replace(
            {name: result.model[name] + shift for name, shift in zip(SHAPE, shifts, strict=False)}
        )
        levels = zip(result.monopoles.items(), shifts[len(SHAPE) :], strict=True)
        monopoles = {band: level + shift for (band, level), shift in levels}
        errors.append(likelihood.chi2(model, monopoles) - likelihood.chi2(model, monopoles, "double"))
    return float(np.sqrt(2) * np.std(errors, ddof=1))


def search_row(likelihood: WhiteLikelihood, rate: float) -> Row:
    """The mean of many evaluations, since each is near the clock's resolution."""
    trial, cells = TRUTH.replace({"cloud.i": 1.01 * TRUTH["cloud.i"]}), chi2_near(likelihood, TRUTH, {})
    with ExitStack() as held:
        chi2, binning = measured(lambda: held.enter_context(cells))
        cost = measured(lambda: [chi2(trial, {}) for _ in range(50)])[1]
    name, note = f"one evaluation in a search, at {rate:g} Hz", f", after {binning.cpu:.0f} to fill the cells"
    return at_most(name, cost.cpu / 50, 0.5, " CPU-s", note)


def fit_row(tod: xr.Dataset, name: str, target: float, robust: bool) -> tuple[FitResult, Row]:
    result, cost = measured(lambda: zd.fit(tod, from_k98(SHAPE), SHAPE, robust=robust))
    if not result.converged:
        return result, (name, f"≤ {target:g} CPU-s", f"not converged after {cost.cpu:.0f} CPU-s", "**no**")
    pull = max(abs(result.model[one] - TRUTH[one]) / result.errors[one] for one in SHAPE)
    return result, at_most(name, cost.cpu, target, " CPU-s", f"; every truth within {pull:.1f}σ")


def shape_rows(store: Path, rate: float) -> Iterator[Row]:
    names = SHAPE + [MONOPOLE + band for band in SHAPE_BANDS]
    tod = zd.simulate(store, TRUTH, rate=rate, bands=SHAPE_BANDS, seed=1)
    with Blocks.select(tod) as blocks:
        likelihood = WhiteLikelihood(blocks)
        chi2 = median_cost(lambda: likelihood.chi2(TRUTH, {}))
        yield at_most("χ² over every sample, shape group", chi2.cpu, 3, " CPU-s")
        normal = median_cost(lambda: likelihood.sums(TRUTH, {}, names))
        yield "the same with the normal equations", "", f"{normal.cpu:.3g} CPU-s", ""
        with zd.light_path("direct"):
            direct = measured(lambda: likelihood.chi2(TRUTH, {}))[1]
        yield "χ² with every sample integrated", "", f"{direct.cpu:.3g} CPU-s", ""
        yield search_row(likelihood, rate)
        result, row = fit_row(tod, "a converged shape fit from `k98`, selection included", 45, False)
        yield row
        yield fit_row(tod, "the same, robust", 90, True)[1]
        yield at_most(
            "float32's noise in a χ² difference, shape group", rounding_in_chi2(likelihood, result, 16), 0.5
        )


def full_rate_rows(store: Path, rate: float) -> Iterator[Row]:
    with Blocks.select(zd.simulate(store, TRUTH, rate=rate, bands=SHAPE_BANDS, seed=1)) as blocks:
        yield search_row(WhiteLikelihood(blocks), rate)


def many_cores_row(store: Path, state: State, work: float, n_blocks: int, nside: int, quick: bool) -> Row:
    found = in_fresh_process(
        measure_overheads, store, state, nside, n_blocks, 2 if quick else CORES // THREADS
    )
    note = f"; driver {found.driver:.2f} s, scheduler {found.scheduler:.2f} s, {n_blocks} blocks {work:.3g} s"
    used = 100 * predicted_use(work, n_blocks, found)
    return at_least(f"PREDICTION: {CHAINS} chains' use of {CORES} cores", used, 70, " %", note)


def powell_row(blocks: Blocks, settings: dict, state: State, seed: np.random.SeedSequence) -> Row:
    """The paper's zodiacal step, in every group, from a state of the chain."""
    setup = read_run(settings | {"zodi": {"sampler": "hybrid", "optimiser": "powell"}}).setup
    with closing(Gibbs(blocks, setup)) as gibbs, gibbs.sweep() as sweep:
        rng = np.random.default_rng(seed)
        state = gibbs.steps["noise"].draw(sweep, state, rng)
        cost, record = measured(lambda: gibbs.steps["zodi"].draw(sweep, state, rng))[1], sweep.record
    count, accepted = sum(map(len, record.evaluations.values())), sum(record.accepted.values())
    groups = len(record.accepted)
    found = f"{cost.cpu / 60:.3g} CPU-min; {count:,} evaluations, {accepted} of {groups} groups accepted"
    return "the paper's Powell step, for which it gives 160 CPU-hours", "", found, ""


def gibbs_rows(folder: Path, rate: float, nside: int, quick: bool) -> Iterator[Row]:
    settings = mission_run(simulate_mission(folder / "mission.zarr", rate, nside, nside // 2))
    settings["zodi"]["starts"] = 1
    run, seeds = read_run(settings), np.random.SeedSequence(0).spawn(9)
    with Blocks.select(run.stores, run.selection) as blocks, threadpool_limits(1, "blas"):
        with closing(Gibbs(blocks, run.setup)) as gibbs:

            def start() -> State:
                reference = gibbs.burn_in(seeds[0])
                gibbs.adapt(reference)
                return gibbs.first_state(reference, seeds[1])

            state, burn_in = measured(start)
            yield at_most("the burn-in, from one start", burn_in.cpu / 60, 6, " CPU-min")
            costs, accepted = [], 0
            for seed in seeds[3:]:
                (state, record), cost = measured(partial(gibbs.iterate, state, seed))
                costs.append(astuple(cost))
                accepted += record.accepted["shape"]
        iteration, reduced = Cost(*np.median(costs, axis=0)), sum(record.chi2.values()) / blocks.n_samples
        note = f"; {accepted} of {len(costs)} accepted, reduced χ² {reduced:.4f}"
        yield at_most("a Gibbs iteration, ten bands, Nside 64", iteration.cpu, 45, " CPU-s", note)
        work = iteration.cpu - iteration.driver
        yield many_cores_row(folder / "few.zarr", state, work, len(blocks), nside, quick)
        precision = {"fast": "float32", "double": "float64"}[gibbs.accuracy]
        found = f"{gibbs.rounding:.2f}; the chain chose {precision}"
        yield "float32's noise in a χ² difference, ten bands", "", found, ""
        yield powell_row(blocks, settings, state, seeds[2])


def bias_rows(store: Path, rate: float) -> Iterator[Row]:
    """Noiseless data from the converged integral, against the light that fits and chains use."""
    tod = zd.simulate(store, TRUTH, rate=rate, noise=False, monopoles=0, accuracy="high")
    with Blocks.select(tod) as blocks:
        names = free_parameters(TRUTH, blocks.bands, None) + [MONOPOLE + band.name for band in blocks.bands]
        equations = WhiteLikelihood(blocks).sums(TRUTH, {}, names).total()
    inverse, quoted = covariance(equations.matrix, names)[0], published()["errors"]["dr2"]
    white = dict(zip(names, np.sqrt(np.diag(inverse)), strict=True))
    # A whole Gauss-Newton step: a fit would stop short along directions that the data hardly constrain.
    shifts = dict(zip(names, np.abs(inverse @ equations.gradient), strict=True))
    first, second = sorted(((shifts[name] / quoted[name], name) for name in quoted), reverse=True)[:2]
    note = f" (`{first[1]}`; next {second[0]:.2g}, `{second[1]}`)"
    yield at_most("quadrature and grid bias in a chain, over the paper's error", first[0], 0.2, note=note)
    share, name = max((shifts[name] / white[name], name) for name in quoted)
    yield "the same over the white-noise error", "", f"{share:.2g} (`{name}`)", ""


def large_rows(folder: Path, args: argparse.Namespace) -> Iterator[Row]:
    rate, nside = (0.01, 8) if args.quick else (1.0, 64)
    if "zodipy" in args.only:
        print_comparison(found := in_fresh_process(compare_all, args.quick))
        for case, target in ZODIPY_TARGETS.items():
            yield at_least(f"beside ZodiPy, {case}", found[case].theirs / found[case].ours, target, "×")
    on_workers = {
        "shape": lambda: shape_rows(folder / "shape.zarr", rate),
        "8hz": lambda: full_rate_rows(folder / "full.zarr", 8 * rate),
        "gibbs": lambda: gibbs_rows(folder, rate, nside, args.quick),
        "bias": lambda: bias_rows(folder / "converged.zarr", rate),
    }
    for part in (part for part in on_workers if part in args.only):
        with zd.connect("local", workers=2):
            yield from on_workers[part]()
    if "sky" in args.only:
        rows = measure_sky(args.keep_sky, args.quick, iterations=2)
        print_table(["the paper's sky", "target", "measured"], rows)
        yield at_most("a Gibbs iteration with the paper's sky, Nside 512", float(rows[0][2]), 3, " CPU-min")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a hundredth of the size: no test of the targets"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--keep-sky", type=Path, metavar="FOLDER", help="as `--keep` of paper_sky.py")
    args, rows = parser.parse_args(), []
    allow_killed_processes()
    with tempfile.TemporaryDirectory() as folder:
        for row in large_rows(Path(folder), args):
            print(f"{row[0]}: {row[2]}", file=sys.stderr, flush=True)
            rows.append(row)
    print_table(["at the paper's size", "target", "measured", "met"], rows)
    if "small" in args.only:
        print_table(["small jobs", "target", "measured", "met"], small_job_rows(args.quick))
    print(f"Simulated data{', at a hundredth of the size' * args.quick}. {machine()}")


if __name__ == "__main__":
    main()

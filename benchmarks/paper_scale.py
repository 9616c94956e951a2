"""Every speed target at the paper's size: 285 days at 1 Hz in ten bands, simulated and run whole.

On two cores it takes one to two hours, most of that for the Gibbs part, and 7 GB of memory.
CPU times are those of the driver, the scheduler and the workers together.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from kernel_limit import measure_limit, print_limit
from measure import in_fresh_process, machine, measured, median_cost, print_table
from mission import TRUTH, from_k98, mission_run, simulate_mission
from threadpoolctl import threadpool_limits
from zodipy_speed import compare, print_comparison

import zododask as zd
from zododask.data.block import Block
from zododask.fitting.free import free_parameters
from zododask.fitting.quadrature_bias import quadrature_pull
from zododask.fitting.result import FitResult
from zododask.fitting.uncertainty import covariance
from zododask.kernels.integrate import integrate
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import Prepared, band_set
from zododask.likelihood.templates import chi2_with_templates
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood
from zododask.parallel.local import start_local
from zododask.products.results.estimates import published
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.run.file import read_run

SHAPE_BANDS = list(TRUTH.groups["shape"].bands)
SHAPE = TRUTH.expand(TRUTH.groups["shape"].free)
ZODIPY_TARGETS = {"1 band": 60, "3 bands": 130, "10 bands": 250, "a bandpass": 60, "a scattering band": 40}
TURNS = 5
# What is measured, the target, the result, and whether that meets the target.
Row = tuple[str, str, str, str]


def at_most(name: str, value: float, target: float, unit: str = "", note: str = "") -> Row:
    return name, f"≤ {target:g}{unit}", f"{value:.3g}{unit}{note}", "yes" if value <= target else "**no**"


def at_least(name: str, value: float, target: float, note: str = "") -> Row:
    return name, f"≥ {target:g}×", f"{value:.3g}×{note}", "yes" if value >= target else "**no**"


def spread(values: np.ndarray) -> str:
    return f" ({values.min():.3g} to {values.max():.3g})"


def kernel_seconds(block: Block, prepared: Prepared) -> float:
    began = time.perf_counter()
    integrate(prepared[band_set(block)].scene, block.direction, block.observer, block.earth)
    return time.perf_counter() - began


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


def scaling_rows(tod: xr.Dataset, on_two: WhiteLikelihood) -> Iterator[Row]:
    """In turns, so that a machine whose speed drifts slows all alike. The idle cluster stays up."""

    def seconds(likelihood: WhiteLikelihood) -> tuple[float, float]:
        """Of an evaluation, and of its kernel calls alone if they were perfectly shared out."""
        bare = sum(likelihood.blocks.map(kernel_seconds, likelihood.prepare(TRUTH)))
        workers = len(likelihood.blocks.client.nthreads())
        return measured(lambda: likelihood.chi2(TRUTH, {}))[1].wall, bare / workers

    with start_local(1, 2, False, {}) as client, Blocks.select(tod, client=client) as blocks:
        on_one = WhiteLikelihood(blocks)
        one, two = np.transpose([(seconds(on_one), seconds(on_two)) for _ in range(TURNS)], (1, 2, 0))
    gains, overheads = one / two, 100 * (two[0] / two[1] - 1)
    yield at_least("2 workers against 1", np.median(gains[0]), 1.8, spread(gains[0]))
    yield "the same for the bare kernel", "", f"{np.median(gains[1]):.3g}×{spread(gains[1])}", ""
    yield at_most("a Dask evaluation over the bare kernel", np.median(overheads), 10, " %", spread(overheads))


def shape_rows(store: Path, rate: float) -> Iterator[Row]:
    names = SHAPE + [MONOPOLE + band for band in SHAPE_BANDS]
    with zd.connect("local", workers=2):
        tod = zd.simulate(store, TRUTH, rate=rate, bands=SHAPE_BANDS, seed=1)
        result, fit = measured(lambda: zd.fit(tod, from_k98(SHAPE), SHAPE))
        with Blocks.select(tod) as blocks:
            likelihood, turns = WhiteLikelihood(blocks), []
            for _ in range(3):
                alone = measured(lambda: likelihood.chi2(TRUTH, {}))[1].cpu
                turns.append((alone, measured(lambda: likelihood.sums(TRUTH, {}, names))[1].cpu / alone))
            whole, with_normal = np.median(turns, axis=0)
            with chi2_with_templates(likelihood, TRUTH, SHAPE) as chi2:
                first = measured(lambda: chi2(TRUTH, {}))[1]
                later = median_cost(lambda: chi2(TRUTH, {}), 5)
            rounding = rounding_in_chi2(likelihood, result, 5)
            scaling = list(scaling_rows(tod, likelihood))
    if not result.converged:
        raise RuntimeError("the shape fit did not converge")
    pull = max(abs(result.model[name] - TRUTH[name]) / result.errors[name] for name in SHAPE)
    yield at_most("χ² with the normal equations, against χ² alone", with_normal, 3, "×")
    note = f" (the first, which makes the templates: {first.cpu:.3g})"
    yield at_most("one likelihood evaluation of a search, shape group", later.cpu, 8, " CPU-s", note)
    yield at_most("the same with no templates", whole, 8, " CPU-s")
    note = f" (selection included; every truth within {pull:.1f}σ)"
    yield at_most("a converged shape fit from `k98`", fit.cpu / 60, 5, " CPU-min", note)
    yield from scaling
    yield at_most("float32's noise in a χ² difference, shape group", rounding, 0.5)


def gibbs_rows(tod: xr.Dataset) -> Iterator[Row]:
    settings = mission_run(tod)
    settings["zodi"]["starts"] = 1
    run, seeds = read_run(settings), np.random.SeedSequence(0).spawn(6)
    with Blocks.select(run.stores, run.selection) as blocks, threadpool_limits(1, "blas"):
        gibbs = Gibbs(blocks, run.setup)

        def start() -> object:
            reference = gibbs.burn_in(seeds[0])
            gibbs.adapt(reference)
            return gibbs.first_state(reference, seeds[1])

        state, burn_in = measured(start)
        draw_zodi, steps, iterations, accepted = gibbs.steps["zodi"].draw, [], [], 0

        def timed_draw(*args: object) -> object:
            drawn, cost = measured(lambda: draw_zodi(*args))
            steps.append(cost.cpu)
            return drawn

        gibbs.steps["zodi"].draw = timed_draw
        for seed in seeds[2:]:
            (state, record), cost = measured(lambda state=state, seed=seed: gibbs.iterate(state, seed))
            iterations.append(cost.cpu)
            accepted += record.accepted["shape"]
        gibbs.close()

    reduced = sum(record.chi2.values()) / blocks.n_samples
    yield at_most("one `exact` zodiacal step, all groups", np.mean(steps) / 60, 3, " CPU-min")
    note = f" ({accepted} of {len(iterations)} accepted; reduced χ² {reduced:.5f})"
    yield at_most("one whole Gibbs iteration, ten bands", np.mean(iterations) / 60, 10, " CPU-min", note)
    yield "the burn-in before it, from one start", "", f"{burn_in.cpu / 60:.3g} CPU-min", ""
    precision = {"fast": "float32", "double": "float64"}[gibbs.accuracy]
    name = "float32's noise in a χ² difference, ten bands"
    met = "yes" if gibbs.rounding < 0.5 or gibbs.accuracy == "double" else "**no**"
    yield name, "≤ 0.5, or float64", f"{gibbs.rounding:.2f}; the chain chose {precision}", met


def bias_rows(store: Path, rate: float) -> Iterator[Row]:
    """Noiseless data from the converged integral, fitted with the fast kernel."""
    tod = zd.simulate(store, TRUTH, rate=rate, noise=False, monopoles=0, accuracy="high")
    with Blocks.select(tod) as blocks:
        names = free_parameters(TRUTH, blocks.bands, None) + [MONOPOLE + band.name for band in blocks.bands]
        likelihood = WhiteLikelihood(blocks)
        equations, pull = likelihood.sums(TRUTH, {}, names).total(), quadrature_pull(likelihood, TRUTH, names)
    inverse, quoted = covariance(equations.matrix, names)[0], published()["errors"]["dr2"]
    white = dict(zip(names, np.sqrt(np.diag(inverse)), strict=True))
    # A whole Gauss-Newton step: a fit would stop short along directions that the data hardly constrain.
    for case, gradient in {"fit": equations.gradient - pull, "chain": equations.gradient}.items():
        shifts = dict(zip(names, np.abs(inverse @ gradient), strict=True))
        first, second = sorted(((shifts[name] / quoted[name], name) for name in quoted), reverse=True)[:2]
        note = f" (`{first[1]}`; next {second[0]:.2g}, `{second[1]}`)"
        yield at_most(f"quadrature bias of a {case} over the paper's error", first[0], 0.2, note=note)
        share, name = max((shifts[name] / white[name], name) for name in quoted)
        yield "the same over the white-noise error", "", f"{share:.2g} (`{name}`)", ""


def all_rows(folder: Path, quick: bool, parts: list[str]) -> Iterator[Row]:
    rate, nside = (0.01, 8) if quick else (1.0, 64)
    if "shape" in parts:
        yield from shape_rows(folder / "shape.zarr", rate)
    if "gibbs" in parts:
        with zd.connect("local", workers=2):
            yield from gibbs_rows(simulate_mission(folder / "mission.zarr", rate, nside, nside // 2))
    if "bias" in parts:
        with zd.connect("local", workers=2):
            yield from bias_rows(folder / "converged.zarr", rate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a hundredth of the size: no test of the targets"
    )
    choices = ["zodipy", "kernel", "shape", "gibbs", "bias"]
    parser.add_argument("--only", nargs="+", choices=choices, default=choices)
    args = parser.parse_args()
    rows = []
    if "zodipy" in args.only:
        found = in_fresh_process(compare, *[2] * args.quick)
        print_comparison(found)
        for case, target in ZODIPY_TARGETS.items():
            rows.append(at_least(f"beside ZodiPy, {case}", found[case].theirs / found[case].ours, target))
    if "kernel" in args.only:
        print_limit(measure_limit())
    with tempfile.TemporaryDirectory() as folder:
        for row in all_rows(Path(folder), args.quick, args.only):
            print(f"{row[0]}: {row[2]}", file=sys.stderr, flush=True)
            rows.append(row)
    print_table(["measure", "target", "measured", "met"], rows)
    print(f"Simulated data{', at a hundredth of the size' * args.quick}. {machine()}")


if __name__ == "__main__":
    main()

"""Figures of how a chain or an optimiser moved."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zododask.errors import ZododaskError, unknown_name
from zododask.model.symbols import printed
from zododask.model.units import with_unit
from zododask.products.plot.colours import BLUE, colour
from zododask.products.plot.labels import parameter_labels
from zododask.products.plot.style import (
    ROUND_STEPS,
    NotebookFigure,
    TicksInFull,
    expand_names,
    grid,
    inner_ticks,
    legend,
)
from zododask.products.results.estimates import Estimates
from zododask.sampling.chain.chain import Chain, open_chain


def whole_traces(chain: Chain) -> dict[str, np.ndarray]:
    """The (chain, iteration) values, warm-up included, of each parameter and of each band's reduced χ²."""
    found = {str(name): np.hstack([chain.warmup[name], draws]) for name, draws in chain.posterior.items()}
    chi2 = np.hstack([chain.warmup_stats["reduced_chi2"], chain.stats["reduced_chi2"]])
    return found | {
        f"chi2.{band}": chi2[..., k] for k, band in enumerate(chain.stats["band"].values.tolist())
    }


def trace_label(name: str, among: Iterable[str] = ()) -> str:
    """The plain-text label of one of `whole_traces`."""
    return with_unit(name, among)


def traces(chain: Any, parameters: str | Iterable[str] | None = None) -> Figure:
    """Draw each parameter along each chain, with the warm-up in grey.

    The vertical axes are cropped to the draws that are kept. A dashed line is the truth of simulated data.

    Parameters
    ----------
    chain : Chain, str or path
        A chain, or the name of its store.
    parameters : str or iterable of str, optional
        Names or prefixes, or "chi2" for each band's reduced χ². By default all are drawn.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.traces("chain.zarr", "cloud")  # doctest: +SKIP
    """
    chain = open_chain(chain)
    values, warmup = whole_traces(chain), chain.warmup.sizes["draw"]
    names = expand_names(parameters, list(values))
    size = (2.7, 1.4 if len(names) > 3 else 2.0)
    figure, panels = grid(len(names), 3 if len(names) < 10 else 4, size, f"Traces of {chain.name}")
    handles: dict[str, Any] = {}
    labels = parameter_labels(names)
    for axes, name in zip(panels, names, strict=True):
        rows, truth = values[name], chain.truth.get(name)
        if warmup:
            handles["warm-up"] = axes.axvspan(0.5, warmup + 0.5, color="0.88", linewidth=0)
        for k, row in enumerate(rows):
            draws, marker = 1 + np.arange(row.size), "." if row.size < 10 else ""
            (handles[f"chain {k}"],) = axes.plot(draws, row, color=colour(k), linewidth=0.8, marker=marker)
        if truth is not None:
            handles["truth"] = axes.axhline(truth, color="black", linestyle="--", linewidth=0.9)
        kept = np.append(rows[:, warmup:], [] if truth is None else truth)
        if rows.shape[1] > warmup + 1 and (spread := np.ptp(kept)) > 0:
            axes.set_ylim(kept.min() - 0.3 * spread, kept.max() + 0.3 * spread)
        axes.set_xlim(0.5, max(rows.shape[1], 1) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=ROUND_STEPS, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND_STEPS))
        axes.yaxis.set_major_formatter(TicksInFull())
        axes.tick_params(labelsize=8)
        axes.set_title(labels[name], fontsize=9.5)
    for axes in panels[-panels[0].get_gridspec().ncols :]:  # type: ignore[union-attr]
        axes.set_xlabel("Iteration", fontsize=9)
    across = int(figure.get_figwidth() / 1.15)
    legend(
        figure, handles=list(handles.values()), labels=list(handles), loc="outside lower center", ncols=across
    )
    return figure


def correlations(source: Any, parameters: str | Iterable[str] | None = None) -> Figure:
    """Draw the Pearson correlation of each pair of parameters.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit, whose covariance is used, or a chain, whose draws are.
    parameters : str or iterable of str, optional
        Names or prefixes. By default all are drawn.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> figure = zd.plot.correlations(result)
    """
    run = Estimates.of(source)
    names = expand_names(parameters, list(run.values))
    at = [list(run.values).index(name) for name in names]
    matrix, side = run.correlation[np.ix_(at, at)], 3.6 + 0.17 * len(names)
    figure, (axes,) = grid(1, 1, (side + 1, side - 0.4), f"Correlations in {run.name}")
    # The usual layout clips the labels of axes that have a fixed aspect.
    figure.set_layout_engine("compressed")
    image = axes.imshow(
        matrix, cmap=colormaps["RdBu_r"].with_extremes(bad="0.72"), vmin=-1, vmax=1, interpolation="none"
    )
    labels = list(parameter_labels(names, units=False).values())
    turned = 90 * any("(" in label or len(names) > 12 for label in labels)
    axes.set_xticks(range(len(names)), labels, rotation=turned, fontsize=9)
    axes.set_yticks(range(len(names)), labels, fontsize=9)
    if len(names) <= 12:
        for (row, column), value in np.ndenumerate(matrix):
            text, ink = (
                f"{value:z.2f}" if np.isfinite(value) else "",
                "white" if abs(value) > 0.6 else "black",
            )
            axes.text(
                column,
                row,
                printed(text),
                ha="center",
                va="center",
                fontsize=6.5 if len(names) > 7 else 8,
                color=ink,
            )
    unknown = " (grey: not known)" * bool(np.isnan(matrix).any())
    figure.colorbar(image, axes.inset_axes((1.03, 0, 0.04, 1)), label=f"Correlation coefficient{unknown}")
    return figure


def powell_history(
    chain: Any, group: str | None = None, parameter: str | None = None, index: int = 0
) -> Figure:
    """Draw every χ² that the hybrid sampler tried: in the order tried, and against one parameter.

    Parameters
    ----------
    chain : Chain, str or path
        A chain of the hybrid sampler, or the name of its store.
    group : str, optional
        A sampling group. By default it is the first.
    parameter : str, optional
        A parameter of that group. By default it is the first.
    index : int
        Which of the store's chains to draw, counted from 0.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.powell_history("hybrid.zarr", "shape", "cloud.i")  # doctest: +SKIP
    """
    chain = open_chain(chain)
    if not chain.evaluations:
        raise ZododaskError(f"{chain.path}: has no optimiser history. The hybrid sampler alone records one.")
    group = group or next(iter(chain.evaluations))
    if group not in chain.evaluations:
        raise unknown_name("sampling group", group, chain.evaluations, chain.path)
    table = chain.evaluations[group].to_dataframe()
    moved = list(table.columns.drop(["chain", "iteration", "reduced_chi2"]))
    parameter = parameter or moved[0]
    if parameter not in moved:
        raise unknown_name("parameter", parameter, moved, f"group {group}")
    table = table[table["chain"] == index]
    if table.empty:
        raise ZododaskError(
            f"{chain.path}: has {chain.posterior.sizes['chain']} chains, so no chain {index}."
        )
    figure = NotebookFigure(figsize=(8, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    left.plot(1 + np.arange(len(table)), table["reduced_chi2"], color=BLUE, linewidth=0.6)
    scale = ScalarMappable(Normalize(1, max(table["iteration"].max() + 1, 2)), "viridis")
    for iteration, rows in table.groupby("iteration"):
        right.plot(
            rows[parameter], rows["reduced_chi2"], ".-", ms=2, lw=0.4, color=scale.to_rgba(iteration + 1)
        )
    # Crop the axes, because a line search tries some points whose χ² would dwarf all the others.
    chi2 = table["reduced_chi2"][np.isfinite(table["reduced_chi2"])]
    at_start = table.groupby("iteration")["reduced_chi2"].first().median()
    low, high = chi2.min(), max(chi2.quantile(0.8), at_start)
    if high > low:
        left.set_ylim(low - 0.05 * (high - low), high + 0.3 * (high - low))
        near = table[parameter][table["reduced_chi2"] <= high]
        if margin := 0.15 * np.ptp(near):
            right.set_xlim(near.min() - margin, near.max() + margin)
    left.set(xlabel="Evaluation", ylabel="Reduced χ²")
    left.ticklabel_format(useOffset=False)
    inner_ticks(right.xaxis, 2)
    for axes in (left, right):
        axes.tick_params(labelsize=8.5)
    right.set_xlabel(parameter_labels([parameter])[parameter])
    figure.colorbar(scale, ax=right, label="Gibbs iteration", ticks=MaxNLocator(integer=True))
    figure.suptitle(
        f"The optimiser in {chain.name}: group {group}, chain {index}", fontsize=11, parse_math=False
    )
    return figure

"""The corner plot: the posterior of each parameter and of each pair."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from zododask.errors import ZododaskError
from zododask.model.symbols import printed, symbols
from zododask.products.plot.colours import BLUE, colour
from zododask.products.plot.labels import parameter_labels
from zododask.products.plot.style import NotebookFigure, expand_names, inner_ticks, legend
from zododask.products.results.estimates import Estimates
from zododask.sampling.chain.chain import Chain

# The parameters that one figure gets when none are named, and the most that it takes.
READABLE, _MOST = 10, 15
_MOST_DRAWS = 1000
# A truth that is more errors away than this would shrink the posterior to a point, so it is only stated.
_FARTHEST_TRUTH = 12
# The probability within each ellipse of a fit, and its opacity.
_ELLIPSES = {0.68: 0.65, 0.95: 0.25}
_TRUTH: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}


def corner(
    source: Any, parameters: str | Iterable[str] | None = None, *, truth: Mapping[str, float] | None = None
) -> Figure:
    """Draw the distribution of each parameter and of each pair: a chain's draws, or a fit's ellipses.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit, whose covariance under white noise is used, or a chain, whose draws are.
    parameters : str or iterable of str, optional
        Names or prefixes, for at most 15 parameters. By default all are drawn, or of more than 10 the 10
        that are most strongly correlated. One with no finite error is left out.
    truth : mapping of str to float, optional
        Values to mark with dashed lines. By default, those that a chain of simulated data records.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> figure = zd.plot.corner(result, truth=tod.attrs["true_parameters"])
    """
    run = Estimates.of(source)
    asked, drawable = expand_names(parameters, list(run.values)), with_spread(run)
    names = [name for name in asked if name in drawable]
    if not names:
        raise ZododaskError(f"{run.name}: none of these parameters has a finite error above zero.")
    title = f"{'Posterior of' if isinstance(run.source, Chain) else 'Errors of'} {run.name}"
    if parameters is None and len(names) > READABLE:
        title += f": the {READABLE} most correlated of {len(names)} parameters"
        names = _most_correlated(run, names)
    if len(names) > _MOST:
        raise ZododaskError(
            f"parameters: a corner plot holds at most {_MOST}, and this choice gives {len(names)}."
        )
    if lacking := [name for name in asked if name not in drawable]:
        listed = ", ".join(str(symbols(asked)[name]) for name in lacking[:4])
        title += f". With no error to draw: {listed}{', ...' * (len(lacking) > 4)}"
    return _corner_figure(run, names, run.truth if truth is None else truth, title)


def with_spread(run: Estimates) -> list[str]:
    """The parameters that can be drawn: not a fit's degenerate ones, nor those that a chain never moved."""
    return [name for name, value in run.values.items() if 1e-13 * abs(value) < run.errors[name] < np.inf]


def corner_groups(names: Sequence[str]) -> list[list[str]]:
    """The names in sets that one figure holds. Those with one prefix stay together, if they fit."""
    by_prefix: dict[str, list[str]] = {}
    for name in names:
        by_prefix.setdefault(name.partition(".")[0], []).append(name)
    groups: list[list[str]] = []
    for members in by_prefix.values():
        for part in np.array_split(np.array(members), -(-len(members) // READABLE)):
            if not groups or len(groups[-1]) + len(part) > READABLE:
                groups.append([])
            groups[-1] += part.tolist()
    return groups


def _most_correlated(run: Estimates, names: Sequence[str]) -> list[str]:
    """The members of the most strongly correlated pairs, in their own order."""
    at = [list(run.values).index(name) for name in names]
    rows, columns = np.triu_indices(len(names), 1)
    strength = np.nan_to_num(np.abs(run.correlation[np.ix_(at, at)]))[rows, columns]
    chosen: set[int] = set()
    for pair in np.argsort(-strength, kind="stable"):
        if len(more := chosen | {rows[pair], columns[pair]}) <= READABLE:
            chosen = more
    return [names[place] for place in sorted(chosen)]


def _corner_figure(run: Estimates, names: Sequence[str], truth: Mapping[str, float], title: str) -> Figure:
    count = len(names)
    side = max(1.05 * count, min(1.7 * count, 6.5), 3.4)
    figure = NotebookFigure()
    layout = figure.add_gridspec(count, count, wspace=0.07, hspace=0.07)
    painter = _Draws(run.source) if isinstance(run.source, Chain) else _Gaussian(run)
    limits = {name: _limits(run, name, painter.span(name), truth.get(name)) for name in names}
    labels = parameter_labels(names, width=int(11 * side / count))
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes, across, up = figure.add_subplot(layout[row, column]), names[column], names[row]
        if row == column:
            painter.one(axes, across)
            axes.set_ylim(bottom=0)
        else:
            painter.pair(axes, across, up)
            axes.set_ylim(limits[up])
        axes.set_xlim(limits[across])
        if across in truth:
            axes.axvline(truth[across], **_TRUTH)
        if up in truth and row != column:
            axes.axhline(truth[up], **_TRUTH)
        if up in truth and row == column:
            offset = (truth[up] - run.values[up]) / run.errors[up]
            axes.set_title(f"truth at {printed(f'{offset:+z.1f}')}σ", fontsize=8, pad=3)
        _label(axes.xaxis, labels[across] if row == count - 1 else None)
        _label(axes.yaxis, labels[up] if column == 0 < row else None)
    # Margins are in inches. A constrained layout of so many axes would take seconds.
    left, bottom = _margin([a.yaxis for a in figure.axes]), _margin([a.xaxis for a in figure.axes])
    title = textwrap.fill(title, int((left + side) * 11.5))
    right, top = 0.2, 0.4 + 0.2 * len(title.splitlines())
    width, height = left + side + right, bottom + side + top
    figure.set_size_inches(width, height)
    figure.suptitle(title, y=1 - 0.1 / height, size=11, parse_math=False)
    box = left / width, bottom / height, 1 - right / width, 1 - top / height
    figure.subplots_adjust(*box)
    figure.align_labels()
    marked = [Line2D([], [], label="truth", **_TRUTH)] * any(name in truth for name in names)
    handles = painter.handles() + marked
    if count > 1:
        legend(figure, handles=handles, loc="upper right", bbox_to_anchor=box[2:])
    return figure


def _margin(sides: Sequence[Axis]) -> float:
    """The inches that the longest tick and the tallest label of these axes take."""
    ticks = [text for one in sides for text in one.get_major_formatter().format_ticks([*one.get_ticklocs()])]
    lines = max(len(one.get_label_text().splitlines()) for one in sides)
    return 0.3 + 0.07 * max(map(len, ticks), default=0) + 0.18 * lines


def _limits(run: Estimates, name: str, span: tuple[float, float], truth: float | None) -> tuple[float, float]:
    near = truth is not None and abs(truth - run.values[name]) <= _FARTHEST_TRUTH * run.errors[name]
    shown = [*span, truth] if truth is not None and near else [*span]
    margin = 0.08 * (max(shown) - min(shown))
    return min(shown) - margin, max(shown) + margin


def _label(axis: Any, label: str | None) -> None:
    """Name an outer axis. Inner ones get no ticks, which are most of the cost of drawing."""
    if label is None:
        axis.set_ticks([])
        return
    inner_ticks(axis, 3)
    axis.set_tick_params(labelsize=8, labelrotation=90 if axis.axis_name == "x" else 0)
    axis.set_label_text(label, fontsize=10)


class _Draws:
    """A chain's panels. Each chain has its own colour, so that chains which have not mixed show."""

    def __init__(self, chain: Chain) -> None:
        self.draws = {str(name): values.values for name, values in chain.posterior.items()}
        self.chains, length = chain.posterior.sizes["chain"], chain.posterior.sizes["draw"]
        self.stride = min(-(-self.chains * length // _MOST_DRAWS), length)

    def span(self, name: str) -> tuple[float, float]:
        return self.draws[name].min(), self.draws[name].max()

    def one(self, axes: Axes, name: str) -> None:
        bins = int(np.clip(np.sqrt(self.draws[name].size), 4, 25))
        axes.stairs(*np.histogram(self.draws[name], bins), fill=True, color="0.65")

    def pair(self, axes: Axes, across: str, up: str) -> None:
        x, y = (self.draws[name][:, :: self.stride] for name in (across, up))
        tints = [colour(k) for k in range(self.chains)] * x.shape[1]
        # The chains take turns, so that the last does not hide the others.
        size = np.clip(1200 / x.size, 2, 12)
        axes.scatter(x.T.ravel(), y.T.ravel(), size, tints, alpha=0.6, linewidths=0, rasterized=True)

    def handles(self) -> list[Any]:
        dot: dict[str, Any] = {"linestyle": "", "marker": "."}
        return [Line2D([], [], color=colour(k), label=f"chain {k}", **dot) for k in range(self.chains)]


class _Gaussian:
    """A fit's panels, from its covariance."""

    def __init__(self, run: Estimates) -> None:
        self.run, self.order = run, list(run.values)

    def _at(self, name: str, errors: Any) -> Any:
        return self.run.values[name] + self.run.errors[name] * errors

    def span(self, name: str) -> tuple[float, float]:
        return self._at(name, -3), self._at(name, 3)

    def one(self, axes: Axes, name: str) -> None:
        errors = np.linspace(-4, 4, 81)
        axes.fill_between(self._at(name, errors), np.exp(-(errors**2) / 2), color="0.65", linewidth=0)

    def pair(self, axes: Axes, across: str, up: str) -> None:
        correlation = self.run.correlation[self.order.index(across), self.order.index(up)]
        angle, lag = np.linspace(0, 2 * np.pi, 73), np.arccos(np.clip(correlation, -1, 1))
        for probability, opacity in _ELLIPSES.items():
            radius = np.sqrt(-2 * np.log(1 - probability))
            x, y = self._at(across, radius * np.cos(angle)), self._at(up, radius * np.cos(angle + lag))
            axes.fill(x, y, color=BLUE, alpha=opacity, linewidth=0.8)

    def handles(self) -> list[Any]:
        return [Patch(color=BLUE, alpha=opacity, label=f"{p:.0%}") for p, opacity in _ELLIPSES.items()]

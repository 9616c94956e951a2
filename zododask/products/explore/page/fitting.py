"""Starting a fit, watching its χ², and reading its result."""

import math
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh import models

from zododask.model.symbols import printed
from zododask.model.units import with_unit
from zododask.products.explore.page.part import Inbox, Part, plot, problem, stacked, text, tick, wrapping
from zododask.products.explore.session import Session
from zododask.products.plot.colours import BLUE

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult


class Fitting(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        robust, all_bands = (
            tick(label, html_attributes={"title": tip})
            for label, tip in (
                ("Robust", "Take up the static sky, drifts and glitches, as measured data need"),
                ("All bands", "Fit every band, and not only the one in view"),
            )
        )
        all_bands.visible = len(session.inputs.bands) > 1
        start = self.button(
            "Fit",
            lambda: session.start_fit(bool(robust.active), bool(all_bands.active)),
            lambda: not self._running(),
            button_type="primary",
        )
        cancel = self.button("Cancel", session.cancel_fit, self._running)
        self.status = text("fit-status", styles={"max-height": "190px", "overflow-y": "auto"})
        self._source, self._plot = models.ColumnDataSource({"step": [], "chi2": []}), stacked()
        self._ticker = models.FixedTicker()
        self._rounds = text("fit-rounds", "Each line is one round, with its own samples and weights.")
        controls = wrapping(start, cancel, robust, all_bands, align="center")
        self.layout = stacked(controls, self.notice, self._plot, self.status)

    def draw(self) -> None:
        if not (job := self.session.fitting):
            return
        running, stopped = job.running, job.watcher.stop.is_set()
        # NaN breaks the line between two rounds.
        chi2 = [value for steps in list(job.watcher.reduced_chi2) for value in (math.nan, *steps)][1:]
        if not self.outdated("fit", job, running, len(chi2), stopped):
            return
        self._source.data = {"step": np.cumsum(np.isfinite(chi2)) - 1, "chi2": chi2}
        if chi2:
            # Bokeh's own ticks leave most of a short logarithmic axis bare.
            ticks = np.geomspace(max(np.nanmin(chi2), 1e-30), max(np.nanmax(chi2), 1e-30), 3).tolist()
            self._ticker.ticks = ticks
        if chi2 and not self._plot.elements:
            self._plot.elements = [self._figure(), self._rounds]
        self._rounds.visible = len(job.watcher.reduced_chi2) > 1
        if running:
            reached = f"χ² per sample {chi2[-1]:.6g}" if chi2 else "waiting for the workers to read the data"
            self.status.text = "Cancelling…" if stopped else f"Fitting: {reached}…"
        elif job.result:
            self.status.text = _summary(job.result)
        else:
            self.status.text = problem(job.problem) if job.problem else "Cancelled. The model is unchanged."

    def _figure(self) -> Any:
        figure = plot(
            "chi2-plot", height=130, y_axis_type="log", x_axis_label="step", y_axis_label="χ² per sample"
        )
        figure.yaxis.update(ticker=self._ticker, formatter=models.PrintfTickFormatter(format="%.4g"))
        figure.xaxis.ticker.min_interval = 1
        figure.axis.minor_tick_line_color = None
        figure.line("step", "chi2", source=self._source, color=BLUE)
        figure.scatter("step", "chi2", source=self._source, color=BLUE)
        return figure

    def _running(self) -> bool:
        return bool(self.session.fitting and self.session.fitting.running)


def _summary(result: "FitResult") -> str:
    verdict = "Converged" if result.converged else "Not converged"
    lines = [f"<b>{verdict}</b>: reduced χ² {result.reduced_chi2:.4f} on {result.n_samples:,} samples."]
    for name, value in result.parameters.items():
        numbers = printed(f"{value:.6g} ± {result.quoted_errors[name]:.2g}")
        lines.append(f"{escape(with_unit(name, result.parameters))} = {numbers}")
    return "<br>".join([*lines, *map(problem, result.warnings)])

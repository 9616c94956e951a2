"""A chain's traces, read again as it grows."""

from html import escape
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from zododask.errors import ZododaskError
from zododask.products.plot.chains import trace_label, whole_traces
from zododask.products.plot.colours import colour
from zododask.sampling.chain.chain import Chain, open_chain

REFRESH_MS = 2000
_AT_FIRST = 6


class LiveTraces:
    def __init__(self, chain: Chain) -> None:
        self.chain, self.traces = chain, whole_traces(chain)
        names = list(self.traces)
        self.choice = pn.widgets.MultiChoice(
            label="Traces", options=names, value=names[:_AT_FIRST], width=700
        )
        self.burn_in = pn.widgets.Checkbox(label="Show the burn-in", value=True, align="end")
        self.status = pn.pane.HTML(self._describe(), css_classes=["chain-status"], max_width=950)
        self._grown = hv.streams.Counter()
        self.burn_in.param.watch(lambda _: self._grown.event(), "value")

    def panel(self) -> pn.Column:
        return pn.Column(self.status, pn.Row(self.choice, self.burn_in), pn.bind(self._pictures, self.choice))

    def refresh(self) -> None:
        try:
            chain = open_chain(self.chain.path)
            traces = whole_traces(chain)
        except (ZododaskError, OSError) as error:
            self.status.object = f"<b>{escape(str(error))}</b>"
            return
        grown = any(traces[name].shape != self.traces.get(name, np.empty(0)).shape for name in traces)
        self.chain, self.traces = chain, self.traces | traces
        if grown or "draws" not in self.status.object:
            self.status.object = self._describe()
            self._grown.event()

    def _describe(self) -> str:
        chain, sizes = self.chain, self.chain.posterior.sizes
        text = f"{sizes['chain']} × {sizes['draw']} draws after a burn-in of {chain.warmup.sizes['draw']}."
        verdict = " ".join(chain.warnings) or "R-hat and ESS pass."
        return f"<b>{escape(chain.name)}</b>: {text} {escape(verdict)}"

    def _pictures(self, names: list[str]) -> Any:
        def picture(name: str) -> hv.DynamicMap:
            return hv.DynamicMap(lambda **_: self._draw(name), streams=[self._grown])

        panes = [pn.pane.HoloViews(picture(name), linked_axes=False) for name in names]
        return pn.GridBox(*panes, ncols=3)

    def _draw(self, name: str) -> hv.Overlay:
        rows, warmup = self.traces[name], self.chain.warmup.sizes["draw"]
        first = 0 if self.burn_in.value else warmup
        iterations = 1 + np.arange(first, rows.shape[1])
        grey = hv.VSpan(first + 0.5, warmup + 0.5).opts(color="#cccccc", line_width=0, apply_ranges=False)
        curves = [
            hv.Curve((iterations, row[first:]), "iteration", "value").opts(
                color=colour(k), line_width=1, framewise=True
            )
            for k, row in enumerate(rows)
        ]
        title = trace_label(name).replace("{", "(").replace("}", ")")
        return hv.Overlay([grey, *curves]).opts(
            title=title,
            xlabel="iteration",
            ylabel="",
            width=310,
            height=190,
            framewise=True,
            toolbar=None,
            backend_opts={"plot.output_backend": "canvas"},
            fontscale=0.9,
        )

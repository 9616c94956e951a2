"""The strips around the pictures: the cluster, the files to save, and the Python."""

import re
from html import escape

from bokeh import models

from zododask.errors import ZododaskError
from zododask.files.storage import public_name
from zododask.model.symbols import model_label
from zododask.products.explore.cluster import ClusterState
from zododask.products.explore.page.part import (
    MARGIN,
    Inbox,
    Part,
    problem,
    stacked,
    text,
    tick,
    wrapping,
)
from zododask.products.explore.session import Session


class Heading(Part):
    """What is explored, and on which cluster."""

    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        inputs, names = session.inputs, [f"model {model_label(session.model.name)}"]
        if inputs.tod is not None:
            name = (
                public_name(inputs.tod.encoding.get("source", "TOD in memory")).rstrip("/").rpartition("/")[2]
            )
            names.insert(
                0,
                name
                + " (simulated)" * bool(inputs.tod.attrs.get("simulated"))
                + " (cleaned)" * inputs.cleaned,
            )
        title = text(
            "title",
            f"<b>zododask</b> &ensp; {escape(', '.join(names))}",
            styles={"flex": "1 1 240px"},
        )
        self.status = text("cluster-status")
        self._count = models.TextInput(placeholder="workers", width=88, margin=MARGIN)
        self._scale = self.button("Scale", self._ask)
        cluster = [self.status, self._count, self._scale] if session.reader else []
        self.layout = stacked(
            wrapping(title, *cluster, align="center", **{"border-bottom": "1px solid #cccccc"}), self.notice
        )

    def draw(self) -> None:
        cluster = self.session.cluster
        state, busy = cluster.state() if self.session.reader else "", cluster.busy
        if isinstance(state, ClusterState):
            link = f' · <a href="{escape(state.dashboard)}" target="_blank">dashboard</a>' * bool(
                state.dashboard
            )
            self.status.text = f"Cluster: {state.workers} worker{'s' * (state.workers != 1)}{link}"
        else:
            self.status.text = "The cluster is starting…" if busy else escape(state)
        fixed = cluster.client is False or (isinstance(state, ClusterState) and not state.scalable)
        self._count.visible = self._scale.visible = not fixed
        self._scale.disabled = busy
        if (job := cluster.scaling) and self.outdated("problem", job, job.problem) and job.problem:
            self.notice.text = problem(job.problem)

    def _ask(self) -> str:
        if not re.fullmatch(r"\d{1,9}", count := self._count.value.strip()):
            raise ZododaskError(f"workers: {count!r} is not a number of workers, such as 4.")
        self.session.scale(int(count))
        return ""


class Files(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        rows = [self.saver("Model file", "Save the model", "model.yaml", session.save_model)]
        if session.reader:
            count = text("cuts-status")
            self.follow(count, "text", lambda: f"<b>Cuts</b> &ensp; {session.n_cuts or 'none'} made here")
            rows.append(
                wrapping(count, self.button("Undo", session.undo_cut, lambda: session.n_cuts), align="center")
            )
            rows.append(
                self.saver("Selection file", "Save the cuts", "selection.yaml", session.save_selection)
            )
        self.layout = stacked(*rows, self.notice)


class Python(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self._wanted = tick("Show as Python")
        self._wanted.on_change("active", lambda attr, old, new: inbox.changed())
        self._code = text("python", styles={"background": "#f5f5f5"})
        self.layout = stacked(wrapping(self._wanted), self._code, self.notice)

    def draw(self) -> None:
        self._code.visible = bool(self._wanted.active)
        if self._wanted.active:
            self._code.text = (
                f'<pre style="white-space:pre-wrap;margin:6px">{escape(self.session.code)}</pre>'
            )

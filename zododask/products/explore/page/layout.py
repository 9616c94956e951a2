"""One viewer's page. Its columns stand side by side where there is room, and otherwise one under another."""

from collections.abc import Callable
from typing import Any, TypeVar

from zododask.products.explore.page.bars import Files, Heading, Python
from zododask.products.explore.page.fitting import Fitting
from zododask.products.explore.page.parameters import Parameters
from zododask.products.explore.page.part import Inbox, Part, stacked, wrapping
from zododask.products.explore.page.profiles import PixelHistory, Profiles
from zododask.products.explore.page.sky import Sky
from zododask.products.explore.page.timeline import Timeline
from zododask.products.explore.session import Session

# How often a page looks whether work beside it has ended.
REFRESH_MS = 200
_Kind = TypeVar("_Kind", bound=Part)


class Page:
    """It calls `changed` after each event. Its owner calls `refresh` then, and every `REFRESH_MS`."""

    def __init__(self, session: Session, changed: Callable[[], None]) -> None:
        self.session, self.parts, self._inbox = session, list[Part](), Inbox(changed)

        def part(kind: type[_Kind]) -> Any:
            self.parts.append(made := kind(session, self._inbox))
            return made.layout

        with_tod = bool(session.reader)
        side = [Parameters, *[Fitting] * with_tod, Files]
        columns = [part(Sky), stacked(*map(part, side), flex="1 1 300px")]
        if with_tod:
            columns.append(stacked(*map(part, (PixelHistory, Timeline, Profiles)), flex="3 1 760px"))
        rows = [wrapping(*columns, gap="8px")]
        if session.inputs.chain:
            from zododask.products.explore.page.traces import Traces

            rows.insert(with_tod, part(Traces))
        self.layout = stacked(part(Heading), *rows, part(Python))
        self.layout.styles |= {"background": "white", "color": "#222222"}

    def refresh(self) -> None:
        with self.session.lock:
            self._inbox.take()
            for part in self.parts:
                if isinstance(part, Sky | Parameters) or not self.session.sliding:
                    part.refresh()

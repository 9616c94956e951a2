"""What the parts of the page share. An event changes the session, and `refresh` draws the change."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from bokeh import models
from bokeh.plotting import figure

from zododask.errors import ZododaskError, with_public_urls
from zododask.products.explore.session import Session
from zododask.products.plot.colours import RED

UNIT = "MJy/sr"
MARGIN = (2, 4)


@dataclass
class _Binding:
    widget: Any
    name: str
    read: Callable[[], Any]
    write: Callable[[Any], Any] | None = None
    known: Any = None  # the widget's value when it last agreed with the session

    @property
    def edited(self) -> bool:
        return getattr(self.widget, self.name) != self.known

    def show(self) -> None:
        if self.write and self.edited:
            return
        if getattr(self.widget, self.name) != (value := self.read()):
            self.known = value
            setattr(self.widget, self.name, value)
        self.known = value


class Inbox:
    """What the user has entered on a page.

    A notebook may report a click before the edit that preceded it, so each action takes all edits first.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self.changed, self.bindings = changed, list[_Binding]()

    def take(self) -> None:
        for one in self.bindings:
            if one.write and one.edited:
                one.known = getattr(one.widget, one.name)
                one.write(one.known)


class Part:
    layout: Any

    def __init__(self, session: Session, inbox: Inbox) -> None:
        self.session, self._inbox = session, inbox
        self.notice = text("notice")
        self._bindings: list[_Binding] = []
        self._drawn: dict[str, Any] = {}

    def refresh(self) -> None:
        try:
            self.draw()
        except (ZododaskError, OSError) as error:
            self.notice.text = problem(error)
        for binding in self._bindings:
            binding.show()
        self.notice.visible = bool(self.notice.text)

    def draw(self) -> None:
        """Update the pictures and the texts."""

    def outdated(self, name: str, *shown: Any) -> bool:
        """Whether a picture was last drawn from anything other than `shown`."""
        before, self._drawn[name] = self._drawn.get(name), shown
        return before != shown

    def act(self, action: Callable[..., Any], *arguments: Any) -> None:
        with self.session.lock:
            self._inbox.take()
            self._try(action, *arguments)
        self._inbox.changed()

    def follow(self, widget: Any, name: str, read: Callable[[], Any]) -> Any:
        """Keep a property of a widget at what `read` gives."""
        self._bindings.append(_Binding(widget, name, read))
        self._bindings[-1].show()
        return widget

    def bind(
        self, widget: Any, read: Callable[[], Any], write: Callable[[Any], Any], name: str = "value"
    ) -> Any:
        """As `follow`, and pass on the user's edits."""
        self.follow(widget, name, read)
        binding = self._bindings[-1]
        binding.write = partial(self._try, write)
        self._inbox.bindings.append(binding)

        def on_change(attr: str, old: Any, new: Any) -> None:
            if binding.edited:
                with self.session.lock:
                    self._inbox.take()
                self._inbox.changed()

        widget.on_change(name, on_change)
        return widget

    def _try(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Do what the user asked, and show the text that it returns, or why it could not be done."""
        try:
            said = action(*arguments)
            self.notice.text = escape(said) if isinstance(said, str) else ""
        except (ZododaskError, OSError) as error:
            self.notice.text = problem(error)

    def button(self, label: str, action: Callable[[], Any], enabled: Any = None, **options: Any) -> Any:
        button = models.Button(label=label, margin=MARGIN, **options)
        button.on_event("button_click", lambda _: self.act(action))
        return self.follow(button, "disabled", lambda: not enabled()) if enabled else button

    def saver(self, title: str, label: str, name: str, save: Callable[[Path], None]) -> Any:
        """A box for a file's name, and a button that saves there."""
        box = entry(title, 150, value=name)

        def on_click() -> str:
            save(path := _own_file(box.value))
            return f"Saved {path.absolute()}."

        return wrapping(box, self.button(label, on_click))


def _own_file(typed: str) -> Path:
    # The command's page has no login, so it must not write wherever its process can.
    path = Path(typed.strip())
    if (
        not typed.isprintable()
        or typed.strip().startswith("~")
        or not path.resolve().is_relative_to(Path.cwd())
    ):
        raise ZododaskError(f"{typed}: the page saves only within {Path.cwd()}.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise ZododaskError(f"{typed!r}: give a name that ends in .yaml.")
    if path.exists():
        raise ZododaskError(f"{path}: already exists. Choose another name.")
    return path


def number(field: str, typed: str) -> float:
    try:
        value = float(typed.replace("−", "-"))
    except ValueError:
        value = float("nan")
    if value - value != 0:
        raise ZododaskError(f"{field}: {typed!r} is not a number, such as 2.5 or 1e-7.")
    return value


def problem(error: Any) -> str:
    return f'<b style="color:{RED}">{escape(with_public_urls(str(error)))}</b>'


def text(css_class: str, content: str = "", **options: Any) -> Any:
    options = {"margin": MARGIN} | options
    styles = {"overflow-wrap": "anywhere", "min-width": "0"} | options.pop("styles", {})
    return models.Div(text=content, css_classes=[css_class], disable_math=True, styles=styles, **options)


def entry(title: str, width: int, **options: Any) -> Any:
    return models.TextInput(title=title, width=width, margin=MARGIN, **options)


def choice(title: str, options: list[Any]) -> Any:
    return models.Select(title=title, options=options, margin=MARGIN, styles={"max-width": "190px"})


def tick(label: str, on: bool = False, **options: Any) -> Any:
    """A group of one, since Bokeh's single box ignores a click on its label. `active` is [0] or []."""
    return models.CheckboxGroup(labels=[label], active=[0] * on, margin=MARGIN, **options)


def wrapping(*children: Any, align: str = "end", **styles: str) -> Any:
    """A row that goes on in a new line when it is full."""
    return _box(children, {"flex-wrap": "wrap", "align-items": align, **styles})


def stacked(*children: Any, flex: str = "0 0 auto") -> Any:
    return _box(children, {"flex-direction": "column", "flex": flex})


def _box(children: Any, styles: dict[str, str]) -> Any:
    # In Bokeh's own rows and columns, a change to any text lays out every plot again.
    return models.Pane(elements=list(children), styles={"display": "flex", "min-width": "0", **styles})


def plot(name: str, **options: Any) -> Any:
    made = figure(
        name=name, **{"sizing_mode": "stretch_width", "tools": "", "toolbar_location": None} | options
    )
    made.toolbar.logo = None
    made.axis.axis_label_text_font_style = "normal"
    return made


def time_axis(made: Any) -> None:
    formats: dict[str, Any] = {
        **dict.fromkeys(["microseconds", "milliseconds"], "%T.%3N"),
        **dict.fromkeys(["seconds", "minsec"], "%T"),
        **dict.fromkeys(["minutes", "hourmin", "hours"], "%m-%d %H:%M"),
        **dict.fromkeys(["days", "months"], "%F"),
    }
    made.xaxis.formatter = models.DatetimeTickFormatter(**formats)

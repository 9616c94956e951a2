"""A notebook and its outputs as a page."""

import html
import re
from itertools import groupby

from nbformat import NotebookNode

EXPLORER = """![The explorer](../docs/images/explorer.png)

*The live explorer needs a running notebook. This is a picture of it, on other simulated data.*"""
_PANEL_VIEW = "application/vnd.holoviews_exec.v0+json"
# Scripts need the kernel, a dashboard ended with it, and the theme breaks xarray's layout.
_BETTER_AS_TEXT = re.compile(r"<script|<a [^>]*_blank|xr-wrap")
# A progress bar that is wiped, so that other text may follow on its line, or one that is left.
_PROGRESS = re.compile(r"\r.*\r *\r|\r.*\n?")
# Python puts a temporary file's name before a warning, and the line of code after it.
_WARNING = re.compile(r"^\S+:\d+: (\w*Warning: .*)\n  .*", re.MULTILINE)


def page(notebook: NotebookNode) -> str:
    parts = []
    for cell in notebook.cells:
        if cell.cell_type != "code":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source}\n```")
        if any(_PANEL_VIEW in output.get("data", ()) for output in cell.outputs):
            parts.append(EXPLORER)
        elif shown := _outputs(cell.outputs):
            parts.append(f'<div class="output" data-search-exclude>{shown}</div>')
    return "\n\n".join(parts) + "\n"


def _outputs(outputs: list[NotebookNode]) -> str:
    parts = []
    # A stream arrives in pieces, which may end inside a line.
    for stream, run in groupby(outputs, lambda output: output.get("name")):
        if stream:
            parts.append(_text("".join(output.text for output in run)))
        else:
            parts += [_display(output.data) for output in run]
    return "".join(parts)


def _display(data: dict[str, str]) -> str:
    if picture := data.get("image/png"):
        return f'<img alt="The figure that the code draws" src="data:image/png;base64,{picture.strip()}">'
    if "text/html" in data and not _BETTER_AS_TEXT.search(data["text/html"]):
        return data["text/html"]
    return _text(data.get("text/plain", ""))


def _text(text: str) -> str:
    text = _WARNING.sub(r"\1", _PROGRESS.sub("", text)).strip("\n")
    return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

"""A notebook and its outputs as a page."""

import html
import re

from nbformat import NotebookNode

EXPLORER = """![The explorer](../docs/images/explorer.png)

*The live explorer needs a running notebook. This is a picture of it, on other simulated data.*"""
_PANEL_VIEW = "application/vnd.holoviews_exec.v0+json"
# Scripts need the kernel, a dashboard ended with it, and the theme breaks xarray's layout.
_BETTER_AS_TEXT = re.compile(r"<script|<a [^>]*_blank|xr-wrap")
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
        elif shown := "".join(map(_output, cell.outputs)):
            parts.append(f'<div class="output" data-search-exclude>{shown}</div>')
    return "\n\n".join(parts) + "\n"


def _output(output: NotebookNode) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if picture := data.get("image/png"):
        return f'<img alt="The figure that the code draws" src="data:image/png;base64,{picture.strip()}">'
    if "text/html" in data and not _BETTER_AS_TEXT.search(data["text/html"]):
        return data["text/html"]
    # A line with a carriage return is a progress bar.
    lines = [line for line in data.get("text/plain", "").split("\n") if "\r" not in line]
    text = _WARNING.sub(r"\1", "\n".join(lines)).strip("\n")
    return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

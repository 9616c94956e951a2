"""A notebook and its outputs as a page."""

import html
import re

from nbformat import NotebookNode

EXPLORER = "![The explorer. It needs a running notebook, so this is a picture of another session.](../docs/images/explorer.png)"
_VIEW = "application/vnd.holoviews_exec.v0+json"


def page(notebook: NotebookNode) -> str:
    parts = []
    for cell in notebook.cells:
        if cell.cell_type != "code":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source}\n```")
        if any(_VIEW in output.get("data", ()) for output in cell.outputs):
            parts.append(EXPLORER)
        elif shown := "".join(map(_output, cell.outputs)):
            parts.append(f'<div class="output" data-search-exclude>{shown}</div>')
    return "\n\n".join(parts) + "\n"


def _output(output: NotebookNode) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        return f'<img alt="The figure that the code draws" src="data:image/png;base64,{data["image/png"].strip()}">'
    # Scripts need the kernel, and a dashboard ended with it.
    if "text/html" in data and not re.search(r"<script|<a [^>]*_blank", data["text/html"]):
        return data["text/html"]
    lines = [line.rstrip("\r").rpartition("\r")[2] for line in data.get("text/plain", "").split("\n")]
    text = "\n".join(lines).strip("\n")
    return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

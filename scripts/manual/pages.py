"""Markdown that was written for the repository, made right for the site."""

import os
import re
from pathlib import Path

from markdown_it import MarkdownIt

from manual import ROOT

_RENAMED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_PICTURES = (".png", ".svg", ".jpg")
# Code comes first, so that what looks like a link inside it is left alone.
_LINK = re.compile(r"(`+).+?\1|(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)


def address(source: Path) -> str:
    """Where a file of the repository is in the site. All but pictures become pages."""
    name = source.relative_to(ROOT).as_posix()
    name = _RENAMED.get(name, name).removeprefix("docs/").removesuffix(".ipynb").lstrip(".")
    return name if name.endswith((".md", *_PICTURES)) else f"{name}.md"


def with_site_links(text: str, source: Path) -> tuple[str, set[Path]]:
    """The text, and the files that it links to. A link to no file stays, for MkDocs to report."""
    linked = set()

    def moved(match: re.Match[str]) -> str:
        target = Path(os.path.normpath(source.parent / (match["path"] or "")))
        if not (target.is_file() and target.is_relative_to(ROOT)):
            return match[0]
        linked.add(target)
        return Path(os.path.relpath(address(target), Path(address(source)).parent)).as_posix()

    return _LINK.sub(moved, text), linked


def with_wide_lists(text: str) -> str:
    """Python-Markdown needs four spaces inside a list's item, and a blank line before a list."""
    lines = text.split("\n")
    before = [""] * len(lines)
    for token in MarkdownIt().parse(text):
        first, end = token.map or (0, 0)
        if token.type == "list_item_open":
            for inside in range(first + 1, end):
                if lines[inside]:
                    lines[inside] = " " * (3 - len(token.info + token.markup)) + lines[inside]
        elif token.type.endswith("_list_open") and token.level == 0 and first and lines[first - 1]:
            before[first] = "\n"
    return "\n".join(gap + line for gap, line in zip(before, lines, strict=True))


def listing(source: Path) -> str:
    """A page that shows a source file."""
    name, text = source.relative_to(ROOT).as_posix(), source.read_text("utf-8")
    return f"# {name}\n\n````{source.suffix[1:] or 'text'}\n{text}````\n"

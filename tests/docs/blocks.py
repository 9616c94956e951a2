"""The fenced blocks of the pages."""

import re
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    title: str | None
    text: str


def blocks_of(page):
    """An indented block counts too, as one with no language."""
    found = []
    for token in MarkdownIt().parse(page.read_text("utf-8")):
        if token.type in ("fence", "code_block"):
            title = re.search(r'title="(.+?)"', token.info)
            found.append(Block(token.map[0] + 1, token.info.split(" ")[0], title and title[1], token.content))
    return found


def commands_of(block):
    """Each command of a shell block, with the output that a console block shows for it."""
    text = re.sub(r"\\\n\s*", "", block.text)
    if block.language == "console":
        before, *entries = re.split(r"^\$ ", text, flags=re.MULTILINE)
        assert entries and not before, "A console block starts with `$ `."
        return [tuple(entry.split("\n", 1)) for entry in entries]
    return [(line, None) for line in text.splitlines() if line.strip() and not line.startswith("#")]

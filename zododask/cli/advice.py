"""Rewrite a message's advice for the command line.

Outside this package a message names an option as its Python keyword, such as ``overwrite=True``,
``date_order="dmy"`` or ``time_column=...``. A command prints these as its own options.
"""

import argparse
import re
import shlex
from collections.abc import Sequence
from contextvars import ContextVar

# The running command's parser and the words that the user typed. `main` sets it.
RUNNING: ContextVar[tuple[argparse.ArgumentParser, Sequence[str]]] = ContextVar("running")

_STRING = r""""[^"\n]*"|'[^'\n]*'"""
_VALUE = rf"True|None|\.\.\.|-?\d+(?:\.\d+)?|{_STRING}|\[(?:{_STRING})\]"
# A slash, an ending or a colon beside it shows that it is part of a file's name.
_KEYWORD = rf"(?<![\w/\\.=-])(?P<name>[a-z_]+)=(?P<value>{_VALUE})(?![\w/\\:]|\.\w)"
_QUOTED_OR_CALL = rf"(?<!\w)(?:{_STRING})|\w\([^()\n]*\)"


def for_command(text: str) -> str:
    """The text, with each keyword that the running command has as an option written as that option.

    Quoted text, Python calls, file names and the words that the user typed stay as they are.
    """
    if not (running := RUNNING.get(None)):
        return text
    parser, words = running

    def as_option(match: re.Match[str]) -> str:
        option, value = "--" + (match["name"] or "").replace("_", "-"), match["value"]
        if not value or option not in parser._option_string_actions:
            return match[0]
        if value in ("True", "..."):
            return option
        return f"{option} {'none' if value == 'None' else _shell_word(value)}"

    typed = [re.escape(word) for word in words if "=" in word]
    return re.sub("|".join([*typed, _QUOTED_OR_CALL, _KEYWORD]), as_option, text)


def _shell_word(literal: str) -> str:
    word = literal.strip("[]").strip("\"'")
    # A lone mark is quoted, or it would read as the sentence's own.
    return repr(word) if word in (".", ",") else shlex.quote(word)

"""The command reference, from the parsers themselves."""

import argparse
import html
import re

from zododask.cli.main import COMMANDS, build_parser


def parser_of(name: str) -> argparse.ArgumentParser:
    (commands,) = (one for one in build_parser(name)._actions if isinstance(one, argparse._SubParsersAction))
    return commands.choices[name]


def reference() -> str:
    lines = ["| command | use it to |", "|---|---|"]
    lines += [f"| [`{name}`](#zododask-{name}) | {_escaped(text)} |" for name, text in COMMANDS.items()]
    for name in COMMANDS:
        lines += ["", f"## zododask {name}", "", *_described(parser_of(name))]
    return "\n".join(lines) + "\n"


def _described(parser: argparse.ArgumentParser) -> list[str]:
    formatter = argparse.HelpFormatter(parser.prog, width=1000)
    needed = [one for one in parser._actions if one.required or not one.option_strings]
    formatter.add_usage(None, needed, [], prefix="")
    lines = [
        _escaped(parser.description),
        "",
        "```text",
        f"{formatter.format_help().strip()} [options]",
        "```",
    ]
    head = ["", "| argument | meaning |", "|---|---|"]
    for number, group in enumerate(parser._action_groups):
        # The first two groups are argparse's own, and share a table.
        if number == 0:
            lines += head
        elif number > 1:
            lines += ["", f"**{str(group.title).capitalize()}.** {_escaped(group.description)}", *head]
        for action in group._group_actions:
            if action.dest != "help" and action.help != argparse.SUPPRESS:
                meaning = formatter._expand_help(action) if action.help else ""
                lines.append(f"| `{formatter._format_action_invocation(action)}` | {_escaped(meaning)} |")
    return [*lines, "", _escaped(parser.epilog)]


def _escaped(text: str | None) -> str:
    """Help is plain text, but for its backticks."""
    parts = re.split(r"(`[^`]*`)", " ".join((text or "").split()))
    parts[::2] = [re.sub(r"[\\*_|\[\]]", r"\\\g<0>", html.escape(part, quote=False)) for part in parts[::2]]
    return "".join(parts)

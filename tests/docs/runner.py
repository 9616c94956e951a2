"""Runs a page's examples in the current folder, as a reader would. CONTRIBUTING.md has the conventions."""

import doctest
import io
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import requests

from tests.docs.blocks import blocks_of, commands_of
from tests.products.explore.browser import explorer
from zododask.cli.main import main

LANGUAGES = ("python", "sh", "console", "yaml", "text")
LOOKS_RUNNABLE = re.compile(r"^(\$ |>>> |import |zd\.|zododask [\w-]+( |$))", re.MULTILINE)


class Runner:
    def __init__(self, page, monkeypatch, scheduler=None, names=None, not_run=(), stand_ins=None):
        self.page, self.monkeypatch, self.scheduler = page, monkeypatch, scheduler
        self.names = {"__name__": "__main__", **(names or {})}
        self.not_run, self.stand_ins = not_run, stand_ins or {}
        self.unused = {*self.not_run, *self.stand_ins}

    def run(self, read_by_setup=""):
        blocks = blocks_of(self.page)
        code = read_by_setup + "".join(block.text for block in blocks)
        for block in blocks:
            began = time.perf_counter()
            try:
                self._block(block, code)
            except Exception as error:
                error.add_note(f"In the block at {self.page.name}:{block.line}.")
                raise
            print(f"{self.page.name}:{block.line} took {time.perf_counter() - began:.1f} s")
        assert not self.unused, f"Stale entries in the setup of {self.page.name}: {sorted(self.unused)}"

    def _block(self, block, code):
        assert block.language in LANGUAGES, f"A block needs a fence with one of the languages {LANGUAGES}."
        if block.language in ("sh", "console"):
            for line, shown in commands_of(block):
                if not self._excused(line):
                    self._command(self._replaced(line), shown)
        elif self._excused(block.text):
            return
        elif block.title:
            assert block.title in code, f"No example reads {block.title}, so nothing checks it."
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(self._replaced(block.text), "utf-8")
        elif block.language == "python":
            # The blank lines make a traceback point at the page's own line.
            exec(compile("\n" * block.line + self._replaced(block.text), self.page, "exec"), self.names)
        else:
            assert block.language == "text", 'A yaml block needs title="name.yaml" on its fence.'
            assert not LOOKS_RUNNABLE.search(block.text), "This is an example, but is marked as text."

    def _excused(self, text):
        found = {start for start in self.not_run if text.startswith(start)}
        self.unused -= found
        return bool(found)

    def _replaced(self, text):
        for placeholder, value in self.stand_ins.items():
            if placeholder in text:
                self.unused.discard(placeholder)
                text = text.replace(placeholder, str(value))
        return text

    def _command(self, line, shown):
        # The tests' own environment is the one that uv would make.
        line = re.sub(r"^uv run (--no-dev )?", "", line)
        tokens = shlex.shlex(line, punctuation_chars=True)
        if line.startswith("zododask ") and not any(token[0] in "();<>|&" for token in tokens):
            expanded = _bash(f"printf '%s\\0' {line}")
            assert not expanded.returncode, expanded.stderr
            code, output = self._zododask(expanded.stdout.split("\0")[1:-1])
        else:
            code, output = self._shell(line)
        assert bool(code) == (": error: " in (shown or "")), f"`{line}` ended with {code}:\n{output}"
        if shown:
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(shown, output, flags), f"`{line}` printed:\n{output}"

    def _zododask(self, words):
        if words[0] == "explore":
            shared = self.scheduler and not {"--cluster", "--workers"} & set(words)
            with explorer(*words[1:], *(["--cluster", self.scheduler] if shared else [])) as (_, url):
                answer = requests.get(url, timeout=120)
            return int(not answer.ok), answer.text
        output = io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            try:
                code = main(words)
            except SystemExit as stop:
                code = stop.code
        # A busy machine makes the command show its clock.
        return code, re.sub(r"zododask \S+: working, \d+ s\n", "", output.getvalue())

    def _shell(self, line):
        """What the line exports, and where it goes, hold for the rest of the page."""
        done = _bash(f"{{ {line}\n}} >&2 || exit\nenv -0")
        if not done.returncode:
            after = dict(entry.split("=", 1) for entry in done.stdout.split("\0")[:-1])
            self.monkeypatch.chdir(after["PWD"])
            for name in after.keys() - {"_", "SHLVL", "PWD", "OLDPWD", "PATH"}:
                self.monkeypatch.setenv(name, after[name])
        return done.returncode, done.stderr


def _bash(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["bash", "-o", "pipefail", "-uc", script],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": path},
    )

"""What a command says on standard error while it is busy, so that it never seems to hang."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

QUIET_SECONDS, LOG_QUIET_SECONDS = 1.0, 60.0


class _Notices(logging.Handler):
    """Prints each message once: every kernel announces that it is being compiled."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            from tqdm import tqdm

            self._said.add(message)
            tqdm.write(message, file=sys.stderr)


@contextmanager
def notices() -> Iterator[None]:
    """Print what the package logs about its slow steps."""
    logger, handler = logging.getLogger("zododask"), _Notices()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Clock:
    """A line with the time spent so far. It shows while nothing else is written, and gives way to output.

    A log gets a whole line, and seldom.
    """

    def __init__(self, stream: TextIO, label: str) -> None:
        self._stream, self._label = stream, label
        self._quiet = QUIET_SECONDS if stream.isatty() else LOG_QUIET_SECONDS
        self._began = self._last_output = time.monotonic()
        self._lock, self._shown = threading.RLock(), False
        self.stopped = threading.Event()

    def run(self) -> None:
        while not self.stopped.wait(self._quiet / 4):
            with self._lock:
                if (now := time.monotonic()) - self._last_output >= self._quiet:
                    self._draw(f"{self._label}: working, {now - self._began:.0f} s")
                    self._last_output = now

    def write(self, stream: TextIO, text: str) -> int:
        with self._lock:
            if self._shown:
                self._draw("")
            self._last_output = time.monotonic()
            return stream.write(text)

    def _draw(self, line: str) -> None:
        if self._stream.isatty():
            # Spaces erase a stalled progress bar too, and every terminal knows them.
            width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
            self._stream.write(f"\r{' ' * width}\r{line[:width]}")
            self._shown = bool(line)
        else:
            self._stream.write(f"{line}\n")
        self._stream.flush()


class _Watched:
    """A stream whose writes go through the clock."""

    def __init__(self, stream: TextIO, clock: _Clock) -> None:
        self._stream, self._clock = stream, clock

    def write(self, text: str) -> int:
        return self._clock.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def running_clock(label: str) -> Iterator[None]:
    """Show the time spent whenever the command is silent."""
    if not sys.stderr:
        yield
        return
    clock = _Clock(sys.stderr, label)
    out: Any = _Watched(sys.stdout, clock) if sys.stdout and sys.stdout.isatty() else sys.stdout
    err: Any = _Watched(sys.stderr, clock)
    thread = threading.Thread(target=clock.run, daemon=True)
    thread.start()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        clock.stopped.set()
        thread.join()
        clock.write(sys.stderr, "")

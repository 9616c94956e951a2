"""Running programs, in the foreground or as servers, and checking what comes of it."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


class SandboxError(Exception):
    """A step that failed. The message says which, and where to read more."""


def run(*command: object, input: str | None = None, check: bool = True) -> str:
    """A command's output."""
    words = list(map(str, command))
    done = subprocess.run(words, input=input, capture_output=True, text=True)
    if check and done.returncode:
        raise SandboxError(f"{' '.join(words)[:300]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def exit_code(work: Callable[[], int | None]) -> int:
    """Do a command's work, and print a step that failed as one error."""
    try:
        return work() or 0
    except SandboxError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1


def unpack_debian(folder: Path, *packages: str) -> None:
    """Installing these would start their servers on the machine."""
    folder.mkdir(exist_ok=True)
    run("env", "--chdir", folder, "apt-get", "download", *packages)
    for package in folder.glob("*.deb"):
        run("dpkg", "--extract", package, folder)


def wait_for(what: str, condition: Callable[[], Result | None], seconds: float = 600) -> Result:
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise SandboxError(f"Waited {seconds:g} s in vain for {what}.")
        time.sleep(0.5)
    return value


def report(what: str) -> None:
    print(f"{time.strftime('%X')} ok: {what}", flush=True)


def expect(holds: object, what: str, evidence: str = "") -> None:
    if not holds:
        raise SandboxError(f"It is not true that {what}.\n{evidence}")
    report(what)


class Servers(ExitStack):
    """Background processes, each with a log in `logs`. Leaving the context kills them."""

    def __init__(self, logs: Path) -> None:
        super().__init__()
        self.logs = logs
        self.processes: dict[str, subprocess.Popen] = {}
        logs.mkdir(parents=True, exist_ok=True)

    def start(self, name: str, *command: object, env: Mapping[str, str] | None = None) -> None:
        with (self.logs / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env
            )
        self.processes[name] = self.enter_context(process)
        self.callback(process.kill)

    def wait_for(self, what: str, condition: Callable[[], Result | None], seconds: float = 600) -> Result:
        """Like the plain `wait_for`, but it fails at once if a server has ended."""

        def checked() -> Result | None:
            for name, process in self.processes.items():
                if process.poll() is not None:
                    log = self.logs / f"{name}.log"
                    raise SandboxError(f"{name} has stopped. {log} ends:\n{log.read_text()[-2000:]}")
            return condition()

        return wait_for(what, checked, seconds)

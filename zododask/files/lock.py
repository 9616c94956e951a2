"""The one lock: a single driver at a time writes a chain or ingests into a store, on a disk or on S3.

A driver claims the next number in the lock folder, by a write that fails if the file exists, and rewrites
that file as long as it runs. The driver with the highest number holds the lock. A lock does not outlive its
holder: one on this machine is looked up among the processes, and one elsewhere is taken for dead when its
file stops changing.
"""

import json
import os
import socket
import sys
import threading
import time
import uuid
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import psutil

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files import disk, storage
from zododask.files.folder import LOCKS, Folder

LEASE_SECONDS = 20.0
_BEATS_IN_LEASE = 10
# The locks that this process holds or is claiming. An outage can leave the file of one that it has given up.
_OWN_TOKENS: set[str] = set()


def _machine() -> str:
    """A name for this machine's set of process ids. The host name would not do: containers can share one."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text() + os.readlink("/proc/self/ns/pid")
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode()}"


def _is_running(holder: dict[str, Any]) -> bool:
    if holder["pid"] == os.getpid():
        return holder["token"] in _OWN_TOKENS
    try:
        process = psutil.Process(holder["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - holder["born"]) < 2
    except psutil.Error:
        return False


class DriverLock:
    """A context manager that keeps its files in `folder`. Call `check` before each write.

    In messages, the holder is called `writer`, and what it writes is the `output` named `name`, which is by
    default the folder's name.
    """

    def __init__(self, folder: Folder, writer: str = "driver", output: str = "chain", name: str = "") -> None:
        storage.require_writable(folder.name)
        self.folder = folder
        self._writer, self._output, self._name = writer, output, name or folder.name
        self._lease = float(dask.config.get("zododask.chain-lease", LEASE_SECONDS))
        self._holder = {
            "token": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "beat": 0,
        }
        self._number = 0
        self._stop = threading.Event()
        self._beating = threading.Thread(target=self._beat, name="lock-heartbeat", daemon=True)

    def __enter__(self) -> "DriverLock":
        if earlier := self._numbers():
            self._require_dead(max(earlier))
            self._number = max(earlier) + 1
        _OWN_TOKENS.add(self._holder["token"])
        try:
            self._claim()
        except BaseException:
            _OWN_TOKENS.discard(self._holder["token"])
            raise
        self._beating.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._beating.join()
        try:
            with suppress(OSError):
                if self._is_held():
                    self.folder.remove(f"{LOCKS}/{number}" for number in sorted(self._numbers()))
                    if self.folder.local:
                        Path(self.folder.root, LOCKS).rmdir()
                        Path(self.folder.root).rmdir()  # only if nothing was written
        finally:
            _OWN_TOKENS.discard(self._holder["token"])

    def check(self) -> None:
        if not self._is_held():
            raise ZododaskError(
                f"{self._name}: this {self._writer} lost its lock, so it stops: the lock was removed, or "
                f"another {self._writer} took over while this one was silent for {self._lease:g} s."
            )

    def _numbers(self) -> list[int]:
        return [int(name) for name in self.folder.entries(LOCKS) if name.isdecimal()]

    def _read(self, number: int) -> dict[str, Any]:
        try:
            return json.loads(self.folder.read(f"{LOCKS}/{number}") or b"{}")
        except ValueError:
            return {}

    def _is_held(self) -> bool:
        is_last = max(self._numbers(), default=None) == self._number
        return is_last and self._read(self._number).get("token") == self._holder["token"]

    def _claim(self) -> None:
        if not self._create():
            # If the reply to the claim was lost, the request was repeated, and met this driver's own file.
            if (holder := self._read(self._number)).get("token") != self._holder["token"]:
                raise self._busy(holder)
        elif not self.folder.local and self._create():
            warnings.warn(
                f"{self._name}: the server ignores conditional writes (If-None-Match), so the lock cannot "
                f"keep out another {self._writer} that starts at the same moment.",
                ZododaskWarning,
                stacklevel=3,
            )

    def _create(self) -> bool:
        """Write this driver's file, unless its number is taken."""
        path, content = f"{self.folder.root}/{LOCKS}/{self._number}", json.dumps(self._holder).encode()
        try:
            if self.folder.local:
                disk.create_file(Path(path), content)
            else:
                self.folder.system.pipe_file(path, content, mode="create")
        except FileExistsError:
            return False
        return True

    def _require_dead(self, number: int) -> None:
        holder = self._read(number)
        if holder.get("machine") == self._holder["machine"]:
            if _is_running(holder):
                raise self._busy(holder)
            return
        print(
            f"{self._name} is locked from {holder.get('host', 'another host')}; waiting up to "
            f"{self._lease:g} s to see whether its holder is still running.",
            file=sys.stderr,
        )
        deadline = time.monotonic() + self._lease
        while time.monotonic() < deadline:
            time.sleep(self._lease / _BEATS_IN_LEASE / 2)
            if (now := self._read(number)) != holder:
                if now:
                    raise self._busy(now)
                return

    def _busy(self, holder: dict[str, Any]) -> ZododaskError:
        who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
        return ZododaskError(
            f"{self._name}: another {self._writer}{who} is writing this {self._output}. Wait for it or stop "
            "it, or choose another output."
        )

    def _beat(self) -> None:
        beat = 0
        while not self._stop.wait(self._lease / _BEATS_IN_LEASE):
            beat += 1
            with suppress(OSError):  # the driver's own next write reports an outage
                if self._is_held():
                    content = json.dumps(self._holder | {"beat": beat}).encode()
                    self.folder.write({f"{LOCKS}/{self._number}": content})

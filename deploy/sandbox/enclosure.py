"""Running a command as root where it can change nothing but one folder, and reach nothing outside.

The command gets its own network, mount, process, cgroup, IPC and host-name namespaces. It sees the machine's
files and kernel settings read-only. /var is FOLDER/var, and /run is empty. When it ends, so does all that it
started. This guards against programs' defaults. It is no defence against a hostile program.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

HOST_NAME = "sandbox"
_CGROUPS = Path("/sys/fs/cgroup")
_MARK = "ZODODASK_ENCLOSED"
_OWN_TO_A_FOLDER = ".zododask-sandbox"
# Proxies and clouds' credentials are left behind.
_KEPT_VARIABLES = ("PATH", "LANG", "TERM", "PYTHONPATH")


def is_enclosed() -> bool:
    return _MARK in os.environ


def prepare(folder: Path, *programs: str) -> Path:
    """Make the sandbox's folder, or exit with the reason why there can be no enclosure."""
    if sys.platform != "linux" or os.geteuid() != 0:
        sys.exit("The sandbox needs Linux and root, to make its namespaces.")
    if missing := [name for name in ("bwrap", *programs) if not shutil.which(name)]:
        sys.exit(f"The sandbox needs these programs on the PATH: {', '.join(missing)}.")
    folder = folder.expanduser().resolve()
    is_unused = not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    if not is_unused and not (folder / _OWN_TO_A_FOLDER).exists():
        sys.exit(f"{folder}: holds other files, and the sandbox deletes in its folder. Name a new one.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _OWN_TO_A_FOLDER).touch()
    return folder


def enclose(
    folder: Path,
    command: Sequence[object],
    *,
    files: Mapping[str, str] | None = None,
    environment: Mapping[str, str] | None = None,
    online: bool = False,
) -> int:
    """Run `command` in the enclosure, and return its exit code.

    `files` gives the text that stands in for files of the machine, by their paths. With `online`, the command
    keeps the machine's network and environment, which downloads need.
    """
    for name in ("var/tmp", "var/home", "var/lib", "var/log", "stand-ins"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "var/tmp").chmod(0o1777)
    if not (folder / "var/run").is_symlink():
        (folder / "var/run").symlink_to("/run")
    own_files = {"/etc/hosts": f"127.0.0.1 localhost {HOST_NAME}\n", "/etc/resolv.conf": ""}
    if online:
        own_files = {"/etc/resolv.conf": Path("/etc/resolv.conf").read_text()}
    inherited = {name: value for name, value in os.environ.items() if online or name in _KEPT_VARIABLES}
    own_variables = {"HOME": "/var/home", "TMPDIR": "/var/tmp", _MARK: "1", **(environment or {})}

    # However this process is asked to end, it first removes what it made.
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with _own_cgroups() as cgroups:
        options = ["--die-with-parent", "--unshare-pid", "--unshare-cgroup", "--unshare-ipc", "--unshare-uts"]
        options += [] if online else ["--unshare-net", "--hostname", HOST_NAME]
        for capability in ("SYS_MODULE", "SYS_TIME", "SYS_BOOT", "SYS_RAWIO"):
            options += ["--cap-drop", f"CAP_{capability}"]
        options += _mounts(folder, cgroups, own_files | dict(files or {}), online)

        def join_cgroups() -> None:
            for cgroup in cgroups.values():
                (cgroup / "cgroup.procs").write_text("0")

        words = ["bwrap", *options, "--", *map(str, command)]
        try:
            return subprocess.call(words, env=inherited | own_variables, preexec_fn=join_cgroups)
        except KeyboardInterrupt:
            return 130


def _mounts(folder: Path, cgroups: Mapping[Path, Path], files: Mapping[str, str], online: bool) -> list[str]:
    options: list[object] = ["--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc", "--tmpfs", "/run"]
    # A kubelet reads the kernel's log, to learn of pods that ran out of memory.
    options += ["--dev-bind-try", "/dev/kmsg", "/dev/kmsg"]
    options += ["--dev-bind", folder / "var", "/var", "--dev-bind", folder, folder]
    # Only the settings of its own network may change.
    for settings in [*Path("/proc/sys").iterdir(), Path("/proc/sysrq-trigger"), Path("/proc/irq")]:
        if online or settings.name != "net":
            options += ["--ro-bind-try", settings, settings]
    if _CGROUPS not in cgroups:
        options += ["--tmpfs", _CGROUPS]
        for link in filter(Path.is_symlink, _CGROUPS.iterdir()):
            options += ["--symlink", link.readlink(), link]
    for hierarchy, cgroup in cgroups.items():
        options += ["--bind", cgroup, hierarchy]
    for path, text in files.items():
        stand_in = folder / "stand-ins" / path.strip("/").replace("/", "-")
        stand_in.write_text(text)
        options += ["--ro-bind", stand_in, os.path.realpath(path)]
    return list(map(str, options))


@contextmanager
def _own_cgroups() -> Iterator[dict[Path, Path]]:
    """A new cgroup in each hierarchy, by the hierarchy's mount point. They are removed afterwards."""
    name, made = f"zododask-sandbox-{uuid.uuid4().hex[:8]}", {}
    try:
        for hierarchy, parent in _parents().items():
            (parent / name).mkdir()
            made[hierarchy] = parent / name
            # Version 1 lets no process into a cpuset that has no CPUs yet.
            for setting in ("cpuset.cpus", "cpuset.mems"):
                if (parent / setting).exists():
                    (parent / name / setting).write_text((parent / setting).read_text())
        yield made
    finally:
        for cgroup in made.values():
            _remove_cgroup(cgroup)


def _parents() -> dict[Path, Path]:
    """Where the new cgroups go: below this process's own, so that its limits still hold."""
    if (_CGROUPS / "cgroup.controllers").exists():
        # Version 2 gives controllers only to the children of a cgroup that holds no process, or of the root.
        return {_CGROUPS: _CGROUPS}
    parents = {}
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        hierarchy = _CGROUPS / (controllers.removeprefix("name=") or "unified")
        if hierarchy.exists():
            parents[hierarchy] = hierarchy / path.lstrip("/")
    return parents


def _remove_cgroup(cgroup: Path) -> None:
    # The kernel takes a moment to end the processes of a namespace.
    deadline = time.monotonic() + 60
    while cgroup.exists():
        try:
            for folder, _, _ in os.walk(cgroup, topdown=False):
                os.rmdir(folder)
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)

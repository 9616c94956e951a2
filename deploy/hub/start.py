"""Start JupyterHub and Dask Gateway on this machine's loopback address, with the Helm values' options."""

import argparse
import json
import os
import pwd
import re
import secrets
import shutil
import socket
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).resolve().parent
LOOPBACK = "127.0.0.1"
USER_NAME = re.compile(r"[a-z_][a-z0-9_.-]*")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("users", nargs="+", metavar="USER", help="who may log in")
    parser.add_argument("--port", type=int, default=8000, help="the hub's port (default: 8000)")
    parser.add_argument("--state", type=Path, required=True, help="a folder for the hub's own files")
    parser.add_argument(
        "--shared-account",
        action="store_true",
        help="run every user's processes as you, with random passwords. Needs no root, but users "
        "can read each other's files and tokens (default: system accounts and their passwords; needs root)",
    )
    parser.add_argument(
        "--env",
        action="append",
        default=[],
        metavar="NAME",
        help="hand this environment variable to all notebooks and workers; may be repeated",
    )
    args = parser.parse_args()
    if problem := find_problem(args):
        parser.error(problem)
    return args


def find_problem(args: argparse.Namespace) -> str | None:
    hub = ("jupyterhub", "configurable_http_proxy", "jupyterhub_idle_culler")
    for module in (*hub, "jupyterlab", "dask_gateway_server", "zododask"):
        if not find_spec(module):
            return f"{module} is not installed. In the clone, run: pip install '.[hub]'"
    for name in args.env:
        if name not in os.environ:
            return f"--env {name}: no such variable is set."
    for user in args.users:
        if not USER_NAME.fullmatch(user):
            return f"{user!r} is not a user name: use lower-case letters, digits, '.', '_' and '-'."
    if not args.shared_account:
        if os.geteuid() != 0:
            return "starting processes for other users needs root. To try the hub, add --shared-account."
        for user in args.users:
            try:
                pwd.getpwnam(user)
            except KeyError:
                return f"{user} has no account on this machine. To try the hub, add --shared-account."
    try:
        socket.create_server((LOOPBACK, args.port)).close()
    except (OSError, OverflowError):
        return f"--port {args.port}: taken or not allowed. Choose another."
    return None


def search_path() -> str:
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])


def free_ports(*names: str) -> dict[str, int]:
    with ExitStack() as held:
        return {
            name: held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for name in names
        }


def generate_passwords(file: Path, users: list[str]) -> None:
    """Give each new user a password. Those from an earlier start stay."""
    known = json.loads(file.read_text()) if file.exists() else {}
    file.touch(mode=0o600)
    file.write_text(json.dumps({user: secrets.token_urlsafe(16) for user in users} | known, indent=2))


def prepare_state(state: Path) -> None:
    # Users reach their own cluster's folder through these, but cannot list the others'.
    for folder, mode in ((state, 0o711), (state / "clusters", 0o711), (state / "private", 0o700)):
        folder.mkdir(mode, parents=True, exist_ok=True)


def main() -> None:
    args = parse_arguments()
    state = args.state.expanduser().resolve()
    try:
        prepare_state(state)
    except OSError as error:
        sys.exit(f"--state {state}: {error.strerror}.")
    # Workers must read this file, and the checkout may lie where other users cannot.
    Path(shutil.copyfile(HERE.parent / "dask.yaml", state / "dask.yaml")).chmod(0o644)
    passwords = state / "private" / "passwords.json"
    if args.shared_account:
        generate_passwords(passwords, args.users)
        print(f"The passwords are in {passwords}")
    settings = {
        "users": args.users,
        "shared_account": args.shared_account,
        "state": str(state),
        "passwords": str(passwords),
        "ports": {"public": args.port, **free_ports("hub", "proxy_api", "gateway")},
        "handed_on": args.env,
    }
    print(f"The hub is starting at http://{LOOPBACK}:{args.port}/ (Ctrl-C stops it)", flush=True)
    os.chdir(state / "private")
    environment = os.environ | {"PATH": search_path(), "ZODODASK_HUB": json.dumps(settings)}
    command = [sys.executable, "-m", "jupyterhub", "--config", str(HERE / "jupyterhub_config.py")]
    os.execve(sys.executable, command, environment)


if __name__ == "__main__":
    main()

"""Bring up a throw-away Kubernetes, follow docs/deploying.md on it, act as a user, and tear it down."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from deploy.sandbox import build, documented, enclosure, node, unattended_chain, user_path
from deploy.sandbox.servers import Servers, exit_code
from deploy.sandbox.site import Site

_STATE, _LOGS = Path("/var/state"), Path("/var/log")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m deploy.sandbox.kubernetes", description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="for all its files; a second run reuses programs and images"
    )
    parser.add_argument(
        "--charts",
        type=Path,
        metavar="DIR",
        help="the three charts, unpacked (default: their Helm repositories)",
    )
    parser.add_argument(
        "--shell", action="store_true", help="deploy the hub, and open a shell beside the cluster"
    )
    parser.add_argument("--stage", choices=["build", "run"], help=argparse.SUPPRESS)
    return parser.parse_args()


def supervise(folder: Path) -> int:
    """Run this program twice more, enclosed: to build, and then with no route out."""
    folder = enclosure.prepare(folder, "apt-get", "debootstrap", "micromamba", "ip", "iptables", "openssl")
    build.unpack_debian_programs(folder)
    again = [sys.executable, "-m", "deploy.sandbox.kubernetes", *sys.argv[1:], "--stage"]
    variables = build.environment(folder)
    state, logs = (folder / path.relative_to("/") for path in (_STATE, _LOGS))
    for left_over in (state, logs):
        shutil.rmtree(left_over, ignore_errors=True)
    if code := enclosure.enclose(folder, [*again, "build"], environment=variables, online=True):
        return code
    try:
        return enclosure.enclose(folder, [*again, "run"], environment=variables, files=node.STAND_INS)
    finally:
        shutil.rmtree(state, ignore_errors=True)
        print(f"The cluster is gone. Its logs are in {logs}.")


def deploy_hub(site: Site) -> None:
    steps = [step for step in documented.commands(build.HUB) if not step.startswith("docker build")]
    # Between these two parts, the administrator has a name set in DNS.
    split = steps.index("kubectl get service proxy-public") + 1
    documented.follow(steps[:split], site.clone)
    site.give_the_hub_its_name()
    documented.follow(steps[split:], site.clone)


def run_cluster(folder: Path, shell: bool) -> None:
    _STATE.mkdir()
    # They end with the enclosure.
    servers = Servers(_LOGS)
    node.start_node(servers, _STATE, folder / "programs")
    servers.start("network-policies", sys.executable, "-m", "deploy.sandbox.network_policies")
    site = Site(servers, _STATE)
    site.start()
    deploy_hub(site)
    if shell:
        subprocess.call(["bash"], cwd=site.clone)
    else:
        user_path.walk(site)
        unattended_chain.walk(site)


def main() -> int | None:
    args = parse_arguments()
    if not (args.stage and enclosure.is_enclosed()):
        return supervise(args.folder)
    folder = args.folder.expanduser().resolve()
    return build.build(folder, args.charts) if args.stage == "build" else run_cluster(folder, args.shell)


if __name__ == "__main__":
    sys.exit(exit_code(main))

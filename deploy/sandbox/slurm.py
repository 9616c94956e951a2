"""Bring up a throw-away one-node Slurm, run the example of docs/clusters.md on it, and tear it all down."""

import argparse
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

from deploy.sandbox import documented, enclosure
from deploy.sandbox.documented import REPOSITORY
from deploy.sandbox.servers import (
    SandboxError,
    Servers,
    exit_code,
    expect,
    report,
    run,
    unpack_debian,
    wait_for,
)

# All that is changed in the example: two jobs of two workers each.
SIZES = {"cores": "2", "processes": "2", "memory": '"4GB"', "jobs": "2"}
WORKERS = int(SIZES["processes"]) * int(SIZES["jobs"])

_DEBIAN = (
    "slurmctld",
    "slurmd",
    "slurm-client",
    "slurm-wlm-basic-plugins",
    "munge",
    "libmunge2",
    "libhwloc15",
)
_JOBQUEUE = "dask-jobqueue==0.9.0"
_LIBRARIES = f"debian/usr/lib/{sysconfig.get_config_var('MULTIARCH')}"
# Slurm resolves no name on a machine that has only a loopback address.
_ADDRESS, _INTERFACE = "10.0.0.1", "ib0"
_STATE, _LOGS = Path("/var/state"), Path("/var/log")

# No plugin here touches cgroups, and the node claims cores and memory for both jobs on any machine.
_CONFIG = """\
ClusterName=sandbox
SlurmctldHost={host}
AuthType=auth/munge
PluginDir={plugins}
StateSaveLocation={state}/slurmctld
SlurmdSpoolDir={state}/slurmd
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
NodeName={host} CPUs=4 RealMemory=8192
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def install(folder: Path) -> None:
    if (done := folder / ".installed").exists():
        return
    unpack_debian(folder / "debian", *_DEBIAN)
    run(
        "pip", "install", "--no-deps", "--no-cache-dir", "--upgrade", "--target", folder / "python", _JOBQUEUE
    )
    done.touch()


def supervise(folder: Path) -> int:
    """Run this program again, enclosed."""
    folder = enclosure.prepare(folder, "apt-get", "dpkg", "pip", "ip")
    install(folder)
    shutil.rmtree(folder / "var", ignore_errors=True)
    libraries = folder / _LIBRARIES
    variables = {
        "PATH": f"{folder}/debian/usr/bin:{folder}/debian/usr/sbin:{os.environ['PATH']}",
        "LD_LIBRARY_PATH": f"{libraries}:{libraries}/slurm-wlm",
        "PYTHONPATH": f"{folder}/python:{REPOSITORY}",
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
        "SLURM_CONF": str(_STATE / "slurm.conf"),
    }
    hosts = {"/etc/hosts": f"127.0.0.1 localhost\n{_ADDRESS} {enclosure.HOST_NAME}\n"}
    try:
        again = [sys.executable, "-m", "deploy.sandbox.slurm", folder]
        return enclosure.enclose(folder, again, environment=variables, files=hosts)
    finally:
        print(f"Slurm is gone. Its logs are in {folder}{_LOGS}, and the user's files in {folder}/var/home.")


def start_slurm(servers: Servers, folder: Path) -> None:
    run("ip", "link", "add", _INTERFACE, "type", "bridge")
    run("ip", "address", "add", f"{_ADDRESS}/24", "dev", _INTERFACE)
    run("ip", "link", "set", _INTERFACE, "up")
    for path in (_STATE / "slurmctld", _STATE / "slurmd", Path("/run/munge")):
        path.mkdir(parents=True)
    config = _CONFIG.format(host=enclosure.HOST_NAME, plugins=folder / _LIBRARIES / "slurm-wlm", state=_STATE)
    Path(os.environ["SLURM_CONF"]).write_text(config)

    run("mungekey", "--create", f"--keyfile={_STATE}/munge.key")
    servers.start("munged", "munged", "-F", f"--key-file={_STATE}/munge.key", f"--seed-file={_STATE}/seed")
    servers.wait_for("munge", lambda: run("munge", "--no-input", check=False), 60)
    servers.start("slurmctld", "slurmctld-wlm", "-D")
    servers.start("slurmd", "slurmd-wlm", "-D", "-d", folder / "debian/usr/sbin/slurmstepd-wlm")
    servers.wait_for("an idle node", lambda: run("sinfo", "-h", "-o", "%T", check=False) == "idle\n", 120)


def example() -> str:
    """The documented example, scaled down."""
    code = documented.blocks("Your own cluster", "python", "clusters.md")[0]
    for name, value in SIZES.items():
        code, count = re.subn(rf"\b{name}=[^,)]+", f"{name}={value}", code)
        if count != 1:
            raise SandboxError(f"The Slurm example in docs/clusters.md must give {name}= once.")
    return code


def use_slurm(servers: Servers) -> None:
    import zododask as zd

    def queue() -> list[str]:
        return run("squeue", "--noheader", "--format=%i").split()

    def simulate_and_fit(store: str, **where: Any) -> Any:
        zd.simulate(store, "k98", days=120, rate=0.02, bands="dirbe-25", **where)
        return zd.fit(store, "k98", free=["cloud.n0", "cloud.i", "cloud.Omega"], **where)

    def same(one: Any, other: Any) -> bool:
        return one.converged and (one.model.to_dict(), one.chi2) == (other.model.to_dict(), other.chi2)

    os.chdir(Path.home())
    (settings := Path(".config/dask")).mkdir(parents=True)
    shutil.copy(REPOSITORY / "deploy/dask.yaml", settings)
    # This also compiles the kernels, once for all the workers.
    here = simulate_and_fit("here.zarr", client=False)
    print(code := example(), flush=True)
    exec(code, names := {})
    cluster, client = names["cluster"], names["client"]
    with cluster, client:
        # A user does not wait for the jobs to start.
        expect(same(simulate_and_fit("first.zarr"), here), "a simulation and a fit equal local ones exactly")
        servers.wait_for(f"{WORKERS} workers", lambda: len(client.nthreads()) == WORKERS, 300)
        jobs = client.run(lambda: os.environ["SLURM_JOB_ID"])
        expect(set(jobs.values()) == set(queue()), f"{WORKERS} workers run in Slurm's jobs", str(jobs))
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        expect(sum(done.values()) > here.evaluations, "they did the work", str(done))
        malloc = client.run(os.getenv, "MALLOC_MMAP_THRESHOLD_")
        expect(set(malloc.values()) == {str(2**20)}, "they have the settings of dask.yaml", str(malloc))
        run("scancel", queue()[0])
        expect(same(simulate_and_fit("second.zarr"), here), "a cancelled job changes no result")
    wait_for("an empty queue", lambda: not queue(), 120)
    report("closing the cluster ends its jobs")


def main() -> int | None:
    parser = argparse.ArgumentParser(prog="python -m deploy.sandbox.slurm", description=__doc__)
    parser.add_argument("folder", type=Path, help="for all its files; a second run reuses the programs")
    folder = parser.parse_args().folder
    if not enclosure.is_enclosed():
        return supervise(folder)
    with Servers(_LOGS) as servers:
        start_slurm(servers, folder)
        return use_slurm(servers)


if __name__ == "__main__":
    sys.exit(exit_code(main))

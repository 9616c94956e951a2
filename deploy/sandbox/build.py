"""All that needs the network: the programs, the charts and the images. A second run reuses what is there."""

import os
import re
import resource
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deploy.sandbox import documented
from deploy.sandbox.documented import REPOSITORY
from deploy.sandbox.servers import SandboxError, run, unpack_debian

HUB, STANDING_CLUSTER = (
    "Kubernetes, from an empty cluster to a first fit",
    "A standing cluster and an unattended chain",
)
_CONDA_PROGRAMS = (
    *(
        "kubernetes-server=1.34",
        "kubernetes-client=1.34",
        "kubernetes-helm",
        "etcd",
        "coredns",
        "cni-plugins",
    ),
    *("runc", "buildah", "minio-server", "traefik=3.6"),
)
_DEBIAN_PROGRAMS = ("containerd", "docker-registry", "netavark", "pebble")
_STAGES = (
    "services",
    "k8s-hub",
    "dask-gateway-server",
    "dask-kubernetes-operator",
    "traefik",
    "pause",
    "k8s-secret-sync",
)
_CERTIFICATES = Path("/etc/ssl/certs/ca-certificates.crt")


def environment(folder: Path) -> dict[str, str]:
    """The variables with which the sandbox's programs are found, and keep to its folder."""
    programs = [folder / "programs/bin", folder / "debian/usr/bin", os.environ["PATH"], "/usr/sbin", "/sbin"]
    return {
        "PATH": os.pathsep.join(map(str, programs)),
        "CHARTS": str(folder / "charts"),
        "CONTAINERS_CONF": str(folder / "containers.conf"),
        "CONTAINERS_STORAGE_CONF": str(folder / "storage.conf"),
        "CONTAINERS_HELPER_BINARY_DIR": str(folder / "debian/usr/lib/podman"),
        "BUILDAH_ISOLATION": "chroot",
        "MAMBA_ROOT_PREFIX": "/var/lib/mamba",
    }


def unpack_debian_programs(folder: Path) -> None:
    with _made_once(folder / "debian") as target:
        if target:
            unpack_debian(target, *_DEBIAN_PROGRAMS)


def build(folder: Path, charts: Path | None) -> None:
    with _made_once(folder / "programs") as target:
        if target:
            _conda(target, *_CONDA_PROGRAMS)
    _gather_charts(folder / "charts", charts)
    _configure_buildah(folder)
    if not run("buildah", "images", "--quiet", "localhost/base", check=False):
        _build_base(folder / "base")
    _build_services(folder)
    steps = documented.commands(HUB)
    documented.follow([step for step in steps if step.startswith(("REGISTRY=", "docker build"))], REPOSITORY)


def stand_in_for(image: str) -> str:
    """The local image that replaces one which a chart names."""
    name = image.rpartition("/")[2].partition(":")[0]
    return f"localhost/{name if name in _STAGES else 'services'}"


@contextmanager
def _made_once(target: Path) -> Iterator[Path | None]:
    """Yield the path if it is still to be made. What an interrupted run left there is removed."""
    done = target.with_name(f".{target.name}-done")
    if done.exists():
        yield None
        return
    print(f"Making {target}", flush=True)
    shutil.rmtree(target, ignore_errors=True)
    yield target
    done.touch()


def _conda(prefix: Path, *words: str) -> None:
    run(
        "micromamba",
        "create",
        "--yes",
        "--prefix",
        prefix,
        "--override-channels",
        "-c",
        "conda-forge",
        *words,
    )


def _gather_charts(target: Path, given: Path | None) -> None:
    steps = "\n".join(documented.commands(HUB, STANDING_CLUSTER))
    for name, repository, version in re.findall(r"(\S+) --repo (\S+) --version (\S+)", steps):
        if given:
            if not (given / name / "Chart.yaml").exists():
                raise SandboxError(f"--charts {given}: has no unpacked chart {name} (version {version}).")
            shutil.rmtree(target / name, ignore_errors=True)
            shutil.copytree(given / name, target / name)
        elif not (target / name).exists():
            run(
                "helm",
                "pull",
                name,
                "--repo",
                repository,
                "--version",
                version,
                "--untar",
                "--untardir",
                target,
            )


def _configure_buildah(folder: Path) -> None:
    (folder / "storage.conf").write_text(
        '[storage]\ndriver = "overlay"\ngraphroot = "/var/lib/containers"\nrunroot = "/run/containers"\n'
    )
    # By default it would raise these limits beyond what the machine may allow.
    kinds = {"nofile": resource.RLIMIT_NOFILE, "nproc": resource.RLIMIT_NPROC}
    limits = ["{}={}:{}".format(name, *resource.getrlimit(kind)) for name, kind in kinds.items()]
    (folder / "containers.conf").write_text(f"[containers]\ndefault_ulimits = {limits}\n")
    policy = Path.home() / ".config/containers/policy.json"
    policy.parent.mkdir(parents=True, exist_ok=True)
    policy.write_text('{"default": [{"type": "insecureAcceptAnything"}]}')


def _build_base(root: Path) -> None:
    """Debian with Python in /usr/local, and an OpenSSL that suits it: see the Dockerfile."""
    print("Making the base image", flush=True)
    shutil.rmtree(root, ignore_errors=True)
    run("debootstrap", "--variant=minbase", "--include=ca-certificates,netbase,tzdata", "bookworm", root)
    run("chroot", root, "apt-get", "clean")
    shutil.rmtree(root / "usr/local")
    _conda(
        root / "usr/local",
        "--relocate-prefix",
        "/usr/local",
        "--always-copy",
        "python=3.11",
        "openssl<3.4",
        "pip",
    )
    # The builds download through whatever this machine trusts.
    shutil.copyfile(_CERTIFICATES, root / _CERTIFICATES.relative_to("/"))
    variables = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
    variables |= dict.fromkeys(("PIP_CERT", "NODE_EXTRA_CA_CERTS"), str(_CERTIFICATES))
    container = run("buildah", "from", "scratch").strip()
    run("buildah", "add", container, root, "/")
    run("buildah", "config", *(f"--env={name}={value}" for name, value in variables.items()), container)
    run("buildah", "commit", "--rm", container, "localhost/base")
    shutil.rmtree(root)


def _build_services(folder: Path) -> None:
    with _made_once(folder / "services") as context:
        if not context:
            return
        _conda(context / "node", "--relocate-prefix", "/opt/node", "nodejs=22")
        shutil.copy(folder / "programs/bin/traefik", context)
        shutil.copy(REPOSITORY / "deploy/requirements.txt", context)
        recipe = Path(__file__).with_name("services.Dockerfile")
        for stage in _STAGES:
            run("buildah", "build", "--layers", "--file", recipe, "--target", stage, "--tag", stage, context)

"""The standing cluster and the chain's Job, whose pod is evicted. The data are the user's first store."""

import re
import sys

import zododask as zd
from deploy.sandbox import documented
from deploy.sandbox.build import STANDING_CLUSTER
from deploy.sandbox.control_plane import evict, kubectl, listed
from deploy.sandbox.servers import expect, run, wait_for
from deploy.sandbox.site import Site

_CHAIN = "s3://team/chain.zarr"
_ITERATIONS = 20


def walk(site: Site) -> None:
    _edit_manifests(site)
    steps = documented.commands(STANDING_CLUSTER)
    after_init = 1 + next(at for at, step in enumerate(steps) if "zododask init" in step)
    steps.insert(after_init, "sed --in-place 's/^chains: 4/chains: 1/' run.yaml")
    documented.follow(steps, site.clone)
    _evict_and_resume()
    _reach_the_scheduler(site)
    undisturbed = zd.sample(site.clone / "run.yaml", site.state / "chain.zarr", iterations=_ITERATIONS)
    resumed = zd.open_chain(_CHAIN)
    expect(resumed.posterior.equals(undisturbed.posterior), "its draws equal those of an undisturbed chain")


def _edit_manifests(site: Site) -> None:
    """As the administrator of a small cluster would."""
    for name, old, new in (
        ("dask-cluster", "maximum: 32", "maximum: 2"),
        ("chain-job", '"100"', f'"{_ITERATIONS}"'),
    ):
        file = site.clone / f"deploy/kubernetes/{name}.yaml"
        file.write_text(file.read_text().replace(old, new))


def _draws() -> int:
    try:
        return zd.open_chain(_CHAIN).posterior.sizes.get("draw", 0)
    except zd.ZododaskError:
        return 0


def _job_pods() -> list[dict]:
    return listed("pods", "--selector=job-name=zododask-chain")


def _evict_and_resume() -> None:
    wait_for("the chain's first draw", _draws, 1800)
    (first,) = (pod["metadata"]["name"] for pod in _job_pods())
    log = kubectl("logs", first)
    is_plain = "sampling: " in log and not {"\r", "\x1b"} & set(log)
    expect(is_plain, "the Job's log has plain progress lines", log)
    # So that the chain cannot finish while the pod is told to go.
    evict(first, gracePeriodSeconds=2)
    wait_for("the evicted pod to go", lambda: first not in [pod["metadata"]["name"] for pod in _job_pods()])
    expect(
        0 < (kept := _draws()) < _ITERATIONS, f"the Job's pod was evicted after {kept} of {_ITERATIONS} draws"
    )
    kubectl("wait", "--for=condition=Complete", "job/zododask-chain", "--timeout=20m")
    (job,) = listed("jobs", "--field-selector=metadata.name=zododask-chain")
    expect(not job["status"].get("failed"), "a new pod finished the chain, and no failure was counted")
    print(kubectl("logs", "job/zododask-chain"))
    operator = kubectl("logs", "deployment/dask-operator-dask-kubernetes-operator")
    changes = re.findall(r"worker count from (\d+) to (\d+)", operator)
    expect(changes == [("1", "2")], "the cluster grew to two workers, and kept them", str(changes))


def _reach_the_scheduler(site: Site) -> None:
    probe = "import socket; socket.setdefaulttimeout(5); "
    probe += "print(socket.socket().connect_ex(('zododask-scheduler', 8786)))"
    answer = kubectl("exec", "deployment/api-dask-gateway", "--", "python", "-c", probe)
    expect(answer.strip() != "0", "a pod without the label cannot reach the scheduler")
    example = next(
        one for one in documented.blocks("Your own cluster", "python", "clusters.md") if "Kube" in one
    )
    fit = "import zododask as zd\nprint('converged:', zd.fit('first', 'dr2', free=['cloud.i']).converged)"
    shown = run(sys.executable, "-c", example + fit)
    expect("converged: True" in shown, "the example with KubeCluster fits on it", shown)

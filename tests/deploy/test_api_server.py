"""Our manifests on a real API server, with Kubernetes' controllers and the real operator. No pod runs."""

import shutil
import sys
from importlib.resources import files

import pytest

from deploy.sandbox.control_plane import evict, kubectl, listed, start_control_plane
from deploy.sandbox.documented import REPOSITORY
from deploy.sandbox.servers import Servers
from tests.processes import LOOPBACK, listening_hosts

MANIFESTS = REPOSITORY / "deploy" / "kubernetes"
CRDS = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    if not all(map(shutil.which, ("etcd", "kube-apiserver", "kubectl"))):
        pytest.skip("needs etcd and Kubernetes' programs on the PATH, as .ci/run installs them")
    folder = tmp_path_factory.mktemp("kubernetes")
    with pytest.MonkeyPatch.context() as patch, Servers(folder) as servers:
        patch.setenv("KUBECONFIG", str(start_control_plane(servers, folder / "control")))
        patch.setenv("KUBECACHEDIR", str(folder / "cache"))
        kubectl("create", "--filename", CRDS)
        kubectl("create", "namespace", "zododask")
        kubectl("label", "namespace", "zododask", "pod-security.kubernetes.io/enforce=restricted")
        kubectl("config", "set-context", "--current", "--namespace", "zododask")
        kubectl("wait", "--for=condition=Established", "--filename", CRDS)
        operator = ("run", "--module=dask_kubernetes.operator.controller", "--all-namespaces", "--standalone")
        servers.start("operator", sys.executable, "-m", "kopf", *operator)
        kubectl("apply", "--filename", MANIFESTS)
        yield servers


def pods(servers, labels, count=1):
    def found():
        alive = [
            pod for pod in listed("pods", "--selector", labels) if "deletionTimestamp" not in pod["metadata"]
        ]
        return alive if len(alive) == count else None

    return servers.wait_for(labels, found, 180)


def labels(selector):
    return ",".join(f"{name}={value}" for name, value in selector.items())


def test_the_operator_makes_a_scheduler_that_its_service_selects(servers):
    (scheduler,) = pods(servers, "dask.org/component=scheduler")
    (service,) = servers.wait_for("the service", lambda: listed("services"), 180)
    assert service["metadata"]["name"] == "zododask-scheduler"
    assert service["spec"]["selector"].items() <= scheduler["metadata"]["labels"].items()


def test_the_operator_scales_workers_that_know_their_scheduler(servers):
    pods(servers, "dask.org/component=worker")
    kubectl("scale", "daskworkergroup/zododask-default", "--replicas=2")
    for worker in pods(servers, "dask.org/component=worker", 2):
        variables = {one["name"]: one["value"] for one in worker["spec"]["containers"][0]["env"]}
        assert variables["DASK_SCHEDULER_ADDRESS"].startswith("tcp://zododask-scheduler.zododask")
        assert variables["DASK_WORKER_NAME"]
        assert worker["spec"]["imagePullSecrets"] == [{"name": "zododask-registry"}]


def test_the_network_policy_covers_the_operators_pods_and_lets_the_job_in(servers):
    (policy,) = listed("networkpolicies")
    covered = labels(policy["spec"]["podSelector"]["matchLabels"])
    assert pods(servers, f"{covered},dask.org/component=scheduler")
    (job,) = pods(servers, "job-name=zododask-chain")
    allowed = [peer["podSelector"]["matchLabels"] for peer in policy["spec"]["ingress"][0]["from"]]
    assert any(wanted.items() <= job["metadata"]["labels"].items() for wanted in allowed)


def test_an_evicted_chain_gets_a_new_pod_and_no_failure_is_counted(servers):
    (first,) = pods(servers, "job-name=zododask-chain")
    name = first["metadata"]["name"]
    evict(name)

    (second,) = pods(servers, "job-name=zododask-chain")

    assert second["metadata"]["name"] != name
    assert not listed("jobs")[0]["status"].get("failed")


def test_the_servers_listen_on_loopback(servers):
    assert set().union(*(listening_hosts(one.pid) for one in servers.processes.values())) == {LOOPBACK}

"""The one node: its network, containerd, the kubelet, and what routes and names services.

Left to their defaults these programs change the machine, so they start only inside the enclosure.
"""

import json
import os
from pathlib import Path

from deploy.sandbox import enclosure
from deploy.sandbox.control_plane import SERVICE_NETWORK, kubectl, start_control_plane
from deploy.sandbox.servers import Servers, run

ADDRESS, NETWORK = "10.77.0.1", "10.77.0.0/16"
_BRIDGE = "pods"
_RUNTIME = "/run/containerd/containerd.sock"
# The kubelet would write these values into the machine's kernel. It is shown files that hold them already.
_KERNEL_SETTINGS = {
    "vm/overcommit_memory": 1,
    "vm/panic_on_oom": 0,
    "kernel/panic": 10,
    "kernel/panic_on_oops": 1,
    "kernel/keys/root_maxkeys": 1_000_000,
    "kernel/keys/root_maxbytes": 25_000_000,
}
STAND_INS = {f"/proc/sys/{name}": f"{value}\n" for name, value in _KERNEL_SETTINGS.items()} | {
    "/etc/resolv.conf": f"nameserver {ADDRESS}\n"
}
PAUSE_IMAGE = "registry.k8s.io/pause:sandbox"


def start_node(servers: Servers, state: Path, programs: Path) -> None:
    """Bring up the cluster as the current one. DNS reads other names from `state`/hosts."""
    assert enclosure.is_enclosed()
    _make_network()
    config = start_control_plane(
        *(
            servers,
            state / "control",
            ADDRESS,
            "--allow-privileged",
            "--kubelet-preferred-address-types=Hostname",
        ),
        *(
            "--feature-gates=MutatingAdmissionPolicy=true",
            "--runtime-config=admissionregistration.k8s.io/v1beta1=true",
        ),
    )
    os.environ["KUBECONFIG"] = str(config)
    _start_containerd(servers, state, programs)
    _start_kubelet(servers, state, config)
    servers.start(
        *("kube-proxy", "kube-proxy", f"--kubeconfig={config}", f"--cluster-cidr={NETWORK}"),
        # The size of the connection table belongs to the whole machine.
        *("--conntrack-max-per-core=0", "--oom-score-adj=0"),
    )
    (state / "hosts").touch()
    (state / "Corefile").write_text(f"""
        cluster.local {{
            bind {ADDRESS}
            kubernetes {{
                kubeconfig {config} sandbox
                ttl 1
            }}
        }}
        . {{
            bind {ADDRESS}
            hosts {state}/hosts {{
                reload 1s
            }}
        }}
    """)
    servers.start("dns", "coredns", "-conf", state / "Corefile")
    is_ready = ("get", "nodes", "--output=jsonpath={.items[*].status.conditions[?(@.type=='Ready')].status}")
    servers.wait_for("the node", lambda: kubectl(*is_ready) == "True", 120)
    kubectl("apply", "--filename", Path(__file__).with_name("cluster.yaml"))


def _make_network() -> None:
    """One bridge for the node and its pods. Nothing else is on it, and there is no default route."""
    # With no address of its own, a bridge would borrow that of whichever pod is attached.
    run("ip", "link", "add", _BRIDGE, "address", "02:00:00:00:00:01", "type", "bridge")
    run("ip", "address", "add", f"{ADDRESS}/16", "dev", _BRIDGE)
    run("ip", "link", "set", _BRIDGE, "up")
    run("ip", "route", "add", SERVICE_NETWORK, "dev", _BRIDGE)
    for setting in ("ipv4/ip_forward", "bridge/bridge-nf-call-iptables"):
        Path("/proc/sys/net", setting).write_text("1")


def _start_containerd(servers: Servers, state: Path, programs: Path) -> None:
    addresses = {"subnet": NETWORK, "rangeStart": "10.77.1.1", "gateway": ADDRESS}
    ipam = {"type": "host-local", "dataDir": "/run/cni-addresses", "ranges": [[addresses]]}
    bridge = {"type": "bridge", "bridge": _BRIDGE, "hairpinMode": True}
    bridge["ipam"] = ipam | {"routes": [{"dst": SERVICE_NETWORK}]}
    (state / "cni").mkdir()
    (state / "cni/pods.conflist").write_text(
        json.dumps({"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]})
    )
    (state / "containerd.toml").write_text(f"""
        version = 2
        root = "{state}/containerd"
        disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.snapshotter.v1.aufs"]
        [plugins."io.containerd.grpc.v1.cri"]
        sandbox_image = "{PAUSE_IMAGE}"
        disable_apparmor = true
        # No pod is spared the out-of-memory killer at the cost of the machine's own processes.
        restrict_oom_score_adj = true
        cni = {{bin_dir = "{programs}/lib/cni", conf_dir = "{state}/cni"}}
        registry = {{config_path = "{state}/registries"}}
    """)
    servers.start("containerd", "containerd", "--config", state / "containerd.toml")
    servers.wait_for("containerd", Path(_RUNTIME).exists, 60)


def _start_kubelet(servers: Servers, state: Path, config: Path) -> None:
    settings = {
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        # Fail, rather than change a setting of the kernel.
        "protectKernelDefaults": True,
        "oomScoreAdj": 0,
        "failSwapOn": False,
        "containerRuntimeEndpoint": f"unix://{_RUNTIME}",
        "volumePluginDir": f"{state}/plugins",
        "podLogsDir": f"{servers.logs}/pods",
        # Its interface has no login, so pods cannot reach it.
        "address": "127.0.0.1",
        "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
        "authorization": {"mode": "AlwaysAllow"},
        "clusterDNS": [ADDRESS],
        "clusterDomain": "cluster.local",
        # The disk is the machine's, and its free share says nothing about ours.
        "evictionHard": {"memory.available": "100Mi"},
        "imageGCHighThresholdPercent": 100,
        # Each pod must show the registry's login, as on a node that lacks the image.
        "featureGates": {"KubeletEnsureSecretPulledImages": True},
    }
    (state / "kubelet.json").write_text(json.dumps(settings))
    servers.start(
        *("kubelet", "kubelet", f"--config={state}/kubelet.json", f"--kubeconfig={config}"),
        *(f"--root-dir={state}/kubelet", f"--cert-dir={state}/kubelet/pki", f"--node-ip={ADDRESS}"),
    )

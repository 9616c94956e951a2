"""Kubernetes' API server and controllers, as plain processes. The tests run them too, on loopback."""

import json
import secrets
import socket
from pathlib import Path
from typing import Any

from deploy.sandbox.servers import Servers, run

LOOPBACK = "127.0.0.1"
SERVICE_NETWORK = "10.96.0.0/16"


def start_control_plane(servers: Servers, folder: Path, address: str = LOOPBACK, *options: str) -> Path:
    """Return the administrator's kubeconfig, which the other components use too. `options` go to the API."""
    folder.mkdir(mode=0o700, parents=True)
    key, certificate = folder / "accounts.key", folder / "apiserver.crt"
    run("openssl", "genrsa", "-out", key, "2048")
    token = secrets.token_hex(16)
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    with (
        socket.create_server((LOOPBACK, 0)) as first,
        socket.create_server((LOOPBACK, 0)) as second,
        socket.create_server((address, 0)) as third,
    ):
        etcd, peers = (f"http://{LOOPBACK}:{held.getsockname()[1]}" for held in (first, second))
        port = third.getsockname()[1]

    servers.start(
        *("etcd", "etcd", f"--data-dir={folder}/etcd", f"--initial-cluster=default={peers}"),
        *(f"--listen-client-urls={etcd}", f"--advertise-client-urls={etcd}"),
        *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
    )
    servers.start(
        *("api-server", "kube-apiserver", f"--etcd-servers={etcd}", f"--cert-dir={folder}"),
        *(f"--bind-address={address}", f"--advertise-address={address}", f"--secure-port={port}"),
        *(f"--token-auth-file={folder}/tokens.csv", "--authorization-mode=RBAC"),
        *(f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"),
        "--service-account-issuer=https://kubernetes.default.svc",
        f"--service-cluster-ip-range={SERVICE_NETWORK}",
        # A loopback address cannot be published as the service's endpoint.
        f"--endpoint-reconciler-type={'none' if address == LOOPBACK else 'lease'}",
        *options,
    )
    server = {"server": f"https://{address}:{port}", "certificate-authority": str(certificate)}
    config = folder / "kubeconfig"
    content = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "sandbox", "cluster": server}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "contexts": [{"name": "sandbox", "context": {"cluster": "sandbox", "user": "admin"}}],
        "current-context": "sandbox",
    }
    config.write_text(json.dumps(content))
    is_ready = ("kubectl", "--kubeconfig", config, "--cache-dir", folder, "get", "--raw", "/readyz")
    servers.wait_for("the API server", lambda: run(*is_ready, check=False) == "ok")

    alone = (f"--kubeconfig={config}", "--leader-elect=false", "--secure-port=0")
    servers.start(
        *("controllers", "kube-controller-manager", *alone, f"--flex-volume-plugin-dir={folder}/plugins"),
        *(f"--service-account-private-key-file={key}", f"--root-ca-file={certificate}"),
    )
    servers.start("scheduler", "kube-scheduler", *alone)
    return config


def kubectl(*words: object, input: str | None = None, check: bool = True) -> str:
    return run("kubectl", *words, input=input, check=check)


def evict(pod: str, **delete_options: object) -> None:
    """As draining a node does."""
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
    body = json.dumps(eviction | {"deleteOptions": delete_options})
    kubectl("create", "--raw", f"/api/v1/namespaces/zododask/pods/{pod}/eviction", "--filename=-", input=body)


def listed(kind: str, *options: str) -> list[dict[str, Any]]:
    return json.loads(kubectl("get", kind, *options, "--output=json"))["items"]

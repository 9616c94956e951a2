"""Enforces the cluster's network policies with iptables, since no real enforcer is packaged.

It takes the strictest reading, which is Cilium's: a block of addresses never includes a pod.
"""

import ipaddress
import time
from collections.abc import Iterator
from typing import Any

from deploy.sandbox import node
from deploy.sandbox.control_plane import listed
from deploy.sandbox.servers import run

Object = dict[str, Any]
# For each direction: the key of its peers, and the iptables options for the pod's own end and for the peer's.
_DIRECTIONS = {"Ingress": ("from", "-d", "-s"), "Egress": ("to", "-s", "-d")}


def enforce() -> None:
    run("iptables-restore", "--noflush", input=_table([]))
    for chain, direction in (("FORWARD", "Ingress"), ("FORWARD", "Egress"), ("INPUT", "Egress")):
        # kube-proxy's own rules in the filter table would accept packets first.
        run("iptables", "--table", "mangle", "--append", chain, "--jump", direction)
    applied = None
    while True:
        objects = listed("pods,networkpolicies,namespaces", "--all-namespaces")
        if (rules := list(_rules(objects))) != applied:
            run("iptables-restore", "--noflush", input=_table(rules))
            applied = rules
        time.sleep(1)


def _table(rules: list[str]) -> str:
    chains = [f":{name} -" for name in _DIRECTIONS]
    replies = [f"-A {name} -m conntrack --ctstate ESTABLISHED,RELATED -j RETURN" for name in _DIRECTIONS]
    return "\n".join(["*mangle", *chains, *replies, *rules, "COMMIT", ""])


def _rules(objects: list[Object]) -> Iterator[str]:
    pods = [one for one in objects if one["kind"] == "Pod" and one["status"].get("podIP")]
    pods = [pod for pod in pods if pod["status"]["phase"] in ("Pending", "Running")]
    namespaces = {one["metadata"]["name"]: one for one in objects if one["kind"] == "Namespace"}
    for pod in pods:
        policies = [
            one["spec"]
            for one in objects
            if one["kind"] == "NetworkPolicy"
            and one["metadata"]["namespace"] == pod["metadata"]["namespace"]
            and _selects(one["spec"]["podSelector"], pod)
        ]
        for direction, (key, own_end, other_end) in _DIRECTIONS.items():
            start = f"-A {direction} {own_end} {pod['status']['podIP']}"
            binding = [policy for policy in policies if direction in policy["policyTypes"]]
            for rule in (rule for policy in binding for rule in policy.get(direction.lower(), [])):
                for address, peer in _peers(rule.get(key), pod, pods, namespaces):
                    for port in _ports(rule, pod if direction == "Ingress" else peer):
                        yield f"{start} {other_end} {address} {port} -j RETURN"
            if binding:
                yield f"{start} -j DROP"


def _selects(selector: Object, candidate: Object) -> bool:
    if "matchExpressions" in selector:
        raise NotImplementedError(f"This selector is beyond the sandbox: {selector}")
    return selector.get("matchLabels", {}).items() <= candidate["metadata"].get("labels", {}).items()


def _peers(
    wanted: list[Object] | None, pod: Object, pods: list[Object], namespaces: dict[str, Object]
) -> Iterator[tuple[str, Object]]:
    """Each peer's address and pod. Besides pods there is only the node, with its servers."""
    if not wanted:
        yield "0.0.0.0/0", {}
    for peer in wanted or []:
        if block := peer.get("ipBlock"):
            holds = [
                ipaddress.ip_address(node.ADDRESS) in ipaddress.ip_network(cidr)
                for cidr in (block["cidr"], *block.get("except", []))
            ]
            if holds[0] and not any(holds[1:]):
                yield node.ADDRESS, {}
            continue
        own = {"matchLabels": {"kubernetes.io/metadata.name": pod["metadata"]["namespace"]}}
        for other in pods:
            is_near = _selects(peer.get("namespaceSelector", own), namespaces[other["metadata"]["namespace"]])
            if is_near and _selects(peer.get("podSelector", {}), other):
                yield other["status"]["podIP"], other


def _ports(rule: Object, target: Object) -> Iterator[str]:
    containers = target.get("spec", {}).get("containers", [])
    named = {port.get("name"): port["containerPort"] for one in containers for port in one.get("ports", [])}
    if not rule.get("ports"):
        yield ""
    for port in rule.get("ports", []):
        if isinstance(number := named.get(port["port"], port["port"]), int):
            yield f"-p {port['protocol']} --dport {number}"


if __name__ == "__main__":
    enforce()

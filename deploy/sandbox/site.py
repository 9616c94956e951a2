"""What a site has beside its cluster: registries, a bucket, a certificate authority and a host name."""

import json
import os
import re
import secrets
import shutil
import socket
from dataclasses import dataclass, field
from pathlib import Path

import botocore.session
import requests
import yaml

from deploy.sandbox import build, node
from deploy.sandbox.control_plane import kubectl
from deploy.sandbox.documented import PUSH_OPTIONS, REPOSITORY
from deploy.sandbox.node import ADDRESS
from deploy.sandbox.servers import Servers, run

HOST, REGISTRY, USER = "hub.example.org", "registry.example.org", "guest"
_MIRROR_PORT, _S3_PORT, _ACME_PORT, _ROOTS_PORT = 5000, 9000, 14000, 15000
_BALANCER = "10.96.255.254"


@dataclass(frozen=True)
class Site:
    servers: Servers
    state: Path
    password: str = field(default_factory=lambda: secrets.token_hex(16))

    @property
    def clone(self) -> Path:
        """Where the administrator works."""
        return self.state / "clone"

    @property
    def storage(self) -> dict[str, str]:
        return {
            "AWS_ACCESS_KEY_ID": "zododask",
            "AWS_SECRET_ACCESS_KEY": self.password,
            "AWS_ENDPOINT_URL": f"http://{ADDRESS}:{_S3_PORT}",
            "ZODODASK_DATA_ROOT": "s3://team",
        }

    @property
    def trusted(self) -> Path:
        """The root of the hub's certificate."""
        return self.state / "root.pem"

    def start(self) -> None:
        shutil.copytree(REPOSITORY / "deploy", self.clone / "deploy")
        for volume in ("first", "second"):
            (self.state / "volumes" / volume).mkdir(parents=True)
        self._name(REGISTRY, ADDRESS)
        self._start_bucket()
        self._start_certificate_authority()
        self._write_administrators_files()
        self._start_private_registry()
        self._start_mirror()

    def give_the_hub_its_name(self) -> None:
        status = {"status": {"loadBalancer": {"ingress": [{"ip": _BALANCER}]}}}
        kubectl("patch", "service/proxy-public", "--subresource=status", "--patch", json.dumps(status))
        self._name(HOST, _BALANCER)

    def _name(self, name: str, address: str) -> None:
        with (self.state / "hosts").open("a") as hosts:
            hosts.write(f"{address} {name}\n")
        self.servers.wait_for(name, lambda: run("getent", "hosts", name, check=False), 60)

    def _wait_for_port(self, port: int) -> None:
        def is_open() -> bool:
            with socket.socket() as probe:
                return probe.connect_ex((ADDRESS, port)) == 0

        self.servers.wait_for(f"port {port}", is_open, 60)

    def _start_bucket(self) -> None:
        settings = {"MINIO_ROOT_USER": "zododask", "MINIO_ROOT_PASSWORD": self.password}
        settings |= {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off"}
        command = ["minio", "server", self.state / "buckets", "--address", f"{ADDRESS}:{_S3_PORT}"]
        self.servers.start("minio", *command, env=os.environ | settings)
        self._wait_for_port(_S3_PORT)
        os.environ.update(self.storage)
        botocore.session.get_session().create_client("s3").create_bucket(Bucket="team")

    def _start_certificate_authority(self) -> None:
        """Pebble is Let's Encrypt's own test server. It checks a host name as they do."""
        key, certificate = self.state / "pebble.key", self.state / "pebble.pem"
        run(
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=pebble"),
            *("-addext", f"subjectAltName=IP:{ADDRESS}", "-keyout", key, "-out", certificate),
        )
        settings = {
            "listenAddress": f"{ADDRESS}:{_ACME_PORT}",
            "managementListenAddress": f"{ADDRESS}:{_ROOTS_PORT}",
            "certificate": str(certificate),
            "privateKey": str(key),
            "httpPort": 80,
            "tlsPort": 443,
        }
        (self.state / "pebble.json").write_text(json.dumps({"pebble": settings}))
        no_tricks = {"PEBBLE_VA_NOSLEEP": "1", "PEBBLE_WFE_NONCEREJECT": "0"}
        self.servers.start(
            "pebble", "pebble", "-config", self.state / "pebble.json", env=os.environ | no_tricks
        )
        self._wait_for_port(_ROOTS_PORT)
        root = requests.get(f"https://{ADDRESS}:{_ROOTS_PORT}/roots/0", verify=str(certificate), timeout=60)
        self.trusted.write_text(root.text)

    def _write_administrators_files(self) -> None:
        (self.clone / "storage.env").write_text("".join(f"{k}={v}\n" for k, v in self.storage.items()))
        (self.clone / "login.env").write_text("client-id=unused\nclient-secret=unused\n")
        login = {"auths": {REGISTRY: {"username": "puller", "password": self.password}}}
        (self.clone / "registry.json").write_text(json.dumps(login))

        example = (REPOSITORY / "deploy/helm/site.example.yaml").read_text()
        values = yaml.safe_load(re.sub(r"^  # (?=networkPolicy| )", "  ", example, flags=re.MULTILINE))
        # GitHub is out of reach, so the login is by password.
        values["hub"]["config"] = {
            "JupyterHub": {"authenticator_class": "shared-password"},
            "SharedPasswordAuthenticator": {"user_password": self.password, "allowed_users": [USER]},
        }
        values["proxy"]["https"]["letsencrypt"]["acmeServer"] = f"https://{ADDRESS}:{_ACME_PORT}/dir"
        trust = {"name": "pebble", "mountPath": "/etc/pebble.pem"}
        values["proxy"]["traefik"] = {
            "extraVolumes": [{"name": "pebble", "hostPath": {"path": f"{self.state}/pebble.pem"}}],
            "extraVolumeMounts": [trust],
            "extraEnv": {"LEGO_CA_CERTIFICATES": trust["mountPath"]},
        }
        # No package has the program that waits for images, or a scheduler as old as the chart's.
        values["scheduling"] = {"userScheduler": {"enabled": False}}
        values["prePuller"] = {"hook": {"enabled": False}}
        (self.clone / "site.yaml").write_text(yaml.safe_dump(values))

    def _start_registry(self, name: str, port: int, **more: object) -> None:
        # Its files outlive a run, which saves pushing them again.
        storage = {"filesystem": {"rootdirectory": f"/var/lib/{name}"}}
        settings = {"version": "0.1", "storage": storage, "http": {"addr": f"{ADDRESS}:{port}"}, **more}
        (self.state / f"{name}.yaml").write_text(yaml.safe_dump(settings))
        self.servers.start(name, "docker-registry", "serve", self.state / f"{name}.yaml")
        self._wait_for_port(port)

    def _send_pulls(self, registry: str, port: int) -> None:
        folder = self.state / "registries" / registry
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "hosts.toml").write_text(
            f'server = "http://{REGISTRY}:{port}"\n[host."http://{REGISTRY}:{port}"]\n'
        )

    def _start_private_registry(self) -> None:
        logins = self.state / "htpasswd"
        bcrypt_salt = "$2b$04$" + secrets.token_hex(11)
        logins.write_text(
            "puller:" + run("perl", "-e", "print crypt($ARGV[0], $ARGV[1])", self.password, bcrypt_salt)
        )
        self._start_registry("registry", 80, auth={"htpasswd": {"realm": "sandbox", "path": str(logins)}})
        self._send_pulls(REGISTRY, 80)
        login = ("buildah", "login", "--tls-verify=false", "--username=puller", "--password-stdin", REGISTRY)
        run(*login, input=self.password)

    def _start_mirror(self) -> None:
        """Serves our stand-ins under the names of the charts' public images."""
        self._start_registry("mirror", _MIRROR_PORT)
        charts = Path(os.environ["CHARTS"])
        values = {
            "jupyterhub": ["-f", REPOSITORY / "deploy/helm/jupyterhub.yaml", "-f", self.clone / "site.yaml"],
            "dask-gateway": ["-f", REPOSITORY / "deploy/helm/dask-gateway.yaml"],
        }
        rendered = "".join(
            run("helm", "template", chart, *values.get(chart.name, [])) for chart in charts.iterdir()
        )
        for image in {node.PAUSE_IMAGE, *re.findall(r'^ +(?:- )?image: "?([^"\s]+)', rendered, re.MULTILINE)}:
            registry, _, path = (image if "/" in image else f"docker.io/{image}").partition("/")
            if registry == "docker.io" and "/" not in path:
                path = f"library/{path}"
            if registry != REGISTRY:
                self._send_pulls(registry, _MIRROR_PORT)
                target = f"{REGISTRY}:{_MIRROR_PORT}/{path}"
                run("buildah", "push", *PUSH_OPTIONS, build.stand_in_for(image), target)

"""Real S3 servers on loopback, and a proxy that spoils chosen requests."""

import http.client
import json
import logging
import os
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import botocore.session
import pytest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from tests.processes import LOOPBACK, wait_until

KEY, SECRET, BUCKET = "dummy-key-id", "dummy-secret-key", "team"
PROGRAMS = {"minio": "minio", "seaweedfs": "weed"}


def s3_environment(endpoint):
    """The variables that send an S3 client to `endpoint`, and nowhere else."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": LOOPBACK,
    }


def plain_client(endpoint):
    """Botocore's own client, which shares nothing with the code under test."""
    config = Config(retries={"total_max_attempts": 1}, proxies={}, read_timeout=10, defaults_mode="standard")
    return botocore.session.Session().create_client(
        "s3",
        "us-east-1",
        endpoint_url=endpoint,
        aws_access_key_id=KEY,
        aws_secret_access_key=SECRET,
        config=config,
    )


def _free_ports(count):
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)
        ]


class ObjectStore:
    """MinIO or SeaweedFS, with its data in `folder` and the bucket "team". Skips a test if not installed."""

    def __init__(self, kind, folder):
        self.kind, self.folder = kind, Path(folder).absolute()
        self._program = shutil.which(PROGRAMS[kind])
        if not self._program:
            pytest.skip(f"needs {kind}: the program {PROGRAMS[kind]} on the PATH")
        self._ports = _free_ports(8)
        self.endpoint = f"http://{LOOPBACK}:{self._ports[0]}"
        self.environment = s3_environment(self.endpoint)
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, wait=True):
        """Start the server, unless it runs, and wait until it takes a write."""
        if self.process is None:
            (self.folder / "data").mkdir(parents=True, exist_ok=True)
            words, variables = self._minio() if self.kind == "minio" else self._seaweedfs()
            with open(self.folder / "log", "ab") as log:
                self.process = subprocess.Popen(
                    [self._program, *words],
                    cwd=self.folder,
                    env={"HOME": str(self.folder), "TMPDIR": str(self.folder), **variables},
                    stdout=log,
                    stderr=log,
                )
        if wait:
            try:
                with closing(plain_client(self.endpoint)) as client:
                    wait_until(lambda: self._takes_a_write(client))
            except BaseException:
                self.kill()
                raise

    def kill(self):
        """End the server without warning. `start` brings it back, on the same port and with the same data."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None
            # SeaweedFS has no option that moves these.
            for port in self._ports:
                for path in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                    path.unlink(missing_ok=True)

    def _takes_a_write(self, client):
        assert self.process.poll() is None, (self.folder / "log").read_text()[-2000:]
        with suppress(BotoCoreError, ClientError):
            with suppress(ClientError):  # it exists after a restart
                client.create_bucket(Bucket=BUCKET)
            client.put_object(Bucket=BUCKET, Key="ready", Body=b"ready")
            client.delete_object(Bucket=BUCKET, Key="ready")
            return True
        return False

    def _minio(self):
        variables = {
            "MINIO_ROOT_USER": KEY,
            "MINIO_ROOT_PASSWORD": SECRET,
            "MINIO_BROWSER": "off",
            "MINIO_UPDATE": "off",
            "MINIO_CALLHOME_ENABLE": "off",
        }
        return ["server", "--quiet", "--address", f"{LOOPBACK}:{self._ports[0]}", "data"], variables

    def _seaweedfs(self):
        user = {
            "name": "team",
            "credentials": [{"accessKey": KEY, "secretKey": SECRET}],
            "actions": ["Admin"],
        }
        (self.folder / "users.json").write_text(json.dumps({"identities": [user]}))
        ports = [f"{part}.port{rpc}" for part in ("s3", "master", "volume", "filer") for rpc in ("", ".grpc")]
        options = dict(zip(ports, self._ports, strict=True)) | {
            "dir": "data",
            "ip": LOOPBACK,
            "ip.bind": LOOPBACK,
            "master.telemetry": "false",
            "master.peers": "none",
            "master.volumeSizeLimitMB": 256,
            "volume.max": 64,
            "s3": "true",
            "s3.config": "users.json",
            "s3.port.iceberg": 0,
        }
        return [
            f"-logdir={self.folder}",
            "server",
            *(f"-{key}={value}" for key, value in options.items()),
        ], {}


class MockStore:
    """Moto, which answers in Amazon's words, with the bucket "team"."""

    kind = "moto"

    def __enter__(self):
        from moto.server import ThreadedMotoServer

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
        self._server.start()
        self.endpoint = f"http://{LOOPBACK}:{self._server.get_host_and_port()[1]}"
        self.environment = s3_environment(self.endpoint)
        with closing(plain_client(self.endpoint)) as client:
            client.create_bucket(Bucket=BUCKET)
        return self

    def __exit__(self, *_):
        from moto.backends import get_backend

        self._server.stop()
        get_backend("s3").reset()  # its buckets belong to the process


def _set_environment(variables):
    from zododask.files.s3 import PatientS3

    earlier = {name: os.environ.pop(name, None) for name in variables}
    os.environ.update({name: value for name, value in variables.items() if value is not None})
    PatientS3.clear_instance_cache()
    return earlier


@contextmanager
def using(server, client=None):
    """Send this process's s3:// URLs, and those of a client's workers, to a server or a proxy."""
    earlier = _set_environment(server.environment)
    if client:
        on_workers = client.run(_set_environment, server.environment)
    try:
        yield server
    finally:
        _set_environment(earlier)
        if client:
            client.run(_set_environment, next(iter(on_workers.values())))


@dataclass
class Fault:
    """What befalls `times` requests with this method and `path` in their URL, after `skip` of them."""

    method: str | None
    path: str
    times: float = 1
    skip: int = 0
    status: int | None = None
    code: str = ""
    lose: bool = False
    action: object = None
    content: str | None = None  # in place of an error's XML
    met: int = 0


class FaultyProxy:
    """Passes requests on to a server on loopback. Each method arms a `Fault`, whose `met` counts them.

    A method of None stands for any. While the server is down, the proxy hangs up.
    """

    def __init__(self, endpoint):
        self.faults, self.requests = [], []
        self._lock = threading.Lock()
        self._server = _Server((LOOPBACK, 0), _Relay)
        self._server.proxy, self._server.target = self, urlsplit(endpoint).port
        self.endpoint = f"http://{LOOPBACK}:{self._server.server_port}"
        self.environment = s3_environment(self.endpoint)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def lose_reply(self, method, path="", times=1, skip=0):
        """The server carries the request out, and the client's connection is cut."""
        return self._arm(Fault(method, path, times, skip, lose=True))

    def answer(self, method, path, status, code="", times=1, skip=0):
        """The server never sees the request. `code` is S3's name for the error."""
        return self._arm(Fault(method, path, times, skip, status, code))

    def before(self, method, path, action, times=1, skip=0):
        """`action()` is called, and then the request is passed on."""
        return self._arm(Fault(method, path, times, skip, action=action))

    def _arm(self, fault):
        self.faults.append(fault)
        return fault

    def _fault_for(self, method, url):
        with self._lock:
            self.requests.append((method, url))
            for fault in self.faults:
                if fault.method in (None, method) and fault.path in url and fault.met < fault.times:
                    fault.skip -= 1
                    if fault.skip < 0:
                        fault.met += 1
                        return fault
        return Fault(None, "")


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError, http.client.HTTPException):  # either side may have been killed
            super().handle()

    def _relay(self):
        size = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(size)
        if len(body) < size:
            raise ConnectionError
        fault = self.server.proxy._fault_for(self.command, self.path)
        if fault.action:
            fault.action()
        if fault.status:
            error = f"<Error><Code>{fault.code}</Code><Message>{fault.code}</Message></Error>"
            content = (error if fault.content is None else fault.content).encode()
            self._reply(fault.status, [("Content-Length", len(content))], content)
            return
        # The Host header stays, because it is signed.
        headers = {name: value for name, value in self.headers.items() if name.lower() != "expect"}
        with closing(http.client.HTTPConnection(LOOPBACK, self.server.target)) as server:
            server.request(self.command, self.path, body or None, headers)
            reply = server.getresponse()
            content = reply.read()
        if fault.lose:
            raise ConnectionError
        kept = [
            pair for pair in reply.getheaders() if pair[0].lower() not in ("transfer-encoding", "connection")
        ]
        if reply.getheader("Content-Length") is None and self.command != "HEAD":
            kept.append(("Content-Length", len(content)))
        self._reply(reply.status, kept, content)

    def _reply(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _relay

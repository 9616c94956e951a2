"""A user of the hub, who does over HTTPS what JupyterLab does in a browser."""

import ast
import json
import uuid
from pathlib import Path
from typing import Any

import requests
import websocket

from deploy.sandbox.servers import SandboxError, wait_for

_PATIENCE_SECONDS = 900


class CellError(SandboxError):
    """A cell raised an exception. The message is its type and text."""


class HubUser:
    """Logs in, and waits for the user's server."""

    def __init__(self, host: str, trusted: Path, name: str, password: str) -> None:
        self._host, self._trusted, self._server = host, str(trusted), f"/user/{name}"
        self._session = requests.Session()
        self._session.verify = self._trusted
        wait_for("the hub's certificate", self._is_served, 180)
        form = {"username": name, "password": password, "_xsrf": self._xsrf("/hub")}
        self.request("POST", "/hub/login?next=/hub/spawn", data=form)
        wait_for("JupyterLab", lambda: self.request("GET", f"/hub/spawn-pending/{name}").url.endswith("/lab"))

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        headers = {"X-XSRFToken": self._xsrf(self._server)} if path.startswith(self._server) else {}
        answer = self._session.request(
            method, f"https://{self._host}{path}", headers=headers, timeout=120, **options
        )
        if not answer.ok:
            raise SandboxError(f"{method} {path}: HTTP {answer.status_code}")
        return answer

    def api(self, path: str) -> requests.Response:
        return self.request("POST", f"{self._server}/api/{path}", json={})

    def socket(self, path: str) -> websocket.WebSocket:
        cookies = [one for one in self._session.cookies if self._server.startswith(one.path.rstrip("/"))]
        return websocket.create_connection(
            f"wss://{self._host}{self._server}/{path}",
            cookie="; ".join(f"{one.name}={one.value}" for one in cookies),
            origin=f"https://{self._host}",
            sslopt={"ca_certs": self._trusted},
            timeout=_PATIENCE_SECONDS,
        )

    def type_in_terminal(self, command: str) -> str:
        """Run a command in a new terminal, and return the screen. A failure is an error."""
        terminal = self.socket(f"terminals/websocket/{self.api('terminals').json()['name']}")
        terminal.send(json.dumps(["stdin", f"{command}; echo ENDED=$?=; exit\r"]))
        screen = ""
        while (message := json.loads(terminal.recv()))[0] != "disconnect":
            screen += message[1] if message[0] == "stdout" else ""
        if "ENDED=0=" not in screen:
            raise SandboxError(f"In a terminal of the hub:\n{screen}")
        return screen

    def _is_served(self) -> bool:
        try:
            return self.request("GET", "/hub/login").ok
        except (requests.ConnectionError, SandboxError):
            return False

    def _xsrf(self, prefix: str) -> str:
        return self._session.cookies.get("_xsrf", "", path=f"{prefix}/") or ""


class Notebook:
    """A kernel on the user's server."""

    def __init__(self, user: HubUser) -> None:
        self._user = user
        self._kernel = f"kernels/{user.api('kernels').json()['id']}"
        self._socket = user.socket(f"api/{self._kernel}/channels")
        self._cell = self._result = ""

    def run(self, code: str) -> str:
        self.start(code)
        return self.finish()

    def value(self, expression: str) -> Any:
        self.run(f"import json; json.dumps({expression})")
        return json.loads(ast.literal_eval(self._result))

    def start(self, code: str) -> None:
        self._cell, self._result = uuid.uuid4().hex, ""
        header = {"msg_id": self._cell, "msg_type": "execute_request", "session": "sandbox", "version": "5.3"}
        content = {"code": code, "silent": False, "stop_on_error": False}
        message = {
            "header": header,
            "content": content,
            "channel": "shell",
            "parent_header": {},
            "metadata": {},
        }
        self._socket.send(json.dumps(message))

    def interrupt(self) -> None:
        self._user.api(f"{self._kernel}/interrupt")

    def finish(self) -> str:
        """What the cell has shown, once it has ended."""
        shown, error = "", None
        while True:
            message = json.loads(self._socket.recv())
            if message["parent_header"].get("msg_id") != self._cell or message["channel"] != "iopub":
                continue
            content = message["content"]
            shown += content.get("text") or content.get("data", {}).get("text/plain", "")
            if message["msg_type"] == "execute_result":
                self._result = content["data"]["text/plain"]
            if "ename" in content:
                error = CellError(f"{content['ename']}: {content['evalue']}\nThe cell showed:\n{shown}")
            if content.get("execution_state") == "idle":
                if error:
                    raise error
                return shown

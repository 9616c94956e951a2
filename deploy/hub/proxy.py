"""configurable-http-proxy, mended so that it carries the web sockets of the explorer and the dashboard.

Its Python release sends a binary message on as text, which ends the connection. It also keeps the server's
choice of subprotocol from the browser, which then refuses any Bokeh page.
"""

from typing import Any

from configurable_http_proxy.cli import main
from configurable_http_proxy.handlers import ProxyHandler


def select_subprotocol(self: Any, subprotocols: list[str]) -> str | None:
    return self.ws_client.headers.get("Sec-WebSocket-Protocol")


def on_message(self: Any, message: str | bytes) -> None:
    if self.ws_client:
        if self.target:
            self.proxy.update_last_activity(self.target["prefix"])
        self.ws_client.write_message(message, binary=isinstance(message, bytes))


if __name__ == "__main__":
    ProxyHandler.select_subprotocol, ProxyHandler.on_message = select_subprotocol, on_message
    main()

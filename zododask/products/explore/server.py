"""The explorer as a web page."""

import errno
import ipaddress
import os
import secrets
import signal
import socket
import warnings

import panel as pn
from panel.io.server import get_server
from tornado.ioloop import IOLoop

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.products.explore.app import Explorer, load_extensions
from zododask.products.explore.inputs import Inputs
from zododask.products.explore.timeline import compile_shading
from zododask.products.tod.window import WindowReader

# JupyterHub sets this in a user's server, to a path such as /user/name/.
HUB_PREFIX = "JUPYTERHUB_SERVICE_PREFIX"


def available_port(address: str, port: int) -> int:
    """The port, once it is known to be free; for 0, any that is."""
    if not 0 <= port <= 65535:
        raise ZododaskError(f"port: must be from 0 to 65535, not {port}.")
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with socket.create_server((address, port), family=family) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        cause = "is in use; choose another (port=...)" if error.errno == errno.EADDRINUSE else error.strerror
        raise ZododaskError(f"{address}, port {port}: {cause}.") from None


def serve(inputs: Inputs, reader: WindowReader | None, address: str, port: int, origins: list[str]) -> None:
    """Serve until interrupted. The page's address is printed once the server answers."""
    load_extensions()
    # Every script and style comes from this server, by relative links, which survive a proxy's prefix.
    pn.config.inline = False  # type: ignore[misc]
    if reader:
        compile_shading()
        # This reads the mission onto the workers, so that the first page need not wait for it.
        Explorer(inputs, reader)
    hub = os.environ.get(HUB_PREFIX)
    host = f"[{address}]" if ":" in address else address
    names = ["localhost", "127.0.0.1", address] + [socket.gethostname()] * (not _is_loopback(address))
    # A hub does not tell its users' servers its public name, so there any origin is allowed by default.
    allowed = [*(f"{name}:{port}" for name in names if ":" not in name), *(origins or ["*"] * bool(hub))]
    loop = IOLoop(make_current=False)
    server = get_server(
        lambda: Explorer(inputs, reader).__panel__(),
        port=port,
        address=address,
        loop=loop,
        title="zododask",
        websocket_origin=[name if ":" in name or name == "*" else f"{name}:80" for name in allowed],
        # Only a page that this server made can open a session, whatever name a proxy gives the server.
        sign_sessions=True,
        secret_key=secrets.token_urlsafe(32).encode(),
    )
    if not _is_loopback(address):
        message = f"The explorer has no login: anyone who can reach {host}:{server.port} can see these data."
        warnings.warn(message, ZododaskWarning, stacklevel=2)
    server.start()
    url = f"{hub}proxy/{server.port}/ on this hub" if hub else f"http://{host}:{server.port}/"
    loop.add_callback(print, f"The explorer is at {url} (Ctrl-C stops it).", flush=True)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))  # type: ignore[attr-defined]
    try:
        loop.start()
    finally:
        server.stop()


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"

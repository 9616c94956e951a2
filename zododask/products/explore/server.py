"""The explorer as a web page."""

import errno
import gc
import ipaddress
import os
import secrets
import signal
import socket
import time
import warnings

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.netutil import bind_sockets

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.products.explore.jobs import Job
from zododask.products.explore.page.layout import REFRESH_MS, Page
from zododask.products.explore.pixels import import_healpy_without_figures
from zododask.products.explore.session import Session

# Reading the mission and starting workers would take the cores from the first page. So they begin this long
# after it is up, and the workers at the latest that long after the server.
_READ_SECONDS, _CLUSTER_SECONDS, _LATEST_SECONDS = 0.3, 2.0, 6.0
_QUIET_SECONDS, _BURST_SECONDS = 0.01, 0.1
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


def serve(session: Session, address: str, port: int, origins: list[str]) -> None:
    """Serve until interrupted. The page's address is printed once the server answers."""
    hub = os.environ.get(HUB_PREFIX)
    host = f"[{address}]" if ":" in address else address
    names = ["localhost", "127.0.0.1", address] + [socket.gethostname()] * (not _is_loopback(address))
    # A hub does not tell its users' servers its public name, so there any origin is allowed by default.
    allowed = [*(f"{name}:{port}" for name in names if ":" not in name), *(origins or ["*"] * bool(hub))]
    loop = IOLoop(make_current=False)
    application = _Application(
        {"/": Application(FunctionHandler(lambda document: _Tab(session, document)))},
        extra_websocket_origins=[name if ":" in name or name == "*" else f"{name}:80" for name in allowed],
        # Only a page that this server made can open a session, whatever name a proxy gives the server.
        sign_sessions=True,
        secret_key=secrets.token_urlsafe(32).encode(),
    )
    http = HTTPServer(application)
    server = BaseServer(loop, application, http)
    loop.add_callback(http.add_sockets, bind_sockets(port, address))
    if not _is_loopback(address):
        message = (
            f"The explorer has no login: anyone who can reach {host}:{port} can see these data, "
            "use the cluster, and save files in this folder."
        )
        warnings.warn(message, ZododaskWarning, stacklevel=2)
    # The libraries hold no garbage, and a search of them would stall the page.
    gc.freeze()
    loop.add_callback(server.start)
    url = f"{hub}proxy/{port}/ on this hub" if hub else f"http://{host}:{port}/"
    loop.add_callback(print, f"The explorer is at {url} (Ctrl-C stops it).", flush=True)
    loop.call_later(_LATEST_SECONDS, session.cluster.begin)
    if session.reader:
        session.reader.waits = True
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))  # type: ignore[attr-defined]

    def stop_without_cluster() -> None:
        if session.cluster.starting and session.cluster.starting.problem:
            loop.stop()

    loop.add_callback(PeriodicCallback(stop_without_cluster, REFRESH_MS).start)
    try:
        loop.start()
    finally:
        server.stop()
        session.close()
        if starting := session.cluster.starting:
            starting.wait()
    if starting and starting.problem:
        raise ZododaskError(starting.problem)


class _Application(BokehTornado):
    def resources(self, absolute_url: str | None = None) -> Resources:
        # Relative links survive a proxy's prefix. Bokeh's other scripts would double the time to load.
        return Resources("server", root_url="./", components=["bokeh", "bokeh-widgets"])


class _Tab:
    """A page in one tab of a browser. A burst of events, as from a slider, is drawn once."""

    def __init__(self, session: Session, document: Document) -> None:
        self._document, self._page = document, Page(session, self._changed)
        self._first_event = self._last_event = 0.0
        document.title = "zododask"
        document.add_root(self._page.layout)
        document.add_periodic_callback(self._refresh, REFRESH_MS)
        # The first samples are read while the browser loads its scripts.
        self._preparing = Job(self._prepare)
        document.on_event("document_ready", lambda _: self._complete())

    def _prepare(self) -> None:
        session = self._page.session
        with session.lock:
            if session.reader:
                session.binned()
            else:
                import_healpy_without_figures()

    def _complete(self) -> None:
        session, later = self._page.session, IOLoop.current().call_later
        self._page.refresh()
        self._document.add_timeout_callback(self._page.complete, 100)
        later(_READ_SECONDS, self._load_the_rest)
        later(_CLUSTER_SECONDS, session.cluster.begin)

    def _load_the_rest(self) -> None:
        session = self._page.session
        if session.reader:
            with session.lock:
                session.reader.waits = False
                session.reader.mission(session.view.band)  # starts reading it
            import_healpy_without_figures()

    def _refresh(self) -> None:
        if not self._first_event and not self._preparing.running:
            self._page.refresh()

    def _changed(self) -> None:
        self._last_event = time.monotonic()
        if not self._first_event:
            self._first_event = self._last_event
            self._wait()

    def _wait(self) -> None:
        def draw_if_quiet() -> None:
            now = time.monotonic()
            if now - self._last_event < _QUIET_SECONDS and now - self._first_event < _BURST_SECONDS:
                return self._wait()
            self._first_event = 0.0
            self._page.refresh()

        self._document.add_timeout_callback(draw_if_quiet, round(1000 * _QUIET_SECONDS))


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"

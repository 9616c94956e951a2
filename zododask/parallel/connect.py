"""Getting a Dask cluster: from Dask Gateway, at a scheduler's address, or as local processes."""

from __future__ import annotations

import asyncio
import html
import numbers
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Worker, WorkerPlugin, default_client

from zododask import __version__
from zododask.errors import ZododaskError, unknown_name
from zododask.files.storage import public_name
from zododask.parallel.local import resize_local, start_local
from zododask.parallel.progress import LOST, notebook_shell, require_connection, waiting
from zododask.parallel.scaling import steady_scaling

GATEWAY, LOCAL = "gateway", "local"
MAX_WORKERS = 4096
CONNECT_SECONDS, GATEWAY_SECONDS, MOST_SECONDS = 10, 600, 1_000_000
NOT_CONNECTED = (
    "No cluster is connected, so this runs on this machine's own cores. zd.connect() gets a cluster."
)

_checked: weakref.WeakSet[Client] = weakref.WeakSet()
# What `connect` returned last, by the place asked for. This also keeps it alive when the user does not.
_connected: dict[str, tuple[Client, dict[str, Any]]] = {}
# The client that was last connected or given work, and all that existed then.
_in_use: weakref.WeakSet[Client] = weakref.WeakSet()
_seen: weakref.WeakSet[Client] = weakref.WeakSet()


def connect(
    address: str | None = None,
    workers: int | None = None,
    adapt: tuple[int, int] | None = None,
    *,
    timeout: float | None = None,
    **options: Any,
) -> Client:
    """Connect to a Dask cluster and make it the current one. A second call rescales the first one's cluster.

    Parameters
    ----------
    address : str, optional
        A scheduler's address, "gateway" or "local". By default: Dask Gateway where one is configured (as on
        a hub), else a configured scheduler, else processes on this machine.
    workers : int, optional
        The number of workers. By default, one for each core, or one from a gateway.
    adapt : (int, int), optional
        The fewest and the most workers, in place of `workers`. The number then follows the load.
    timeout : float, optional
        The most seconds to wait for a scheduler: by default 600 for a gateway to start one, and 10 for one at
        an address to answer.
    **options
        For the gateway, ``worker_size``. For local workers, ``memory_limit``, ``threads_per_worker``,
        ``local_directory`` and ``dashboard_address``.

    Returns
    -------
    distributed.Client
        Closing it also ends any local workers.

    Examples
    --------
    >>> import zododask as zd
    >>> with zd.connect("local", workers=1) as client:
    ...     len(client.nthreads())
    1
    """
    _check_size(workers, adapt)
    _check_timeout(timeout)
    place = address or _configured_place()
    client, earlier_options = _connected.get(place, (None, {}))
    if client is not None and (client.status != "running" or (options and options != earlier_options)):
        _close(client)
        client = None
    if client is None:
        client = _open(place, workers, adapt, options, timeout, interactive=True)
        _connected[place] = (client, options)
    else:
        _resize(client, place, workers, adapt)
        _make_current(client)
    _use(client)
    _show_dashboard(public_name(client.dashboard_link))
    return client


def current_client() -> Client:
    """The current Dask client, whoever made it. If there is none, and none was lost, local workers start."""
    client = connected_client()
    # Dask forgets a lost client, and falls back on an earlier one. Only a new one is the user's choice.
    if client is None or client in _seen:
        unseen = [one for one in list(Client._instances) if one not in _seen]
        if any(map(_is_lost, [*_in_use, *unseen])):
            raise ZododaskError(LOST)
    if client is None:
        if _configured_place() != LOCAL:
            print(NOT_CONNECTED, file=sys.stderr)
        client = _open(LOCAL, None, None, {}, None, interactive=False)
        _connected[LOCAL] = (client, {})
    check_versions(client)
    _use(client)
    return client


@contextmanager
def command_client(
    address: str | None = None,
    workers: int | None = None,
    timeout: float | None = None,
    interactive: bool = False,
) -> Iterator[Client]:
    """The cluster of one command (`--cluster`, `--workers`). What it starts ends with the command."""
    if workers == 0:
        raise ZododaskError("workers: a command needs at least 1.")
    _check_size(workers, None)
    _check_timeout(timeout)
    client = _open(address or LOCAL, workers, None, {}, timeout, interactive)
    _use(client)
    try:
        yield client
    finally:
        _in_use.discard(client)
        _close(client)


def scale(client: Client, workers: int) -> None:
    """Ask the cluster behind a client, whoever made it, for a number of workers."""
    _check_size(workers, None)
    require_connection(client)
    kind = LOCAL if isinstance(client.cluster, LocalCluster) else GATEWAY
    _resize(client, kind if client.cluster else client.scheduler.address, workers, None)


def connected_client() -> Client | None:
    try:
        return Client.current()
    except ValueError:
        return None


def _use(client: Client) -> None:
    """From now on, only the loss of this client matters."""
    _seen.update(list(Client._instances))
    _in_use.clear()
    _in_use.add(client)


def _is_lost(client: Client) -> bool:
    # A client drops this when its scheduler goes, and keeps it when it is closed on purpose.
    return client.scheduler_comm is None and client._set_as_default


def check_versions(client: Client) -> None:
    """Refuse a cluster whose scheduler or workers run another zododask. Each client is checked once."""
    require_connection(client)
    if client in _checked:
        return

    # A nested function is pickled with its code, so it also runs where zododask is absent.
    def installed() -> str | None:
        try:
            import zododask
        except ImportError:
            return None
        return zododask.__version__

    found = {"the scheduler": client.run_on_scheduler(installed)}
    answers = client.run(installed, on_error="ignore")
    found |= {f"worker {worker}": version for worker, version in answers.items()}
    for who, version in found.items():
        require_same_version(__version__, version, who)
    _checked.add(client)


def require_same_version(driver: str, other: str | None, who: str) -> None:
    if other != driver:
        raise ZododaskError(
            f"This process runs zododask {driver}, but {who} runs "
            f"{f'zododask {other}' if other else 'no zododask'}. Install the same version on both."
        )


class _WarmUp(WorkerPlugin):
    """Compiles the kernels on each worker as it joins, before it starts on any work."""

    name = "zododask-warm-up"
    idempotent = True

    async def setup(self, worker: Worker) -> None:
        def compile_kernels() -> None:
            from zododask.kernels.warm_up import warm_up

            warm_up()

        # In a thread, so that the worker still answers the scheduler.
        await asyncio.to_thread(compile_kernels)


def _show_dashboard(link: str) -> None:
    if not notebook_shell():
        print(f"Dask dashboard: {link}", file=sys.stderr)
        return
    from IPython.display import display

    anchor = f'<a href="{html.escape(link)}" target="_blank">Dask dashboard</a>'
    display({"text/html": anchor, "text/plain": f"Dask dashboard: {link}"}, raw=True)


def _configured_place() -> str:
    if dask.config.get("gateway.address", None):
        return GATEWAY
    return dask.config.get("scheduler-address", None) or LOCAL


def _check_size(workers: Any, adapt: Any) -> None:
    def is_count(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and 0 <= int(value) <= MAX_WORKERS

    if workers is not None and adapt is not None:
        raise ZododaskError("Give workers or adapt, not both.")
    if workers is not None and not is_count(workers):
        raise ZododaskError(f"workers: {workers!r} is not a whole number from 0 to {MAX_WORKERS}.")
    if adapt is not None:
        is_pair = isinstance(adapt, tuple | list) and len(adapt) == 2 and all(map(is_count, adapt))
        if not is_pair or adapt[1] < max(adapt[0], 1):
            raise ZododaskError(f"adapt: {adapt!r} is not (fewest, most) workers, such as (1, 8).")


def _check_timeout(timeout: Any) -> None:
    if timeout is not None and not (isinstance(timeout, int | float) and 0 < timeout <= MOST_SECONDS):
        raise ZododaskError(
            f"timeout: {timeout!r} is not a number of seconds above 0, up to {MOST_SECONDS:,}."
        )


def _open(
    place: str,
    workers: int | None,
    adapt: tuple[int, int] | None,
    options: dict[str, Any],
    timeout: float | None,
    interactive: bool,
) -> Client:
    client = None
    try:
        if place == LOCAL:
            client = start_local(
                adapt[0] if adapt else workers, adapt[1] if adapt else None, interactive, options
            )
        elif place == GATEWAY:
            from zododask.parallel.gateway import start_gateway_cluster

            client = start_gateway_cluster(options, timeout or GATEWAY_SECONDS)
            workers = 1 if workers is None and adapt is None else workers
        else:
            _refuse_settings(place, workers is not None or adapt is not None or bool(options))
            client = _connect_to_scheduler(place, timeout or CONNECT_SECONDS)
        check_versions(client)
        # Local workers share the kernels' disk cache, and a command may need no kernel at all.
        if interactive or place == GATEWAY:
            with waiting("Waiting for the workers to compile the kernels"):
                client.register_plugin(_WarmUp())
        _resize(client, place, workers, adapt)
    except BaseException:
        # One that was interrupted as it connected is already current, though not yet listed.
        if client is None and connected_client() not in Client._instances:
            client = connected_client()
        if client is not None:
            _close(client)
        raise
    return client


def _connect_to_scheduler(address: str, timeout: float) -> Client:
    if ":" not in address:
        error = unknown_name("cluster", address, [GATEWAY, LOCAL])
        raise ZododaskError(f"{error} Or give a scheduler's address, such as tcp://host:8786.")
    try:
        with waiting(f"Waiting up to {timeout:g} s for a scheduler at {public_name(address)}"):
            return Client(address, timeout=timeout)
    except (OSError, ValueError, TypeError):
        raise ZododaskError(
            f"{public_name(address)}: no Dask scheduler answers there. "
            f"Give an address such as tcp://host:8786, or '{GATEWAY}', or '{LOCAL}'."
        ) from None


def _refuse_settings(address: str, given: bool) -> None:
    if given:
        raise ZododaskError(
            f"{public_name(address)}: the number and size of workers cannot be set through a scheduler's "
            "address. Set them where the cluster was started."
        )


def _resize(client: Client, place: str, workers: int | None, adapt: tuple[int, int] | None) -> None:
    if workers is None and adapt is None:
        return
    _refuse_settings(place, place not in (LOCAL, GATEWAY))
    if place == LOCAL:
        resize_local(client.cluster, workers, adapt)
    elif adapt is not None:
        client.run_on_scheduler(steady_scaling)
        client.cluster.adapt(minimum=adapt[0], maximum=adapt[1])
    else:
        client.cluster.scale(workers)


def _make_current(client: Client) -> None:
    from distributed.client import _set_global_client

    if default_client() is not client:
        _set_global_client(client)


def _close(client: Client) -> None:
    cluster = client.cluster
    client.close()
    if cluster is not None:
        cluster.close()

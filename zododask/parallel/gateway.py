"""A cluster from Dask Gateway, as on a hub."""

from functools import cache
from typing import Any

import dask
from distributed import Client
from distributed.utils import LoopRunner

from zododask.errors import ZododaskError, missing_extra, unknown_name
from zododask.files.storage import public_name

# A gateway that is collected waits for its loop, for ever if the collector runs on that loop. So none is.
_never_collected: list[Any] = []


def start_gateway_cluster(options: dict[str, Any]) -> Client:
    """A client of a new cluster with no workers yet. The cluster stops when this process ends."""
    try:
        import aiohttp
        import dask_gateway
    except ImportError:
        raise missing_extra("A gateway", "gateway") from None

    address = dask.config.get("gateway.address", None)
    if not address:
        raise ZododaskError("No Dask Gateway is configured. A hub sets DASK_GATEWAY__ADDRESS for its users.")
    where = f"Dask Gateway at {public_name(address)}"
    try:
        with _lasting(dask_gateway.Gateway) as gateway:
            offered = list(gateway.cluster_options())
        for name in options:
            if name not in offered:
                raise unknown_name("option", name, offered, where)
        return _lasting(dask_gateway.GatewayCluster, **options).get_client()
    except ZododaskError:
        raise
    except aiohttp.ClientResponseError as error:
        # The error's own text holds the request, and so the token. It is left out.
        cause = "refuses this login" if error.status in (401, 403) else f"answers with HTTP {error.status}"
        raise ZododaskError(f"{where} {cause}.") from None
    except (aiohttp.ClientError, OSError):
        raise ZododaskError(f"{where} does not answer.") from None
    except (ValueError, dask_gateway.GatewayClusterError, dask_gateway.GatewayServerError) as error:
        raise ZododaskError(f"{where}: {error}") from None


def _lasting(kind: type, /, **options: Any) -> Any:
    """`kind(**options)` on our loop. It is kept from before it starts, because starting may fail."""
    made: Any = object.__new__(kind)
    _never_collected.append(made)
    made.__init__(loop=_loop(), **options)
    return made


@cache
def _loop() -> Any:
    """A loop that never stops: a gateway whose own loop has stopped prints a traceback when collected."""
    runner = LoopRunner()
    runner.start()
    return runner.loop

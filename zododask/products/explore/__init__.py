"""The explorer: TOD, the model's sky and a chain's traces, in a notebook or a browser."""

from importlib.util import find_spec
from typing import Any

from zododask.errors import missing_extra

_EXTRA = ("panel", "holoviews", "datashader")


def require_extra() -> None:
    if not all(map(find_spec, _EXTRA)):
        raise missing_extra("The explorer", "explore")


def explore(
    tod: Any = None,
    model: Any = None,
    *,
    chain: Any = None,
    bands: Any = None,
    selection: Any = None,
    sliders: Any = None,
    nside: int = 64,
    extrapolate: bool = False,
    client: Any = None,
) -> Any:
    """An interactive view, which a notebook shows. Its `.model` follows the sliders.

    `tod` is a store or a Dataset; without it there is the model's sky alone. `model` is a model, a fit or a
    chain (default: the chain's posterior mean, or else "k98"). `chain` adds its traces, which grow while it
    runs. `sliders` are parameters or prefixes. The TOD are read on the current Dask client, or with
    `client=False` in this process.
    """
    require_extra()
    from zododask.products.explore.app import Explorer, load_extensions
    from zododask.products.explore.subject import Subject

    subject = Subject.of(tod, model, chain, bands, selection, sliders, nside, extrapolate)
    load_extensions()
    return Explorer(subject, subject.reader(client))

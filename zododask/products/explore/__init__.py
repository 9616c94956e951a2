"""The explorer: look at TOD, cut them and fit them, in a notebook or a browser."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from zododask.errors import missing_extra

if TYPE_CHECKING:
    from zododask.products.explore.app import Explorer

_EXTRA = ("panel", "bokeh")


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
) -> "Explorer":
    """Make a page on which to look at TOD, cut them and fit a model to them. A notebook shows it.

    It needs the `explore` extra.

    Parameters
    ----------
    tod : Dataset, str or path, optional
        TOD, or the name of their store. Without them the view has the model's sky alone.
    model : Model, FitResult, Chain, str or path, optional
        The model to start from. By default it has the chain's mean light, or else "k98".
    chain : Chain, str or path, optional
        A chain whose traces to show. They grow while it runs.
    bands : str or sequence of str, optional
        The bands to offer. By default they are those of the TOD, or else DIRBE's.
    selection : Selection, optional
        Which samples to use.
    sliders : str or iterable of str, optional
        The parameters or prefixes that get a slider. By default six of the cloud's do.
    nside : int
        The resolution of the model's sky, up to 256. The data's map starts no finer.
    extrapolate : bool
        Whether to allow bands outside the model's range.
    client : distributed.Client or False, optional
        Where the work runs. By default it is the current Dask client; False means this process.

    Returns
    -------
    Explorer
        Its `model`, `selection`, `result` and `code` follow what is done on the page.

    Examples
    --------
    >>> import zododask as zd
    >>> view = zd.explore(model="dr2", sliders="cloud.i", nside=8)
    >>> view.model["cloud.i"]
    2.195
    """
    require_extra()
    import panel

    from zododask.products.explore.app import Explorer
    from zododask.products.explore.cluster import Cluster
    from zododask.products.explore.inputs import Inputs
    from zododask.products.explore.session import Session

    inputs = Inputs.of(tod, model, chain, bands, selection, sliders, nside, extrapolate)
    # The scripts go into the cell's output, to work offline.
    panel.extension(inline=True)
    return Explorer(Session(inputs, Cluster(client)))

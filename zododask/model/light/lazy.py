"""`Model.emission` on dask arrays."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.light_paths import on_this_path

if TYPE_CHECKING:
    from zododask.model.instrument.bands import Band
    from zododask.model.model import Model


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


def lazy_emission(
    model: "Model", rays: tuple[Any, Any, Any], bands: "tuple[Band, ...]", components: bool, **options: Any
) -> Any:
    """A dask array with one chunk for each chunk of rays."""
    import dask.array as da

    arrays = []
    for name, vectors in zip(("direction", "observer", "earth"), rays, strict=True):
        if name != "direction" and hasattr(vectors, "to_value"):
            vectors = vectors.to_value("AU")
        array = da.asarray(vectors.data if is_lazy(vectors) and hasattr(vectors, "dims") else vectors)
        if array.ndim not in (1, 2) or array.shape[-1] != 3:
            raise ZododaskError(f"{name} must be numbers of shape (n, 3), not of shape {array.shape}.")
        arrays.append(array.rechunk({array.ndim - 1: 3}))
    if len({len(array) for array in arrays if array.size != 3}) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ZododaskError(f"direction, observer and earth must be equally long; their shapes are {shapes}.")
    axes = {"c": len(model.component_names), "b": len(bands)} if components else {"b": len(bands)}
    return da.blockwise(
        on_this_path(partial(model.emission, bands=bands, components=components, **options)),
        "".join(axes) + "n",
        *(part for array in arrays for part in (array.reshape(-1, 3) if array.ndim == 1 else array, "nx")),
        new_axes=axes,
        concatenate=True,
        meta=np.empty((0,) * (len(axes) + 1)),
        token="zodi-emission",
    )

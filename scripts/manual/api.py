"""The API reference: which objects it has, and by what names. mkdocstrings renders their docstrings."""

import inspect
import json
import pkgutil
from typing import Any

import zododask as zd

# Users get these from a function or an attribute, and do not import them.
RETURNED = (
    "fitting.result:FitResult",
    "fitting.map.result:MapFitResult",
    "sampling.chain.chain:Chain",
    "products.maps.map_set:Maps",
    "sky.skymap:SkyMap",
    "products.report.page:Report",
    "products.explore.app:Explorer",
)
IMPORT_PATHS = {
    "data.store": "Header Samples Ephemeris create_store write_samples written_ranges finish_store in_memory "
    "store_bands store_ephemeris",
    "data.simulate": "read_truth Simulation Sky",
    "data.selection": "plan_blocks",
    "data.beam": "smooth",
    "io.healpix": "read_map write_map",
    "io.catalog": "catalog_path",
    "io.catalog_readers": "Store Simulation Download",
}


def sections() -> dict[str, dict[str, Any]]:
    """The objects under each heading, by the names that users call them."""
    names = {f"zd.{name}": getattr(zd, name) for name in zd.__all__}
    returned = [pkgutil.resolve_name(f"zododask.{path}") for path in RETURNED]
    found = {
        "Functions": {name: one for name, one in names.items() if inspect.isfunction(one)},
        "Classes": {name: one for name, one in names.items() if inspect.isclass(one)},
        "Results": {one.__name__: one for one in returned},
        "TOD in xarray": {"tod.zd": pkgutil.resolve_name("zododask.data.extension.accessor:TODAccessor")},
        "Figures": {f"zd.plot.{name}": getattr(zd.plot, name) for name in zd.plot.__all__},
    }
    for path, listed in IMPORT_PATHS.items():
        module = f"zododask.{path}"
        found[module] = {name: pkgutil.resolve_name(f"{module}:{name}") for name in listed.split()}
    return found


def reference() -> str:
    lines = []
    for heading, objects in sections().items():
        lines += [f"## {heading}", ""]
        for name, one in objects.items():
            options = json.dumps({"heading": name, "toc_label": name})
            lines += [f"::: {one.__module__}.{one.__qualname__}", f"    options: {options}", ""]
    return "\n".join(lines)

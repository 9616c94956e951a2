"""A set of maps by name and band: in memory, or as HEALPix files in a folder."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.io.healpix import read_map, write_map
from zododask.sky.skymap import SkyMap

Key = tuple[str, str]  # the map's name, the band's


def file_name(name: str, band: str) -> str:
    """Users name their bands, and a name must not lead out of the folder."""
    return re.sub(r"[^\w.+-]", "_", f"{name}_{band}") + ".fits"


class Maps(Mapping[Key, SkyMap]):
    """``maps["zsma", "dirbe-25"]`` is a SkyMap. `counts` gives by band the samples used and cut.

    With a `folder`, each map is read from its file when it is asked for.
    """

    def __init__(self, folder: Path | None = None, overwrite: bool = False) -> None:
        self.folder = folder
        self.counts: dict[str, dict[str, int]] = {}
        self._overwrite = overwrite
        self._held: dict[Key, SkyMap | Path] = {}

    def add(self, key: Key, skymap: SkyMap, header: Mapping[str, Any]) -> None:
        if self.folder is None:
            self._held[key] = skymap
            return
        path = self.folder / file_name(*key)
        dtype, column = (np.int64, "HITS") if skymap.unit == "count" else (np.float32, "SIGNAL")
        write_map(path, skymap, header=header, overwrite=self._overwrite, dtype=dtype, column=column)
        self._held[key] = path

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self._held))

    def bands(self, name: str) -> list[str]:
        """The bands that have a map of this name."""
        if name not in self.names:
            raise unknown_name("map", name, self.names)
        return [band for held, band in self._held if held == name]

    def __getitem__(self, key: Key) -> SkyMap:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ZododaskError(f"Ask for a map by name and band, as maps['zsma', 'dirbe-25'], not {key!r}.")
        if key not in self._held:
            raise unknown_name("band", key[1], self.bands(key[0]))
        held = self._held[key]
        return read_map(held) if isinstance(held, Path) else held

    def __contains__(self, key: object) -> bool:
        return key in self._held

    def __iter__(self) -> Iterator[Key]:
        return iter(self._held)

    def __len__(self) -> int:
        return len(self._held)

    def __repr__(self) -> str:
        bands = ", ".join(dict.fromkeys(band for _, band in self._held))
        return f"<Maps{f' in {self.folder}' if self.folder else ''}: {', '.join(self.names)} of {bands}>"


def sky_by_band(sky: Maps | Mapping[str, Any] | PathLike, bands: list[str]) -> dict[str, SkyMap]:
    """The ZSMA maps of an earlier run or its folder, or by band SkyMaps, Galactic arrays or files."""
    if isinstance(sky, Maps):
        return {band: sky["zsma", band] for band in bands}
    if not isinstance(sky, Mapping):
        return {band: read_map(Path(sky).expanduser() / file_name("zsma", band)) for band in bands}
    found = {}
    for band, one in sky.items():
        if band not in bands:
            raise unknown_name("band", band, bands, "sky")
        found[band] = read_map(one) if isinstance(one, str | Path) else one
    return {band: one if isinstance(one, SkyMap) else SkyMap(one) for band, one in found.items()}

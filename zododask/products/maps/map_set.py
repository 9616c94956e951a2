"""A set of maps by name and band: in memory, or as HEALPix files in a folder."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike, outputs_together
from zododask.io.healpix import read_map, write_map
from zododask.sky.skymap import SkyMap

Key = tuple[str, str]  # the map's name, the band's


def file_name(name: str, band: str) -> str:
    """The name of a map's file. Users name their bands, so characters such as / are replaced."""
    return re.sub(r"[^\w.+-]", "_", f"{name}_{band}") + ".fits"


class Maps(Mapping[Key, SkyMap]):
    """The maps that `make_maps` made, as a mapping from (name, band) to SkyMap.

    Parameters
    ----------
    folder : Path, optional
        Where the maps are written. Each is read back when it is asked for. Without it they stay in memory.
    overwrite : bool
        Whether to replace files that exist in that folder.

    Attributes
    ----------
    counts : dict
        By band, how many samples there were, how many were used, and how many each cut removed.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> maps = zd.make_maps(tod, "dr2", nside=8, client=False)
    >>> maps.names
    ['zsma', 'hits', 'rms']
    >>> maps["zsma", "dirbe-25"].values.shape
    (768,)
    """

    def __init__(self, folder: Path | None = None, overwrite: bool = False) -> None:
        self.folder = folder
        self.counts: dict[str, dict[str, int]] = {}
        self._overwrite = overwrite
        self._maps: dict[Key, SkyMap | Path] = {}
        self._written_as: Callable[[Path], Path] = Path

    def add(self, key: Key, skymap: SkyMap, header: Mapping[str, Any]) -> None:
        """Keep a map, or write it to the folder if there is one.

        Parameters
        ----------
        key : (str, str)
            The map's name and its band.
        skymap : SkyMap
            The map.
        header : mapping
            FITS cards for its file.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> maps = zd.make_maps(tod, "dr2", nside=8, client=False)
        >>> maps.add(("copy", "dirbe-25"), maps["zsma", "dirbe-25"], {})
        """
        if self.folder is None:
            self._maps[key] = skymap
            return
        path = self.folder / file_name(*key)
        dtype, column = (np.int64, "HITS") if skymap.unit == "count" else (np.float32, "SIGNAL")
        written = self._written_as(path)
        write_map(written, skymap, header=header, overwrite=self._overwrite, dtype=dtype, column=column)
        self._maps[key] = path

    @contextmanager
    def _together(self) -> Iterator[None]:
        """The files that are added meanwhile appear at the end, so that a folder never mixes two runs."""
        with outputs_together(self._overwrite) as self._written_as:
            yield
        self._written_as = Path

    @property
    def names(self) -> list[str]:
        """The names of the maps, such as "zsma" and "hits"."""
        return list(dict.fromkeys(name for name, _ in self._maps))

    def bands(self, name: str) -> list[str]:
        """List the bands that have a map of one name.

        Parameters
        ----------
        name : str
            Such as "zsma".

        Returns
        -------
        list of str

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> maps = zd.make_maps(tod, "dr2", nside=8, client=False)
        >>> maps.bands("zsma")
        ['dirbe-25']
        """
        if name not in self.names:
            raise unknown_name("map", name, self.names)
        return [band for one, band in self._maps if one == name]

    def __getitem__(self, key: Key) -> SkyMap:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ZododaskError(f"Ask for a map by name and band, as maps['zsma', 'dirbe-25'], not {key!r}.")
        if key not in self._maps:
            raise unknown_name("band", key[1], self.bands(key[0]))
        found = self._maps[key]
        return read_map(found) if isinstance(found, Path) else found

    def __contains__(self, key: object) -> bool:
        return key in self._maps

    def __iter__(self) -> Iterator[Key]:
        return iter(self._maps)

    def __len__(self) -> int:
        return len(self._maps)

    def __repr__(self) -> str:
        bands = ", ".join(dict.fromkeys(band for _, band in self._maps))
        return f"<Maps{f' in {self.folder}' if self.folder else ''}: {', '.join(self.names)} of {bands}>"


def sky_by_band(sky: Maps | Mapping[str, Any] | PathLike, bands: list[str]) -> dict[str, SkyMap]:
    """The `sky` argument of `make_maps` as a SkyMap for each band.

    It is an earlier run or its folder, whose ZSMA maps are taken. Or it maps each band to a SkyMap, a
    Galactic array or a file.
    """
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

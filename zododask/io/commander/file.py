"""Commander's HDF5 time-ordered data: one file a band, one group a scan."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from zododask.errors import ZododaskError
from zododask.files.content import damaged
from zododask.geometry.times import MJD_RANGE, SECONDS_PER_DAY

MAX_SCAN_SAMPLES = 20_000_000


@dataclass(frozen=True)
class Scan:
    """One scan of a file. `positions` holds (MJD, observer, Earth or None) at its start and end."""

    path: Path
    group: str
    start: float
    size: int
    rate: float
    positions: tuple[tuple[float, Any, Any], ...]

    def __str__(self) -> str:
        return f"{self.path.name} (scan {self.group})"

    def mjd(self, samples: np.ndarray | None = None) -> np.ndarray:
        return self.start + (np.arange(self.size) if samples is None else samples) / (
            self.rate * SECONDS_PER_DAY
        )


@dataclass(frozen=True)
class CommanderFile:
    path: Path
    nside: int
    detectors: tuple[str, ...]
    scans: tuple[Scan, ...]


@dataclass(frozen=True, eq=False)
class DetectorScan:
    """One detector's samples in one scan, exactly as written. `pixel` is HEALPix RING, Galactic."""

    tod: np.ndarray
    pixel: np.ndarray
    flag: np.ndarray
    sigma0: float


def read_contents(path: Path) -> CommanderFile:
    """What a file holds, without its samples."""
    with _opened(path) as file:
        rate, nside = (_number(file, f"common/{name}") for name in ("fsamp", "nside"))
        if not (0 < rate < np.inf and 1 <= nside <= 2**29):
            raise ZododaskError(
                f"{path}: /common/fsamp is {rate} and /common/nside {nside}; both must be positive."
            )
        names = np.atleast_1d(_field(file, "common/det")[()])
        listed = ",".join(name.decode() if isinstance(name, bytes) else str(name) for name in names)
        detectors = tuple(name.strip() for name in listed.split(",") if name.strip())
        scans = [_scan(path, file[name], rate) for name in file if re.fullmatch(r"\d{6}", name)]
    if not detectors or not any(scan.size for scan in scans):
        raise ZododaskError(
            f"{path}: has no {'scan with samples' if detectors else 'detector in /common/det'}."
        )
    return CommanderFile(path, int(nside), detectors, tuple(scan for scan in scans if scan.size))


def read_detector(scan: Scan, detector: str) -> DetectorScan:
    with _opened(scan.path) as file:
        group = file[scan.group]
        tod, pixel, flag = (
            _samples(group, f"{detector}/{name}", scan.size) for name in ("tod", "pix", "flag")
        )
        scalars = np.ravel(group[f"{detector}/scalars"]) if f"{detector}/scalars" in group else np.empty(0)
    return DetectorScan(tod, pixel, flag, float(scalars[1]) if len(scalars) > 1 else np.nan)


def decode_huffman(packed: bytes, tree: np.ndarray, symbols: np.ndarray, size: int) -> np.ndarray:
    """The `size` values whose differences `packed` holds. Raises ValueError if it holds anything else.

    The first byte counts the padding bits at the end. Nodes 1 to n are the `symbols`. `tree` is the root,
    then the left children of the other nodes, then their right children.
    """
    from zododask.kernels.huffman import decode_running_sum

    tree, n = np.asarray(tree, np.int64).ravel() - 1, np.size(symbols)
    symbols = np.asarray(symbols, np.float64 if symbols.dtype.kind == "f" else np.int64).ravel()
    if n == 1:
        tree = np.array([1, 0, 0])  # a root above the only symbol, whose code is one bit
    elif n == 0 or tree.size != 2 * n - 1 or tree.min() < 0 or tree.max() > 2 * n - 2 or tree[0] < n:
        raise ValueError("its Huffman tree does not fit its symbols")
    code = np.frombuffer(packed, np.uint8)
    if code.size < 2 or code[0] > 8:
        raise ValueError("it is not a Huffman code")
    children = np.concatenate([np.zeros(2 * n, np.int64), tree[1:].reshape(2, -1).T.ravel()]).astype(np.int32)
    values = np.empty(size, symbols.dtype)
    count = decode_running_sum(
        code[1:], 8 * (code.size - 1) - int(code[0]), tree[0], children, symbols, values
    )
    if count != size:
        raise ValueError(
            "its code ends inside a value" if count < 0 else f"it has {count} values, not {size}"
        )
    return values


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        # Many workers read one file, often on a file system that has no locks.
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise damaged(path, f"HDF5 cannot read it ({error})") from None


def _where(group: h5py.Group, name: str) -> str:
    return f"{group.file.filename}: {group.name.rstrip('/')}/{name}"


def _field(group: h5py.Group, name: str) -> h5py.Dataset:
    if not isinstance(field := group.get(name), h5py.Dataset):
        raise ZododaskError(f"{_where(group, name)} is missing, and a Commander TOD file must have it.")
    return field


def _numbers(group: h5py.Group, name: str, count: int) -> np.ndarray:
    values = np.ravel(_field(group, name)[()])[:count]
    if values.dtype.kind not in "fiu" or values.size < count or not np.isfinite(values).all():
        raise ZododaskError(f"{_where(group, name)} should hold {count} finite number{'s' * (count > 1)}.")
    return values.astype(float)


def _number(group: h5py.Group, name: str) -> float:
    return float(_numbers(group, name, 1)[0])


def _scan(path: Path, group: h5py.Group, rate: float) -> Scan:
    start, size = _number(group, "common/time"), int(_number(group, "common/ntod"))
    if not 0 <= size <= MAX_SCAN_SAMPLES:
        raise ZododaskError(f"{_where(group, 'common/ntod')} is {size:,}; the limit is {MAX_SCAN_SAMPLES:,}.")
    if not MJD_RANGE[0] <= start < MJD_RANGE[1]:
        raise ZododaskError(
            f"{_where(group, 'common/time')} is {start}, not an MJD of the years 1900 to 2200."
        )
    common = group["common"]
    ends = ["", "_end"] if "satpos_end" in common and "time_end" in common else [""]
    positions = tuple(
        (
            _number(common, f"time{end}"),
            tuple(_numbers(common, f"satpos{end}", 3)),
            tuple(_numbers(common, f"earthpos{end}", 3)) if f"earthpos{end}" in common else None,
        )
        for end in ends
    )
    return Scan(path, group.name.lstrip("/"), start, size, rate, positions)


def _samples(group: h5py.Group, name: str, size: int) -> np.ndarray:
    field = _field(group, name)
    if "huffman" not in str(field.attrs.get("compression", "")):
        if field.shape != (size,) or field.dtype.kind not in "fiu":
            raise ZododaskError(f"{_where(group, name)} should hold {size} numbers, as common/ntod says.")
        return field[()]
    number = int(np.ravel(field.attrs.get("huffmanDictNumber", 1))[0])
    tree, symbols = (
        _field(group, f"common/huff{key}{number if number > 1 else ''}")[()] for key in ("tree", "symb")
    )
    try:
        return decode_huffman(np.asarray(field[()]).tobytes(), tree, symbols, size)
    except ValueError as error:
        raise ZododaskError(f"{_where(group, name)} is damaged: {error}.") from None

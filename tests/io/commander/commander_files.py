"""Simulated Commander HDF5 files, written from the description of the format."""

import heapq

import h5py
import healpy
import numpy as np

from zododask.geometry.frames import rotation
from zododask.geometry.observers import earth_position


def huffman_code(*fields):
    """The packed differences of each field, and the tree and symbols that they share."""
    steps = [np.diff(field, prepend=0) for field in fields]
    symbols, counts = np.unique(np.concatenate(steps), return_counts=True)
    n = len(symbols)
    heap = [(count, node) for node, count in enumerate(counts.tolist(), start=1)]
    heapq.heapify(heap)
    left, right = [], []
    while len(heap) > 1:
        (weight, one), (more, other) = heapq.heappop(heap), heapq.heappop(heap)
        left.append(one)
        right.append(other)
        heapq.heappush(heap, (weight + more, n + len(left)))
    words = {2 * n - 1: "" if n > 1 else "0"}
    for node in range(2 * n - 1, n, -1):
        words[left[node - n - 1]], words[right[node - n - 1]] = words[node] + "0", words[node] + "1"
    packed = []
    for step in steps:
        bits = "".join(map(words.get, (np.searchsorted(symbols, step) + 1).tolist()))
        padding = 8 - len(bits) % 8
        packed.append(bytes([padding]) + int(bits + "0" * padding, 2).to_bytes((len(bits) + padding) // 8))
    return packed, np.array([2 * n - 1, *left, *right]), symbols


def galactic_pixels(direction, nside=512):
    return healpy.vec2pix(nside, *(direction @ rotation("ecliptic", "galactic").T).T)


def write_commander(path, scans, nside=512, rate=8.0):
    """`scans` maps the MJD of each scan's start to {detector: (tod, pixel, flag)}."""
    with h5py.File(path, "w") as file:
        file["common/fsamp"], file["common/nside"] = rate, [nside]
        file["common/det"] = np.bytes_(",".join(next(iter(scans.values()))) + ",")
        for number, (start, detectors) in enumerate(scans.items(), start=1):
            scan = file.create_group(f"{number:06}")
            scan["common/time"] = [start, 0, 0]
            scan["common/ntod"] = [len(next(iter(detectors.values()))[0])]
            scan["common/satpos"] = scan["common/earthpos"] = earth_position(start)[0]
            for count, (detector, (tod, pixel, flag)) in enumerate(detectors.items(), start=1):
                packed, tree, symbols = huffman_code(pixel, flag)
                ending = count if count > 1 else ""
                scan[f"common/hufftree{ending}"], scan[f"common/huffsymb{ending}"] = tree, symbols
                scan[f"{detector}/tod"], scan[f"{detector}/scalars"] = tod, [1, 0.2, 0.001, -1]
                for name, code in zip(("pix", "flag"), packed, strict=True):
                    scan[f"{detector}/{name}"] = np.void(code)
                    scan[f"{detector}/{name}"].attrs.update(compression="huffman ", huffmanDictNumber=count)
    return path

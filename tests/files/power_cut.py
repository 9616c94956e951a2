"""Run in a mount namespace of its own: writes to an ext4 image, and reads what a power cut would have left.

The image is on a loop device, so its file holds only what the file system has sent to its disk. A copy of
that file is the disk after a cut. Prints its findings as JSON.
"""

import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

import zododask as zd
from tests.data.made import irregular_samples, stored
from zododask.data.store import open_store
from zododask.files.outputs import atomic_output

# Nothing is written back on a timer, nor because of a rename.
OPTIONS = "loop,commit=600,noauto_da_alloc"
FSYNC, NUMBERS = os.fsync, count()


@contextmanager
def mounted(image):
    folder = image.with_suffix(".mounted")
    folder.mkdir(exist_ok=True)
    subprocess.run(["mount", "-o", OPTIONS, image, folder], check=True)
    try:
        yield folder
    finally:
        subprocess.run(["umount", folder], check=True)


def cut(image):
    copy = image.with_name(f"cut-{next(NUMBERS)}.img")
    subprocess.run(["cp", "--sparse=always", image, copy], check=True)
    return copy


def contents(path):
    files = [path] if path.is_file() else [one for one in path.rglob("*") if one.is_file()]
    return {one.relative_to(path): one.read_bytes() for one in files if one.parent.name != ".lock"}


def write_text(path):
    with atomic_output(path) as partial:
        partial.write_text("a result")


def survivors(image, disk, prefix):
    """Whether each kind of output is as it was written, after a cut at the moment when its writer returns."""
    tod = zd.simulate(None, days=2, rate=0.002, bands="dirbe-25")
    run = {"data": tod, "chains": 1, "warmup": 1, "steps": ["amplitudes"]}
    writers = {
        "store": lambda out: stored(out, irregular_samples(1000)),
        "chain": lambda out: zd.sample(run, out, 2, client=False),
        "maps": lambda out: zd.make_maps(tod, None, 2, "hits", out=out, client=False),
        "file": write_text,
    }
    found = {}
    for name, write in writers.items():
        write(disk / prefix / name / "out")
        with mounted(cut(image)) as after:
            before = contents(disk / prefix / name)
            found[name] = bool(before) and contents(after / prefix / name) == before
    return found


def during_an_overwrite(image, disk):
    """Which store is found after a cut at every tenth sync, and after the last."""
    versions = {"old": irregular_samples(300, seed=1), "new": irregular_samples(300, seed=2)}
    stored(disk / "tod.zarr", versions["old"])
    cuts, syncs, alone = [], count(), threading.Lock()

    def sync_and_cut(descriptor):
        with alone:  # nothing reaches the disk while it is copied
            FSYNC(descriptor)
            if next(syncs) % 10 == 0:
                cuts.append(cut(image))

    os.fsync = sync_and_cut
    stored(disk / "tod.zarr", versions["new"], overwrite=True)
    os.fsync = FSYNC
    found = []
    for copy in [*cuts, cut(image)]:
        with mounted(copy) as after:
            signal = open_store(after / "tod.zarr")["signal"][1, 0].values
        found += [
            name
            for name, samples in versions.items()
            if np.array_equal(signal, samples.signal["dirbe-25", "A"], equal_nan=True)
        ] or ["neither"]
    return found


def main(folder):
    image = folder / "disk.img"
    subprocess.run(
        ["mkfs.ext4", "-q", "-E", "lazy_itable_init=0", image, "8M"], check=True, stdout=sys.stderr
    )
    with mounted(image) as disk:
        found = {"synced": survivors(image, disk, "synced"), "overwrite": during_an_overwrite(image, disk)}
        # Only folders are synced now: the names reach the disk, so it is the contents that are tested.
        os.fsync = lambda descriptor: os.path.isdir(descriptor) and FSYNC(descriptor)
        found["contents not synced"] = survivors(image, disk, "contents")
        os.fsync = lambda descriptor: os.path.isdir(descriptor) or FSYNC(descriptor)
        found["folders not synced"] = survivors(image, disk, "folders")
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

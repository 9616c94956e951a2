"""`zododask predict` on images of 2,048² pixels, and its memory, and that of `ingest`, on long tables.

Runs are fresh processes. An image's time stands beside that of a 2 × 2 image, which is start-up without
the kernel, and beside its own in a process that has loaded everything.
"""

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from measure import MB_PER_UNIT, machine, median_cost, print_table

import zododask as zd
from zododask.cli.main import main as command

SIZE, DATE, BAND = 2048, "2024-04-20", "jwst-f444w"
# Projection and degrees a pixel. The field lies across the ecliptic, where the light is sharpest.
IMAGES = {
    "0.06″ pixels": ("TAN", 0.06 / 3600),
    "6″ pixels": ("TAN", 6 / 3600),
    "1′ pixels": ("TAN", 1 / 60),
    "the whole sky": ("ZEA", 0.112),
}
# It prints its own peak, since a child's resource usage starts from its parent's.
RUN = """
import sys
from zododask.cli.main import main
if sys.argv[1] == "ingest":
    import zododask as zd
    zd.ingest(sys.argv[2], "tod.zarr", overwrite=True, client=False)
else:
    assert not main()
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def run(folder: Path, *words: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    line, began = [sys.executable, "-c", RUN, *map(str, words), "--overwrite"], time.perf_counter()
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - began, int(done.stdout.split()[-1]) * MB_PER_UNIT


def write_image(path: Path, size: int, projection: str, scale: float) -> WCS:
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = [f"RA---{projection}", f"DEC--{projection}"], [150.1, 12.2]
    wcs.wcs.cdelt, wcs.wcs.crpix, wcs.wcs.dateobs = [-scale, scale], [size / 2, size / 2], DATE
    fits.writeto(path, np.zeros((size, size), np.float32), wcs.to_header(), overwrite=True)
    return wcs


def image_row(folder: Path, name: str, turns: int) -> list[str]:
    wcs = write_image(folder / "image.fits", SIZE, *IMAGES[name])
    write_image(folder / "tiny.fits", 2, *IMAGES[name])
    times = [
        [
            run(folder, "predict", file, "--band", BAND, "--out", "zodi.fits")[0]
            for file in ("tiny.fits", "image.fits")
        ]
        for _ in range(turns + 1)
    ]
    start_up, whole = map(median, zip(*times[1:], strict=True))
    words = ["predict", str(folder / "image.fits"), "--band", BAND, "--out", str(folder / "zodi.fits")]
    with contextlib.redirect_stderr(io.StringIO()):
        loaded = median_cost(lambda: command([*words, "--overwrite"])).wall
    x, y = np.random.default_rng(0).integers(SIZE, size=(2, 50_000))
    exact = zd.Model.preset("k98").evaluate(wcs.pixel_to_world(x, y), BAND, time=DATE, accuracy="high")
    error = np.nanmax(np.abs(fits.getdata(folder / "zodi.fits")[y, x] / exact.values - 1))
    return [name, *(f"{seconds:.2f}" for seconds in (start_up, whole - start_up, loaded)), f"{error:.1e}"]


def write_table(path: Path, rows: int) -> None:
    rng = np.random.default_rng(rows)
    angles = {"ra": rng.uniform(0, 360, rows), "dec": rng.uniform(30, 90, rows)}
    frame = pd.DataFrame({"mjd": np.linspace(60000, 60365, rows), **angles, "25um": 20.0}).round(6)
    if path.suffix == ".fits":
        Table.from_pandas(frame).write(path, overwrite=True)
    else:
        (frame.to_csv if path.suffix == ".csv" else frame.to_parquet)(path, index=False)


def table_row(folder: Path, command: str, ending: str, sizes: list[int]) -> list[str]:
    cells = []
    for rows in sizes:
        write_table(folder / f"in.{ending}", rows)
        seconds, memory = run(folder, command, f"in.{ending}", "--band", "25um", "--out", f"out.{ending}")
        cells.append(f"{memory:.0f} MB, {seconds:.0f} s")
    return [f"`{command}`, {ending}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--images-only", action="store_true")
    quick = (args := parser.parse_args()).quick
    sizes = [200_000, 1_000_000] if quick else [500_000, 2_000_000, 8_000_000]
    print(f"{machine()}\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ("2,048² image", "2 × 2 image, s", "more, s", "all loaded, s", "largest error")
        print_table(header, (image_row(folder, image, 1 if quick else 7) for image in IMAGES))
        if args.images_only:
            return
        jobs = [("predict", "csv"), ("predict", "fits"), ("predict", "parquet"), ("ingest", "csv")]
        print_table(
            ["", *(f"{rows:,} rows" for rows in sizes)], (table_row(folder, *job, sizes) for job in jobs)
        )


if __name__ == "__main__":
    main()

"""How fast Commander's Huffman codes are decoded, and the CPU time and memory of ingesting CIO files.

The data are simulated. Each ingest runs in a fresh process, with no cluster, so that all its work is counted.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import machine

# The writers of simulated files are those of the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.io.commander.commander_files import galactic_pixels, huffman_code
from tests.io.dirbe.cio_files import LABELS, cio_columns, day_times, gzipped, write_cio
from zododask.geometry.scan import cobe_scan
from zododask.io.commander.file import decode_huffman

FULL_DAY = 691_200

MEASURED = """
import json, sys, time
import zododask.io.dirbe.cio
from zododask import ingest
started = time.process_time()
ingest(sys.argv[2:], sys.argv[1], client=False)
peak_kb = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(json.dumps([started, time.process_time() - started, int(peak_kb) / 1000]))
"""


def huffman_rates(rows):
    """Millions of samples a second, for pixels alone and for a sample's pixel and flag together."""
    pixel = galactic_pixels(cobe_scan(47900 + np.arange(rows) / FULL_DAY))
    flag = 16 * (np.random.default_rng(0).uniform(size=rows) < 0.02) + 16384
    packed, tree, symbols = huffman_code(pixel, flag)
    seconds = []
    for code, values in zip(packed, (pixel, flag), strict=True):
        if not np.array_equal(decode_huffman(code, tree, symbols, rows), values):
            raise SystemExit("The decoded values are wrong.")
        started = time.process_time()
        for _ in range(10):
            decode_huffman(code, tree, symbols, rows)
        seconds.append((time.process_time() - started) / 10)
    return 8 * len(packed[0]) / rows, rows / seconds[0] / 1e6, rows / sum(seconds) / 1e6


def write_days(folder, count, rows):
    columns, rng = cio_columns(day_times(0, rows)), np.random.default_rng(1)
    # Noise, so that the store's compressor has real work to do.
    columns |= {f"Phot{label}": 30 + rng.standard_normal(rows, np.float32) for label in LABELS}
    return [
        write_cio(folder / f"{day}.fits", columns | {"Time": columns["Time"] + 86400 * day})
        for day in range(count)
    ]


def ingest_row(label, paths, store):
    run = subprocess.run(
        [sys.executable, "-c", MEASURED, store, *paths], capture_output=True, text=True, check=True
    )
    start_up, cpu, megabytes = json.loads(run.stdout)
    shutil.rmtree(store)
    print(f"| {label} | {cpu / len(paths):.2f} | {start_up:.2f} | {megabytes:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small files, to check that this runs")
    rows, counts = (20_000, (1, 2)) if parser.parse_args().quick else (FULL_DAY, (1, 2, 4, 8))

    bits, pixels, both = huffman_rates(rows)
    print(f"Hardware: {machine()}\n")
    print(f"| Huffman decoding, {rows:,} samples, one core | million samples a second |\n|---|---|")
    print(f"| pixels of Nside 512 ({bits:.1f} bits each) | {pixels:.0f} |")
    print(f"| pixel and flag together | {both:.0f} |\n")

    print(f"| CIO files of {rows:,} rows | CPU s a day | CPU s of imports | peak memory, MB |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        paths, store = write_days(Path(folder), counts[-1], rows), Path(folder, "tod.zarr")
        for count in counts:
            ingest_row(f"{count} day{'s' * (count > 1)}", paths[:count], store)
        ingest_row("1 day, gzipped", [gzipped(paths[0])], store)


if __name__ == "__main__":
    main()

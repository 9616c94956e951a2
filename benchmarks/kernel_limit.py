"""The kernel with AVX2 alone, and its vector instructions against the core's peak rate.

Instructions are counted by valgrind's callgrind, which must be on the PATH, and sorted by capstone.
The peak is that of a loop of independent fused multiply-adds, timed in the same process as the kernel.
"""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
from measure import in_fresh_process, machine, median_cost, print_table
from numba import njit

import zododask as zd
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_START, cobe_scan
from zododask.kernels.simd.lanes import WIDTH, load, store

# Without the second, numba keeps the host's features whatever the name.
HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
CASES = {"1 band": ["25um"], "3 bands": ["12um", "25um", "60um"]}
_RAYS, _PEAK_STEPS = 100_000, 10_000_000
_LANES = 8
_MOVES = ("vmov", "vbroadcast", "vpbroadcast")


@dataclass(frozen=True)
class Limit:
    native: dict[str, float]  # µs per line of sight
    avx2: dict[str, float]
    peak: float  # 256-bit fused multiply-adds per µs
    counts: dict[str, Counter]  # instructions per line of sight; empty without valgrind


def _rays(count: int) -> list[np.ndarray]:
    mjd = MISSION_START + np.linspace(0, 280, count)
    earth = earth_position(mjd)
    return [cobe_scan(mjd, earth), earth, earth]


@njit
def _multiply_add(rows: np.ndarray, steps: int, factor: np.float32) -> None:
    a, b, c = load(rows, 0), load(rows, 1), load(rows, 2)
    for _ in range(steps):
        a, b, c = a * factor + factor, b * factor + factor, c * factor + factor
    store(rows, 0, a + b + c)


def _times() -> tuple[dict[str, float], float]:
    model, rays = zd.Model.preset("k98"), _rays(_RAYS)
    times = {
        case: 1e6 * median_cost(lambda bands=bands: model.emission(*rays, bands), 9).wall / _RAYS
        for case, bands in CASES.items()
    }
    rows = np.ones((3, WIDTH), np.float32)
    loop = median_cost(lambda: _multiply_add(rows, _PEAK_STEPS, np.float32(0.5)), 9).wall
    return times, 3 * WIDTH / _LANES * _PEAK_STEPS / (1e6 * loop)


def _sorted_instructions(dump: Path) -> Counter:
    """The dump's addresses are in this process, so each instruction can be read where it lies."""
    import capstone

    decoder, runs = capstone.Cs(capstone.CS_ARCH_X86, capstone.CS_MODE_64), Counter()
    # The line after "calls=" holds the callee's cost, which is listed again under the callee.
    text = re.sub(r"^calls=.*\n.*\n", "", dump.read_text(), flags=re.MULTILINE)
    kinds = Counter()
    for section in text.split("\nob=")[1:]:
        for address, count in re.findall(r"^(0x[0-9a-f]+) (\d+)$", section, flags=re.MULTILINE):
            kinds["all"] += int(count)
            if section.startswith("???"):  # in no library: numba made it
                runs[int(address, 16)] += int(count)
    for address, count in runs.items():
        ((_, _, name, operands),) = decoder.disasm_lite(ctypes.string_at(address, 15), address, 1)
        if "ymm" in operands:
            kinds["moves" if name.startswith(_MOVES) else "arithmetic"] += count
            kinds["multiplies"] += count * name.startswith(("vfm", "vfnm", "vmul"))
    return kinds


def _count_here(folder: Path) -> None:
    """Runs under callgrind, and prints each case's counts."""

    def control(option: str) -> None:
        subprocess.run(["callgrind_control", option, str(os.getpid())], check=True, capture_output=True)

    model, rays = zd.Model.preset("k98"), _rays(_RAYS)
    model.emission(*rays, "25um")
    control("--instr=on")
    for number, bands in enumerate(CASES.values(), 1):
        control("--zero")
        model.emission(*rays, bands)
        control("--dump")
        kinds = _sorted_instructions(folder / f"dump.{number}")
        print(*(f"{kind}={count / _RAYS}" for kind, count in kinds.items()))


def _counts() -> dict[str, Counter]:
    if not shutil.which("valgrind"):
        return {}
    options = "--tool=callgrind --instr-atstart=no --dump-instr=yes --dump-line=no"
    options += " --compress-pos=no --compress-strings=no"
    with tempfile.TemporaryDirectory() as folder:
        command = ["valgrind", *options.split(), f"--callgrind-out-file={folder}/dump"]
        done = subprocess.run([*command, sys.executable, __file__, folder], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return {
        case: Counter({kind: float(count) for kind, count in re.findall(r"(\w+)=(\S+)", line)})
        for case, line in zip(CASES, done.stdout.splitlines(), strict=True)
    }


def measure_limit() -> Limit:
    native, _ = in_fresh_process(_times)
    with mock.patch.dict(os.environ, HASWELL):
        return Limit(native, *in_fresh_process(_times), _counts())


def print_limit(limit: Limit) -> None:
    print(
        f"Per line of sight. The core's peak is {limit.peak:,.0f} fused multiply-adds of 256 bits per µs.\n"
    )
    rows = {"µs, compiled for this processor": limit.native, "µs, compiled for Haswell": limit.avx2}
    table = [[name, *(f"{values[case]:.3f}" for case in CASES)] for name, values in rows.items()]
    labels = {
        "all": "instructions",
        "moves": "256-bit loads, stores and moves",
        "arithmetic": "256-bit arithmetic",
        "multiplies": "of that, multiplies and multiply-adds",
    }
    if limit.counts:
        table += [[text, *(f"{limit.counts[c][kind]:.0f}" for c in CASES)] for kind, text in labels.items()]
        for kind in ("multiplies", "arithmetic"):
            shares = (limit.counts[case][kind] / limit.avx2[case] / limit.peak for case in CASES)
            table.append([f"rate of {kind} / peak", *(f"{share:.2f}" for share in shares)])
    print_table(["", *CASES], table)
    if not limit.counts:
        print("Instructions were not counted: valgrind is not installed.\n")


if __name__ == "__main__":
    if len(sys.argv) == 2 and Path(sys.argv[1]).is_dir():
        _count_here(Path(sys.argv[1]))
    elif len(sys.argv) > 1:
        sys.exit(__doc__)
    else:
        print_limit(measure_limit())
        print(machine())

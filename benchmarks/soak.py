"""Random faults during `zododask ingest`, `sample` and `maps` must leave an undisturbed run's result.

It needs Linux, `unshare` and `minio`. The exit code is 1 if any fault did harm, or if time ran out.
"""

import argparse
import os
import random
import shutil
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count, cycle, product
from pathlib import Path
from typing import NamedTuple

from measure import allow_killed_processes, in_fresh_process, machine, print_table
from soak_faults import FAULTS, Course, kill_driver
from soak_jobs import BUCKET, STARTS, Files, Inputs, Job, differences, files_in, loss
from soak_rig import Rig, Run

from zododask.files.folder import Folder

OUTCOMES = "equal at once", "equal on rerun", "clear error, then equal", "failed"
EQUAL, RERUN, ERROR, FAILED = OUTCOMES
_UNSHARED = "ZODODASK_SOAK_UNSHARED"


class Harm(Exception):
    """What a fault must never lead to."""


class Trial(NamedTuple):
    number: int
    fault: str
    job: Job


@dataclass(frozen=True)
class Reference:
    files: Files
    course: Course


class Soak:
    def __init__(self, rig: Rig) -> None:
        self.rig, self.inputs = rig, Inputs(rig)
        self._references: dict[Job, Reference] = {}
        self._numbers = count()

    def trial(self, fault: str, job: Job, rng: random.Random) -> tuple[bool, str, str]:
        """Whether the fault struck while work was under way, the outcome, and any error that was printed."""
        rig, reference, (disturb, _) = self.rig, self._reference(job), FAULTS[fault]
        folder, words = self._prepare(job, rig.scratch if fault == "scratch disk full" else rig.folder)
        try:
            with rig.running(words) as run:
                struck = disturb(rig, run, reference.course, rng)
                code, was_killed = run.finish(), disturb is kill_driver and struck
            error = "" if was_killed else _clear_error(code, run)
            rig.settle()
            if was_killed and not differences(files_in(folder), reference.files):
                return False, EQUAL, ""  # it had only to exit
            if code:
                if lost := loss(job, folder, self.inputs.earlier(job), reference.files):
                    raise Harm(f"{lost}\n{error}")
                self._run_undisturbed(words)
            # A lock that could not be removed is harmless: it does not outlive its holder.
            found = {key: one for key, one in files_in(folder).items() if code or ".lock/" not in key}
            if wrong := differences(found, reference.files):
                raise Harm(f"{len(wrong)} files differ from the undisturbed run's: {', '.join(wrong[:5])}")
            return struck, RERUN if was_killed else ERROR if code else EQUAL, error
        finally:
            if not job.writes_to_s3:
                shutil.rmtree(folder, ignore_errors=True)

    def aim_earlier(self, job: Job) -> None:
        """After a miss: the undisturbed run may have been slower than the others."""
        reference = self._references[job]
        course = replace(reference.course, computing=0.8 * reference.course.computing)
        self._references[job] = replace(reference, course=replace(course, working=0.8 * course.working))

    def _prepare(self, job: Job, disk: Path) -> tuple[str, list]:
        self.rig.settle()
        folder = f"{BUCKET if job.writes_to_s3 else disk}/trial-{next(self._numbers)}"
        Folder(folder).write(self.inputs.earlier(job))
        self.rig.settle()
        return folder, self.inputs.words(job, f"{folder}/out")

    def _run_undisturbed(self, words: list) -> None:
        with self.rig.running(words) as run:
            if error := _clear_error(run.finish(), run):
                raise Harm(f"with no fault, the command failed: {error}")

    def _reference(self, job: Job) -> Reference:
        if job not in self._references:
            (folder, words), rig = self._prepare(job, self.rig.folder), self.rig
            writes: list[float] = []
            rig.proxy.before("PUT", "", lambda: writes.append(time.time()), times=float("inf"))
            self._run_undisturbed(words)
            if not job.writes_to_s3:
                writes += [path.stat().st_ctime for path in Path(folder).rglob("*")]
            first, last = rig.activity.first, rig.activity.last
            methods = [method for method, _ in rig.proxy.requests]
            course = Course(last - first, max(last, *writes) - first, methods)
            self._references[job] = Reference(files_in(folder), course)
        return self._references[job]


def _clear_error(code: int | None, run: Run) -> str:
    """The one error of a command that failed, or nothing if it succeeded."""
    errors = [line for line in run.messages.splitlines() if ": error: " in line]
    if code is None:
        raise Harm(f"the command hangs:\n{run.messages[-3000:]}")
    if "Traceback" in run.messages or code not in (0, 1) or len(errors) != code:
        raise Harm(f"exit code {code}, without one clear error:\n{run.messages[-3000:]}")
    if errors and "/" not in errors[0]:
        raise Harm(f"the error names no file, folder or server: {errors[0]}")
    return "".join(errors)


def draw_trials(args: argparse.Namespace) -> list[Trial]:
    """Each fault and each command take turns. The rest is drawn."""
    pairs, rng = list(product(args.only or FAULTS, args.command or STARTS)), random.Random(args.seed)
    rng.shuffle(pairs)
    return [
        Trial(number, fault, Job(command, rng.choice(STARTS[command]), rng.choice(FAULTS[fault][1])))
        for number, (fault, command) in zip(range(1, args.faults + 1), cycle(pairs))
    ]


def share_out(trials: list[Trial], count: int) -> list[list[Trial]]:
    """Lanes of about equal length. A job's trials stay together, since they share an undisturbed run."""

    def cost(some: list[Trial]) -> int:
        return sum(trial.job.cost for trial in some)

    jobs = dict.fromkeys(trial.job for trial in trials)
    lanes: list[list[Trial]] = [[] for _ in range(count)]
    for same in sorted(([one for one in trials if one.job == job] for job in jobs), key=cost, reverse=True):
        min(lanes, key=cost).extend(same)
    return [sorted(lane) for lane in lanes if lane]


def run_lane(trials: list[Trial], seed: int, deadline: float) -> tuple[Counter, int]:
    """On a rig of its own. Returns the outcomes by fault and command, and how many faults missed."""
    warnings.filterwarnings("ignore", ".* failed a check")  # the CIO files hold placeholders
    outcomes, missed = Counter(), 0
    with tempfile.TemporaryDirectory(prefix="soak-") as folder, Rig(Path(folder)) as rig:
        rig.start()
        soak = Soak(rig)
        for number, fault, job in trials:
            rng, struck = random.Random(f"{seed} {number}"), False
            while not struck:
                if (began := time.monotonic()) > deadline:
                    return outcomes, missed
                try:
                    struck, outcome, detail = soak.trial(fault, job, rng)
                except Harm as harm:
                    struck, outcome, detail = True, FAILED, str(harm)
                verdict = f"{outcome if struck else 'missed'}, {time.monotonic() - began:.1f} s"
                print(f"{number}. {fault} in {job}: {verdict}. {detail}", file=sys.stderr, flush=True)
                if not struck:
                    missed += 1
                    soak.aim_earlier(job)
            outcomes[fault, job.command, outcome] += 1
    return outcomes, missed


def print_outcomes(outcomes: Counter) -> None:
    def row(fault: str, command: str, keys: list) -> list:
        counts = [sum(outcomes[*key, outcome] for key in keys) for outcome in OUTCOMES]
        return [fault, command, sum(counts), *counts]

    pairs = list(product(FAULTS, STARTS))
    rows = [*(row(*pair, [pair]) for pair in pairs), row("all", "all", pairs)]
    print_table(["fault", "command", "struck", *OUTCOMES], [one for one in rows if one[2]])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100, help="how many must strike (default: 100)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=30, help="start no trial after these (default: 30)")
    parser.add_argument("--lanes", type=int, default=2, help="rigs that run side by side (default: 2)")
    parser.add_argument("--only", action="append", choices=FAULTS, help="this fault alone")
    parser.add_argument("--command", action="append", choices=STARTS, help="this command alone")
    args = parser.parse_args()
    if missing := [name for name in ("unshare", "minio") if not shutil.which(name)]:
        sys.exit(f"The soak needs these programs on the PATH: {', '.join(missing)}.")
    if _UNSHARED not in os.environ:
        private = [
            "unshare",
            "--mount",
            "--propagation",
            "private",
            *["--map-root-user"] * bool(os.geteuid()),
        ]
        os.execvpe("unshare", [*private, sys.executable, *sys.argv], os.environ | {_UNSHARED: "1"})
    allow_killed_processes()
    began, lanes = time.monotonic(), share_out(draw_trials(args), args.lanes)
    with ThreadPoolExecutor(args.lanes) as pool:
        runs = [
            pool.submit(in_fresh_process, run_lane, one, args.seed, began + 60 * args.minutes)
            for one in lanes
        ]
    outcomes, missed = sum((run.result()[0] for run in runs), Counter()), sum(run.result()[1] for run in runs)
    print(f"{machine()}\n")
    print_outcomes(outcomes)
    minutes = (time.monotonic() - began) / 60
    print(f"Seed {args.seed}: {outcomes.total()} of {args.faults} faults struck in {minutes:.1f} minutes.")
    print(f"{missed} more came too late to disturb anything, and are not counted.")
    return int(outcomes.total() < args.faults or any(outcome == FAILED for *_, outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())

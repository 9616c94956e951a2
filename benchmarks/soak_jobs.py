"""The commands that the soak disturbs, what stands at their output beforehand, and what may be left of it."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from soak_rig import Rig

import zododask as zd
from tests.io.dirbe.cio_files import write_day
from zododask.files import storage
from zododask.files.folder import Folder

# What each command finds at its output: nothing, an output to go on with, or another one to overwrite.
STARTS = {
    "ingest": ("new", "continued", "overwritten"),
    "sample": ("new", "continued", "overwritten"),
    "maps": ("new", "overwritten"),
}
BUCKET = "s3://team"
BANDS = ["dirbe-25"]
DRAWS = 3
RUN = {
    "chains": 1,
    "warmup": 0,
    "steps": ["amplitudes", "zodi"],
    "zodi": {"groups": {"shape": {"bands": BANDS, "free": ["cloud.n0"]}}, "starts": 1},
}
Files = dict[str, bytes]


def files_in(location: str | Path) -> Files:
    """Every file below a location, hidden ones too. Only a FITS file's time of writing is left out."""
    system, root = storage.filesystem(location)
    found = None
    while found is None:
        # The last task of a killed driver may rename a file between the listing and the reading.
        with suppress(FileNotFoundError):
            paths = system.find(root)
            found = system.cat(paths) if paths else {}
    return {
        path.removeprefix(f"{root}/"): re.sub(rb"(?<=DATE    = ')[\dT:-]{19}", b"0" * 19, content)
        if path.endswith(".fits")
        else content
        for path, content in found.items()
    }


def differences(found: Files, expected: Files) -> list[str]:
    return sorted(key for key in found.keys() | expected.keys() if found.get(key) != expected.get(key))


@dataclass(frozen=True)
class Job:
    command: str
    start: str
    place: str  # "disk" or "S3": of the TOD that are read, and of a store or a chain that is written

    def __str__(self) -> str:
        return f"{self.command} ({self.start}, {self.place})"

    @property
    def cost(self) -> int:
        """Roughly, in seconds."""
        return 3 + 3 * (self.command == "sample") + 4 * self.writes_to_s3

    @property
    def writes_to_s3(self) -> bool:
        return self.place == "S3" and self.command != "maps"


class Inputs:
    """Simulated data, and the earlier outputs."""

    def __init__(self, rig: Rig) -> None:
        self.folder = rig.folder / "inputs"
        self.folder.mkdir()
        self.days = [write_day(self.folder, day) for day in range(4)]
        self.tod = {"disk": str(self.folder / "tod.zarr"), "S3": f"{BUCKET}/tod.zarr"}
        # A block is then over 1 MB, which is spilled as those of a real mission are.
        zd.simulate(self.tod["disk"], days=4, rate=0.25, bands=BANDS, client=rig.client)
        Folder(self.tod["S3"]).write(files_in(self.tod["disk"]))
        for place, tod in self.tod.items():
            (self.folder / f"{place}.yaml").write_text(json.dumps(RUN | {"data": tod}))
        self._client, self._earlier = rig.client, {}

    def words(self, job: Job, out: str) -> list:
        own = {
            "ingest": self.days[:3],
            "sample": [self.folder / f"{job.place}.yaml", "--iterations", str(DRAWS)],
            "maps": [self.tod[job.place], "--nside", "16", "--kinds", "zsma,hits,rms,halves"],
        }[job.command]
        return [job.command, *own, "--out", out, *["--overwrite"] * (job.start == "overwritten")]

    def earlier(self, job: Job) -> Files:
        """The files that stand at the output before the job."""
        if job not in self._earlier:
            folder = self.folder / str(job)
            if job.start != "new":
                self._write_earlier(job, folder / "out")
            self._earlier[job] = files_in(folder)
        return self._earlier[job]

    def _write_earlier(self, job: Job, out: Path) -> None:
        is_other, tod = job.start == "overwritten", self.tod[job.place]
        if job.command == "ingest":
            zd.ingest(self.days[3] if is_other else self.days[1], out, client=False)
        elif job.command == "sample":
            zd.sample(RUN | {"data": tod, "seed": int(is_other)}, out, 1, client=self._client)
        else:
            zd.make_maps(tod, None, 8, "hits,rms", out=out, client=self._client)


def loss(job: Job, folder: str, earlier: Files, expected: Files) -> str | None:
    """What is wrong with the output of a command that did not finish, if anything."""
    found, out = files_in(folder), f"{folder}/out"
    moved = {
        key.replace("out.adding/", "out/", 1): content for key, content in found.items() if ".adding/" in key
    }
    pairs = (earlier, found), (expected, found), (expected, moved)
    if any(whole and whole.items() <= files.items() for whole, files in pairs):
        return None
    if job.command == "sample" and job.start != "overwritten":
        return _lost_draws(out, expected, 1 if earlier else 0)
    if earlier:
        return "neither the earlier output nor the new one is whole"
    if job.command == "maps":
        return "some maps stand alone" if any(not key.startswith("out/.") for key in found) else None
    try:
        zd.open_tod(out)
    except zd.ZododaskError:
        return None
    return "an unfinished store opens"


def _lost_draws(out: str, expected: Files, at_least: int) -> str | None:
    """A chain's draws must be the first of those of the undisturbed run."""
    try:
        posterior = zd.open_chain(out).posterior
    except zd.ZododaskError as error:
        is_unstarted = "no draws yet" in str(error) or "no such chain" in str(error)
        return None if is_unstarted and not at_least else str(error)
    if posterior.sizes["draw"] < at_least:
        return "draws were lost"
    for name, draws in posterior.items():
        whole = np.frombuffer(expected[f"out/posterior/{name}/0.0"], draws.dtype).reshape(len(draws), -1)
        if not np.array_equal(draws, whole[:, : draws.shape[1]]):
            return f"the draws of {name} differ"
    return None

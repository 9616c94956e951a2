"""The soak's faults. Each disturbs a running command, and returns whether it is known to have struck."""

import errno
import os
import random
import signal
import time
from dataclasses import dataclass

from soak_rig import Rig, Run


@dataclass(frozen=True)
class Course:
    """Of an undisturbed run: the seconds from its first task to its last, and to its last task or write."""

    computing: float
    working: float
    methods: list[str]  # of its S3 requests


def _at_a_random_moment(rig: Rig, run: Run, seconds: float, rng: random.Random) -> bool:
    delay = rng.uniform(0, seconds)
    return run.wait_for(lambda: rig.activity.first and time.time() > rig.activity.first + delay)


def kill_driver(rig: Rig, run: Run, course: Course, rng: random.Random) -> bool:
    if _at_a_random_moment(rig, run, course.working, rng):
        run.process.kill()
    return run.finish() == -signal.SIGKILL


def kill_worker(rig: Rig, run: Run, course: Course, rng: random.Random) -> bool:
    """The first worker to have a task from that moment on. Its nanny starts another."""
    processes, busy = rig.worker_processes(), []

    def find_busy() -> list[str]:
        busy[:] = [one.address for one in list(rig.scheduler.workers.values()) if one.processing]
        return busy

    if not (_at_a_random_moment(rig, run, course.computing, rng) and run.wait_for(find_busy)):
        return False
    os.kill(processes[busy[0]], signal.SIGKILL)
    run.finish()
    # The scheduler's own record shows that work was lost with it.
    events = [event for _, event in rig.client.get_events(busy[0]) if event.get("action") == "remove-worker"]
    return any(event["processing-tasks"] or event["lost-computed-tasks"] for event in events)


def kill_store(rig: Rig, run: Run, course: Course, rng: random.Random) -> bool:
    """As a random request arrives. One time in four, it stays away until the command has given up."""
    fault = rig.proxy.before(None, "", rig.server.kill, skip=rng.randrange(len(course.methods)))
    if rng.random() > 0.25 and run.wait_for(lambda: rig.server.process is None):
        rig.server.start()
    run.finish()
    return bool(fault.met)


def lose_reply(rig: Rig, run: Run, course: Course, rng: random.Random) -> bool:
    """Of a random request, which the server carries out. Each method is as likely, so writes are not rare."""
    method = rng.choice(sorted(set(course.methods)))
    fault = rig.proxy.lose_reply(method, skip=rng.randrange(course.methods.count(method)))
    run.finish()
    return bool(fault.met)


def fill_disk(rig: Rig, run: Run, course: Course, rng: random.Random) -> bool:
    """The scratch disk is kept full until the command ends. It struck if a write is known to have failed."""
    before, filler = rig.failed_spills(), rig.scratch / "filler"
    with open(filler, "wb", buffering=0) as file:

        def fill() -> None:
            try:
                while file.write(bytes(2**20)):
                    pass
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

        # An output on S3 leaves only the workers' results to fail.
        if _at_a_random_moment(rig, run, course.computing if course.methods else course.working, rng):
            run.wait_for(fill)
    filler.unlink()
    return rig.failed_spills() > before or os.strerror(errno.ENOSPC) in run.messages


# Each with the places where it can strike.
FAULTS = {
    "driver killed": (kill_driver, ("disk", "S3")),
    "worker killed": (kill_worker, ("disk", "S3")),
    "object store killed": (kill_store, ("S3",)),
    "reply lost": (lose_reply, ("S3",)),
    "scratch disk full": (fill_disk, ("disk", "disk", "S3")),
}

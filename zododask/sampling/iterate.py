"""Take the chains from their last stored iteration to a later one."""

import sys
import threading
from contextlib import closing
from functools import partial

import numpy as np

from zododask.files.lock import DriverLock
from zododask.fitting.result import json_ready
from zododask.parallel.progress import progress_bar
from zododask.sampling.chain.files import FOLLOWING_VERSION, MISFIT_VERSION
from zododask.sampling.chain.fine_maps import FineMapFiles
from zododask.sampling.chain.writer import ChainWriter, Draw
from zododask.sampling.gibbs.overlap import ChainThreads, chains_at_once
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.posterior.state import State
from zododask.sampling.run.file import Run

BURN_IN, _FIRST_STATE, _ITERATION, _MISFIT = range(4)


def run_seed(run: Run, *key: int) -> np.random.SeedSequence:
    """Each iteration has its own stream, so no generator's state has to outlive a crash."""
    return np.random.SeedSequence(run.seed, spawn_key=key)


def iterate(
    run: Run, gibbs: Gibbs, writer: ChainWriter, maps: FineMapFiles | None, lock: DriverLock, total: int
) -> None:
    """Until each chain has made `total`, warm-up included. `maps` keeps those of a fine sky."""
    states = _starting_states(run, gibbs, writer, maps)
    n_samples, apart = writer.layout.n_samples, maps.iterations_apart if maps else 1
    try:
        with (
            progress_bar(total, "sampling", initial=writer.iterations) as bar,
            closing(ChainThreads()) as threads,
        ):
            for iteration in range(writer.iterations, total):
                one_chain = partial(_draw, run, gibbs, states, iteration)
                draws = threads.overlapped(one_chain, run.chains, chains_at_once(gibbs.blocks))
                states = [draw.state for draw in draws]
                lock.check()
                is_checkpoint = (iteration + 1) % apart == 0 or iteration + 1 == total
                if maps:
                    for state in states if iteration >= run.warmup else ():
                        maps.add(state)
                    states = maps.checkpoint(states, writer.free_slot) if is_checkpoint else states
                    lock.check()
                writer.append(draws, is_checkpoint)
                reduced = sum(draws[-1].record.chi2.values()) / sum(n_samples.values())
                phase = "warm-up, " if iteration < run.warmup else ""
                bar.set_postfix_str(f"{phase}reduced χ² {reduced:.5g}", refresh=False)
                bar.update()
    except KeyboardInterrupt:
        kept = "Every finished iteration" if apart == 1 else "Every iteration up to the last checkpoint"
        print(f"{kept} is in {writer.files.folder.name}. Run the same again to go on.", file=sys.stderr)
        raise


def _starting_states(run: Run, gibbs: Gibbs, writer: ChainWriter, maps: FineMapFiles | None) -> list[State]:
    reference, attrs = writer.reference(gibbs.initial), writer.files.attrs
    reference = maps.with_reference_maps(reference) if maps else reference
    gibbs.adapt(reference, follows=attrs["format_version"] >= FOLLOWING_VERSION)
    if "misfit" not in attrs:  # a chain of version 1 gains it when it goes on
        misfit = json_ready(gibbs.misfit(reference, run_seed(run, _MISFIT)).stored(attrs["format_version"]))
        attrs.update(misfit=misfit, format_version=max(attrs["format_version"], MISFIT_VERSION))
        attrs.setdefault("doubts", gibbs.doubts)
    if not writer.iterations:
        return [gibbs.first_state(reference, run_seed(run, _FIRST_STATE, k)) for k in range(run.chains)]
    states = writer.states(gibbs.initial)
    return maps.with_stored_maps(states, 1 - writer.free_slot) if maps else states


def _draw(
    run: Run, gibbs: Gibbs, states: list[State], iteration: int, chain: int, abandoned: threading.Event
) -> Draw:
    state, record = gibbs.iterate(
        states[chain], run_seed(run, _ITERATION, chain, iteration), abandoned=abandoned
    )
    return Draw(state, record, gibbs.output(state))

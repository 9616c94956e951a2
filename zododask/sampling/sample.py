"""Run the Gibbs chains of a run file, or go on with them."""

import hashlib
import numbers
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from typing import Any, Literal

from distributed import Client
from threadpoolctl import threadpool_limits

from zododask import __version__
from zododask.data.block import Block
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files import storage
from zododask.files.folder import Folder
from zododask.files.lock import DriverLock
from zododask.files.outputs import PathLike
from zododask.fitting.result import json_ready
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.white import MONOPOLE
from zododask.sampling.chain import successor
from zododask.sampling.chain.chain import Chain, open_chain
from zododask.sampling.chain.files import FOLLOWING_VERSION, ChainFiles
from zododask.sampling.chain.fine_maps import FineMapFiles
from zododask.sampling.chain.screening import read_screening, write_screening
from zododask.sampling.chain.writer import ChainWriter, Layout
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.gibbs.screening import screen_for_chain
from zododask.sampling.iterate import BURN_IN, iterate, run_seed
from zododask.sampling.run.file import Run, read_run
from zododask.sampling.settings.fine import FineSetup

LARGEST_DRIVER_NSIDE = 128
_AFRESH = "Choose another output, or start afresh with overwrite=True."


def sample(
    run: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    iterations: int | None = None,
    *,
    overwrite: bool = False,
    client: Client | Literal[False] | None = None,
) -> Chain:
    """Draw from the posterior of the dust, the sky, the gains and the noise, by Gibbs sampling.

    A chain store that exists is continued, to the same draws as if it had never stopped, so it is safe to
    interrupt a run.

    Parameters
    ----------
    run : str, path or mapping
        A run file, such as `zododask init` writes, or a mapping with its keys. In a mapping, `data` may be a
        Dataset, `model` a Model and `selection` a Selection.
    out : str or path, optional
        The chain store, local or at a URL. By default the run's `out`, or else "<run>-chain.zarr" beside the
        run file.
    iterations : int, optional
        Run until each chain has this many draws after its warm-up. By default, the run's `iterations`.
    overwrite : bool
        Start afresh, in place of a chain that exists. That chain stays until the new one has all its draws.
    client : distributed.Client or False, optional
        Where the work runs: by default on the current Dask client, and with False in this process.

    Returns
    -------
    Chain
        The store, opened.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
    >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
    >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
    >>> round(float(chain.summary().loc["cloud.n0", "mean"] / chain.truth["cloud.n0"]), 1)
    1.0
    """
    return run_chains(read_run(run), out, iterations, overwrite, lambda: nullcontext(client))


def run_chains(
    run: Run,
    out: PathLike | None,
    iterations: int | None,
    overwrite: bool,
    connect: Callable[[], AbstractContextManager[Any]],
) -> Chain:
    """Start or continue a run. `connect` gives the client, and is called only if the store matches."""
    out, iterations = out or run.out, run.iterations if iterations is None else iterations
    if out is None:
        raise ZododaskError("Give out=..., the chain store to write.")
    if not isinstance(iterations, numbers.Integral) or iterations < 1:
        raise ZododaskError(f"iterations: must be a whole number, 1 or more, not {iterations!r}.")
    storage.require_writable(out)
    folder = Folder(out)
    run = _sharded_if_large(run, folder, overwrite)
    _existing(folder, run, overwrite)  # a folder that is not a chain is refused before a lock is put into it
    with DriverLock(folder) as lock:
        successor.recover(out)
        replaces = overwrite and successor.started(folder) is not None
        place = successor.folder_of(out) if replaces else folder
        files = _earlier_attempt(place, run, iterations) if replaces else _existing(folder, run, overwrite)
        with connect() as client, Blocks.select(run.stores, run.selection, run.bands, None, client) as blocks:
            digest = hashlib.sha256(b"".join(blocks.map(_digest))).hexdigest()
            if files is not None and files.attrs["data_sha256"] != digest:
                if not replaces:
                    raise ZododaskError(
                        f"{folder.name}: was drawn from other data: the selected samples have changed. "
                        + _AFRESH
                    )
                files = None
            if replaces:
                print(f"{folder.name} stays until the new chain, {place.name}, is finished.", file=sys.stderr)
            if files is None or files.attrs["iterations"] < run.warmup + iterations:
                # The driver's matrices are small, and its sums must not depend on the number of cores.
                with threadpool_limits(1, "blas"):
                    files = _advance(run, blocks, files, lock, place, digest, run.warmup + iterations)
        files.write_loose_metadata()
        place.remove_partial_files()
        if replaces:
            lock.check()
            successor.move(out)
    return open_chain(out)


def _advance(
    run: Run,
    blocks: Blocks,
    files: ChainFiles | None,
    lock: DriverLock,
    folder: Folder,
    digest: str,
    total: int,
) -> ChainFiles:
    """Screen the data and burn in, unless the chain has started, and iterate until it has made `total`."""
    with ExitStack() as held:
        screening = None
        if "robust" in run.setup.steps:
            screening = read_screening(files) if files else screen_for_chain(blocks, run.setup)
            assert screening is not None
            blocks = held.enter_context(blocks.cut(screening.left_out.applied))
        gibbs = held.enter_context(closing(Gibbs(blocks, run.setup, screening)))
        layout = _layout(run, gibbs)
        if files is None:
            reference = gibbs.burn_in(run_seed(run, BURN_IN))
            for doubt in gibbs.doubts:
                warnings.warn(doubt, ZododaskWarning, stacklevel=4)
            lock.check()
            files = ChainFiles.new(folder, _attrs(run, gibbs, digest))
            if screening:
                write_screening(files, screening)
            if maps := _fine_maps(run, gibbs, files):
                maps.start(reference)
            ChainWriter(files, layout).start(reference, gibbs.output(reference))
            del reference  # the chains start from the stored copy, and the workers can let go of this one
        iterate(run, gibbs, ChainWriter(files, layout), _fine_maps(run, gibbs, files), lock, total)
    return files


def _fine_maps(run: Run, gibbs: Gibbs, files: ChainFiles) -> FineMapFiles | None:
    return FineMapFiles(files, gibbs.context.held, run.chains) if gibbs.context.is_fine else None


def _sharded_if_large(run: Run, folder: Folder, overwrite: bool) -> Run:
    """Maps too large for the driver make a fine sky with no beam, unless the chain was started without."""
    sky = run.setup.sky
    has_maps = sky.components or sky.templates or sky.free_maps
    if sky.fine or sky.beam_fwhm_deg or sky.nside <= LARGEST_DRIVER_NSIDE or not has_maps:
        return run
    files = None if overwrite or folder.is_empty() else ChainFiles.open(folder)
    if files and files.started and "fine" not in files.attrs["config"]["sky"]:
        return run
    return replace(run, setup=replace(run.setup, sky=replace(sky, fine=FineSetup())))


def _existing(folder: Folder, run: Run, overwrite: bool) -> ChainFiles | None:
    """The chain to go on with, if there is one. Anything else that is there is refused."""
    if folder.is_empty():
        return None
    files = ChainFiles.open(folder)
    if overwrite or not files.started:
        return None
    if changes := list(_changes(files.attrs["config"], run.config())):
        listed = "; ".join(changes[:3]) + (f"; and {len(changes) - 3} more" if len(changes) > 3 else "")
        raise ZododaskError(f"{folder.name}: was started with other settings: {listed}. {_AFRESH}")
    if files.attrs["zododask_version"] != __version__:
        warnings.warn(
            f"{folder.name} was started by zododask {files.attrs['zododask_version']}, so its draws may "
            "differ from those of an unbroken run.",
            ZododaskWarning,
            stacklevel=2,
        )
    return files


def _earlier_attempt(folder: Folder, run: Run, iterations: int) -> ChainFiles | None:
    """What an interrupted overwrite drew, if starting afresh would draw just that again."""
    if folder.is_empty() or not (files := ChainFiles.open(folder)).started:
        return None
    attrs = files.attrs
    is_same = attrs["zododask_version"] == __version__ and not any(_changes(attrs["config"], run.config()))
    return files if is_same and attrs["iterations"] <= run.warmup + iterations else None


def _changes(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """A phrase for each setting that differs."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key), new.get(key), f"{path}.{key}" if path else key)
        # The order of groups and components is that in which they are drawn.
        if path.endswith(("groups", "components", "templates")) and old == new and list(old) != list(new):
            yield f"the order of {path} changed"
    elif old != new:
        before, now = ("not set" if value is None else f"{value!s:.60}" for value in (old, new))
        yield f"{path} was {before} and is now {now}"


def _digest(block: Block) -> bytes:
    digest = hashlib.sha256(repr(block.streams).encode())
    for name in ("mjd", "direction", "observer", "earth", "signal", "valid", "sigma"):
        digest.update(getattr(block, name).tobytes())
    return digest.digest()


def _layout(run: Run, gibbs: Gibbs) -> Layout:
    context, blocks = gibbs.context, gibbs.blocks
    if any("/" in name for name in [*context.free, *context.groups]):
        raise ZododaskError("A chain cannot hold a band or a parameter with / in its name. Rename it.")
    groups = {
        group: [*free, *(MONOPOLE + band for band in bands if context.has_free_monopole(band))]
        for group, (bands, free) in context.groups.items()
    }
    n_samples = {band: int(blocks.counts[band]["used"]) for band in context.names}
    return Layout(run.chains, run.warmup, n_samples, groups, blocks.streams, blocks.days, gibbs.state_dims)


def _attrs(run: Run, gibbs: Gibbs, digest: str) -> dict[str, Any]:
    simulated = all(store.attrs.get("simulated") for store in run.stores)
    truth = run.stores[0].attrs.get("true_parameters", {}) if simulated else {}
    priors, free = gibbs.context.priors, gibbs.context.free
    is_later = gibbs.context.is_fine or run.setup.zodi.selection is not None
    return {
        **({"format_version": FOLLOWING_VERSION} if is_later else {}),
        "zododask_version": __version__,
        "config": run.config(),
        "stores": [storage.public_name(store.encoding.get("source", "in memory")) for store in run.stores],
        "data_sha256": digest,
        "counts": json_ready(gibbs.blocks.counts),
        "simulated": simulated,
        "doubts": gibbs.doubts,
        "truth": {name: truth[name] for name in free if name in truth},
        "priors": json_ready({name: (priors[name].low, priors[name].high) for name in free}),
    }

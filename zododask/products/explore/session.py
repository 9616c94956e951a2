"""The state of an exploration, and its actions. Pages only draw it, so a reload loses nothing."""

import threading
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.data.selection import Selection
from zododask.data.store import store_ephemeris
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_DAYS, MISSION_START
from zododask.geometry.times import readable_time
from zododask.model.model import Model
from zododask.products.explore.binning import RESIDUAL, Request, sums_of
from zododask.products.explore.cluster import Cluster
from zododask.products.explore.inputs import Inputs
from zododask.products.explore.jobs import Job
from zododask.products.explore.pixels import Pixel
from zododask.products.explore.reader import MISSION_SAMPLES, SampleReader
from zododask.products.explore.script import Script, call
from zododask.products.tod.data_model import DataModel
from zododask.products.tod.samples import Samples

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult

# These two show the model from where the observer is on one date, and need no data.
MODEL, CHANGE = "model on a date", "change in the model"
_MEDIAN_SAMPLES = 50_000
_SETTLING_SECONDS = 2.0


@dataclass(frozen=True)
class View:
    """What the map shows."""

    band: str
    show: str
    frame: str
    nside: int
    date: float
    component: str = "all"
    span: tuple[float, float] | None = None
    pixel: Pixel | None = None


@dataclass(frozen=True, eq=False)
class Binned:
    """The sums of a request, and the thinned samples that they are from; None for every sample."""

    request: Request
    samples: Samples | None
    sums: dict[str, np.ndarray]


class Session:
    def __init__(self, inputs: Inputs, cluster: Cluster) -> None:
        self.inputs, self.cluster, self.script = inputs, cluster, Script(inputs)
        # A fit ends in its own thread, and a notebook may deliver the page's events in another.
        self.lock = threading.RLock()
        self.reader = None
        if inputs.tod is not None:
            terms = DataModel() if inputs.cleaned else inputs.data_model
            self.reader = SampleReader(inputs.tod, inputs.selection, terms, cluster.engine)
        self.span = (
            self.reader.span if self.reader else (MISSION_START, MISSION_START + max(MISSION_DAYS, 366))
        )
        band = "dirbe-25" if "dirbe-25" in inputs.bands else next(iter(inputs.bands))
        self.view = View(
            band, RESIDUAL if self.reader else MODEL, "ecliptic", self._first_nside(), self.span[0]
        )
        # The anchor is the model before any slider moved. It fixes the colours, or no change would show.
        self.model = self.anchor = inputs.model
        self.monopoles = {} if inputs.cleaned else inputs.data_model.monopoles
        self.sliders, self.ticked = list(inputs.sliders), set[str]()
        # After each cut: the whole selection, the cuts made here alone, and the call that made it.
        self._cuts = [(inputs.selection, Selection(), "")]
        self.result: FitResult | None = None
        self.fitting: Job | None = None
        self._slid = -np.inf
        self._median: tuple[Any, float] = None, 0.0
        self._binned: Binned | None = None
        self.unthinned: tuple[Request, Job] | None = None
        self._pixel: tuple[Any, Job] | None = None

    def look(self, **changes: Any) -> None:
        view = replace(self.view, **changes)
        if view.show in (MODEL, CHANGE) and view.frame == "solar":
            view = replace(view, frame="ecliptic")
        self.view = view

    def set_parameter(self, name: str, value: float) -> None:
        self.model = self.model.replace({name: value})
        self.script.set_parameter(name, value)

    def slide(self, name: str, value: float) -> None:
        self.set_parameter(name, float(f"{value:.6g}"))
        self._slid = time.monotonic()

    def release_slider(self) -> None:
        self._slid = -np.inf

    @property
    def sliding(self) -> bool:
        """Until a slider is released or rests, a page redraws only the map. The rest would slow it."""
        return time.monotonic() - self._slid < _SETTLING_SECONDS

    def reset_model(self) -> None:
        self.model = self.anchor = self.inputs.model
        self.monopoles = {} if self.inputs.cleaned else self.inputs.data_model.monopoles
        self.script.add("model = first_model")

    def save_model(self, path: PathLike) -> None:
        self.model.save(path)
        self.script.add(call("model.save", str(path)))

    @property
    def selection(self) -> Selection:
        return self._cuts[-1][0]

    @property
    def cuts(self) -> Selection:
        return self._cuts[-1][1]

    @property
    def n_cuts(self) -> int:
        return len(self._cuts) - 1

    def cut_times(self, start: Any, end: Any) -> None:
        self._cut("without_times", *map(readable_time, Selection().without_times(start, end).exclude[0]))

    def cut_region(self, corners: Any, frame: str) -> None:
        self._cut("without_region", corners.tolist() if isinstance(corners, np.ndarray) else corners, frame)

    def undo_cut(self) -> None:
        if self.n_cuts:
            self._cuts.pop()
            self.script.add("selection = first_selection" + "".join(made for *_, made in self._cuts))

    def save_selection(self, path: PathLike, overwrite: bool = False) -> None:
        from zododask.io.selection_file import write_selection

        write_selection(path, self.selection, overwrite)
        self.script.add(f"zd.write_selection({str(path)!r}, selection{', overwrite=True' * overwrite})")

    def scale(self, workers: int) -> None:
        self.cluster.scale(workers)
        self.script.add(call("client = zd.connect", workers=workers))

    def start_fit(self, robust: bool, all_bands: bool) -> None:
        free = [name for name in self.sliders if name in self.ticked]
        if not free:
            raise ZododaskError("Tick the parameters to fit.")
        if self.fitting and self.fitting.running:
            raise ZododaskError("A fit is already running.")
        options: dict[str, Any] = {"bands": list(self.inputs.bands) if all_bands else [self.view.band]}
        options |= {
            name: True for name, on in (("robust", robust), ("extrapolate", self.inputs.extrapolate)) if on
        }
        model, selection = self.model, self.selection
        line = self.script.add_fit(free, options)

        def work() -> "FitResult":
            from zododask.fitting.fit import fit

            try:
                client = self.cluster.awaited()
                result = fit(self.inputs.tod, model, free, selection=selection, client=client, **options)
            except BaseException:
                with self.lock:
                    self.script.remove(line)
                raise
            with self.lock:
                self.result, self.model, self.anchor = result, result.model, result.model
                # A chain's sky is subtracted too, so its monopoles stay with it.
                with_sky = {band: level for band, level in self.monopoles.items() if band in self._sky_bands}
                self.monopoles = {**DataModel.of(result).monopoles, **with_sky}
                self.script.add("model = result.model")
            return result

        self.fitting = Job(work)

    def cancel_fit(self) -> None:
        if self.fitting:
            self.fitting.cancel()

    @property
    def subtracted(self) -> Model | None:
        return None if self.inputs.cleaned else self.model

    @property
    def knows_monopole(self) -> bool:
        return self.view.band in self.monopoles

    def monopole(self) -> float:
        """That of the fit or the chain. Otherwise the median residual, or the map would be of one colour."""
        if self.knows_monopole:
            return self.monopoles[self.view.band]
        assert self.reader
        key = mission, model, cuts = self.reader.mission(self.view.band), self.subtracted, self.cuts
        if key != self._median[0]:
            residual = mission.thinned(np.flatnonzero(mission.kept(cuts)), _MEDIAN_SAMPLES).residual(model, 0)
            self._median = key, float(f"{np.nanmedian(residual):.6g}") if residual.size else 0.0
        return self._median[1]

    def request(self) -> Request:
        view = self.view
        return Request(
            view.band,
            view.show,
            view.frame,
            view.nside,
            view.span,
            self.cuts,
            self.subtracted,
            self.monopole(),
        )

    def binned(self) -> Binned:
        assert self.reader
        request, last = self.request(), self._binned
        if self.unthinned and self.unthinned[0] != request:
            self.unthinned[1].cancel()
            self.unthinned = None
        every = self.unthinned and self.unthinned[1].result
        samples = None if every else self.reader.covering(request.band, request.span, most_days=8)
        if last is None or (last.request, last.samples) != (request, samples):
            last = self._binned = Binned(
                request, samples, sums_of(samples, request) if samples else every or {}
            )
        return last

    def use_every_sample(self) -> None:
        assert self.reader
        request = self.request()
        self.unthinned = request, self.reader.sums_of_every_sample(request)

    def pixel_samples(self) -> tuple[Samples, Job | None]:
        """Samples that include those of the chosen pixel, and the job that is to find all of them."""
        band, pixel = key = self.view.band, self.view.pixel
        assert self.reader and pixel
        mission = self.reader.mission(band)
        if mission.stride == 1 and not mission.few_days:
            return mission, None
        if not self._pixel or self._pixel[0] != key:
            if self._pixel:
                self._pixel[1].cancel()
            self._pixel = key, self.reader.every_sample_in(band, pixel)
        job = self._pixel[1]
        return (job.result, None) if job.result else (mission, job)

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the observer and the Earth on the date in view, each of shape (1, 3)."""
        mjd = np.array([self.view.date])
        if self.inputs.tod is not None:
            return store_ephemeris(self.inputs.tod).at(mjd)
        return earth_position(mjd), earth_position(mjd)

    @property
    def code(self) -> str:
        view = self.view
        if view.show in (MODEL, CHANGE):
            return self.script.with_model_view(view, self.positions()[0][0], change=view.show == CHANGE)
        return self.script.with_data_view(view, self.monopole())

    def close(self) -> None:
        for job in (self.fitting, self.unthinned and self.unthinned[1], self._pixel and self._pixel[1]):
            if job:
                job.cancel()
        self._binned = self._pixel = self.unthinned = None
        if self.reader:
            self.reader.close()

    @property
    def _sky_bands(self) -> set[str]:
        return self.inputs.data_model.sky_bands

    def _cut(self, method: str, *arguments: Any) -> None:
        selection, cuts = (getattr(one, method)(*arguments) for one in self._cuts[-1][:2])
        self._cuts.append((selection, cuts, call(f".{method}", *arguments)))
        self.script.add(f"selection = selection{self._cuts[-1][2]}")

    def _first_nside(self) -> int:
        """The finest, up to that asked for, at which a pixel has about twenty samples."""
        nside = self.inputs.nside
        count = self.reader.table.counts.sum() / self.inputs.selection.thin if self.reader else np.inf
        while nside > 8 and 12 * nside**2 * 20 > min(count, MISSION_SAMPLES if self.reader else np.inf):
            nside //= 2
        return nside

"""One self-contained HTML page about a chain or a fit, and its tables as CSV and LaTeX."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import yaml

from zododask import __version__
from zododask.data.block import CUTS, GLITCH_CUT, SKY_CUT
from zododask.data.selection import Selection
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike, atomic_output, check_output
from zododask.model.symbols import model_label
from zododask.parallel.engine import Engine
from zododask.products.plot.style import png
from zododask.products.report.figures import figures
from zododask.products.report.verdict import Finding, verdict
from zododask.products.residuals.binned import ResidualPass, Residuals
from zododask.products.residuals.samples import NotFoundError, find_samples
from zododask.products.results import tables
from zododask.products.results.estimates import Estimates
from zododask.sampling.chain.chain import Chain
from zododask.sampling.chain.monopoles import has_sky, monopole_notes

PAGE = "report.html"


@dataclass(frozen=True)
class Report:
    """The page that was written, and its `findings` on "convergence", "fit", "bounds" and "degeneracy".

    `notes` say why the page has no residuals, or what to allow for in them.
    """

    path: Path
    findings: dict[str, Finding]
    notes: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return "\n".join([*map(str, self.findings.values()), *self.notes, f"Wrote {self.path}."])

    def _repr_html_(self) -> str:
        items = (f"<li><b>{escape(f.headline)}</b> {escape(f.detail)}</li>" for f in self.findings.values())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<ul>{''.join(items)}</ul>{notes}<p>Wrote <code>{escape(str(self.path))}</code>.</p>"


@dataclass(frozen=True)
class ResidualRequest:
    """Where a report's residuals come from. `connect` gives the client, and is called only if data are found.

    `reword` turns the advice in a message into the caller's own options.
    """

    wanted: bool
    tod: Any
    bands: Any
    selection: Selection | None
    connect: Callable[[], AbstractContextManager[Any]]
    reword: Callable[[str], str] = str


def report(
    source: Any,
    out: PathLike,
    *,
    name: str | None = None,
    tod: Any = None,
    bands: Any = None,
    selection: Selection | None = None,
    residuals: bool = True,
    overwrite: bool = False,
    client: Any = None,
) -> Report:
    """Write a self-contained HTML page about a chain or a fit, and its tables as CSV and LaTeX.

    The figures of the residual take one pass over the data. If no data are given and none can be found, the
    page is made without those figures, and says why.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit or a chain, or the name of its file or store.
    out : str or path
        A local folder, for report.html, parameters.csv and .tex, and chi2.csv and .tex. If it ends in
        .html, that page alone is written.
    name : str, optional
        What the report calls the run. By default it is the name of the source's file.
    tod : Dataset, str, path or a list of them, optional
        The data of a fit, or those of a chain if they have moved.
    bands : str or sequence of str, optional
        The bands whose residual is drawn. By default, those that were fitted.
    selection : Selection, optional
        The samples that were fitted. A chain has its own cuts but not its masks, so a selection of masks
        alone is joined to those cuts. Any other replaces them.
    residuals : bool
        Whether to read the data and draw the residual.
    overwrite : bool
        Whether to replace files that exist.
    client : distributed.Client or False, optional
        Where the data are read. By default it is the current Dask client; False means this process.

    Returns
    -------
    Report
        The page's `path`, the verdict as `findings`, and `notes` on the residual.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> print(zd.report(result, "report", tod=tod, client=False).findings["convergence"].headline)
    Converged.
    """
    request = ResidualRequest(residuals, tod, bands, selection, lambda: nullcontext(client))
    return write_report(source, out, name, overwrite, request)


def write_report(
    source: Any, out: PathLike, name: str | None, overwrite: bool, request: ResidualRequest
) -> Report:
    if storage.is_remote(out):
        raise ZododaskError(f"{storage.public_name(str(out))}: a report is written to a local folder.")
    run, target = Estimates.of(source, name), Path(out).expanduser()
    made = {"parameters": tables.parameters(run)} | ({"chi2": tables.chi2(run)} if run.bands else {})
    alone = target.suffix.lower() in (".html", ".htm")
    page = target if alone else target / PAGE
    beside = {} if alone else {target / (stem + end): made[stem] for stem in made for end in (".csv", ".tex")}
    for path in (page, *beside):
        check_output(path, overwrite)
    findings = verdict(run)
    residuals, notes, truth = _read_data(run, request)
    html = _page(run, findings, made, residuals, notes, truth)
    for path, table in beside.items():
        table.save(path, overwrite)
    with atomic_output(page, overwrite) as partial:
        partial.write_text(html, encoding="utf-8")
    return Report(page, findings, tuple(notes))


def _read_data(
    run: Estimates, request: ResidualRequest
) -> tuple[Residuals | None, list[str], Mapping[str, float]]:
    """The residuals if they can be had, the notes on them, and the true values of simulated data."""
    given = any(one is not None for one in (request.tod, request.bands, request.selection))
    if not request.wanted:
        if given:
            raise ZododaskError("Data were chosen for the residual, but the residual is switched off.")
        return None, ["The residual is not shown: it was switched off."], run.truth
    if not given and not isinstance(run.source, Chain) and run.source.method == "map":
        return None, [], run.truth
    try:
        samples = find_samples(run.source, request.tod, request.selection, request.bands)
        planned = ResidualPass.of(run.source, samples)
        with request.connect() as client:
            residuals = planned.run(Engine.of(client))
    except (ZododaskError, OSError) as error:
        # What the user gave must work. What the report looked for by itself may be missing.
        if given and (request.selection is not None or not isinstance(error, NotFoundError)):
            raise
        return None, [f"The residual is not shown. {request.reword(str(error))}"], run.truth
    simulated = samples.stores[0].attrs.get("true_parameters", {}) if run.source.simulated else {}
    return residuals, residuals.notes, run.truth or simulated


def _page(
    run: Estimates,
    findings: dict[str, Finding],
    made: dict[str, tables.Table],
    residuals: Residuals | None,
    notes: list[str],
    truth: Mapping[str, float],
) -> str:
    source = run.source
    note = (
        "Each error is the one to publish: the larger of that under the data model, and that from leaving "
        "out parts of the data. K98 and DR2 fix different emissivities (25 and 12 µm), so their densities "
        "and emissivities compare only as products. Below each symbol is the name to type in files and code."
    )
    listed = [("Parameters", made["parameters"], note)]
    if isinstance(source, Chain) and has_sky(source.config):
        monopoles = source.monopoles
        titles = ["band", "MJy/sr", "set by"]
        bands = tables.band_cells(monopoles.index)
        levels: list[list[tables.Cell]] = [
            [bands[str(one.Index)], tables.Value(one.mean, one.quoted_error), one.set_by]
            for one in monopoles.itertuples()
        ]
        note = "With the Galaxy and the stars modelled, these are the cosmic infrared background. "
        note += " ".join(monopole_notes(monopoles))
        listed.append(("Monopoles", tables.Table("", titles, levels), note))
    if "chi2" in made:
        note = "A perfect fit has a reduced χ² of 1, give or take the expected scatter."
        if isinstance(source, Chain):
            note += " A chain draws its noise level, so a misfit shows only against the stated noise."
            note += " The sampled σ is before each pixel's weight." * bool(source.left_out)
        listed.append(("Goodness of fit", made["chi2"], note))
    if source.counts:
        cuts = (*CUTS, SKY_CUT, GLITCH_CUT)
        columns = ["total", "used", *(cut for cut in cuts if any(c.get(cut) for c in source.counts.values()))]
        rows: list[list[tables.Cell]] = [
            [cell, *map(source.counts[band].get, columns)]
            for band, cell in tables.band_cells(source.counts).items()
        ]
        note = "A sample that is left out counts under the first cut that removes it."
        listed.append(("Samples", tables.Table("", ["band", *columns], rows), note))
    settings = source.config if isinstance(source, Chain) else run.model.to_dict() | {"fit": None}
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string((files(__package__) / "page.html.j2").read_text("utf-8"))
    return template.render(
        name=run.name,
        version=__version__,
        findings=findings.values(),
        about=_about(run),
        tables=listed,
        no_residual=[] if residuals else notes,
        figures=[
            (one.heading, b64encode(png(one.figure)).decode(), one.caption, one.folded)
            for one in figures(run, residuals, truth)
        ],
        settings_title="The run's settings" if isinstance(source, Chain) else "The fitted model",
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
    )


def _about(run: Estimates) -> list[str]:
    source = run.source
    simulated = " The data are simulated." * source.simulated
    if not isinstance(source, Chain):
        unit = "samples" if source.method in ("full", "robust") else "pixels"
        data = f"{source.n_samples:,} {unit}.{simulated}"
        return [
            f"A fit ({source.method} method) from the model {model_label(run.model.name)} to {data}",
            *source.notes,
        ]
    sizes = source.posterior.sizes
    lines = [
        f"{sizes['chain']} × {sizes['draw']} draws after a warm-up of {source.warmup.sizes['draw']}, by the "
        f"{source.config['zodi']['sampler']} sampler, from the model {model_label(run.model.name)}, on "
        f"{', '.join(source.stores)}.{simulated}"
    ]
    if rates := ", ".join(f"{group} {rate:.0%}" for group, rate in source.acceptance.items()):
        lines.append(f"Moves accepted: {rates}.")
    return lines + source.notes

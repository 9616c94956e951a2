"""One self-contained HTML page about a chain or a fit, and its tables as CSV and LaTeX."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure

from zododask import __version__
from zododask.data.block import CUTS
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike, atomic_output, check_output
from zododask.model.model import Model
from zododask.products import plot
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import MOST_PANELS, png
from zododask.products.report.verdict import Finding, verdict
from zododask.products.results import tables
from zododask.products.results.estimates import Estimates
from zododask.products.results.sources import posterior_maps
from zododask.sampling.chain.chain import Chain
from zododask.sky.skymap import SkyMap

PAGE = "report.html"
_MOST_MAPS = 12


@dataclass(frozen=True)
class Report:
    """The page that was written, and its `findings` on "convergence", "fit", "bounds" and "degeneracy"."""

    path: Path
    findings: dict[str, Finding]

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return "\n".join([*map(str, self.findings.values()), f"Wrote {self.path}."])

    def _repr_html_(self) -> str:
        items = (f"<li><b>{escape(f.headline)}</b> {escape(f.detail)}</li>" for f in self.findings.values())
        return f"<ul>{''.join(items)}</ul><p>Wrote <code>{escape(str(self.path))}</code>.</p>"


def report(source: Any, out: PathLike, *, name: str | None = None, overwrite: bool = False) -> Report:
    """Write a self-contained HTML page about a chain or a fit, and its tables as CSV and LaTeX.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit or a chain, or the name of its file or store.
    out : str or path
        A local folder, for report.html, parameters.csv and .tex, and chi2.csv and .tex. If it ends in
        .html, that page alone is written.
    name : str, optional
        What the report calls the run. By default it is the name of the source's file.
    overwrite : bool
        Whether to replace files that exist.

    Returns
    -------
    Report
        The page's `path`, and the verdict as `findings`.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> print(zd.report(result, "report").findings["convergence"].headline)
    Converged.
    """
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
    html = _page(run, findings, made)
    for path, table in beside.items():
        table.save(path, overwrite)
    with atomic_output(page, overwrite) as partial:
        partial.write_text(html, encoding="utf-8")
    return Report(page, findings)


def _page(run: Estimates, findings: dict[str, Finding], made: dict[str, tables.Table]) -> str:
    source = run.source
    errors = "posterior standard deviations" if isinstance(source, Chain) else "1σ under white noise"
    if isinstance(source, Chain) and source.evaluations:
        errors = "the scatter of the hybrid sampler's draws, which is not a posterior error"
    note = (
        f"Errors are {errors}. K98 and DR2 fix different emissivities (25 and 12 µm), so their densities and "
        "emissivities compare only as products."
    )
    listed = [("Parameters", made["parameters"], note)]
    if "chi2" in made:
        note = "A perfect fit has a reduced χ² of 1, give or take the expected scatter."
        listed.append(("Goodness of fit", made["chi2"], note))
    if source.counts:
        columns = ["total", "used", *(cut for cut in CUTS if any(c.get(cut) for c in source.counts.values()))]
        rows: list[list[tables.Cell]] = [[band, *map(c.get, columns)] for band, c in source.counts.items()]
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
        figures=[(title, b64encode(png(figure)).decode(), text) for title, figure, text in _figures(run)],
        settings_title="The run's settings" if isinstance(source, Chain) else "The fitted model",
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
    )


def _about(run: Estimates) -> list[str]:
    source = run.source
    simulated = " The data are simulated." * source.simulated
    if not isinstance(source, Chain):
        unit = "samples" if source.method == "full" else "pixels"
        data = f"{source.n_samples:,} {unit}.{simulated}"
        return [f"A fit ({source.method} method) from the model {run.model.name} to {data}", *source.notes]
    sizes = source.posterior.sizes
    lines = [
        f"{sizes['chain']} × {sizes['draw']} draws after a burn-in of {source.warmup.sizes['draw']}, by the "
        f"{source.config['zodi']['sampler']} sampler, from the model {run.model.name}, on "
        f"{', '.join(source.stores)}.{simulated}"
    ]
    if rates := ", ".join(f"{group} {rate:.0%}" for group, rate in source.acceptance.items()):
        lines.append(f"Moves accepted: {rates}.")
    return lines


def _figures(run: Estimates) -> Iterator[tuple[str, Figure, str]]:
    source = run.source
    if isinstance(source, Chain):
        names = [*run.values, *(f"chi2.{band}" for band in run.bands)]
        for start in range(0, len(names), MOST_PANELS):
            caption = "Converged chains overlap and do not drift. The axes are cropped to the kept draws."
            yield "Traces", plot.traces(source, names[start : start + MOST_PANELS]), caption
        for group in source.evaluations:
            caption = "Each jump is a new Gibbs iteration, which starts from a jittered point."
            yield f"Optimiser: {group}", plot.powell_history(source, group), caption
    if len(run.values) > 1:
        caption = "Near +1 or −1, the data measure only a combination of the two parameters."
        yield "Correlations", plot.correlations(run), caption
    shortest, longest = Model.preset("k98").wavelength_range_um
    if run.model.wavelength_range_um[0] < longest and run.model.wavelength_range_um[1] > shortest:
        caption = "Parameters that were not free keep the starting model's values, here too."
        yield "Spectrum beside K98", plot.sed(source, "k98", "1990-01-01"), caption
    if any(name.startswith("phase.") for name in run.values):
        yield "Phase function", plot.phase_functions(source), "Beside those of K98 and Hong."
    if isinstance(source, Chain) and (maps := list(posterior_maps(source).items())):
        panels = [
            Panel(f"{name}: {label}", SkyMap(values), signed=name.startswith("static.") and label == "mean")
            for name, pair in maps[:_MOST_MAPS]
            for label, values in zip(("mean", "RMS"), pair, strict=True)
        ]
        note = "Sky maps are in Galactic coordinates; static maps have the Sun at their centre"
        more = f" These are the first {_MOST_MAPS} of {len(maps)}." * (len(maps) > _MOST_MAPS)
        caption = f"Posterior mean and RMS. Grey was not seen.{more}"
        yield "Sampled maps", sky_grid(panels, 4, "", note), caption

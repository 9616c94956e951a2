"""A model as tables, for notebooks."""

from html import escape
from typing import TYPE_CHECKING

from zododask.model.dust.component import own_values
from zododask.model.parameters import DEGREES, emissivity_groups
from zododask.model.spectra.curves import curve

if TYPE_CHECKING:
    from zododask.model.model import Model

_LEFT = ' style="text-align:left"'
_ONE_LINE = ' style="white-space:nowrap"'


def model_html(model: "Model") -> str:
    """Components down one table and wavelengths across others. Fitted values carry their errors."""
    definition = model.definition
    errors = (definition.fit or {}).get("errors", {})

    def value(name: str) -> str:
        text = f"{model[name]:.5g}"
        if isinstance(errors.get(name), float):
            text = f"<b>{text} ± {errors[name]:.2g}</b>"
        if name in model.ties:
            text = f"<i>{text}</i>"
        low, high = model.priors[name]
        hint = f"tied to {model.ties[name]}" if name in model.ties else f"prior {low:g} to {high:g}"
        degrees = "°" if name.rpartition(".")[2] in DEGREES else ""
        return f'<span title="{escape(f"{name}: {hint}")}">{text}{degrees}</span>'

    def listing(label: str, prefix: str, fields: list[str]) -> str:
        pairs = (f"<span{_ONE_LINE}>{escape(f)} = {value(prefix + f)}</span>" for f in fields)
        return f"<tr><th{_LEFT}>{escape(label)}</th><td{_LEFT}>{',&ensp;'.join(pairs)}</td></tr>"

    def spectrum(quantity: str, prefixes: list[str]) -> str:
        knots = curve(definition, quantity).wavelengths_um
        rows = [f"<tr><th></th>{''.join(f'<th{_ONE_LINE}>{escape(knot)}</th>' for knot in knots)}</tr>"]
        for prefix in prefixes:
            cells = "".join(f"<td>{value(f'{prefix}.{knot}')}</td>" for knot in knots)
            rows.append(f"<tr><th{_LEFT}>{escape(prefix)}</th>{cells}</tr>")
        return f"<table>{''.join(rows)}</table>"

    rows = [
        listing(name, f"{name}.", list(own_values(name, model.parameters))) for name in definition.components
    ]
    rows.append(listing("temperature", "", ["T0", "delta"]))
    if phase := list(own_values("phase", model.parameters)):
        rows.append(listing("phase", "phase.", phase))
    shortest, longest = model.wavelength_range_um
    return (
        f"<div><p><b>Model {escape(model.name)}</b>, {shortest:g} to {longest:g} µm. "
        f"{escape(definition.source)}</p><table>{''.join(rows)}</table>"
        + spectrum("emissivity", [f"emissivity.{group}" for group in emissivity_groups(definition)])
        + spectrum("albedo", ["albedo"])
        + "<p><small>Lengths in AU, n0 in 1/AU, T0 in K. Bold: fitted. Italic: tied. Hover over a value "
        "for its name and prior.</small></p></div>"
    )

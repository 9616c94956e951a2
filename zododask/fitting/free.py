"""Which parameters a fit or a sampling group varies."""

from collections.abc import Iterable, Sequence

from zododask.errors import ZododaskError, unknown_name
from zododask.model.derivatives import linearise
from zododask.model.instrument.bands import Band
from zododask.model.model import Model


def free_parameters(
    model: Model, bands: Sequence[Band], free: str | Iterable[str] | None, strict: bool = True
) -> list[str]:
    """The model's parameters that `free` stands for and that these bands can see.

    By default, those of the model's sampling groups. Monopoles may be named, and are ignored.
    When `strict`, an entry that the bands cannot see at all is an error.
    """
    names = [band.name for band in bands]
    if free is None:
        own = [name for name, group in model.groups.items() if set(group.bands) & set(names)]
        free = own or list(model.groups)
    entries = [entry.strip() for entry in (free.split(",") if isinstance(free, str) else free)]
    monopoles = ["monopole", *(f"monopole.{name}" for name in names)]
    for entry in entries:
        if entry.startswith("monopole") and entry not in monopoles:
            raise unknown_name("parameter", entry, monopoles)
    entries = [entry for entry in entries if entry not in monopoles]
    expanded = model.expand(entries)
    chains = linearise(model, bands, expanded).chain
    seen = [name for k, name in enumerate(expanded) if any(chain[:, k].any() for chain in chains)]
    for entry in entries if strict else ():
        if entry not in model.groups and not set(model.expand([entry])) & set(seen):
            raise ZododaskError(f"{entry} has no effect on the selected bands ({', '.join(names)}).")
    return seen

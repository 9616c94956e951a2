"""DIRBE's Calibrated Individual Observations (CIO), as an input format."""

from zododask.files.content import is_fits
from zododask.io.formats import Format, deferred

FORMAT = Format(
    name="DIRBE CIO",
    endings=(".fits", ".fit", ".fts"),
    recognises=lambda path: is_fits(path) and deferred("zododask.io.dirbe.cio_table:is_cio")(path),
    plan=deferred("zododask.io.dirbe.cio:plan_cio"),
    options={
        "beams": {"metavar": "FILE", "help": "the table of beam offsets, or dirbe-beams"},
        "moon_radius": {
            "metavar": "DEGREES",
            "help": "flag samples this near the Moon in all bands, or as BAND=NUMBER,... (default 10)",
        },
    },
    part="day",
    report={"beam_table": "Beam offsets (--beams): {}"},
    index_files="dirbe_cio_index_*.fit*",
)

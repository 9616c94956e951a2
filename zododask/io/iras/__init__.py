"""The IRAS Zodiacal Observation History File (ZOHF), as an input format."""

from zododask.io.formats import Format, deferred
from zododask.io.iras.layout import is_zohf

FORMAT = Format(
    name="IRAS ZOHF",
    endings=(),
    recognises=is_zohf,
    plan=deferred("zododask.io.iras.zohf:plan_zohf"),
    options={"moon_radius": {"metavar": "DEGREES", "help": "the same"}},
    report={"source_frame": "Coordinates assumed: {}"},
)

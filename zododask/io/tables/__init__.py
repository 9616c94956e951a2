"""Users' tables of times, positions and brightness. As an input format, they take what no other does."""

from zododask.files.tables.options import TABLE_OPTIONS
from zododask.io.formats import Format, deferred

FORMAT = Format(
    name="table",
    endings=(".csv", ".tsv", ".ecsv", ".parquet"),
    recognises=lambda path: True,
    plan=deferred("zododask.io.tables.plan:plan_tables"),
    options={
        "bands": {"help": "the bands to take, each as BAND or COLUMN=BAND"},
        "observer": {"help": "earth, l2, a body's name or a trajectory file (default: the bands', or earth)"},
        **TABLE_OPTIONS,
    },
    part="table",
    report={"observer": "Observer (--observer): {}"},
)

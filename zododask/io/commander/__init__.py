"""Commander's HDF5 time-ordered data, as an input format."""

from zododask.files.content import is_hdf5
from zododask.io.formats import Format, deferred

FORMAT = Format(
    name="Commander HDF5",
    endings=(".h5", ".hdf5"),
    recognises=lambda path: (
        is_hdf5(path) and not deferred("zododask.files.tables.libraries:hdf5_tables")(path)
    ),
    plan=deferred("zododask.io.commander.plan:plan_commander"),
    options={
        "convention": {
            "choices": ("dirbe", "average"),
            "help": "the values are as in the CIO files (dirbe, the default) or plain bandpass averages",
        },
        "bands": {"help": "the band of each file"},
    },
    part="day",
    report={"source_convention": "Colour convention assumed: --convention {}"},
)

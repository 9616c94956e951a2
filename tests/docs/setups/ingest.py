from benchmarks.cio_files import write_cio_files
from tests.io.dirbe.cio_files import write_beam_table
from zododask.data.simulate import Simulation


def write_archive(days, beams):
    """Two simulated days, 90009 and 90010, and a beam table, as NASA's archive names them."""
    write_cio_files(Simulation.of(start="1990-01-09", days=2, rate=0.005), days)
    write_beam_table(beams / "DIRBE_BEAM_CHARACTERISTICS_P3B.ASC", {})


def prepare(folder, request):
    write_archive(folder / "cio", folder)
    (folder / "survey.csv").write_text("time,ra,dec,25um\n2027-04-20,150.1,2.2,41\n2027-04-21,150.2,2.3,42\n")


def check(folder, names):
    assert names["day"].sizes["time"] * 2 == names["tod"].sizes["time"]

from .data.selection import Selection
from .data.simulate import simulate
from .errors import ZododaskError
from .fitting.fit import fit
from .fitting.map.fit import fit_map
from .geometry.trajectory import Trajectory
from .io.catalog import open_tod
from .io.ingest.ingest import ingest
from .model.instrument.bands import Band
from .model.instrument.instrument import Instrument
from .model.model import Model
from .parallel.connect import connect
from .products import plot
from .products.explore import explore
from .products.maps.make import make_maps
from .products.report.page import report
from .products.results.predict import predict
from .products.tod.subtract import subtract
from .sampling.chain.chain import open_chain
from .sampling.sample import sample

__version__: str
__all__ = [
    "Band",
    "Instrument",
    "Model",
    "Selection",
    "Trajectory",
    "ZododaskError",
    "connect",
    "explore",
    "fit",
    "fit_map",
    "ingest",
    "make_maps",
    "open_chain",
    "open_tod",
    "plot",
    "predict",
    "report",
    "sample",
    "simulate",
    "subtract",
]

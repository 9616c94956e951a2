# Editors offer a name only if it is imported "as" itself.
from .data.selection import Selection as Selection
from .data.simulate import simulate as simulate
from .errors import ZododaskError as ZododaskError
from .fitting.fit import fit as fit
from .fitting.map.fit import fit_map as fit_map
from .geometry.trajectory import Trajectory as Trajectory
from .io.catalog import open_tod as open_tod
from .io.ingest.ingest import ingest as ingest
from .io.selection_file import read_selection as read_selection
from .io.selection_file import write_selection as write_selection
from .light_paths import light_path as light_path
from .model.instrument.bands import Band as Band
from .model.instrument.instrument import Instrument as Instrument
from .model.model import Model as Model
from .parallel.connect import connect as connect
from .products import plot as plot
from .products.explore import explore as explore
from .products.maps.make import make_maps as make_maps
from .products.maps.resubtract import resubtract as resubtract
from .products.report.page import report as report
from .products.results.open_sky import open_sky as open_sky
from .products.results.predict import predict as predict
from .products.tod.subtract import subtract as subtract
from .sampling.chain.chain import open_chain as open_chain
from .sampling.sample import sample as sample

__version__: str

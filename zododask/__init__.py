"""Model zodiacal light, fit the model to time-ordered data, and subtract it.

The names in ``__all__`` are the public interface. Each loads on first use, so importing is quick.
"""

import importlib

import lazy_loader

__version__ = "0.1.0"

# The names are declared in __init__.pyi, which editors and type checkers read too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# By name, as above, since the lowest packages import this module for its version.
importlib.import_module(".data.extension.register", __name__).extend_xarray()

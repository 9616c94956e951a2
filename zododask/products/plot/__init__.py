"""The figures of the Cosmoglobe DR2 analysis, from your own data. Each function returns a matplotlib Figure.

Where a function takes a model, a fit or a chain will do too, and so will the name of any of them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

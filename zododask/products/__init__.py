"""Maps, figures, the report, the explorer, and predictions from results."""

import lazy_loader

# The top package looks up `zododask.plot` as an attribute of this one.
__getattr__, *_ = lazy_loader.attach(__name__, submodules=["plot"])

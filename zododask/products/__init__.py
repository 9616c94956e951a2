"""Maps, figures, the report, the explorer, and predictions from results."""

import lazy_loader

# So that `zododask.plot` can be looked up here.
__getattr__, *_ = lazy_loader.attach(__name__, submodules=["plot"])

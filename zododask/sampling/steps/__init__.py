"""The steps of a Gibbs iteration. Each module named here defines `STEP`, a subclass of `Step`."""

from importlib import import_module

from zododask.sampling.steps.step import Step

# In the order of an iteration. The noise stays first, because the others use its draw of the 1/f noise.
# Nothing may stand between "zodi" and "static", because the first integrates the static maps out.
_MODULES = (
    "noise",
    "gain",
    "spectra",
    "amplitudes",
    "robust",
    "zodi",
    "static",
)
STEPS: dict[str, type[Step]] = {name: import_module(f"{__name__}.{name}").STEP for name in _MODULES}

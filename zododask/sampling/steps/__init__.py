"""The steps of a Gibbs iteration. Each module named here defines `STEP`, a subclass of `Step`."""

from importlib import import_module

from zododask.sampling.steps.step import Step

# In the order of an iteration. The noise stays first, because the others use its draw of the 1/f noise.
_MODULES = (
    "noise",
    "gain",
    "spectra",
    "amplitudes",
    "zodi",
    "static",
)
STEPS: dict[str, type[Step]] = {name: import_module(f"{__name__}.{name}").STEP for name in _MODULES}

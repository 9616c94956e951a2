"""What a chain samples. A run file is turned into these values.

The data model is d = gain × (sky + monopole + zodi + static) + correlated noise + white noise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field, FiniteFloat

from zododask.files.yaml import Strict
from zododask.model.model import Model
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.section import OPTIONAL, Name, Names, Section, one_of
from zododask.sampling.settings.sky import SkySetup

# The steps of version 1 of the run file and the chain store. They are on by default, their state is stored
# even when they are off, and they share a random stream. Adding to this set would break stored chains.
CORE_STEPS = frozenset({"noise", "gain", "spectra", "amplitudes", "zodi", "static"})


@dataclass(frozen=True)
class NoiseSetup:
    """The bands with 1/f noise, and the priors on its knee (in Hz) and slope."""

    correlated: tuple[str, ...] = ()
    f_knee: Prior = Prior(1e-3, low=1e-5, high=1.0)  # noqa: RUF009
    alpha: Prior = Prior(-1.5, low=-3.0, high=-0.5)  # noqa: RUF009


class StaticSetup(Section):
    """The bands that have a solar-centric map, and its Nside."""

    nside: int = 8
    bands: Names = ()


class GroupSetup(Strict):
    """Zodiacal parameters or prefixes that are drawn together, and the bands that they are fitted to."""

    bands: Names = Field(min_length=1)
    free: Names = Field(min_length=1)


class ZodiSetup(Section):
    """`groups` default to the model's. `starts` is for the exact sampler, the later keys for the hybrid."""

    sampler: Annotated[str, one_of("sampler", "exact", "hybrid")] = "exact"
    groups: dict[Name, GroupSetup] | None = None
    starts: int = Field(default=3, ge=1, le=100)
    optimiser: Annotated[str, one_of("optimiser", "powell", "levenberg-marquardt")] = "powell"
    jitter: float = Field(default=0.01, ge=0, le=1)
    delta_a: FiniteFloat = Field(default=0.1, gt=0)
    # As the run file has it, and then as a Selection.
    selection: Any = Field(default=None, json_schema_extra=dict(OPTIONAL))


@dataclass(frozen=True)
class Setup:
    """The model, the steps that are on, and each step's settings under its key in the run file.

    `gains` are by band, and fixed at 1 by default. `added` has the settings of steps beyond the core ones.
    """

    model: Model
    steps: frozenset[str] = CORE_STEPS
    gains: Mapping[str, Prior] = field(default_factory=dict)
    noise: NoiseSetup = field(default_factory=NoiseSetup)
    sky: SkySetup = field(default_factory=SkySetup)
    zodi: ZodiSetup = field(default_factory=ZodiSetup)
    static: StaticSetup = field(default_factory=StaticSetup)
    added: Mapping[str, Any] = field(default_factory=dict)

    def by_key(self) -> dict[str, Any]:
        """Everything here, under its key in the run file."""
        return {key: value for key, value in vars(self).items() if key != "added"} | dict(self.added)

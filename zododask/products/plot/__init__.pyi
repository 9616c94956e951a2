from .chains import correlations, powell_history, traces
from .comparison import model_difference, monopole_difference, rms_ratio
from .data import map_fit, masks, one_spin, sky_maps, week_against_mission
from .dust import component_maps, density_slices, parameter_atlas
from .spectra import phase_functions, sed
from .tabular import chi2_table, parameter_table

__all__ = [
    "chi2_table",
    "component_maps",
    "correlations",
    "density_slices",
    "map_fit",
    "masks",
    "model_difference",
    "monopole_difference",
    "one_spin",
    "parameter_atlas",
    "parameter_table",
    "phase_functions",
    "powell_history",
    "rms_ratio",
    "sed",
    "sky_maps",
    "traces",
    "week_against_mission",
]

"""Read a chain, finished or still running."""

import warnings
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import PathLike
from zododask.fitting import misfit
from zododask.fitting.result import json_ready
from zododask.fitting.robust.fit import drift_note
from zododask.likelihood.robust.left_out import LeftOut
from zododask.model.model import Model
from zododask.sampling.chain.diagnostics import FEWEST_DRAWS, effective_size, r_hat
from zododask.sampling.chain.files import NOT_STARTED, ChainFiles
from zododask.sampling.chain.mean_light import LIGHT_ROUNDING, ModelDraws, matching_model
from zododask.sampling.chain.mean_sky import mean_sky
from zododask.sampling.chain.monopoles import has_sky, monopole_notes, monopole_table, zero_points
from zododask.sampling.chain.quoted import NOT_MEASURED, QUOTED, Misfit
from zododask.sampling.chain.screening import read_screening
from zododask.sampling.chain.successor import whole_chain
from zododask.sky.fixed import FixedSky

HIGHEST_R_HAT = 1.05
LOWEST_ESS = 100
LOWEST_ACCEPTANCE = 0.1
_MOST_OUT_OF_BOUNDS = 0.25


class Chain:
    """The draws that a chain store held when it was opened. Open it again to see later ones.

    `sample` and `open_chain` return one.

    Parameters
    ----------
    files : ChainFiles
        The open store.

    Attributes
    ----------
    posterior, warmup : xarray.Dataset
        One variable for each free parameter, with dims (chain, draw): after the warm-up, and during it.
    stats, warmup_stats : xarray.Dataset
        For each draw: `chi2`, `reduced_chi2` and the median `sigma`, `f_knee` and `alpha` by band, and
        `accepted` by sampling group.
    maps : xarray.Dataset
        The posterior mean and RMS of the sky maps and the static maps, in MJy/sr.
    noise : xarray.Dataset
        The posterior mean and RMS of `sigma`, `f_knee` and `alpha` for each stream and day.
    evaluations : dict of xarray.Dataset
        By sampling group, each point that the hybrid sampler tried.
    monopoles : pandas.DataFrame
        By band, the `mean`, `quoted_error` and `zero_point` in MJy/sr, and what each is `set_by`.
    stars : xarray.Dataset
        By the catalog's row, each star's `direction` and `flux`, and the mean and RMS of its `amplitude`.
    acceptance, reduced_chi2 : dict of float
        Posterior means, by sampling group and by band. This χ² is against the noise that the chain drew.
    stated_chi2 : dict of float
        By band, the reduced χ² against the noise that the store states. A misfit shows in this one.
    quoted_from : dict of str
        Whether each parameter's quoted error is from the "posterior" or from "weeks".
    drift : xarray.Dataset
        The posterior mean and RMS of a robust chain's drifting `gain`, less 1, and `offset`.
    left_out : LeftOut or None
        The pixels and the glitches that a robust chain left out.
    warnings, notes : list of str
        Reasons to distrust the draws, and remarks on the data and the errors.
    config : dict
        The settings that the chain was started with.
    priors : dict of tuple
        The lower and upper bound of each free parameter.
    simulated : bool
        Whether the data are simulated.
    truth : dict of float
        The free parameters' true values for simulated data; otherwise empty.
    n_samples, counts : dict
        By band: the number of samples used; and the total, the number used and what each cut removed.
    path, name : str
        Where the store is, and its name without folder or suffix.
    stores : list of str
        The TOD stores that were sampled.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
    >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
    >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
    >>> chain.posterior["cloud.n0"].shape
    (2, 5)
    """

    def __init__(self, files: ChainFiles) -> None:
        if not files.started:
            raise ZododaskError(f"{files.folder.name}: {NOT_STARTED}")
        self._files = files
        attrs = files.attrs
        self.path: str = files.folder.name
        self.name: str = self.path.rstrip("/").rpartition("/")[2].removesuffix(".zarr")
        self.config: dict[str, Any] = attrs["config"]
        self.stores: list[str] = attrs["stores"]
        self.n_samples: dict[str, int] = attrs["n_samples"]
        self.counts: dict[str, dict[str, int]] = attrs["counts"]
        self.simulated: bool = attrs["simulated"]
        self.truth: dict[str, float] = attrs["truth"]
        self.priors: dict[str, tuple[float, float]] = {
            name: (-np.inf if low is None else low, np.inf if high is None else high)
            for name, (low, high) in attrs["priors"].items()
        }
        self.stated_chi2: dict[str, float] = dict((measured := Misfit.from_attrs(attrs)).stated_chi2)
        self._misfit = measured
        self.posterior = files.dataset("posterior")
        self.stats = files.dataset("sample_stats")
        self._models: dict[tuple[int | None, int | None], tuple[Model, str]] = {}

    @cached_property
    def warmup(self) -> xr.Dataset:
        """The free parameters during the warm-up."""
        return self._files.dataset("warmup_posterior")

    @cached_property
    def warmup_stats(self) -> xr.Dataset:
        """The statistics of `stats` during the warm-up."""
        return self._files.dataset("warmup_sample_stats")

    @cached_property
    def maps(self) -> xr.Dataset:
        """RING maps `sky.<component or band>` and `static.<band>`, along `statistic`: "mean" and "rms"."""
        return self._files.dataset("maps")

    @cached_property
    def noise(self) -> xr.Dataset:
        """The posterior mean and RMS of sigma, f_knee and alpha for each stream and day."""
        found = self._files.dataset("noise")
        return found["noise"].to_dataset("noise_parameter") if "noise" in found else found

    @cached_property
    def drift(self) -> xr.Dataset:
        """A robust chain's `gain`, less 1, and `offset`, by `statistic`, `stream` and the knots' `mjd`."""
        return self._files.dataset("drift")

    @cached_property
    def stars(self) -> xr.Dataset:
        """By the catalog's row: `direction`, `flux`, and the mean and RMS of `amplitude`."""
        return self._files.dataset("stars")

    @cached_property
    def mean_sky(self) -> FixedSky | None:
        """The mean of the sky that each band sees, which `zododask.open_sky` gives."""
        return mean_sky(self._files, self.mean_gains)

    @property
    def stated_values(self) -> dict[str, float]:
        """The gains and monopoles of the run file. Those that it fixed are not among the draws."""
        tables = {
            "gain": self.config.get("gains", {}),
            "monopole": self.config.get("sky", {}).get("monopoles", {}),
        }
        return {
            f"{kind}.{band}": one["value"] for kind, table in tables.items() for band, one in table.items()
        }

    @property
    def mean_gains(self) -> dict[str, float]:
        """By band, the gain that goes with the mean light and maps, for those that the run file names."""
        gains = {band: prior["value"] for band, prior in self.config.get("gains", {}).items()}
        drawn = {band: self.posterior.get(f"gain.{band}") for band in self.n_samples}
        return gains | {
            band: _mean_gain(one.values) for band, one in drawn.items() if one is not None and one.size
        }

    @property
    def monopoles(self) -> pd.DataFrame:
        """By band, the `mean`, `quoted_error` and `zero_point` in MJy/sr, and what each is `set_by`."""
        return monopole_table(self.config, self.summary(), list(self.n_samples), self._misfit.levels_set_by)

    @cached_property
    def left_out(self) -> LeftOut | None:
        """The pixels and the glitches that a robust chain left out; None for another."""
        screening = read_screening(self._files)
        return screening.left_out if screening else None

    @cached_property
    def evaluations(self) -> dict[str, xr.Dataset]:
        """By sampling group, each point that the hybrid sampler tried; `iteration` counts the warm-up too."""
        tables = {}
        for group, rows in self._files.dataset("evaluations").items():
            columns = zip(rows.attrs["columns"], rows.values.T, strict=True)
            table = xr.Dataset({name: ("evaluation", column) for name, column in columns})
            tables[str(group)] = table.assign(table[["chain", "iteration"]].astype(int))
        return tables

    def model(self, chain: int | None = None, draw: int | None = None) -> Model:
        """The model at one draw, or one model whose light is the mean light of the draws.

        Where the posterior is close to Gaussian, that is the model at the mean of the parameters. Where it is
        curved, as the phase function's is, the free parameters are fitted to the draws' mean light in the
        chain's bands, as seen from the Earth at elongations from 30° to 180°. A poor match gives a warning.
        For other bands, observers or elongations use `predict`, which averages the draws themselves.

        Parameters
        ----------
        chain : int, optional
            The chain to take. By default, all chains.
        draw : int, optional
            The draw to take; -1 is the last. By default, all draws after the warm-up.

        Returns
        -------
        Model
            The run's model, with those values of its free parameters.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
        >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
        >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
        >>> bool(chain.model(chain=0, draw=-1)["cloud.n0"] == chain.posterior["cloud.n0"][0, -1])
        True
        """
        if (chain, draw) not in self._models:
            draws = ModelDraws.of(self, chain, draw)
            self._models[chain, draw] = matching_model(draws, list(self.n_samples), self.priors)
        model, poor = self._models[chain, draw]
        if poor:
            warnings.warn(
                f"{self.name}: no one model was found that gives the mean light of the draws. The best is "
                f"off by up to {poor}. Check that the chains agree. Predictions and the maps of the kind "
                "'posterior' average the draws themselves.",
                ZododaskWarning,
                stacklevel=2,
            )
        return model

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior of each free parameter, and how well the chains have converged.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: `mean`, `sd`, the rank-normalised split `r_hat`, the bulk effective
            sample size `ess`, the `week_error` from leaving out weeks, and the larger of the two errors,
            `quoted_error`, which is the one to publish. An entry is NaN with too few draws or weeks.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
        >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
        >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
        >>> list(chain.summary().index)
        ['cloud.n0', 'monopole.dirbe-25']
        """
        rows = {}
        for name, variable in self.posterior.items():
            draws = variable.values
            spread = draws.std(ddof=1) if draws.size > 1 else np.nan
            rows[name] = [draws.mean() if draws.size else np.nan, spread, r_hat(draws), effective_size(draws)]
        table = pd.DataFrame.from_dict(rows, "index", float, ["mean", "sd", "r_hat", "ess"])
        errors = self._errors(table)
        quoted = misfit.largest_errors(errors)[0]
        for name in quoted.keys() & (stated := zero_points(self.config)):
            quoted[name] = float(np.hypot(quoted[name], stated[name]))
        return table.assign(week_error=list(errors["weeks"].values()), quoted_error=list(quoted.values()))

    def _errors(self, table: pd.DataFrame) -> dict[str, dict[str, float]]:
        return self._misfit.estimates(table["sd"].to_dict(), self.config["zodi"]["sampler"])

    @property
    def quoted_from(self) -> dict[str, str]:
        """By parameter, the estimate that gave the quoted error: "posterior" or "weeks"."""
        return misfit.largest_errors(self._errors(self.summary()))[1]

    @property
    def acceptance(self) -> dict[str, float]:
        """The fraction of moves accepted after the warm-up, by sampling group."""
        return self._mean_stat("accepted", "group")

    @property
    def reduced_chi2(self) -> dict[str, float]:
        """The posterior mean of χ² per sample, by band."""
        return self._mean_stat("reduced_chi2", "band")

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the draws, in words."""
        table, found = self.summary(), []
        if self.posterior.sizes["draw"] < FEWEST_DRAWS:
            found.append(f"R-hat and ESS need at least {FEWEST_DRAWS} draws after the warm-up.")
        else:
            for names, problem in (
                (table.index[table.r_hat > HIGHEST_R_HAT], f"R-hat is above {HIGHEST_R_HAT}"),
                (table.index[table.ess < LOWEST_ESS], f"ESS is below {LOWEST_ESS}"),
            ):
                if len(names):
                    listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
                    found.append(f"{problem} for {listed}. Run more iterations.")
            if stuck := [group for group, rate in self.acceptance.items() if rate < LOWEST_ACCEPTANCE]:
                found.append(
                    f"Hardly any move was accepted in {', '.join(stuck)}, so distrust these errors. Look for "
                    "parameters that the data cannot tell apart, or maps with few samples in a pixel."
                )
        if self.config["zodi"]["sampler"] == "hybrid":
            found.append("The hybrid sampler is not a Markov chain: its scatter is not a posterior error.")
        return found + self._misfit.warnings(self.n_samples, "robust" in self.config) + self._doubts()

    def _doubts(self) -> list[str]:
        attrs, draws = self._files.attrs, self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        found = [*attrs.get("doubts", []), *misfit.mostly_left_out(self.counts)]
        for name, count in attrs.get("out_of_bounds", {}).items():
            if count > _MOST_OUT_OF_BOUNDS * draws:
                found.append(
                    f"{name} presses against a bound of its prior: {count} of {draws} joint draws of the sky "
                    "crossed it, and were made in parts instead, which mixes more slowly."
                )
        if count := attrs.get("unconverged"):
            found.append(
                f"The solver of the sky's maps did not converge in {count} of {draws} draws. Those were "
                "dropped, so the maps, and all that moves with them, are not sampled fully. Give sky.beam in "
                "place of sky.beam_fwhm_deg; or, with unequal beams, lower sky.prior_rms."
            )
        return found

    @property
    def notes(self) -> list[str]:
        """Remarks on the data and on how the errors were chosen."""
        found = misfit.removed_note(self.counts) + [misfit.ESTIMATED_NOISE] * self._misfit.noise_is_estimated
        if screening := self._files.attrs.get("screening"):
            found.append(drift_note(screening["drift_priors"]))
        found += monopole_notes(self.monopoles) if has_sky(self.config) else []
        if listed := ", ".join(f"{chi2:.2f} in {name}" for name, chi2 in self._misfit.outside_chi2.items()):
            found.append(f"The outside maps' χ² per pixel is {listed}; smoothing a sharper map lowers it.")
        return [*found, QUOTED[self.config["zodi"]["sampler"]] if self.stated_chi2 else NOT_MEASURED]

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, which `zododask sample --json` prints.

        Returns
        -------
        dict
            Strict JSON: a number that is not finite becomes None. The means are under "parameters", the
            standard deviations under "errors", and the errors to publish under "quoted_errors".

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
        >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
        >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
        >>> chain.to_dict()["draws"]
        5
        """
        table = self.summary()
        columns = {"parameters": "mean", "errors": "sd", "r_hat": "r_hat", "ess": "ess"}
        columns |= {"week_errors": "week_error", "quoted_errors": "quoted_error"}
        return json_ready(
            {
                "chain": self.path,
                "sampler": self.config["zodi"]["sampler"],
                "simulated": self.simulated,
                "chains": self.posterior.sizes["chain"],
                "draws": self.posterior.sizes["draw"],
                "warmup": self.warmup.sizes["draw"],
                **{key: table[column].to_dict() for key, column in columns.items()},
                "acceptance": self.acceptance,
                "reduced_chi2": self.reduced_chi2,
                "stated_chi2": self.stated_chi2,
                "quoted_from": self.quoted_from,
                "monopoles": self.monopoles.to_dict("index"),
                "outside_chi2": dict(self._misfit.outside_chi2),
                "unconverged": self._files.attrs.get("unconverged", 0),
                "n_samples": self.n_samples,
                "counts": self.counts,
                "out_of_bounds": self._files.attrs.get("out_of_bounds", {}),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        tables = [table.to_string() for table in self._tables()]
        return "\n\n".join([self._headline(), *tables, "\n".join(self.notes + self.warnings)]).rstrip()

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self.warnings)
        tables = "".join(table.to_html(border=0) for table in self._tables())
        return f"<p>{escape(self._headline())}</p>{warnings}{tables}<p>{escape(' '.join(self.notes))}</p>"

    def _mean_stat(self, name: str, dim: str) -> dict[str, float]:
        values = self.stats[name].values
        means = values.mean(axis=(0, 1)).tolist() if values.size else []
        return dict(zip(self.stats[dim].values.tolist(), means, strict=False))

    def _headline(self) -> str:
        sizes, data = self.posterior.sizes, "simulated samples" if self.simulated else "samples"
        return (
            f"{self.name}: {sizes['chain']} × {sizes['draw']} draws after a warm-up of "
            f"{self.warmup.sizes['draw']}, by the {self.config['zodi']['sampler']} sampler, "
            f"on {sum(self.n_samples.values()):,} {data}."
        )

    def _tables(self) -> list[pd.DataFrame]:
        def text(values: Any, form: str) -> dict[str, str]:
            return {name: format(one, form) if np.isfinite(one) else "-" for name, one in values.items()}

        if not self.posterior.sizes["draw"]:
            return []
        titles = {"r_hat": "R-hat", "ess": "ESS", "week_error": "from weeks", "quoted_error": "quoted error"}
        table = self.summary().rename(columns=titles)
        forms = {
            "mean": ".7g",
            "sd": ".2g",
            "from weeks": ".2g",
            "quoted error": ".2g",
            "R-hat": ".3f",
            "ESS": ".0f",
        }
        scatter = {band: np.sqrt(2 / count) for band, count in self.n_samples.items()}
        tables = {
            "parameter": {title: text(table[title], form) for title, form in forms.items()},
            "group": {"acceptance": text(self.acceptance, ".2f")},
            "band": {
                "samples": text(self.n_samples, ","),
                "reduced χ²": text(self.reduced_chi2, ".4f"),
                "expected ±": text(scatter, ".4f"),
                "against the stated noise": text(
                    {b: self.stated_chi2.get(b, np.nan) for b in scatter}, ".4f"
                ),
            },
        }
        if has_sky(self.config):
            levels = self.monopoles
            tables["monopole"] = {
                "MJy/sr": text(levels["mean"], ".5g"),
                "quoted error": text(levels["quoted_error"], ".2g"),
                "set by": levels["set_by"].to_dict(),
            }
        frames = [pd.DataFrame(columns).rename_axis(columns=title) for title, columns in tables.items()]
        return [frame for frame in frames if len(frame)]


def _mean_gain(draws: np.ndarray) -> float:
    """The harmonic mean, since the data are divided by the gain.

    Like the model's parameters, it stays at the plain mean where that gives the same light to rounding.
    """
    plain, harmonic = float(draws.mean()), 1 / float(np.mean(1 / draws))
    return plain if abs(harmonic - plain) <= LIGHT_ROUNDING * abs(plain) else harmonic


def open_chain(path: "PathLike | Chain") -> Chain:
    """Open a chain store, which may still be running.

    Parameters
    ----------
    path : str, path or Chain
        A local folder or a URL. A Chain is returned as it is.

    Returns
    -------
    Chain
        The draws of every iteration that all chains have finished.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25")
    >>> zodi = {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}
    >>> chain = zd.sample({"data": tod, "chains": 2, "zodi": zodi}, "chain.zarr", 5, client=False)
    >>> zd.open_chain("chain.zarr").posterior.sizes["draw"]
    5
    """
    return path if isinstance(path, Chain) else Chain(whole_chain(path))

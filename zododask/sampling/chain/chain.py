"""Read a chain, finished or still running."""

from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zododask.errors import ZododaskError
from zododask.files.folder import Folder
from zododask.files.outputs import PathLike
from zododask.fitting.result import json_ready
from zododask.model.model import Model
from zododask.sampling.chain.diagnostics import FEWEST_DRAWS, effective_size, r_hat
from zododask.sampling.chain.files import NOT_STARTED, ChainFiles

HIGHEST_R_HAT = 1.05
LOWEST_ESS = 100
LOWEST_ACCEPTANCE = 0.1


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
    acceptance, reduced_chi2 : dict of float
        Posterior means, by sampling group and by band.
    warnings : list of str
        Reasons to distrust the draws.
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
        self.posterior = files.dataset("posterior")
        self.stats = files.dataset("sample_stats")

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
    def evaluations(self) -> dict[str, xr.Dataset]:
        """By sampling group, each point that the hybrid sampler tried; `iteration` counts the warm-up too."""
        tables = {}
        for group, rows in self._files.dataset("evaluations").items():
            columns = zip(rows.attrs["columns"], rows.values.T, strict=True)
            table = xr.Dataset({name: ("evaluation", column) for name, column in columns})
            tables[str(group)] = table.assign(table[["chain", "iteration"]].astype(int))
        return tables

    def model(self, chain: int | None = None, draw: int | None = None) -> Model:
        """The model at one draw, or at the mean of the parameters over draws.

        Parameters
        ----------
        chain : int, optional
            The chain to take. By default, the mean over all chains.
        draw : int, optional
            The draw to take; -1 is the last. By default, the mean over all draws after the warm-up.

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
        draws = self.posterior
        if not draws.sizes["draw"]:
            raise ZododaskError(f"{self.path}: has no draws after its warm-up yet.")
        for dim, index in (("chain", chain), ("draw", draw)):
            if index is not None:
                if not -draws.sizes[dim] <= index < draws.sizes[dim]:
                    raise ZododaskError(f"{self.path}: has {draws.sizes[dim]} {dim}s, so no {dim} {index}.")
                draws = draws.isel({dim: index})
        start = Model.from_dict(self.config["model"], self.path)
        return start.replace({str(name): row.values.mean() for name, row in draws.items() if name in start})

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior of each free parameter, and how well the chains have converged.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: `mean`, `sd`, the rank-normalised split `r_hat` and the bulk effective
            sample size `ess`. An entry is NaN where there are too few draws.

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
        return pd.DataFrame.from_dict(rows, "index", float, ["mean", "sd", "r_hat", "ess"])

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
        return found

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, which `zododask sample --json` prints.

        Returns
        -------
        dict
            Strict JSON: a number that is not finite becomes None. The means are under "parameters", and the
            standard deviations under "errors".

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
                "n_samples": self.n_samples,
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        tables = [table.to_string() for table in self._tables()]
        return "\n\n".join([self._headline(), *tables, "\n".join(self.warnings)]).rstrip()

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self.warnings)
        tables = "".join(table.to_html(border=0) for table in self._tables())
        return f"<p>{escape(self._headline())}</p>{warnings}{tables}"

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
        table = self.summary().rename(columns={"r_hat": "R-hat", "ess": "ESS"})
        forms = {"mean": ".7g", "sd": ".2g", "R-hat": ".3f", "ESS": ".0f"}
        scatter = {band: np.sqrt(2 / count) for band, count in self.n_samples.items()}
        tables = {
            "parameter": {title: text(table[title], form) for title, form in forms.items()},
            "group": {"acceptance": text(self.acceptance, ".2f")},
            "band": {
                "samples": text(self.n_samples, ","),
                "reduced χ²": text(self.reduced_chi2, ".4f"),
                "expected ±": text(scatter, ".4f"),
            },
        }
        frames = [pd.DataFrame(columns).rename_axis(columns=title) for title, columns in tables.items()]
        return [frame for frame in frames if len(frame)]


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
    return path if isinstance(path, Chain) else Chain(ChainFiles.open(Folder(path)))

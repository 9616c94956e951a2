"""What a fit found, and its record in a model file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from html import escape
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.fitting import misfit
from zododask.fitting.optimise import Bounds, Optimum
from zododask.fitting.uncertainty import covariance, jackknife_errors
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood
from zododask.model.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What a fit found: the fitted model, its parameters and their errors.

    `fit` returns one. Each of the parameters below is also an attribute.

    Parameters
    ----------
    model : Model
        The fitted model. It carries the record of this fit.
    parameters : dict of float
        The fitted values by name, with the monopoles as "monopole.<band>".
    errors : dict of float
        The errors under white noise, and a robust fit's drifts; infinite for a degenerate parameter.
    covariance : numpy.ndarray
        The covariance under white noise, in the order of `parameters`.
    chi2 : float
        χ² at the optimum.
    n_samples : int
        The number of samples used. A differential or robust fit counts those that its maps leave free.
    converged : bool
        Whether a further step would gain a negligible χ².
    evaluations : int
        The number of passes over the data.
    on_bound : list of str
        The parameters that ended on a bound of their prior.
    degenerate : list of list of str
        The sets of parameters that the data cannot tell apart.
    week_errors : dict of float
        The errors from leaving out each week in turn; empty with fewer than four weeks.
    chi2_by_band : dict of float
        Each band's share of `chi2`.
    counts : dict of dict
        By band: the "total" number of samples, the number "used", and the number that each cut removed.
    method : str
        "full", "differential", "robust" or "map".
    simulated : bool
        Whether the data are simulated.
    notes : list of str
        Remarks on the data and the method.

    Attributes
    ----------
    names : list of str
        The names of the fitted parameters, in order.
    monopoles : dict of float
        The fitted monopoles by band, in MJy/sr.
    quoted_errors : dict of float
        The errors to publish: the larger of `week_errors` and of `errors`, widened where χ² is too high.
    quoted_from : dict of str
        Which of those each one is.
    reduced_chi2 : float
        χ² per degree of freedom, against the stated noise.
    warnings : list of str
        Reasons to distrust the result.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> result.names
    ['cloud.n0', 'cloud.i', 'monopole.dirbe-25']
    """

    model: Model
    parameters: dict[str, float]
    errors: dict[str, float]
    covariance: np.ndarray
    chi2: float
    n_samples: int
    converged: bool
    evaluations: int
    on_bound: list[str]
    degenerate: list[list[str]]
    week_errors: dict[str, float] = field(default_factory=dict)
    chi2_by_band: dict[str, float] = field(default_factory=dict)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    method: str = "full"
    simulated: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", self.model.with_fit(self._record()))

    @classmethod
    def load(cls, path: PathLike) -> "FitResult":
        """Read the result of a fit from the model file that it was saved to.

        Parameters
        ----------
        path : str or path
            A file that `save` or `zododask fit --out` wrote.

        Returns
        -------
        FitResult
            The result. Of a fit to a map, it has only what every fit has.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
        >>> result.save("fit.yaml")
        >>> from zododask.fitting.result import FitResult
        >>> FitResult.load("fit.yaml").errors == result.errors
        True
        """
        model = Model.load(path)
        record = dict(model.definition.fit or {})
        if not record:
            raise ZododaskError(f"{path}: is a model with no record of a fit.")
        try:
            record.pop("names")
            record["covariance"] = np.array(record["covariance"], dtype=float)
            for key in ("errors", "week_errors"):
                record[key] = {name: math.inf if one is None else one for name, one in record[key].items()}
            return cls(model, **record)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ZododaskError(f"{path}: fit: the record is damaged ({error}).") from None

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the fitted model, with the record of this fit, as a model file.

        Parameters
        ----------
        path : str or path
            The YAML file to write.
        overwrite : bool
            Replace a file that exists.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
        >>> result.save("fit.yaml")
        >>> zd.Model.load("fit.yaml")["cloud.i"] == result.parameters["cloud.i"]
        True
        """
        self.model.save(path, overwrite)

    @property
    def names(self) -> list[str]:
        """The names of the fitted parameters, in the order of `covariance`."""
        return list(self.parameters)

    @property
    def monopoles(self) -> dict[str, float]:
        """The fitted monopoles by band, in MJy/sr."""
        return {n.removeprefix(MONOPOLE): v for n, v in self.parameters.items() if n.startswith(MONOPOLE)}

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom."""
        return self.chi2 / max(self.n_samples - len(self.parameters), 1)

    @property
    def quoted_errors(self) -> dict[str, float]:
        """By name, the errors to publish."""
        return self._quoted()[0]

    @property
    def quoted_from(self) -> dict[str, str]:
        """By name, the estimate that gave the quoted error."""
        return self._quoted()[1]

    def _quoted(self) -> tuple[dict[str, float], dict[str, str]]:
        # Robust fits and fits to maps weight by the scatter that they find, so their errors are wide already.
        widening = math.sqrt(max(self.reduced_chi2, 1.0)) if self.method in ("full", "differential") else 1.0
        _, *resampled = self._error_columns().items()
        candidates = {title.rpartition(" ")[2]: errors for title, errors in resampled}
        return misfit.largest_errors(
            {"noise": {n: widening * e for n, e in self.errors.items()}} | candidates
        )

    def _misfit(self) -> list[str]:
        high = self.method != "map" and misfit.exceeds_noise(self.reduced_chi2, self.n_samples)
        signs = [f"the reduced χ² against the stated noise is {self.reduced_chi2:,.2f}"] * high
        robust = self.method == "robust"
        return misfit.misfit_warning(signs, self.errors, self.week_errors, robust, "robust=True")

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the result, in words."""
        found = []
        if not self.converged:
            found.append(f"The fit did not converge in {self.evaluations} evaluations.")
        for group in self.degenerate:
            if len(group) == 1:
                found.append(f"Degenerate: the data do not depend on {group[0]}. Fix it.")
            else:
                found.append(f"Degenerate: the data cannot tell {', '.join(group)} apart. Fix one of them.")
        if self.on_bound:
            listed = ", ".join(self.on_bound)
            found.append(f"Ended on a bound of the prior, where errors are rough: {listed}.")
        return found + self._misfit() + misfit.mostly_left_out(self.counts)

    def _record(self) -> dict[str, Any]:
        """What a model file holds of a fit. It is the same for every kind of fit, so that `load` reads it."""
        stored = [item.name for item in fields(FitResult) if item.name != "model"]
        return json_ready({name: getattr(self, name) for name in ["names", *stored]})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, which `zododask fit --json` prints.

        Returns
        -------
        dict
            Strict JSON: a number that is not finite becomes None. The model appears by its name.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
        >>> result.to_dict()["converged"]
        True
        """
        quoted = json_ready({"quoted_errors": self.quoted_errors, "quoted_from": self.quoted_from})
        return {"model": self.model.name, **self._record(), **quoted, "warnings": self.warnings}

    def _error_columns(self) -> dict[str, dict[str, float]]:
        modelled = "noise and drift" if self.method == "robust" else "white-noise error"
        return {modelled: self.errors, "error from weeks": self.week_errors}

    def _rows(self) -> list[list[str]]:
        errors = {title: table for title, table in self._error_columns().items() if table}
        errors["quoted error"] = self.quoted_errors
        rows = [["parameter", "value", *errors]]
        for name, value in self.parameters.items():
            rows.append([name, f"{value:.7g}", *(f"{table[name]:.2g}" for table in errors.values())])
        return rows

    def _lines(self) -> list[str]:
        data = f"{self.n_samples:,} {'simulated samples' if self.simulated else 'samples'}"
        data += " beyond what the maps and drifts take up" * (self.method == "robust")
        lines = [f"χ² = {self.chi2:,.1f} for {data}; reduced χ² = {self.reduced_chi2:.4f}."]
        lines += misfit.removed_note(self.counts)
        if self.converged:
            lines.append(f"Converged in {self.evaluations} evaluations.")
        return [*lines, *self.notes, misfit.QUOTED]

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            A table of values and errors, then χ², the samples left out and any warnings.

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
        >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
        >>> result.summary().splitlines()[1].split()[0]
        'cloud.n0'
        """
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        table = [row[0].ljust(width) + "".join(cell.rjust(19) for cell in row[1:]) for row in rows]
        return "\n".join([*table, "", *self._lines(), *self.warnings])

    __repr__ = summary

    def _repr_html_(self) -> str:
        head, *rows = self._rows()
        cells = [[f"<th>{cell}</th>" for cell in head]]
        cells += [[f"<td>{escape(cell)}</td>" for cell in row] for row in rows]
        table = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
        warnings = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self.warnings)
        return f"{warnings}<table>{table}</table><p>{escape(' '.join(self._lines()))}</p>"


def fields_at(
    optimum: Optimum, bounds: Bounds, start: Model, parts: Sequence[NormalEquations], key: str = "week_errors"
) -> dict[str, Any]:
    """The fields of a result that follow from an optimum, which was reached from the model `start`.

    The field `key` has the errors from leaving out each of `parts` in turn, if there are enough of them.
    """
    values = dict(zip(bounds.names, optimum.point.tolist(), strict=True))
    matrix, degenerate = covariance(optimum.equations.matrix, bounds.names)
    errors = {"errors": np.sqrt(np.diag(matrix))}
    if (resampled := jackknife_errors(parts)) is not None:
        errors[key] = np.where(np.isinf(errors["errors"]), np.inf, resampled)
    return {
        "model": start.replace({name: value for name, value in values.items() if name in start}),
        "parameters": values,
        **{kind: dict(zip(values, found.tolist(), strict=True)) for kind, found in errors.items()},
        "covariance": matrix,
        "chi2": optimum.equations.chi2,
        "converged": optimum.converged,
        "evaluations": optimum.evaluations,
        "on_bound": bounds.reached(optimum.point),
        "degenerate": degenerate,
    }


def data_notes(blocks: Blocks, likelihood: WhiteLikelihood) -> list[str]:
    """What a result should say of the samples that it rests on."""
    used = [band.name for band in blocks.bands]
    notes = [f"{band} has no usable sample." for band in blocks.counts if band not in used]
    return notes + [misfit.ESTIMATED_NOISE] * likelihood.noise_is_estimated


def json_ready(value: Any) -> Any:
    """A copy in plain lists, dicts and numbers, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""What a fit found, and its record in a model file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from html import escape
from typing import Any, Self

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.fitting.optimise import Bounds, Optimum
from zododask.fitting.uncertainty import covariance, jackknife_errors
from zododask.likelihood.normal import NormalEquations
from zododask.model.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """`parameters` and both kinds of error are by name, in the order of `covariance`."""

    model: Model
    parameters: dict[str, float]
    errors: dict[str, float]  # under white noise; infinite where degenerate
    covariance: np.ndarray
    chi2: float
    n_samples: int
    converged: bool
    evaluations: int
    on_bound: list[str]
    degenerate: list[list[str]]
    week_errors: dict[str, float] = field(default_factory=dict)  # from leaving out whole weeks
    chi2_by_band: dict[str, float] = field(default_factory=dict)
    counts: dict[str, dict[str, int]] = field(
        default_factory=dict
    )  # by band: total, used, removed by each cut
    method: str = "full"
    simulated: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", self.model.with_fit(self._record()))

    @classmethod
    def at(
        cls,
        optimum: Optimum,
        bounds: Bounds,
        start: Model,
        n_samples: int,
        weeks: Sequence[NormalEquations] = (),
        **more: Any,
    ) -> Self:
        """The result for an optimum that was reached from the model `start`."""
        names = bounds.names
        values = dict(zip(names, optimum.point.tolist(), strict=True))
        matrix, degenerate = covariance(optimum.equations.matrix, names)
        errors = np.sqrt(np.diag(matrix))
        resampled = jackknife_errors(weeks)
        if resampled is not None:
            more["week_errors"] = dict(
                zip(names, np.where(np.isinf(errors), errors, resampled).tolist(), strict=True)
            )
        return cls(
            start.replace({name: value for name, value in values.items() if name in start}),
            values,
            dict(zip(names, errors.tolist(), strict=True)),
            matrix,
            optimum.equations.chi2,
            int(n_samples),
            optimum.converged,
            optimum.evaluations,
            bounds.reached(optimum.point),
            degenerate,
            **more,
        )

    @classmethod
    def load(cls, path: PathLike) -> "FitResult":
        """The result in a model file that a fit wrote."""
        model = Model.load(path)
        record = dict(model.definition.fit or {})
        if not record:
            raise ZododaskError(f"{path}: is a model with no record of a fit.")
        try:
            record.pop("names")
            record["covariance"] = np.array(record["covariance"], dtype=float)
            for key in ("errors", "week_errors"):
                record[key] = {
                    name: math.inf if error is None else error for name, error in record[key].items()
                }
            return cls(model, **record)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ZododaskError(f"{path}: fit: the record is damaged ({error}).") from None

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the fitted model, with this record, as a model file."""
        self.model.save(path, overwrite)

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def monopoles(self) -> dict[str, float]:
        """The fitted monopoles by band, in MJy/sr."""
        return {
            n.removeprefix("monopole."): v for n, v in self.parameters.items() if n.startswith("monopole.")
        }

    @property
    def reduced_chi2(self) -> float:
        return self.chi2 / max(self.n_samples - len(self.parameters), 1)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the result."""
        found = []
        if not self.converged:
            found.append(f"The fit did not converge in {self.evaluations} evaluations.")
        for group in self.degenerate:
            if len(group) == 1:
                found.append(f"Degenerate: the data do not depend on {group[0]}. Fix it.")
            else:
                found.append(f"Degenerate: the data cannot tell {', '.join(group)} apart. Fix one of them.")
        if self.on_bound:
            found.append(
                f"Ended on a bound of the prior, where errors are rough: {', '.join(self.on_bound)}."
            )
        return found

    def _record(self) -> dict[str, Any]:
        return {"names": self.names} | {
            item.name: json_ready(getattr(self, item.name)) for item in fields(self) if item.name != "model"
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON: a number that is not finite becomes None."""
        return {"model": self.model.name, **self._record(), "warnings": self.warnings}

    def _rows(self) -> list[list[str]]:
        rows = [
            ["parameter", "value", "white-noise error", *(["error from weeks"] if self.week_errors else [])]
        ]
        for name, value in self.parameters.items():
            errors = [table[name] for table in (self.errors, self.week_errors) if table]
            rows.append([name, f"{value:.7g}", *(f"{error:.2g}" for error in errors)])
        return rows

    def _lines(self) -> list[str]:
        data = "simulated samples" if self.simulated else "samples"
        lines = [
            f"χ² = {self.chi2:,.1f} for {self.n_samples:,} {data}; reduced χ² = {self.reduced_chi2:.4f}."
        ]
        cuts = dict.fromkeys(
            cut for band in self.counts.values() for cut in band if cut not in ("total", "used")
        )
        removed = {cut: sum(band.get(cut, 0) for band in self.counts.values()) for cut in cuts}
        if any(removed.values()):
            lines.append("Left out: " + ", ".join(f"{n:,} ({cut})" for cut, n in removed.items() if n) + ".")
        if self.converged:
            lines.append(f"Converged in {self.evaluations} evaluations.")
        return lines + self.notes

    def summary(self) -> str:
        """A table of values and errors, then χ², the samples left out and any warnings."""
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        table = [row[0].ljust(width) + "".join(cell.rjust(19) for cell in row[1:]) for row in rows]
        return "\n".join([*table, "", *self._lines(), *self.warnings])

    __repr__ = summary

    def _repr_html_(self) -> str:
        head, *rows = self._rows()
        cells = [
            [f"<th>{cell}</th>" for cell in head],
            *([f"<td>{escape(c)}</td>" for c in row] for row in rows),
        ]
        table = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
        warnings = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self.warnings)
        return f"{warnings}<table>{table}</table><p>{escape(' '.join(self._lines()))}</p>"


def json_ready(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

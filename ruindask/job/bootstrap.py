"""The band that the uncertainty of a fit puts on results: each scenario again, on laws refitted to resampled claims."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.job.builder import Builder
from ruindask.job.files.recorded import rescaled
from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Kind, Request
from ruindask.job.predictive import Curves, capital_for, mean_curve
from ruindask.job.pricing import Tariff, priced_model
from ruindask.job.variables import with_ends
from ruindask.methods.method import Answer, Grid, Method, Settings, Summary
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, NoMean, RuinWarning
from ruindask.models.frequency import Frequency

if TYPE_CHECKING:
    from ruindask.data.fitting.fitted import Fitted

#: The results that get a band, each with the worst value that it can take.
BANDED = {"psi": 1.0, "required_capital": math.inf, "value_at_risk": math.inf, "tail_value_at_risk": math.inf}
PREDICTED = ("psi", "required_capital")
TALLIES = ("resamples", "resamples_without_mean", "resamples_without_maximum", "resamples_failed")
REMARKS = {
    "resamples_without_mean": "give a law with no mean, under which no premium or capital is enough. They count so",
    "resamples_without_maximum": "have no maximum-likelihood fit. The law at the edge of the family stands in",
    "resamples_failed": "give no valid model. They count as the best case at one end, and the worst at the other",
}
# A band is per cents wide, so each resample needs few digits.
ROUGH = Settings(tolerance=1e-5, relative_tolerance=1e-3, samples=2**11, max_samples=2**11, replicates=8)
#: No capital that matters comes near this multiple of the largest claim.
OUT_OF_REACH = 1e6
BLOCK_SECONDS, MOST_VALUES, CURVE_POINTS = 2.0, 2**22, 64


@dataclasses.dataclass(frozen=True)
class Resampling:
    kind: Kind
    #: The scenario, with models in place of all tables that name a file, since workers may not see it.
    table: Mapping[str, Any]
    fitted: "Fitted"
    count: int
    tariff: Tariff | None

    def _with_a_mean(self, fitted: "Fitted", grid: Grid) -> Mapping[str, Any]:
        """At a premium that is set already, ruin needs no mean within a horizon, or behind a treaty that caps each
        claim. A limit out of all reach then gives the model one, and changes nothing else."""
        if self.tariff is None or math.isfinite(fitted.law.mean):
            return self.table
        portfolio = Builder(Path()).portfolio({**self.table, "severity": fitted})
        coverage = portfolio.coverage or Coverage()
        if math.isfinite(coverage.limit) or ("horizon" not in grid and math.isinf(portfolio.net.support[1])):
            return self.table
        reach = max(
            float(fitted.sample.amounts.max()), coverage.deductible, getattr(portfolio.reinsurance, "retention", 0)
        )
        limit = max(OUT_OF_REACH * reach, 10 * grid["capital"].max() if "capital" in grid else 0)
        return {**self.table, "coverage": dataclasses.replace(coverage, limit=limit)}

    def _stated_counts(self, fitted: "Fitted") -> dict[str, Any]:
        """Each law hides another share of the losses, and all expect as many above the truncation point."""
        factor, counts = fitted.losses_per_claim / self.fitted.losses_per_claim, dict[str, Any]()
        if self.table.get("claim_rate") is not None:
            counts["claim_rate"] = factor * self.table["claim_rate"]
        if isinstance(self.table.get("frequency"), Frequency):
            counts["frequency"] = rescaled(self.table["frequency"], factor)
        return counts

    def method(self, fitted: "Fitted", grid: Grid, settings: Settings) -> Method[Any]:
        request = Request(grid, settings, frozenset(), None, ())
        table = {**self._with_a_mean(fitted, grid), **self._stated_counts(fitted)}
        model = priced_model(table, fitted, self.tariff, self.kind, Builder(Path()), request)
        return self.kind.outline([("resample", model)], request).calculations[0].method(0, grid)


class Bootstrap(Method[Resampling]):
    """Efron's percentile band. Each end also takes in the numerical error of the resamples."""

    name = "bootstrap"
    judged = ()

    def __init__(self, model: Resampling, grid: Grid, settings: Settings, variables: Mapping[str, Dimensions]) -> None:
        super().__init__(model, grid, settings)
        self.variables, self.rough = variables, dataclasses.replace(ROUGH, seed=settings.seed)
        laws = "the laws that fit about equally well" if len(model.fitted.rivals) > 1 else "laws of the same family"
        self.interval = (
            f"The middle {100 * settings.fit_confidence:g}% of the results under {laws}, refitted to resampled claims, "
            "all at one premium." + " It does not cover the choice of the family." * (len(model.fitted.rivals) < 2)
        )
        if self._predicted:
            self.interval += (
                " The interval of an average over the resamples is another thing: their numerical error, and the error"
                " of having only so many, at about the stated confidence."
            )

    @cached_property
    def _typical(self) -> Method[Any]:
        return self.model.method(self.model.fitted, self.grid, self.rough)

    @cached_property
    def _curves(self) -> Curves | None:
        """For a required capital, the capitals at which each resample's ruin probability is computed."""
        if "required_capital" not in self.variables:
            return None
        return Curves(self.variables["required_capital"], self.grid, self._typical.run().values["required_capital"])

    @property
    def _seconds_each(self) -> float:
        return (
            (0.05 if self.model.fitted.family == "spliced" or self.model.fitted.rivals[1:] else 0.01)
            + 1e-7 * self.model.fitted.sample.size
            + self._typical.seconds / 3
        )

    @property
    def _each_block(self) -> int:
        return max(int(BLOCK_SECONDS / self._seconds_each), 1)

    @property
    def stages(self) -> tuple[int, ...]:
        return (math.ceil(self.model.count / self._each_block),)

    @property
    def seconds(self) -> float:
        return self.model.count * self._seconds_each

    @property
    def memory(self) -> float:
        cells = math.prod(values.size for values in self.grid.values())
        return self._typical.memory + 64 * (self.model.fitted.sample.size + 3 * self.model.count * cells * CURVE_POINTS)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        piece = {axis: min(size, self._typical.largest_piece.get(axis, size)) for axis, size in self._sizes.items()}
        most = MOST_VALUES // (CURVE_POINTS if "required_capital" in self.variables else 1)
        for axis in sorted(piece, key=piece.__getitem__, reverse=True):
            piece[axis] = min(max(piece[axis] * most // (self.model.count * math.prod(piece.values())), 1), piece[axis])
        return piece

    @property
    def _sizes(self) -> dict[str, int]:
        return {axis: values.size for axis, values in self.grid.items()}

    def _results(self, fitted: "Fitted") -> dict[str, Any]:
        """The two ends of each result; and under "psi_curve", the ruin probabilities that are averaged, with theirs."""

        def solved(grid: Grid, settings: Settings = self.rough) -> dict[str, Any]:
            with warnings.catch_warnings(action="ignore", category=RuinWarning):
                return self.model.method(fitted, grid, settings).run().values

        if self._curves is None:
            values = solved(self.grid)
            found = {name: [values[f"{name}_lower"], values[f"{name}_upper"]] for name in self.variables}
            no_mean = {"resamples_without_mean": int(np.isinf(values.get("tail_value_at_risk", 0.0)).any())}
            return (
                found
                | no_mean
                | ({"psi_curve": [values[name] for name in with_ends("psi")]} if "psi" in self.variables else {})
            )
        # One curve gives the resample's own capital and its share of the predictive one.
        settings = dataclasses.replace(self.rough, tolerance=1e-3 * float(self.grid["target"].min()))
        ends, curve = self._curves.of_resample(partial(solved, settings=settings), lambda: solved(self.grid))
        return {"required_capital": ends, "psi_curve": curve}

    def _resample(self, index: int) -> dict[str, Any]:
        """Its results, and a 0 or 1 for each tally."""
        tallies = dict.fromkeys(TALLIES, 0) | {"resamples": 1}
        try:
            fitted = self.model.fitted.resampled(self.settings.seed, index)
            tallies["resamples_without_maximum"] = int(not fitted.converged)
            return tallies | self._results(fitted)
        except InputError as error:
            floor = math.inf if isinstance(error, NoMean) else 0.0
            tallies["resamples_without_mean" if floor else "resamples_failed"] = 1
        shapes = {name: [self._sizes[axis] for axis in axes] for name, axes in self.variables.items()}
        ends = {
            name: [np.full(shape, min(end, BANDED[name])) for end in (floor, math.inf)]
            for name, shape in shapes.items()
        }
        curve = self._curves.shape if self._curves else shapes.get("psi", ())
        return tallies | ends | {"psi_curve": np.full((3, *curve), 1.0 if floor else np.nan)}

    @property
    def _predicted(self) -> list[str]:
        return [name for name in PREDICTED if name in self.variables]

    def compute(self, block: int) -> Summary:
        indices = range(block * self._each_block, min((block + 1) * self._each_block, self.model.count))
        found = [self._resample(index) for index in indices]
        summary = {name: np.sum([resample[name] for resample in found]) for name in TALLIES}
        names = [*self.variables, *["psi_curve"] * bool(self._predicted)]
        summary |= {"capitals": self._curves.capitals} if self._curves and not block else {}
        return summary | {f"{name} {block}": np.array([resample[name] for resample in found]) for name in names}

    def can_finish(self, total: Summary) -> bool:
        return bool(total) and int(total["resamples"]) == self.model.count

    def finish(self, total: Summary) -> Answer:
        values, outside = {name: np.asarray(total[name], float) for name in TALLIES}, 1 - self.settings.fit_confidence
        for name in self.variables:
            ends = np.sort(np.concatenate([total[f"{name} {block}"] for block in range(self.stages[-1])]), axis=0)
            rank = max(math.floor((self.model.count + 1) * outside / 2 + 1e-9), 1)
            values |= {f"{name}_fit_lower": ends[rank - 1, 0], f"{name}_fit_upper": ends[-rank, 1]}
        for name in self._predicted:
            curves = np.concatenate([total[f"psi_curve {block}"] for block in range(self.stages[-1])])
            found = mean_curve(curves, self.settings.confidence)
            if name == "required_capital":
                axis = 1 + self.variables[name].index("target")
                value, lower, upper = capital_for(total["capitals"], found, self.grid["target"], axis)
                found = np.array([value, np.minimum(lower, value), np.maximum(upper, value)])
            values |= dict(zip(with_ends(f"{name}_predictive"), found, strict=True))
        remarks = [
            f"{int(total[name]):,} of {self.model.count:,} resamples {remark}."
            for name, remark in REMARKS.items()
            if total[name]
        ]
        if (self.model.count + 1) * outside / 2 < 1 - 1e-9:
            remarks.append("there are too few resamples for a band at this confidence. Raise bootstrap.")
        return Answer(values, warnings=tuple(remarks))


def band_calculations(
    calculations: list[Calculation], resamplings: Sequence[Resampling | None], settings: Settings
) -> list[Calculation]:
    """One for each calculation whose results get a band. Scenarios that are not resampled have NaN."""

    def method(banded: Mapping[str, Dimensions], variables: Mapping[str, Dimensions], index: int, grid: Grid) -> Any:
        if resampling := resamplings[index]:
            return Bootstrap(resampling, grid, settings, banded)
        shapes = {name: [grid[axis].size for axis in axes] for name, axes in variables.items()}
        return Formulas({name: np.full(shape, 0 if name in TALLIES else np.nan) for name, shape in shapes.items()})

    bands: list[Calculation] = []
    for calculation in calculations if any(resamplings) else ():
        if banded := {name: axes for name, axes in calculation.variables.items() if name in BANDED}:
            variables = {f"{name}_fit_{end}": axes for name, axes in banded.items() for end in ("lower", "upper")}
            variables |= {
                end: banded[name] for name in PREDICTED if name in banded for end in with_ends(f"{name}_predictive")
            }
            variables |= {} if bands else dict.fromkeys(TALLIES, ())
            bands.append(Calculation(f"{calculation.name}band", variables, partial(method, banded, variables)))
    if any(resamplings) and not bands:
        raise InputError(f"bootstrap gives a band to {', '.join(BANDED)}, and the job asks for none. Leave it out.")
    return bands

"""The band that the uncertainty of a fit puts on results: each scenario again, on laws refitted to resampled claims."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.job.builder import Builder
from ruindask.job.kinds.kind import Calculation, Dimensions, Formulas, Kind, Request
from ruindask.methods.method import Answer, Grid, Method, Settings, Summary
from ruindask.models.errors import InputError, NoMean

if TYPE_CHECKING:
    from ruindask.data.fitting.fitted import Fitted

#: The results that get a band, each with the worst value that it can take.
BANDED = {"psi": 1.0, "required_capital": math.inf, "value_at_risk": math.inf, "tail_value_at_risk": math.inf}
TALLIES = ("resamples", "resamples_without_mean", "resamples_without_maximum", "resamples_failed")
REMARKS = {
    "resamples_without_mean": "give a law with no mean, under which no premium or capital is enough. They count so",
    "resamples_without_maximum": "have no maximum-likelihood fit. The law at the edge of the family stands in",
    "resamples_failed": "give no valid model. They count as the best case at one end, and the worst at the other",
}
# A band is per cents wide, so each resample needs few digits.
ROUGH = Settings(tolerance=1e-5, relative_tolerance=1e-3, samples=2**11, max_samples=2**11, replicates=8)
BLOCK_SECONDS, MOST_VALUES = 2.0, 2**20


def with_law(table: Mapping[str, Any], fitted: "Fitted", kind: Kind) -> dict[str, Any]:
    """A scenario with this law, and with the rate of its dates unless the scenario has its own."""
    timeless = "claim_rate" in kind.scenario_keys and not {"claim_rate", "waiting"} & set(table)
    return {**table, "severity": fitted} | ({"claim_rate": fitted.loss_rate} if timeless and fitted.years else {})


@dataclasses.dataclass(frozen=True)
class Resampling:
    kind: Kind
    #: The scenario, with models in place of all tables that name a file, since workers may not see it.
    table: Mapping[str, Any]
    fitted: "Fitted"
    count: int

    def method(self, fitted: "Fitted", grid: Grid, seed: int) -> Method[Any]:
        request = Request(grid, dataclasses.replace(ROUGH, seed=seed), frozenset(), None, ())
        model = self.kind.model(with_law(self.table, fitted, self.kind), Builder(Path()), request)
        return self.kind.outline([("resample", model)], request).calculations[0].method(0, grid)


class Bootstrap(Method[Resampling]):
    """Efron's percentile band. Each end also takes in the numerical error of the resamples."""

    name = "bootstrap"
    judged = ()

    def __init__(self, model: Resampling, grid: Grid, settings: Settings, variables: Mapping[str, Dimensions]) -> None:
        super().__init__(model, grid, settings)
        self.variables = variables
        self.interval = (
            f"The middle {100 * settings.fit_confidence:g}% of the results under laws of the same family, refitted to "
            "resampled claims. It does not cover the choice of the family."
        )

    @cached_property
    def _typical(self) -> Method[Any]:
        return self.model.method(self.model.fitted, self.grid, self.settings.seed)

    @property
    def _seconds_each(self) -> float:
        return 0.01 + 1e-7 * self.model.fitted.sample.size + self._typical.seconds / 3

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
        return self._typical.memory + 64 * (self.model.fitted.sample.size + self.model.count * cells)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        piece = {axis: min(size, self._typical.largest_piece.get(axis, size)) for axis, size in self._sizes.items()}
        for axis in sorted(piece, key=piece.__getitem__, reverse=True):
            piece[axis] = min(
                max(piece[axis] * MOST_VALUES // (self.model.count * math.prod(piece.values())), 1), piece[axis]
            )
        return piece

    @property
    def _sizes(self) -> dict[str, int]:
        return {axis: values.size for axis, values in self.grid.items()}

    def _resample(self, index: int) -> dict[str, Any]:
        """The two ends of each result, and a 0 or 1 for each tally."""
        tallies, floor = dict.fromkeys(TALLIES, 0) | {"resamples": 1}, 0.0
        try:
            fitted = self.model.fitted.resampled(self.settings.seed, index)
            tallies["resamples_without_maximum"] = int(not fitted.converged)
            values = self.model.method(fitted, self.grid, self.settings.seed).run().values
            tallies["resamples_without_mean"] = int(np.isinf(values.get("tail_value_at_risk", 0.0)).any())
            return tallies | {name: [values[f"{name}_lower"], values[f"{name}_upper"]] for name in self.variables}
        except InputError as error:
            floor = math.inf if isinstance(error, NoMean) else 0.0
            tallies["resamples_without_mean" if floor else "resamples_failed"] = 1
        return tallies | {
            name: [np.full([self._sizes[axis] for axis in axes], min(end, BANDED[name])) for end in (floor, math.inf)]
            for name, axes in self.variables.items()
        }

    def compute(self, block: int) -> Summary:
        indices = range(block * self._each_block, min((block + 1) * self._each_block, self.model.count))
        found = [self._resample(index) for index in indices]
        tallies = {name: np.sum([own[name] for own in found]) for name in TALLIES}
        return tallies | {f"{name} {block}": np.array([own[name] for own in found]) for name in self.variables}

    def can_finish(self, total: Summary) -> bool:
        return bool(total) and int(total["resamples"]) == self.model.count

    def finish(self, total: Summary) -> Answer:
        values, outside = {name: np.asarray(total[name], float) for name in TALLIES}, 1 - self.settings.fit_confidence
        for name in self.variables:
            ends = np.sort(np.concatenate([total[f"{name} {block}"] for block in range(self.stages[-1])]), axis=0)
            rank = max(math.floor((self.model.count + 1) * outside / 2 + 1e-9), 1)
            values |= {f"{name}_fit_lower": ends[rank - 1, 0], f"{name}_fit_upper": ends[-rank, 1]}
        warnings = [
            f"{int(total[name]):,} of {self.model.count:,} resamples {remark}."
            for name, remark in REMARKS.items()
            if total[name]
        ]
        if (self.model.count + 1) * outside / 2 < 1 - 1e-9:
            warnings.append("there are too few resamples for a band at this confidence. Raise bootstrap.")
        return Answer(values, warnings=tuple(warnings))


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
            variables |= {} if bands else dict.fromkeys(TALLIES, ())
            bands.append(Calculation(f"{calculation.name}band", variables, partial(method, banded, variables)))
    if any(resamplings) and not bands:
        raise InputError(f"bootstrap gives a band to {', '.join(BANDED)}, and the job asks for none. Leave it out.")
    return bands

"""Jobs on what the claims of earlier years may still cost."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruindask.job import limits
from ruindask.job.builder import Builder
from ruindask.job.files.triangles import triangle_from
from ruindask.job.kinds.kind import Calculation, Dimensions, Kind, Outline, Request
from ruindask.job.variables import with_ends
from ruindask.methods.method import Answer, Grid, Method, Settings, Summary, with_interval
from ruindask.models.checks import number
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.reserves.triangle import Triangle
from ruindask.models.value import Floats
from ruindask.simulation.reserves.risk import MODELS, RESAMPLES, ReserveRisk, reserve_risk_of

FEWEST_RESAMPLES = 100
SETTINGS = frozenset({"samples", "seed", "confidence"})
#: At these the results hold the whole law, for a plot.
_TAIL = np.array([0.001, 0.002, 0.005, 0.01, 0.025])
PROBABILITIES = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]]).round(3)

#: The results of a `ReserveRisk` with their intervals: the dimensions and the meaning of each.
FIGURES: dict[str, tuple[Dimensions, str]] = {
    "total_reserve": ((), "estimate of all that is unpaid"),
    "total_standard_error": ((), "standard error of the development to the end"),
    "reserve": (("origin",), "estimate of what is unpaid"),
    "standard_error": (("origin",), "standard error of the origin's development to the end"),
    "payments": (("year",), "expected payments of the year"),
    "yearly_standard_error": (("year",), "standard error of the year's development"),
}
#: The results of each law: its method, their axis and their meaning.
MEASURES = {
    "value_at_risk": ("value_at_risk", "level", "least amount that the {} exceeds with probability at most 1 - level"),
    "tail_value_at_risk": ("tail_value_at_risk", "level", "mean {} in the worst cases beyond the level"),
    "cdf": ("cdf", "amount", "probability that the {} is at most the amount"),
    "development_quantile": ("value_at_risk", "probability", "quantile of the {}"),
}
LAWS = {"": ("to_the_end", "development to the end"), "one_year_": ("one_year", "first year's development")}
CELLS: dict[str, tuple[Dimensions, str]] = {
    "cumulative_claims": (("origin", "lag"), "cumulative claims, where they are known"),
    "projected_claims": (("origin", "lag"), "cumulative claims, known or expected by the chain ladder"),
    "residual": (("origin", "lag"), "standardised residual of the step to this lag"),
    "development_factor": (("lag",), "chain ladder's factor from this lag to the next"),
}


class ReserveScenario(NamedTuple):
    triangle: Triangle
    model: str
    #: Until all is paid.
    years: int


class Reserving(Method[ReserveScenario]):
    """All the results of one triangle, on axes that may also have the origins, lags and years of others."""

    judged = ()

    def __init__(self, scenario: ReserveScenario, grid: Grid, settings: Settings) -> None:
        super().__init__(scenario, grid, settings)
        self.name, self.sampled = scenario.model, scenario.model == "odp"
        self.resamples = settings.samples or RESAMPLES
        self.interval = (
            "The error of resampling, at the stated confidence." if self.sampled else "Closed forms, good to rounding."
        )

    @property
    def seconds(self) -> float:
        return 0.01 + 3e-8 * self.sampled * self.resamples * self.model.triangle.amounts.size

    @property
    def memory(self) -> float:
        widest = max(self.model.years, len(self.grid.get("level", ())))
        return 50e6 + 40.0 * self.sampled * self.resamples * widest

    def _placed(self, values: Floats, dimensions: Dimensions) -> Floats:
        if not dimensions:
            return np.asarray(values)
        placed = np.full([self.grid[axis].size for axis in dimensions], np.nan)
        origins = {origin: index for index, origin in enumerate(self.grid["origin"])}
        places = [
            [origins[origin] for origin in self.model.triangle.origins] if axis == "origin" else list(range(size))
            for axis, size in zip(dimensions, values.shape, strict=True)
        ]
        placed[np.ix_(*places)] = values
        return placed

    def _values(self, risk: ReserveRisk) -> Summary:
        cells = (self.model.triangle.amounts, risk.projected, risk.residuals, risk.factors)
        values = {name: self._placed(array, CELLS[name][0]) for name, array in zip(CELLS, cells, strict=True)}
        for name, (dimensions, _) in FIGURES.items():
            values |= with_interval(name, *(self._placed(end, dimensions) for end in getattr(risk, name)))
        for prefix, (law, _) in LAWS.items():
            for name, (measure, axis, _) in MEASURES.items():
                if axis in self.grid:
                    values |= with_interval(prefix + name, *getattr(getattr(risk, law), measure)(self.grid[axis]))
        return values

    def compute(self, block: int) -> Summary:
        triangle, model, _ = self.model
        risk = reserve_risk_of(triangle, model, self.settings.seed, self.resamples, self.settings.confidence)
        # The job has told of the reader's notes already.
        notes = [note for note in risk.notes if note not in triangle.notes]
        values = self._values(risk)
        if "level" in self.grid and np.isinf(values["value_at_risk_upper"] - values["value_at_risk_lower"]).any():
            notes.append(
                f"{self.resamples:,} resamples are too few to bound the VaR at every level. Give more samples."
            )
        return values | {"notes": np.array(notes, dtype=str)}

    def finish(self, total: Summary) -> Answer:
        values = dict(total)
        return Answer(values, warnings=tuple(values.pop("notes").tolist()))


def _origins(triangles: Sequence[Triangle]) -> np.ndarray:
    """In the order of their names, if that is the order of each triangle."""
    listed = dict.fromkeys(triangle.origins for triangle in triangles)
    found = list(dict.fromkeys(origin for origins in listed for origin in origins))
    if all(list(origins) == sorted(origins) for origins in listed):
        found.sort()
    return np.array(found, dtype=object)


class ReservesKind(Kind):
    scenario_keys = ("triangle", "model")
    axes = ("level", "amount")
    signed_axes = ("amount",)
    draws_sobol_points = False

    def check(self, request: Request) -> None:
        with request.at("method"):
            if request.settings.name != "auto" or request.check:
                raise InputError("reserves have no choice of method. Give the scenario a model, or a list of them.")
            if unread := sorted(request.options - SETTINGS):
                raise InputError(f"{unread[0]} does not apply to reserves, which take samples, seed and confidence.")
            number(
                "samples", request.settings.samples or RESAMPLES, at_least=FEWEST_RESAMPLES, at_most=limits.RESAMPLES
            )
        with request.at("grid"):
            if not request.grid:
                raise InputError("level is missing. Add it, or amount.")

    def cells(self, grid: Grid) -> int:
        return sum(values.size for values in grid.values())

    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> ReserveScenario:
        if "triangle" not in scenario:
            raise InputError("triangle is missing. Add it.")
        if not isinstance(model := scenario.get("model", MODELS[0]), str) or model not in MODELS:
            raise InputError(f"unknown model {model!r}. {suggestion(model, MODELS)}")
        with located("triangle" * request.has_tables):
            triangle = triangle_from(scenario["triangle"], builder)
            # A quick trial, so that a triangle which the model cannot take is refused before the run.
            trial = reserve_risk_of(triangle, model, resamples=FEWEST_RESAMPLES)
        return ReserveScenario(triangle, model, trial.payments.value.size)

    def outline(self, scenarios: Sequence[tuple[str, ReserveScenario]], request: Request) -> Outline:
        models = [scenario for _, scenario in scenarios]
        axes = {
            "origin": _origins([scenario.triangle for scenario in models]),
            "lag": np.arange(1.0, 1 + max(scenario.triangle.amounts.shape[1] for scenario in models)),
            "year": np.arange(1.0, 1 + max(scenario.years for scenario in models)),
            "probability": PROBABILITIES,
        }
        results: dict[str, tuple[Dimensions, str]] = {
            prefix + name: ((axis,), meaning.format(subject))
            for prefix, (_, subject) in LAWS.items()
            for name, (_, axis, meaning) in MEASURES.items()
            if axis in request.grid or axis in axes
        }
        results |= FIGURES
        variables = {end: dimensions for name, (dimensions, _) in results.items() for end in with_ends(name)}
        calculation = Calculation(
            "reserves",
            variables | {name: dimensions for name, (dimensions, _) in CELLS.items()},
            lambda index, grid: Reserving(models[index], grid, request.settings),
            meanings={name: meaning for name, (_, meaning) in (results | CELLS).items()},
        )
        return Outline([calculation], {"method": [scenario.model for scenario in models]}, axes)

"""The method for a company: prices, a pilot, and then the paths."""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ruindask.methods.briefed import Briefed
from ruindask.methods.invariants import MOST_INTEGRATION_ERROR
from ruindask.methods.method import Answer, Grid, Settings, Summary, Values, error_of
from ruindask.models.company.lines import TableColumn
from ruindask.simulation.company.passes import ERROR_AT_QUANTILES, Study, with_first_sample
from ruindask.simulation.company.paths import PathPass
from ruindask.simulation.company.pricing import Pricing, narrower, prices, solved_figures
from ruindask.simulation.sampling import Simulation, power_of_two_below

FEWEST_PILOT_POINTS, MOST_PILOT_POINTS = 2**14, 2**18
#: How many of the pilot's years should lie in the smallest tail.
PILOT_YEARS_IN_THE_TAIL = 40
#: Under a tolerance, prices are simulated once, with this share of the budget.
PRICING_SHARE = 8
#: The results whose intervals get a warning where they say little.
AMOUNTS = (
    "required_capital",
    "value_at_risk",
    "tail_value_at_risk",
    "line_contribution",
    "net_exceedance",
    "gross_exceedance",
)


def _section(total: Summary, name: str) -> Summary:
    return {key.removeprefix(f"{name} "): own for key, own in total.items() if key.startswith(f"{name} ")}


def _as_section(summary: Summary, name: str) -> Summary:
    return {f"{name} {key}": own for key, own in summary.items()}


class CompanySobol(Briefed[Study]):
    """Prices, a pilot, and the paths.

    The first stage simulates the prices that no solver gives, if there are any. The second is one block, which settles
    the prices and places the edges of the quantiles. The others draw the paths.
    """

    name = "sobol"
    sampled = True
    interval = (
        f"{Simulation.interval} It also covers the errors of simulated prices, of the lattices that sum small claims, "
        "and of pairing years with a copula by rank. A treaty's figure comes from the aggregate solver where it can."
    )

    def __init__(self, model: Study, grid: Grid, settings: Settings, variables: Mapping[str, tuple[str, ...]]) -> None:
        """`variables` are the results that the job stores, with their dimensions."""
        super().__init__(model, grid, with_first_sample(model, settings))
        self.variables = variables

    @cached_property
    def _unguided(self) -> PathPass:
        return PathPass(self.model, self.grid, self.settings, {})

    @cached_property
    def _pricing(self) -> Pricing:
        first, budget = self._unguided.sample_sizes[0], self._unguided.sample_sizes[-1]
        samples = max(first, budget // PRICING_SHARE) if self.settings.has_tolerance else first
        fixed = dataclasses.replace(
            self.settings, samples=samples, tolerance=None, relative_tolerance=None, max_samples=None
        )
        return Pricing(self.model, self.grid, fixed)

    @property
    def _pilot_block(self) -> int:
        return self._pricing.stages[-1] if self._pricing.is_needed else 0

    @property
    def _pilot_points(self) -> int:
        paths = self._unguided
        smallest = min(paths.smallest_tail, float(self.grid.get("target", np.ones(1))[0]))
        wanted = min(max(2 * PILOT_YEARS_IN_THE_TAIL / smallest, FEWEST_PILOT_POINTS), MOST_PILOT_POINTS)
        return power_of_two_below(min(wanted, max(paths.replicates * paths.sample_sizes[-1] / 16, 256)))

    @cached_property
    def stages(self) -> tuple[int, ...]:
        before = self._pilot_block + 1
        pricing = (self._pilot_block,) if self._pricing.is_needed else ()
        return (*pricing, before, *(before + blocks for blocks in self._unguided.stages))

    @property
    def seconds(self) -> float:
        pilot = 0.1 + self._pilot_points * self._unguided.seconds_per_point
        return self._pricing.seconds * self._pricing.is_needed + pilot + self._unguided.seconds

    @property
    def memory(self) -> float:
        return self._unguided.memory

    @property
    def largest_piece(self) -> Mapping[str, int]:
        """Each loading and horizon has counts of its own, at the capitals and around the targets."""
        cells = max(2**21 // (self.settings.replicates * 3 * len(self.grid.get("horizon", [0]))), 1)
        capitals = min(len(self.grid.get("capital", [0])), max(cells // 2, 16))
        return {"capital": max(cells // 2, 16), "loading": max(cells // (capitals + 1500 * ("target" in self.grid)), 1)}

    def briefing(self, total: Summary) -> Summary:
        # Until there is a guide, the pilot needs the pricing's counts.
        return _as_section(_section(total, "guide"), "guide") or total

    def prices(self, total: Summary) -> Summary:
        """From the pricing's counts: the premiums and their errors by year, and the first year's figures."""
        company, years = self.model.company, self._pricing.years_drawn
        figures = np.array([solved_figures(company, year, only_priced=year > 0) for year in range(years)])
        if self._pricing.is_needed:
            sampled = self._pricing.finish(_section(total, "pricing")).values["figures"]
            figures = np.array(list(map(narrower, figures, sampled)))
        by_year = np.array([prices(company, figures[min(year, years - 1)]) for year in range(self._unguided.horizon)])
        return {"premiums": by_year[:, 0], "errors": by_year[:, 1], "figures": figures[0]}

    def prices_here(self) -> Summary:
        """`prices`, with the pricing's blocks run in this thread."""
        return self.prices(self.merge(map(self.compute, range(self._pilot_block))))

    def compute_briefed(self, block: int, briefing: Summary) -> Summary:
        if block < self._pilot_block:
            return _as_section(self._pricing.compute(block), "pricing")
        if block == self._pilot_block:
            guide = self.prices(briefing)
            edges = PathPass(self.model, self.grid, self.settings, guide).find_edges(self._pilot_points)
            return _as_section(guide | edges, "guide")
        return _as_section(self._paths(briefing).compute(block - self._pilot_block - 1), "paths")

    def _paths(self, total: Summary) -> PathPass:
        return PathPass(self.model, self.grid, self.settings, _section(total, "guide"))

    def can_finish(self, total: Summary) -> bool:
        return self._unguided.can_finish(_section(total, "paths"))

    def _as_stored(self, values: Values) -> Values:
        """A line or treaty that this company lacks is NaN."""
        company, stored = self.model.company, {}
        own_names = {"line": [own.name for own in company.book.lines], "treaty": [own.name for own in company.treaties]}
        for name, dimensions in self.variables.items():
            # The axis of loadings is stored only where the grid has it, and the result depends on it.
            own = values[name][0] if values[name].ndim > len(dimensions) else values[name]
            if dimensions and (names := own_names.get(dimensions[-1])) is not None:
                places = [names.index(wanted) if wanted in names else -1 for wanted in self.grid[dimensions[-1]]]
                own = np.concatenate([own, np.full((*own.shape[:-1], 1), np.nan)], axis=-1)[..., places]
            stored[name] = own
        return stored

    def meets_tolerance(self, values: Values) -> bool:
        """An absolute tolerance is for probabilities, also those at which quantiles are read."""
        absolute, relative = self.tolerances

        def within(name: str, allowed: np.ndarray | float) -> bool:
            return name not in values or bool(np.all(error_of(values, name) <= allowed))

        def within_relative(name: str) -> bool:
            return within(
                name, relative * np.nan_to_num(values.get(name, 0.0), posinf=0.0) + 1e-9 * self._unguided.scale
            )

        amounts = all(map(within_relative, ("required_capital", "value_at_risk", "tail_value_at_risk")))
        return (
            within("psi", self.allowed_error(values.get("psi", np.zeros(1))))
            and within("cdf", max(absolute, relative))
            and (amounts or bool(absolute and values[ERROR_AT_QUANTILES] <= absolute))
        )

    def _warnings(self, values: Values) -> tuple[str, ...]:
        warnings = []
        if "psi" in values and np.any(error_of(values, "psi") > values["psi"]):
            warnings.append(
                "some ruin probabilities are too small for this sample: trust their intervals, not the estimates."
            )
        floor, found = 0.05 * self._unguided.scale, (name for name in AMOUNTS if name in values)
        if wide := [name for name in found if np.any(error_of(values, name) > 0.25 * values[name] + floor)]:
            warnings.append(f"the sample is too small for some cells of {', '.join(wide)}: see their intervals.")
        return (*(f"{warning} Raise samples." for warning in warnings), *self._doubts_about_laws())

    def _doubts_about_laws(self) -> Iterator[str]:
        for line in self.model.company.book.lines:
            law = line.claims(0).severity
            if not isinstance(line.source, TableColumn) and law.integration_error > MOST_INTEGRATION_ERROR:
                yield (
                    f"line {line.name!r} failed a check: the integral of its survival function misses its mean. "
                    "Prices and profits rest on that mean, and their intervals may not hold."
                )

    def _notes(self, values: Values) -> tuple[str, ...]:
        notes = [
            f"line {line.name!r} has no mean, so whatever takes its largest claims whole has an infinite TVaR."
            for line in self.model.company.book.lines
            if not line.has_mean
        ]
        if np.isinf(values.get("required_capital_lower", 0.0)).any():
            notes.append(
                "under the dividend barrier no capital is enough for some targets: what lies above it is paid out."
            )
        return tuple(notes)

    def finish(self, total: Summary) -> Answer:
        values = self._paths(total).finish(_section(total, "paths")).values
        met = not self.settings.has_tolerance or self.meets_tolerance(values)
        return Answer(self._as_stored(values), met, self._warnings(values), self._notes(values))

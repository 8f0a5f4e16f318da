"""The method for a group of programmes: prices, a pilot, and then the paths."""

import dataclasses
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from ruindask.methods.briefed import Briefed, as_section, section
from ruindask.methods.invariants import MOST_INTEGRATION_ERROR
from ruindask.methods.method import Answer, Grid, Settings, Summary, Values, error_of, with_interval
from ruindask.models.company.company import Company
from ruindask.models.value import Floats
from ruindask.simulation.company.measure.measuring import Measuring
from ruindask.simulation.company.measure.results import RESULTS
from ruindask.simulation.company.measure.sample import Sample
from ruindask.simulation.company.passes import Group, groups, pools
from ruindask.simulation.company.pricing import Pricing
from ruindask.simulation.sampling import Simulation

#: The amounts that a relative tolerance applies to, and all whose intervals get a warning where they say little.
JUDGED = ("required_capital", "value_at_risk", "tail_value_at_risk")
AMOUNTS = (*JUDGED, "line_contribution", "net_exceedance", "gross_exceedance")
#: The capitals and horizons whose surpluses one task follows.
MOST_SURPLUSES = 64
CAPITAL_ONLY = {"required_capital": ("loading", "target", "horizon")}
#: Student's interval holds for two replicates too, but is then too wide to say anything.
FEWEST_PREVIEWED = 4
NO_MEAN = "has no mean, so whatever takes its largest claims whole has an infinite TVaR."


class CompanySobol(Briefed[Group]):
    """The first stage solves for the treaties' figures, and simulates the prices that it cannot. The second is one
    block, which settles the prices and places the edges of the quantiles. The others draw the paths.
    """

    name = "sobol"
    sampled = True
    preparing = 2
    interval = (
        f"{Simulation.interval} It also covers the errors of simulated prices, of the lattices that sum small claims, "
        "and of pairing years with a copula by rank. A treaty's figure comes from the aggregate solver where it can."
    )

    def __init__(self, model: Group, grid: Grid, settings: Settings, results: Mapping[str, tuple[str, ...]]) -> None:
        """`results` are those that the job stores, with their dimensions."""
        super().__init__(model, grid, settings)
        self.results = results

    def _measuring(self, total: Summary) -> Measuring:
        return Measuring(self.model, self.grid, self.settings, list(self.results), section(total, "guide"))

    @cached_property
    def _unguided(self) -> Measuring:
        return self._measuring({})

    @cached_property
    def _guided(self) -> list[Measuring]:
        """Holds the one that blocks share, once there is a guide."""
        return []

    def _paths(self, total: Summary) -> Measuring:
        if not self._guided:
            self._guided.append(self._measuring(total))
        return self._guided[0]

    @cached_property
    def _pricing(self) -> Pricing:
        return Pricing.before(self._unguided)

    @cached_property
    def stages(self) -> tuple[int, ...]:
        pricing = self._pricing.blocks
        return (pricing, pricing + 1, *(pricing + 1 + blocks for blocks in self._unguided.stages))

    @property
    def seconds(self) -> float:
        paths = self._unguided
        pilot = 0.05 + 0.008 * len(self.model.companies) + paths.pilot_points * paths.seconds_per_point
        return self._pricing.seconds + pilot + paths.seconds

    @property
    def memory(self) -> float:
        return self._unguided.memory

    @property
    def largest_piece(self) -> Mapping[str, int]:
        """Each loading and horizon has counts of its own, at the capitals and around the targets."""
        of_ruin_years = sum(len(self.grid.get(axis, ())) for axis in ("segment", "treaty")) * self._unguided.by_line
        each = 3 * len(self.grid.get("horizon", [0])) * (1 + len(self.grid.get("solvency", ()))) + of_ruin_years
        cells = max(2**20 // (self.settings.replicates * each), 1)
        if "quantile" in self.grid:
            return {"capital": max(MOST_SURPLUSES // self.grid["horizon"].size, 1), "loading": 1}
        capitals = min(len(self.grid.get("capital", [0])), max(cells // 2, 16))
        return {"capital": max(cells // 2, 16), "loading": max(cells // (capitals + 400 * ("target" in self.grid)), 1)}

    def _requirements(self) -> Floats:
        """By programme, end of the interval, loading and year."""
        horizon, loadings = self._unguided.horizon, tuple(self.grid.get("loading", [0.0]))
        bases = tuple(dict.fromkeys(one.base for one in self.model.companies if one.requirement is None))
        capitals = _one_year_capitals(bases, self.grid["target"].min(), loadings, self.settings) if bases else {}

        def of(company: Company) -> Floats:
            if company.requirement is not None:
                return np.broadcast_to(np.atleast_1d(company.requirement)[:horizon], (3, len(loadings), horizon))
            lines, years = range(len(company.lines)), range(horizon + 1)
            written = np.array(
                [[sum(company.written(i, year, loading) for i in lines) for year in years] for loading in loadings]
            )
            # A year's end must have the capital for the year that follows.
            return capitals[company.base][..., None] * np.divide(
                written[:, 1:], written[:, :1], where=written[:, :1] > 0, out=np.ones_like(written[:, 1:])
            )

        return np.array(list(map(of, self.model.companies)))

    def briefing(self, total: Summary) -> Summary:
        # Until there is a guide, the pilot needs the pricing's counts.
        return as_section(section(total, "guide"), "guide") or total

    def compute_briefed(self, block: int, briefing: Summary) -> Summary:
        if block < self._pricing.blocks:
            return as_section(self._pricing.compute(block), "pricing")
        if block == self._pricing.blocks:
            guide = self._unguided.pilot(self._pricing.prices(section(briefing, "pricing")))
            needed = "solvency_requirement" in self.results
            return as_section(guide | ({"requirements": self._requirements()} if needed else {}), "guide")
        return as_section(self._paths(briefing).compute(block - self._pricing.blocks - 1), "paths")

    def can_finish(self, total: Summary) -> bool:
        return self._unguided.can_finish(section(total, "paths"))

    def _estimates(self, sample: Sample, names: Container[str], gross: bool = False) -> Values:
        """As they are stored. A line, segment or treaty that this company lacks is NaN."""
        named = sample.company.names
        values: Values = {}
        for result in (result for result in RESULTS if result.name in names and result.gross == gross):
            ends, dimensions = np.asarray(result.estimate(sample)), self.results[result.name]
            if "replicate" in dimensions:
                values[result.name] = ends[0] if dimensions != result.dimensions else ends
                continue
            ends = ends[:, 0] if dimensions != result.dimensions else ends
            if dimensions and dimensions[-1] in named:
                places = {name: place for place, name in enumerate(named[dimensions[-1]])}
                ends = np.concatenate([ends, np.full((*ends.shape[:-1], 1), np.nan)], axis=-1)
                ends = ends[..., [places.get(name, -1) for name in self.grid[dimensions[-1]]]]
            values |= with_interval(result.name, *ends)
        return values

    def _meets_tolerance(self, values: Values, sample: Sample) -> bool:
        """An absolute tolerance is for probabilities, also those at which quantiles are read."""
        absolute, relative = self.tolerances

        def within(name: str, allowed: np.ndarray | float) -> bool:
            return name not in values or bool(np.all(error_of(values, name) <= allowed))

        def within_relative(name: str) -> bool:
            size = np.abs(np.nan_to_num(values.get(name, 0.0), posinf=0.0))
            return within(name, relative * size + 1e-9 * sample.study.scale)

        return (
            within("psi", self.allowed_error(values.get("psi", np.zeros(1))))
            and within("cdf", max(absolute, relative))
            and (all(map(within_relative, JUDGED)) or bool(absolute and sample.error_at_quantiles <= absolute))
        )

    def _warnings(self, values: Values) -> Iterator[str]:
        if "psi" in values and np.any(error_of(values, "psi") > values["psi"]):
            yield (
                "some ruin probabilities are too small for this sample: trust their intervals, not the estimates. "
                "Raise samples."
            )
        floor, found = 0.05 * self._unguided.scale, (name for name in AMOUNTS if name in values)
        if wide := [name for name in found if np.any(error_of(values, name) > 0.25 * np.abs(values[name]) + floor)]:
            yield f"the sample is too small for some cells of {', '.join(wide)}: see their intervals. Raise samples."
        for line in self.model.pool.book.lines:
            if not line.source.shared and line.claims(0).severity.integration_error > MOST_INTEGRATION_ERROR:
                yield (
                    f"line {line.name!r} failed a check: the integral of its survival function misses its mean. "
                    "Prices and profits rest on that mean, and their intervals may not hold."
                )

    def _notes(self, values: Values, company: Company) -> Iterator[str]:
        for line in company.book.lines:
            if not line.has_mean:
                yield f"line {line.name!r} {NO_MEAN}"
        if np.isinf(values.get("required_capital_lower", 0.0)).any():
            yield "under the dividend barrier no capital is enough for some targets: what lies above it is paid out."

    def samples(self, total: Summary) -> list[tuple[Sample, Sample]]:
        return self._paths(total).samples(section(total, "paths"))

    def answers(self, samples: Sequence[tuple[Sample, Sample]]) -> Iterator[Answer]:
        gross = {bare: self._estimates(bare, self.results, gross=True) for bare in dict(samples)}
        for bare, sample in samples:
            values = self._estimates(sample, self.results) | gross[bare]
            met = not self.settings.has_tolerance or self._meets_tolerance(values, sample)
            yield Answer(values, met, tuple(self._warnings(values)), tuple(self._notes(values, sample.company)))

    def preview(self, total: Summary, names: Sequence[str]) -> dict[int, Values]:
        """A block may be a whole replicate, so this does not wait for them all."""
        if self._unguided.replicates_in(section(total, "paths")) < min(FEWEST_PREVIEWED, self.settings.replicates):
            return {}
        return {
            place: self._estimates(sample, names) | self._estimates(bare, names, gross=True)
            for place, (bare, sample) in enumerate(self.samples(total))
        }

    def finish(self, total: Summary) -> Answer:
        return Answer.of_several(list(self.answers(self.samples(total))))


@lru_cache(maxsize=16)
def _one_year_capitals(
    companies: tuple[Company, ...], target: float, loadings: tuple[float, ...], settings: Settings
) -> dict[Company, Floats]:
    """By end of the interval and loading. The stresses of a company all ask for the same."""
    grid = {"loading": np.array(loadings), "target": np.array([target]), "horizon": np.ones(1)}
    fixed = dataclasses.replace(settings, tolerance=None, relative_tolerance=None, max_samples=None)
    found = {}
    for group, places in groups(companies, pools(companies, 1), grid):
        answers = CompanySobol(group, grid, fixed, CAPITAL_ONLY).run().by_scenario
        for place, answer in zip(places, answers, strict=True):
            ends = [answer.values[f"required_capital{end}"] for end in ("", "_lower", "_upper")]
            found[companies[place]] = np.reshape(ends, (3, -1))
    return found

"""The main pass: a group's paths at known prices, and the counts that its results are made from."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ruindask.methods.method import Grid, Settings, Summary
from ruindask.models.company.company import Company
from ruindask.models.value import Floats, digest
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.measure.counters import Counter
from ruindask.simulation.company.measure.results import RESULTS
from ruindask.simulation.company.measure.sample import Sample
from ruindask.simulation.company.measure.study import Paths, Study
from ruindask.simulation.company.passes import BYTES_AT_ONCE, Group, Pass, smallest_tail
from ruindask.simulation.company.pricing import Prices
from ruindask.simulation.sampling import power_of_two_below

FEWEST_PILOT_POINTS, MOST_PILOT_POINTS, MOST_PILOT_VALUES = 2**15, 2**18, 2**24
#: How many of the pilot's years should lie in the smallest tail.
PILOT_YEARS_IN_THE_TAIL = 80


class Measuring(Pass):
    """Its studies are the companies without any treaty, and then each programme.

    `guide` is what `pilot` returns: for each study, its prices and the edges of its counters. It may also
    have the programmes' requirements.
    """

    def __init__(self, model: Group, grid: Grid, settings: Settings, names: Sequence[str], guide: Summary) -> None:
        super().__init__(model, grid, settings)
        self.names, self.guide = names, guide
        self.by_line = any(result.explains for result in RESULTS if result.name in names)

    @property
    def _readers(self) -> int:
        return len(self.model.companies) + ("gross_required_capital" in self.names)

    @cached_property
    def _bare(self) -> tuple[list[Company], list[int]]:
        """The different companies without their treaties, and for each programme its place among them."""
        found: dict[str, tuple[int, Company]] = {}

        def place(company: Company) -> int:
            rest = [value for key, value in company.parameters.items() if key not in ("treaties", "name")]
            # The claims alone are the same for all.
            key = digest(rest) if "gross_required_capital" in self.names else ""
            return found.setdefault(key, (len(found), company))[0]

        places = list(map(place, self.model.companies))
        return [company.replace(treaties=()) for _, company in found.values()], places

    @property
    def _times_drawn(self) -> int:
        return 1 if self.horizon == 1 or self.keeps(self.rows_at_once) else self._readers

    @property
    def pilot_points(self) -> int:
        smallest = min(smallest_tail(self.grid), float(self.grid.get("target", np.ones(1))[0]))
        wanted = min(max(PILOT_YEARS_IN_THE_TAIL / smallest, FEWEST_PILOT_POINTS), MOST_PILOT_POINTS)
        cells = math.prod(len(self.grid.get(axis, [0])) for axis in ("loading", "horizon"))
        cells *= 1 + len(self.grid["capital"]) if "surplus_quantile" in self.names else 1
        most = min(self.replicates * self.sample_sizes[-1] / 16, MOST_PILOT_VALUES / cells)
        return power_of_two_below(min(wanted, max(most, 256)))

    def _counters(self, study: int) -> list[Counter]:
        is_gross = study < len(self._bare[0])
        results = (result for result in RESULTS if result.name in self.names and result.gross == is_gross)
        return list(dict.fromkeys(counter for result in results for counter in result.counters))

    def _studies(self, prices: Sequence[Prices]) -> list[Study]:
        companies = [*self._bare[0], *self.model.companies]
        studies = [Study(company, its_prices, self) for company, its_prices in zip(companies, prices, strict=True)]
        for study, requirement in zip(studies[len(self._bare[0]) :], self.guide.get("requirements", ()), strict=False):
            study.requirement = requirement
        return studies

    def pilot(self, prices: Sequence[Prices]) -> Summary:
        """From a replicate of its own."""
        prices = [*[Prices(*(array[:, :0] for array in prices[0]))] * len(self._bare[0]), *prices]
        # The first year serves the claims without any treaty too, and so is kept even for one programme.
        fits, guide = self.pilot_points * self._bytes_a_year <= BYTES_AT_ONCE, {}
        runs = list(self.runs(self.replicates, 0, self.pilot_points, self.keeps(self.pilot_points))) if fits else []
        for index, study in enumerate(self._studies(prices)):
            counters = self._counters(index)
            paths = (Paths(study, run) for run in runs or self.runs(self.replicates, 0, self.pilot_points, False))
            watched = zip(*([counter.watch(run) for counter in counters] for run in paths), strict=True)
            for position, (counter, values) in enumerate(zip(counters, watched, strict=True)):
                guide[f"{index} edges {position}"] = counter.edges(study, np.sort(np.concatenate(values, axis=-1)))
            guide |= {f"{index} {name}": array for name, array in prices[index]._asdict().items()}
        return guide

    @cached_property
    def _guided(self) -> list[tuple[Study, dict[Counter, Floats]]]:
        indices = range(len(self._bare[0]) + len(self.model.companies))
        prices = [Prices(*(self.guide[f"{index} {name}"] for name in Prices._fields)) for index in indices]
        return [
            (study, {counter: self.guide[f"{index} edges {at}"] for at, counter in enumerate(self._counters(index))})
            for index, study in enumerate(self._studies(prices))
        ]

    def count_run(self, gross: GrossPaths) -> Floats:
        counts = []
        for study, edges in self._guided:
            paths = Paths(study, gross)
            counts += [counter.count(paths, its_edges).ravel() for counter, its_edges in edges.items()]
        return np.concatenate(counts, dtype=float)

    def samples(self, total: Summary) -> list[tuple[Sample, Sample]]:
        """For each programme, that without any treaty and its own."""
        sums, points = self.sums(total)
        shapes = [counter.shape(study, edges[counter]) for study, edges in self._guided for counter in edges]
        pieces = np.split(sums, list(itertools.accumulate(map(math.prod, shapes)))[:-1], axis=1)
        counts = (piece.reshape(len(sums), *shape) for piece, shape in zip(pieces, shapes, strict=True))
        found = [
            Sample(study, edges, {counter: next(counts) for counter in edges}, points) for study, edges in self._guided
        ]
        bare, places = self._bare
        return [(found[place], sample) for place, sample in zip(places, found[len(bare) :], strict=True)]

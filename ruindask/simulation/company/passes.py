"""What the passes over a company's years share: the programmes of one draw, its size, and exact sums of its counts."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ruindask.methods.method import Grid, Settings, Summary, Values
from ruindask.models.company.book import Book
from ruindask.models.company.company import Company
from ruindask.models.company.lines import Line
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.design import Design
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.memory import keep_freed_memory
from ruindask.simulation.points import scrambled_net
from ruindask.simulation.sampling import DEFAULT_SAMPLES, Simulation, power_of_two_below
from ruindask.solvers.company.small_claims import RAREST

#: What the years that are drawn together may take.
BYTES_AT_ONCE = 160e6
# Fewer years at once fit the processor's cache, and more leave a smaller bias in their ranks.
ROWS_AT_ONCE, MOST_RANKED = 2**15, 2**18
#: So many single claims a year cost no programme any of its samples.
FREE_CLAIMS = 64
#: Giants must be well inside the smallest tail, and common enough for every replicate to see some.
MOST_GIANTS = 1e-3
#: Sums are kept as a whole number and so many binary places, in integers that add up exactly in any order.
PLACES = 2.0**40


@lru_cache(maxsize=4096)
def _claims_above(book: Book, line: int, year: int, threshold: float) -> float:
    claims, larger = book.lines[line].claims(year), book.factor_at("amount", line, 1 - RAREST)
    return claims.frequency.mean * float(claims.severity.survival(threshold / larger))


def single_claims(book: Book, thresholds: Sequence[float], horizon: int) -> float:
    """About how many claims of a year lie above the thresholds, at most."""
    lines = [line for line, threshold in enumerate(thresholds) if threshold < math.inf and line not in book.totals]
    years = book.telling_years(horizon)
    return max(sum(_claims_above(book, line, year, thresholds[line]) for line in lines) for year in years)


def amounts_drawn(design: Design, horizon: int) -> list[float]:
    """By sampler, in the busiest year."""
    years = (design.samplers(year) for year in design.book.telling_years(horizon))
    return [max(sampler.amounts_drawn for sampler in samplers) for samplers in zip(*years, strict=True)]


def horizon_of(grid: Grid) -> int:
    return int(grid["horizon"].max()) if "horizon" in grid else 1


def smallest_tail(grid: Grid) -> float:
    return 1 - float(grid["level"].max()) if "level" in grid else 1.0


class Pool(NamedTuple):
    """What all scenarios that see the same years have in common. It alone sets the size of their sample."""

    book: Book
    thresholds: tuple[float, ...]
    most_treaties: int


def pools(companies: Sequence[Company], horizon: int) -> list[Pool]:
    """For each company. Those with the same claims share one, unless some need many times the others' single claims."""

    def kin(company: Company) -> tuple[Book, int]:
        claims = single_claims(company.book, company.programme.thresholds, horizon)
        return company.book, math.ceil(math.log(max(claims / FREE_CLAIMS, 1), 4))

    keys, alike = list(map(kin, companies)), dict[tuple[Book, int], list[Company]]()
    for key, company in zip(keys, companies, strict=True):
        alike.setdefault(key, []).append(company)
    found = {
        key: Pool(key[0], lowest_thresholds(members), max(len(company.treaties) for company in members))
        for key, members in alike.items()
    }
    return [found[key] for key in keys]


def lowest_thresholds(companies: Sequence[Company]) -> tuple[float, ...]:
    return tuple(map(min, zip(*(company.programme.thresholds for company in companies), strict=True)))


class Group(NamedTuple):
    """Some programmes of a pool, whose years are drawn once for them all."""

    pool: Pool
    design: Design
    companies: tuple[Company, ...]

    @classmethod
    def of(cls, pool: Pool, companies: Sequence[Company], grid: Grid) -> "Group":
        ordered = tuple(sorted(frozenset[int]().union(*(company.programme.ordered_lines for company in companies))))
        seldom = min(MOST_GIANTS, smallest_tail(grid) / 5) / len(pool.book.sharing)
        design = Design(pool.book, pool.thresholds, lowest_thresholds(companies), ordered, seldom)
        return cls(pool, design, tuple(companies))

    @property
    def planned(self) -> "Group":
        """The same programmes on the claims that set their prices."""
        companies = tuple(company.planned for company in self.companies)
        if (book := companies[0].book) == self.pool.book:
            return self._replace(companies=companies)
        return Group(self.pool._replace(book=book), dataclasses.replace(self.design, book=book), companies)


def groups(companies: Sequence[Company], pool_of: Sequence[Pool], grid: Grid) -> list[tuple[Group, list[int]]]:
    """Each with the places of its companies."""
    places: dict[tuple[Pool, Book], list[int]] = {}
    for place, (company, pool) in enumerate(zip(companies, pool_of, strict=True)):
        places.setdefault((pool, company.planned.book), []).append(place)
    return [(Group.of(pool, [companies[at] for at in ats], grid), ats) for (pool, _), ats in places.items()]


class Pass(Simulation[Group]):
    """Sums over runs of points. The runs are the same in any blocks, so that the sums have the same bits."""

    name = "sobol"
    judged = ()
    #: Whether the first year's cessions are told by line.
    by_line = False

    def __init__(self, model: Group, grid: Grid, settings: Settings) -> None:
        if model.design.ranked and settings.has_tolerance and not settings.samples:
            # Under a tolerance the first sample is small. Years that are ranked together must be many from the start.
            samples = min(DEFAULT_SAMPLES, settings.max_samples or DEFAULT_SAMPLES)
            settings = dataclasses.replace(settings, samples=samples)
        super().__init__(model, grid, settings)
        self.book, self.horizon = model.pool.book, horizon_of(grid)

    @abstractmethod
    def count_run(self, gross: GrossPaths) -> Floats:
        """Counts, and sums of amounts in units of `scale`."""

    @property
    def sample_sizes(self) -> list[int]:
        return self._sample_sizes

    @property
    def years_drawn(self) -> int:
        return self.horizon

    @cached_property
    def scale(self) -> float:
        """The mean size of a year's claims. In a line that has none, each claim counts as the middle one."""

        def of(line: Line) -> float:
            count, law = line.claims(0).frequency, line.claims(0).severity
            if line.has_mean:
                return line.excess(0, 0.0) + abs(line.excess(0, 0.0) - line.expected(0))
            return count.mean * law.inverse_survival(law.survival(0.0) / 2)

        return float(sum(map(of, self.book.lines))) or 1.0

    @cached_property
    def _amounts_drawn(self) -> list[float]:
        return amounts_drawn(self.model.design, self.horizon)

    @cached_property
    def _listed(self) -> float:
        return single_claims(self.book, self.model.pool.thresholds, self.horizon)

    @cached_property
    def draws(self) -> float:
        """Those of the plan, so that a stress has the sample of its base."""
        book, design = self.book, self.model.planned.design
        listed = single_claims(design.book, design.singly_above, self.horizon)
        amounts = sum(amounts_drawn(design, self.horizon)) - min(listed, FREE_CLAIMS)
        return self.horizon * (2 * amounts + 4 * len(book.lines) + 8 * len(book.joined)) + 20

    @cached_property
    def seconds_per_point(self) -> float:  # type: ignore[override]
        book, listed = self.book, single_claims(self.book, self.model.design.listed_above, self.horizon)
        drawing = (5 * sum(self._amounts_drawn) + 10 * len(book.lines) + 20 * len(book.joined)) * self._times_drawn
        lines = sum(len(cover.lines) for company in self.model.companies for cover in company.programme.covers)
        ceding = 5 * len(self.model.companies) + lines * (1 + listed / len(book.lines))
        return 1e-9 * self.years_drawn * (drawing + ceding)

    @property
    def _times_drawn(self) -> int:
        return 1

    @property
    def _bytes_a_year(self) -> float:
        return 8 * len(self.book.lines) + 17 * self._listed + 32

    @property
    def _bytes_a_row(self) -> float:
        drawing = 28 * max(self._amounts_drawn) + 16 * len(self.book.joined)
        ceding = 24 * self.model.pool.most_treaties + 8 * self.horizon * (2 + len(self.book.run_offs)) + 128
        return drawing + ceding + self._bytes_a_year * min(self.horizon, 2)

    @property
    def _readers(self) -> int:
        """Of the years after the first."""
        return len(self.model.companies)

    def keeps(self, rows: int) -> bool:
        """Whether all years of so many rows are held for the next programme."""
        return self._readers > 1 and rows * self.horizon * self._bytes_a_year <= BYTES_AT_ONCE

    @cached_property
    def rows_at_once(self) -> int:
        most = min(MOST_RANKED, self.settings.samples or DEFAULT_SAMPLES) if self.model.design.ranked else ROWS_AT_ONCE
        return min(most, power_of_two_below(BYTES_AT_ONCE / self._bytes_a_row), self.sample_sizes[0])

    @cached_property
    def design(self) -> Design:
        return dataclasses.replace(self.model.design, ranked_together=self.rows_at_once)

    @property
    def points_together(self) -> int:
        return self.rows_at_once

    @property
    def memory(self) -> float:
        tables = {line.source.shared for line in self.book.lines}
        kept = self.keeps(self.rows_at_once) * (self.horizon - 1) * self._bytes_a_year
        return 50e6 + self.rows_at_once * (self._bytes_a_row + kept) + sum(table.bytes for table in tables if table)

    def runs(self, replicate: int, start: int, stop: int, keeps: bool) -> Iterator[GrossPaths]:
        keep_freed_memory()
        net = scrambled_net(self.settings.seed, replicate, self.design.net_dimensions(self.horizon))
        for first in range(start, stop, self.rows_at_once):
            yield GrossPaths(Points(self.design, net, first, min(first + self.rows_at_once, stop), 0), keeps)

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        total = np.zeros((), np.int64)
        for sums in map(self.count_run, self.runs(replicate, start, stop, self.keeps(self.rows_at_once))):
            # Only a law with no mean gives larger sums, and those are not read.
            fractions, wholes = np.modf(np.clip(np.nan_to_num(sums), -(2.0**52), 2.0**52))
            total = total + np.array([wholes, np.rint(fractions * PLACES)], np.int64)
        return total

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        return {"sums": counts[:, 0] + counts[:, 1] / PLACES, "points": points}

    def sums(self, total: Summary) -> tuple[Floats, np.ndarray]:
        """By replicate: what `count_run` gave in all, and the number of points."""
        values = self.finish(total).values
        return values["sums"], values["points"]

    @cached_property
    def first_unseen(self) -> float:
        return self.unseen_probability(np.array(self.replicates * self.sample_sizes[0]))

    def chance(self, hits: np.ndarray, points: np.ndarray, years: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The probability of an event of so many years, and half its interval, from each replicate's hits."""
        share, error = self.mean_and_error(hits, points, sum(map(self.design.table_error, range(years))))
        return share, error + years * self.design.ranking_bias(np.minimum(share, 1 - share))

    def sampled_mean(self, totals: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A mean over all points, and half of Student's interval."""
        means = totals / points.reshape(-1, *[1] * (totals.ndim - 1))
        return means.mean(axis=0), self.sampling_error(means.std(axis=0, ddof=1), len(means))

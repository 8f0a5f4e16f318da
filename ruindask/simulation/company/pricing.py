"""The figures of the treaties: solved where they can be, and else from a pass of their own before the paths."""

import dataclasses
import math
from collections import Counter
from collections.abc import Hashable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ruindask.methods.briefed import as_section, section
from ruindask.methods.method import Summary
from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties import Terms
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.cede import NetYear, cede, kernel_terms
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.giants import Giants
from ruindask.simulation.company.passes import Pass
from ruindask.simulation.kernels.company_results import tally
from ruindask.solvers.company.treaty_figures import (
    ATTACHMENT,
    CHARGES,
    EXHAUSTION,
    FIGURES,
    RECOVERIES,
    SolvedTreaty,
    unknown_figures,
)

#: A treaty's tally has its four figures, and then the years that lie within the slack of its two thresholds.
TALLIES = FIGURES + 2
#: Prices are simulated once, with this share of the sample, or of a tolerance's budget.
PRICING_SHARE, FEWEST_PRICING_SAMPLES = 8, 2**12
SOLVING_SECONDS, MOST_SOLVED_AND_SIMULATED = 0.5, 16


@lru_cache(maxsize=4096)
def _thresholds(terms: Terms, slack: float) -> Floats:
    """What a year must use to attach and to exhaust the treaty; then the same less the slack, and plus it."""
    tie = TIE * sum(filter(math.isfinite, (terms.retention, terms.annual_deductible, terms.annual_limit)))
    ends = np.array([terms.annual_deductible + tie + 1e-300, terms.annual_deductible + terms.annual_limit - tie])
    near = np.where([bool(slack and terms.annual_deductible), bool(slack)], ends, math.inf)
    return np.concatenate([ends, near - slack, near + slack])


def tally_treaties(year: NetYear, giants: Giants, scale: float) -> Floats:
    """By treaty and column."""
    slack = giants.design.slack(giants.year)
    tallies = np.zeros((len(year.cessions), TALLIES))
    programme = giants.programme
    for treaty, (row, (terms, _, used, *_)) in enumerate(zip(tallies, year.cessions, strict=True)):
        count = partial(tally, *kernel_terms(terms), used, _thresholds(terms, 0.0 if terms.per_claim else slack))
        stands_alone = treaty in programme.stages[0] and not programme.followers[treaty]
        found = year.seen.sum_once((terms, programme.covers[treaty].lines), count) if stands_alone else count()
        row[:FIGURES], row[FIGURES:] = found[:FIGURES], found[4:6] - found[6:]
    tallies[:, RECOVERIES] /= scale
    if ceded := [line for line, shares in enumerate(giants.shares) if any(shares.ceded)]:
        excess = giants.excess(year.gross, ceded)
        tallies[:, RECOVERIES] -= sum(np.array(giants.shares[line].ceded) * excess[line] for line in ceded) / scale
    return tallies


def sampled_figures(sampling: Pass, giants: Giants, tallies: Floats, points: np.ndarray) -> Floats:
    """From each replicate's tallies: values and errors, by treaty and figure."""
    programme, design, chances = giants.programme, sampling.design, [ATTACHMENT, EXHAUSTION]
    figures = np.array(sampling.sampled_mean(tallies[..., :FIGURES], points))
    figures[:, :, chances] = sampling.chance(tallies[..., chances], points)
    figures[1][:, chances] += tallies[..., FIGURES:].sum(axis=0) / points.sum()
    figures[:, :, RECOVERIES] = np.maximum(figures[:, :, RECOVERIES] * sampling.scale, design.book.least)
    for treaty, (_, terms, lines) in enumerate(programme.covers):
        (values, errors), attached = figures[:, treaty], figures[:, treaty, ATTACHMENT].sum()
        # Ranks leave each line its own law, and so change nothing for a treaty that sees one line of the copula.
        is_biased = len(lines.intersection(design.book.joined)) > 1 or treaty not in programme.stages[0]
        missed = sampling.unseen_probability(points) + is_biased * float(design.ranking_bias(attached))
        errors[RECOVERIES] += missed * giants.treaty_surprise(treaty) + 1e-10 * abs(values[RECOVERIES])
        errors[RECOVERIES] += 0.0 if terms.per_claim else terms.share * design.slack(giants.year) * attached
        errors[CHARGES] += missed * terms.most_charged
        if programme.recovers_without_mean(treaty):
            figures[:, treaty, RECOVERIES] = math.inf, 0.0
    return figures


def narrower(first: Floats, second: Floats) -> Floats:
    """Of two sets of figures, each one with the smaller error."""
    return np.where(first[1] <= second[1], first, second)


def loaded_premiums(programme: Programme, figures: Floats) -> Floats:
    """By treaty, with their errors, and 0 for a treaty without a loading.

    P plus the expected charges is (1 + loading) × the expected recoveries.
    """
    found = np.zeros((2, len(programme.treaties)))
    for index, treaty in enumerate(programme.treaties):
        if treaty.loading is not None:
            (recoveries, error), (multiple, doubt) = figures[:, index, RECOVERIES], figures[:, index, CHARGES]
            premium = (1 + treaty.loading) * recoveries / (1 + multiple)
            highest = (1 + treaty.loading) * (recoveries + error) / (1 + max(multiple - doubt, 0))
            found[:, index] = premium, highest - premium
    return found


class Prices(NamedTuple):
    """Of one programme."""

    #: By year and treaty: the premiums that loadings set, and their errors.
    premiums: Floats
    errors: Floats
    #: Those of the first year.
    figures: Floats


class Pricing(Pass):
    """The expected recoveries of each year whose claims have a law of their own."""

    @classmethod
    def before(cls, paths: Pass) -> "Pricing":
        first, budget = paths.sample_sizes[0], paths.sample_sizes[-1]
        samples = max(budget // PRICING_SHARE, min(first, FEWEST_PRICING_SAMPLES))
        fixed = {"samples": samples, "tolerance": None, "relative_tolerance": None, "max_samples": None}
        return cls(paths.model.planned, paths.grid, dataclasses.replace(paths.settings, **fixed))  # type: ignore[arg-type]

    @cached_property
    def _solvers(self) -> tuple[list[SolvedTreaty], list[list[int]]]:
        """One for all treaties that are alike; and by programme and treaty, its index."""
        solvers: dict[Hashable, tuple[int, SolvedTreaty]] = {}

        def index(solver: SolvedTreaty) -> int:
            return solvers.setdefault(solver.question, (len(solvers), solver))[0]

        programmes = (company.programme for company in self.model.companies)
        indices = [[index(SolvedTreaty(one, treaty)) for treaty in range(len(one.treaties))] for one in programmes]
        return [solver for _, solver in solvers.values()], indices

    def _loaded(self, position: int) -> list[int]:
        """The solvers of a programme's treaties that a loading prices."""
        pairs = zip(self.model.companies[position].treaties, self._solvers[1][position], strict=True)
        return [solver for treaty, solver in pairs if treaty.loading is not None]

    def _too_slow(self) -> set[int]:
        """Where many programmes are simulated anyway, a solution that serves only one is not worth its time."""
        solvers, indices = self._solvers
        uses = Counter(solver for of_a_programme in indices for solver in of_a_programme)
        lone = {solver for position in self._simulated for solver in indices[position] if uses[solver] == 1}
        slow = {solver for solver in lone if solvers[solver].terms.are_annual}
        return slow if len(self._simulated) > MOST_SOLVED_AND_SIMULATED else set()

    @cached_property
    def _to_solve(self) -> list[list[tuple[int, int]]]:
        """By block, pairs of a solver and a year. After the first year, only prices are wanted."""
        solvers, positions = self._solvers[0], range(len(self.model.companies))
        loaded = sorted({solver for position in positions for solver in self._loaded(position)})
        spared = self._too_slow()
        blocks: list[list[tuple[int, int]]] = [[]]
        seconds = 0.0
        for year in range(self.years_drawn):
            for solver in (solver for solver in (loaded if year else range(len(solvers))) if solver not in spared):
                if seconds > SOLVING_SECONDS * len(blocks):
                    blocks.append([])
                blocks[-1].append((solver, year))
                seconds += solvers[solver].seconds
        return blocks

    @cached_property
    def _simulated(self) -> dict[int, Programme]:
        """The programmes with a price that no solver gives, by their position."""
        has_price = [solver.has_price for solver in self._solvers[0]]
        return {
            position: company.programme
            for position, company in enumerate(self.model.companies)
            if not all(has_price[solver] for solver in self._loaded(position))
        }

    @property
    def blocks(self) -> int:
        return len(self._to_solve) + self.stages[-1] * bool(self._simulated)

    @property
    def seconds(self) -> float:
        solving = sum(self._solvers[0][solver].seconds for block in self._to_solve for solver, _ in block)
        return solving + super().seconds * bool(self._simulated)

    def compute(self, block: int) -> Summary:
        if block >= len(self._to_solve):
            return as_section(super().compute(block - len(self._to_solve)), "sampled")
        solved = [self._solvers[0][solver].figures(year) for solver, year in self._to_solve[block]]
        return {f"solved {block}": np.reshape(solved, (-1, 2, FIGURES))}

    @property
    def years_drawn(self) -> int:
        return self.design.book.law_year(self.horizon - 1) + 1

    @cached_property
    def _giants(self) -> dict[tuple[int, int], Giants]:
        """By year and position, in the order of the tallies."""
        return {
            (year, position): Giants(programme, self.design, year, self.first_unseen)
            for year in range(self.years_drawn)
            for position, programme in self._simulated.items()
        }

    def keeps(self, rows: int) -> bool:
        """Each year serves all programmes in turn, and is then let go."""
        return False

    def count_run(self, gross: GrossPaths) -> Floats:
        tallies = []
        for number in range(self.years_drawn):
            year = gross.year(number)
            for position, programme in self._simulated.items():
                net = cede(year, programme, np.zeros(len(programme.treaties)))
                tallies.append(tally_treaties(net, self._giants[number, position], self.scale))
        return np.concatenate(tallies).ravel()

    def prices(self, total: Summary) -> list[Prices]:
        """For each programme, from the counts of all blocks."""
        programmes = [company.programme for company in self.model.companies]
        solved = np.tile(unknown_figures()[:, None], (self.years_drawn, 1, len(self._solvers[0]), 1))
        for block, pairs in enumerate(self._to_solve):
            for (solver, year), found in zip(pairs, total[f"solved {block}"], strict=True):
                solved[year, :, solver] = found
        figures = [solved[:, :, indices] for indices in self._solvers[1]]
        if self._simulated:
            sums, points = self.sums(section(total, "sampled"))
            ends = np.cumsum([len(giants.programme.treaties) for giants in self._giants.values()])
            tallies = np.split(sums.reshape(len(sums), -1, TALLIES), ends[:-1], axis=1)
            for ((year, position), giants), counted in zip(self._giants.items(), tallies, strict=True):
                figures[position][year] = narrower(
                    figures[position][year], sampled_figures(self, giants, counted, points)
                )
        found = []
        for programme, by_year in zip(programmes, figures, strict=True):
            premiums = np.array([loaded_premiums(programme, of_the_year) for of_the_year in by_year])
            premiums = premiums[np.minimum(np.arange(self.horizon), self.years_drawn - 1)]
            found.append(Prices(premiums[:, 0], premiums[:, 1], by_year[0]))
        return found

    def prices_here(self) -> list[Prices]:
        """With the blocks run in this thread."""
        return self.prices(self.merge(map(self.compute, range(self.blocks))))

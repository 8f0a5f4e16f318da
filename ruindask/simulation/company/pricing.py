"""The figures of the treaties: solved where they can be, and else from a pass of their own before the paths."""

import dataclasses
import math
from collections import Counter
from collections.abc import Hashable
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ruindask.methods.briefed import as_section, section
from ruindask.methods.method import Summary
from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties.terms import Terms
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.cede import Cession, NetYear, cede, kernel_terms
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.giants import Giants
from ruindask.simulation.company.passes import Pass
from ruindask.simulation.kernels.company_results import tally
from ruindask.solvers.company.treaty_figures import (
    ATTACHMENT,
    CHARGES,
    DEVIATION,
    EXHAUSTION,
    FIGURES,
    RECOVERIES,
    SolvedTreaty,
    unknown_figures,
)

#: A treaty's tally has its figures, with squares for the deviation; and then the years that lie within the slack of
#: its two thresholds.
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
        row[:DEVIATION], row[FIGURES:] = found[:4], found[4:6] - found[6:]
        if programme.treaties[treaty].deviation_loading:
            row[DEVIATION] = np.square(Cession(terms, 0.0, used, {}).recoveries() / scale).sum()
    tallies[:, RECOVERIES] /= scale
    if ceded := [line for line, shares in enumerate(giants.shares) if any(shares.ceded)]:
        excess = giants.excess(year.gross, ceded)
        arrived = sum(np.array(giants.shares[line].ceded) * excess[line] for line in ceded)
        tallies[:, RECOVERIES] -= arrived / np.maximum(programme.expected_arriving, 1e-300) / scale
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
        if not terms.per_claim:
            errors[CHARGES] += design.slack(giants.year) * max(
                (rise / (high - low) for low, high, rise in terms.charges), default=0
            )
        if programme.treaties[treaty].deviation_loading:
            squares, error = sampling.scale**2 * figures[:, treaty, DEVIATION]
            error += missed * giants.treaty_surprise(treaty) ** 2 + giants.missed_squares(treaty)
            variance = max(squares - values[RECOVERIES] ** 2, 0)
            error += errors[RECOVERIES] * (2 * abs(values[RECOVERIES]) + errors[RECOVERIES])
            figures[:, treaty, DEVIATION] = (
                math.sqrt(variance),
                error / max(math.sqrt(variance), math.sqrt(error), 1e-300),
            )
        if programme.recovers_without_mean(treaty):
            figures[:, treaty, RECOVERIES] = math.inf, 0.0
    return figures


def narrower(first: Floats, second: Floats) -> Floats:
    """Of two sets of figures, each one with the smaller error."""
    return np.where(first[1] <= second[1], first, second)


def margins(programme: Programme, figures: Floats) -> Floats:
    """By treaty, with their errors, what deviation loadings add to a price."""
    loadings = np.array([treaty.deviation_loading for treaty in programme.treaties])
    return loadings * np.where(loadings > 0, figures[:, :, DEVIATION], 0.0)


def loaded_premiums(programme: Programme, figures: Floats) -> Floats:
    """By treaty, with their errors, and 0 for a treaty without a loading.

    P plus the expected charges is (1 + loading) × the expected recoveries, plus any margin for their deviation.
    """
    found = np.zeros((2, len(programme.treaties)))
    for index, (treaty, margin) in enumerate(zip(programme.treaties, margins(programme, figures).T, strict=True)):
        if treaty.loading is not None:
            price, error = (1 + treaty.loading) * figures[:, index, RECOVERIES] + margin
            multiple, doubt = figures[:, index, CHARGES]
            premium = price / (1 + multiple)
            found[:, index] = premium, (price + error) / (1 + max(multiple - doubt, 0)) - premium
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

    def _programmes(self, position: int) -> list[Programme]:
        return [self.model.companies[position].programme_in(year) for year in range(self.years_drawn)]

    @cached_property
    def _solvers(self) -> tuple[list[SolvedTreaty], list[list[list[int]]]]:
        """One for all treaties that are alike; and by programme, year and treaty, its index."""
        solvers: dict[Hashable, tuple[int, SolvedTreaty]] = {}

        @cache
        def indices(programme: Programme) -> list[int]:
            found = (SolvedTreaty(programme, treaty) for treaty in range(len(programme.treaties)))
            return [solvers.setdefault(solver.question, (len(solvers), solver))[0] for solver in found]

        by_year = [list(map(indices, self._programmes(position))) for position in range(len(self.model.companies))]
        return [solver for _, solver in solvers.values()], by_year

    def _loaded(self, position: int, year: int) -> list[int]:
        """The solvers of a programme's treaties that a loading prices."""
        pairs = zip(self.model.companies[position].treaties, self._solvers[1][position][year], strict=True)
        return [solver for treaty, solver in pairs if treaty.loading is not None]

    def _too_slow(self) -> set[int]:
        """Where many programmes are simulated anyway, a solution that serves only one is not worth its time."""
        solvers, indices = self._solvers
        used = [set[int]().union(*by_year) for by_year in indices]
        uses = Counter(solver for of_a_programme in used for solver in of_a_programme)
        lone = {solver for position in self._simulated for solver in used[position] if uses[solver] == 1}
        slow = {solver for solver in lone if solvers[solver].terms.are_annual}
        return slow if len(self._simulated) > MOST_SOLVED_AND_SIMULATED else set()

    @cached_property
    def _to_solve(self) -> list[list[tuple[int, int]]]:
        """By block, pairs of a solver and a year. After the first year, only prices are wanted."""
        (solvers, indices), spared = self._solvers, self._too_slow()
        blocks: list[list[tuple[int, int]]] = [[]]
        seconds = 0.0
        for year in range(self.years_drawn):
            wanted = (self._loaded(position, year) if year else by_year[0] for position, by_year in enumerate(indices))
            for solver in sorted(set[int]().union(*wanted) - spared):
                if seconds > SOLVING_SECONDS * len(blocks):
                    blocks.append([])
                blocks[-1].append((solver, year))
                seconds += solvers[solver].seconds
        return blocks

    @cached_property
    def _simulated(self) -> list[int]:
        """The positions of the programmes with a price that no solver gives."""
        has_price, years = [solver.has_price for solver in self._solvers[0]], range(self.years_drawn)
        return [
            position
            for position in range(len(self.model.companies))
            if not all(has_price[solver] for year in years for solver in self._loaded(position, year))
        ]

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

    @cached_property
    def years_drawn(self) -> int:  # type: ignore[override]
        terms_change = any(company.terms_change for company in self.model.companies)
        return self.horizon if terms_change else self.book.law_year(self.horizon - 1) + 1

    @cached_property
    def _giants(self) -> dict[tuple[int, int], Giants]:
        """By year and position, in the order of the tallies."""
        return {
            (year, position): Giants(
                self.model.companies[position].programme_in(year), self.design, year, self.first_unseen
            )
            for year in range(self.years_drawn)
            for position in self._simulated
        }

    def keeps(self, rows: int) -> bool:
        """Each year serves all programmes in turn, and is then let go."""
        return False

    def count_run(self, gross: GrossPaths) -> Floats:
        tallies = []
        for number in range(self.years_drawn):
            year = gross.year(number)
            for giants in (self._giants[number, position] for position in self._simulated):
                net = cede(year, giants.programme, np.zeros(len(giants.programme.treaties)))
                tallies.append(tally_treaties(net, giants, self.scale))
        return np.concatenate(tallies).ravel()

    def prices(self, total: Summary) -> list[Prices]:
        """For each programme, from the counts of all blocks."""
        solved = np.tile(unknown_figures()[:, None], (self.years_drawn, 1, len(self._solvers[0]), 1))
        for block, pairs in enumerate(self._to_solve):
            for (solver, year), found in zip(pairs, total[f"solved {block}"], strict=True):
                solved[year, :, solver] = found
        figures = [
            np.array([solved[year][:, indices] for year, indices in enumerate(by_year)]) for by_year in self._solvers[1]
        ]
        if self._simulated:
            sums, points = self.sums(section(total, "sampled"))
            ends = np.cumsum([len(giants.programme.treaties) for giants in self._giants.values()])
            tallies = np.split(sums.reshape(len(sums), -1, TALLIES), ends[:-1], axis=1)
            for ((year, position), giants), counted in zip(self._giants.items(), tallies, strict=True):
                figures[position][year] = narrower(
                    figures[position][year], sampled_figures(self, giants, counted, points)
                )
        found = []
        for position, by_year in enumerate(figures):
            premiums = np.array(list(map(loaded_premiums, self._programmes(position), by_year)))
            premiums = premiums[np.minimum(np.arange(self.horizon), self.years_drawn - 1)]
            found.append(Prices(premiums[:, 0], premiums[:, 1], by_year[0]))
        return found

    def prices_here(self) -> list[Prices]:
        """With the blocks run in this thread."""
        return self.prices(self.merge(map(self.compute, range(self.blocks))))

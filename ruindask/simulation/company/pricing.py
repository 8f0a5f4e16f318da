"""The figures of the treaties: solved where they can be, and else from a pass of their own before the paths."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ruindask.methods.method import Values
from ruindask.models.company.company import Company
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.passes import Pass
from ruindask.solvers.company.treaty_figures import (
    ATTACHMENT,
    EXHAUSTION,
    FIGURES,
    RECOVERIES,
    REINSTATED,
    SolvedTreaty,
    unknown_figures,
)

if TYPE_CHECKING:
    from ruindask.simulation.company.drawing.years import Year


def tally_treaties(owner: Pass, year: "Year", number: int) -> np.ndarray:
    """The columns of `tally_treaty` for each treaty, in the year of this number."""
    from ruindask.simulation.kernels import company_results as kernels

    simulator, company = owner.simulator, owner.model.company
    tails = simulator.tails(number)
    tallies = np.zeros((len(company.treaties), kernels.TREATY_COLUMNS), np.int64)
    for index, (treaty, scale) in enumerate(zip(company.treaties, tails.treaty_scales, strict=True)):
        terms, is_first = treaty.terms, index in company.stages[0]
        # What an earlier stage has ceded whole leaves a rounding error behind.
        amounts = (terms.retention, terms.annual_deductible, terms.annual_limit, 0 if is_first else scale / 100)
        tie, slack = TIE * sum(filter(math.isfinite, amounts)), 0.0 if terms.per_claim else simulator.slack(number)
        tallies[index] = kernels.tally_treaty(simulator.programme.layers[index], year.used[index], scale, tie, slack)
        for line, (_, excess) in year.giants.items():
            if slope := company.giant_claims[line].ceded[index]:
                tallies[index, kernels.RECOVERED] -= kernels.sum_in_units(slope * excess, scale)
    return tallies


def sampled_figures(owner: Pass, tallies: np.ndarray, points: np.ndarray, year: int) -> Floats:
    """From each replicate's tallies: values and errors, by treaty and figure."""
    from ruindask.simulation.kernels import company_results as kernels

    company, tails, unseen = owner.model.company, owner.simulator.tails(year), owner.unseen_probability(points)
    figures = np.zeros((2, len(company.treaties), FIGURES))
    for index, (treaty, scale) in enumerate(zip(company.treaties, tails.treaty_scales, strict=True)):
        own, terms, found = tallies[:, index], treaty.terms, figures[:, index]
        for figure, hits, near in (
            (ATTACHMENT, kernels.ATTACHED, kernels.NEAR_ATTACHMENT),
            (EXHAUSTION, kernels.EXHAUSTED, kernels.NEAR_EXHAUSTION),
        ):
            chance, error = owner.chance(own[:, hits], points)
            found[:, figure] = chance, error + own[:, near].sum() / points.sum()
        attached = found[:, ATTACHMENT].sum()
        missed = unseen + float(owner.ranking_bias(attached)) * bool(set(treaty.lines) & set(owner.model.design.ranked))
        mean, error = owner.sampled_mean(own[:, kernels.RECOVERED] * kernels.UNIT * scale, points)
        error += missed * tails.treaty_surprise(index, max(float(mean), 0)) + kernels.UNIT * scale * attached
        error += 0.0 if terms.per_claim else owner.simulator.slack(year) * attached
        found[:, RECOVERIES] = (
            (math.inf, 0.0) if company.recovers_without_mean(index) else (max(float(mean), 0), float(error))
        )
        mean, error = owner.sampled_mean(own[:, kernels.REINSTATED] * kernels.UNIT, points)
        found[:, REINSTATED] = mean, error + (missed + kernels.UNIT) * sum(terms.reinstatements)
    return figures


def narrower(first: Floats, second: Floats) -> Floats:
    """Of two sets of figures, each one with the smaller error."""
    return np.where(first[1] <= second[1], first, second)


def solved_figures(company: Company, year: int, only_priced: bool = False) -> Floats:
    figures = np.repeat(unknown_figures()[:, None], len(company.treaties), axis=1)
    for index, treaty in enumerate(company.treaties):
        if treaty.loading is not None or not only_priced:
            figures[:, index] = SolvedTreaty(company, treaty).figures(year)
    return figures


class Prices(NamedTuple):
    """By treaty: the premiums that loadings set, 0 for the others, and their errors."""

    premiums: Floats
    errors: Floats


def prices(company: Company, figures: Floats) -> Prices:
    """P plus the expected reinstatement premiums is (1 + loading) × the expected recoveries."""
    found = Prices(*np.zeros((2, len(company.treaties))))
    for index, treaty in enumerate(company.treaties):
        if treaty.loading is not None:
            (recoveries, error), (multiple, doubt) = figures[:, index, RECOVERIES], figures[:, index, REINSTATED]
            found.premiums[index] = (1 + treaty.loading) * recoveries / (1 + multiple)
            highest = (1 + treaty.loading) * (recoveries + error) / (1 + max(multiple - doubt, 0))
            found.errors[index] = highest - found.premiums[index]
    return found


class Pricing(Pass):
    """The expected recoveries of each year whose claims have a law of their own."""

    @cached_property
    def is_needed(self) -> bool:
        company = self.model.company
        return any(own.loading is not None and not SolvedTreaty(company, own).has_price for own in company.treaties)

    @property
    def years_drawn(self) -> int:
        return 1 if self.model.company.book.is_steady else self.horizon

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        by_run = (
            [
                tally_treaties(self, self.simulator.year(run._replace(year=year)), year)
                for year in range(self.years_drawn)
            ]
            for run in self.runs(replicate, start, stop)
        )
        return sum(map(np.array, by_run))  # type: ignore[return-value]

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        return {"figures": np.array([sampled_figures(self, counts[:, y], points, y) for y in range(self.years_drawn)])}

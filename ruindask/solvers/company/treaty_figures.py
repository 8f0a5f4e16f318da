"""What a treaty can be expected to pay, where that needs no simulation.

That takes claims which reach the treaty as a fixed function of their gross amounts, so no annual terms before it. A
mean then follows from the claims' laws. Annual terms and chances also need independent lines, and the aggregate solver.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from ruindask.methods.method import Settings, error_of
from ruindask.models.aggregate import AggregateLoss, Line
from ruindask.models.company.company import Company
from ruindask.models.company.lines import TableColumn
from ruindask.models.company.treaties import CompanyTreaty, Terms
from ruindask.models.payment import Layer, payment
from ruindask.models.value import Floats
from ruindask.solvers.totals.distribution import Fft

#: The columns of a treaty's figures, whose rows are the value and its error. "Reinstated" is a multiple of the premium.
RECOVERIES, REINSTATED, ATTACHMENT, EXHAUSTION = range(4)
FIGURES = 4
ROUNDING = 1e-10
ACCURACY = Settings(relative_tolerance=1e-6)
# A year this close to the annual limit, as a share of it, has used it up.
NEARLY = 1 - 1e-9


def unknown_figures() -> Floats:
    return np.array([[0.0] * FIGURES, [math.inf] * FIGURES])


def _kept_layers(stage: list[Terms]) -> list[Layer]:
    """What treaties without annual terms leave of a claim."""
    corners = sorted({0.0, math.inf, *(end for own in stage for end in (own.retention, own.retention + own.limit))})
    return [
        Layer(
            low,
            high,
            round(1 - sum(own.share for own in stage if own.retention <= low < own.retention + own.limit), 12),
        )
        for low, high in itertools.pairwise(corners)
    ]


class SolvedTreaty:
    def __init__(self, company: Company, treaty: CompanyTreaty) -> None:
        self.book, self.terms, self.lines = company.book, treaty.terms, sorted(company.lines_seen(treaty))
        earlier = [[company.treaties[i] for i in stage] for stage in company.stages]
        #: For each line, the terms of each earlier stage.
        self._before = {
            line: [
                [own.terms for own in stage if line in company.lines_seen(own)]
                for stage in earlier
                if stage[0].stage < treaty.stage
            ]
            for line in self.lines
        }

    def _is_proportional(self, line: int) -> bool:
        return all(own.are_proportional for stage in (*self._before[line], [self.terms]) for own in stage)

    def _has_known_claims(self, line: int) -> bool:
        stages = self._before[line]
        return not (
            isinstance(self.book.lines[line].source, TableColumn)
            or self.book.factors_on("amount", line)
            or any(own.are_annual for stage in stages for own in stage)
            or any(layer.share < 0 for stage in stages for layer in _kept_layers(stage))
        )

    @property
    def _has_distribution(self) -> bool:
        independent = len(set(self.lines) & set(self.book.joined)) < 2
        return independent and all(
            self._has_known_claims(i) and not self.book.factors_on("count", i) for i in self.lines
        )

    @property
    def has_price(self) -> bool:
        if self.terms.are_annual:
            return self._has_distribution
        return all(self._is_proportional(line) or self._has_known_claims(line) for line in self.lines)

    def _to_the_layer(self, line: int, year: int) -> Line:
        claims, terms = self.book.lines[line].claims(year), self.terms
        law = claims.severity
        for stage in self._before[line]:
            law = payment(law, *_kept_layers(stage))
        # More of one claim than a whole year can use changes nothing, and might have no mean.
        width = min(terms.limit, terms.annual_deductible + terms.annual_limit)
        return Line(claims.frequency, payment(law, Layer(terms.retention, terms.retention + width)))

    def _mean(self, line: int, year: int) -> float:
        if not self._is_proportional(line):
            return self._to_the_layer(line, year).mean
        kept = math.prod(_kept_layers(stage)[0].share for stage in self._before[line])
        return kept * self.book.lines[line].expected(year) if kept else 0.0

    def figures(self, year: int) -> Floats:
        """The error of a figure that cannot be solved is infinite."""
        figures = unknown_figures()
        if self._has_distribution:
            total = AggregateLoss(tuple(self._to_the_layer(line, year) for line in self.lines))
            if self.terms.are_annual:
                return _under_annual_terms(total, self.terms)
            figures[:, ATTACHMENT] = total.chance_of_loss, ROUNDING * total.chance_of_loss
        if self.has_price:
            mean = self.terms.share * sum(self._mean(line, year) for line in self.lines) if self.terms.share else 0.0
            figures[:, RECOVERIES] = mean, ROUNDING * mean if math.isfinite(mean) else 0.0
        figures[:, REINSTATED] = 0.0, 0.0 if not self.terms.reinstatements else math.inf
        return figures


@lru_cache(maxsize=1024)
def _under_annual_terms(total: AggregateLoss, terms: Terms) -> Floats:
    """The mean loss to each band of the year's sum is a difference of two stop-loss premiums."""
    bottom, top = terms.annual_deductible, terms.annual_deductible + terms.annual_limit
    steps = [bottom + terms.limit * (i + 1) for i in range(len(terms.reinstatements))]
    amounts = np.array([bottom, *steps, *([NEARLY * top, top] if top < math.inf else [])])
    found = Fft(total, {"amount": amounts}, ACCURACY).solve()
    excess, excess_error, chance_error = (
        found["stop_loss_premium"],
        error_of(found, "stop_loss_premium"),
        error_of(found, "cdf"),
    )

    figures = np.zeros((2, FIGURES))
    figures[:, ATTACHMENT] = 1 - found["cdf"][0], chance_error[0]
    figures[:, RECOVERIES] = excess[0], excess_error[0]
    if top < math.inf:
        figures[:, EXHAUSTION] = 1 - found["cdf"][-2], chance_error[-2]
        figures[:, RECOVERIES] += -excess[-1], excess_error[-1]
    figures[:, RECOVERIES] = terms.share * figures[:, RECOVERIES] if terms.share else 0.0
    for i, rate in enumerate(terms.reinstatements):
        band = excess[i] - excess[i + 1], excess_error[i] + excess_error[i + 1]
        figures[:, REINSTATED] += rate / terms.limit * np.array(band)
    return np.maximum(figures, 0)

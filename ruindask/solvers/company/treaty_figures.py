"""What a treaty can be expected to pay, where that needs no simulation.

That takes claims which reach the treaty as a fixed function of their gross amounts, so no annual terms before it. A
mean then follows from the claims' laws. Annual terms and chances also need the aggregate solver, and so lines that
share at most a factor on their counts.
"""

import itertools
import math
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from ruindask.methods.method import Settings, error_of
from ruindask.models.aggregate import AggregateLoss, Collective
from ruindask.models.company.counts import poisson_mixing
from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties.terms import Terms, kept_layers
from ruindask.models.families import Mixture
from ruindask.models.frequency import NegativeBinomial
from ruindask.models.payment import Layer, payment, reaching_probability
from ruindask.models.value import Floats
from ruindask.solvers.totals.distribution import Fft

#: The columns of a treaty's figures, whose rows are the value and its error. Charges are a multiple of the premium.
#: The recoveries' standard deviation is found only for a price that needs it. No figure allows for a default.
RECOVERIES, CHARGES, ATTACHMENT, EXHAUSTION, DEVIATION = range(5)
FIGURES = 5
ROUNDING = 1e-10
ACCURACY, CHANCE_ACCURACY = Settings(relative_tolerance=1e-6), 1e-4
# A year this close to the annual limit, as a share of it, has used it up.
NEARLY = 1 - 1e-9


def unknown_figures() -> Floats:
    return np.array([[0.0] * FIGURES, [math.inf] * FIGURES])


class SolvedTreaty:
    def __init__(self, programme: Programme, treaty: int) -> None:
        _, self.terms, lines = programme.covers[treaty]
        self.book, self.lines = programme.book, sorted(lines)
        self.wants_deviation = bool(programme.treaties[treaty].deviation_loading)
        self._on = {line: programme.terms_on(treaty, line) for line in self.lines}
        earlier = list(itertools.takewhile(lambda stage: treaty not in stage, programme.stages))
        #: For each line, the terms of each earlier stage.
        self._before = {
            line: [
                [programme.terms_on(i, line) for i in stage if line in programme.covers[i].lines] for stage in earlier
            ]
            for line in self.lines
        }

    def _is_proportional(self, line: int) -> bool:
        stages, least = (*self._before[line], [self._on[line]]), -math.inf if line in self.book.signed else 0.0
        return all(terms.are_proportional and terms.least <= least for stage in stages for terms in stage)

    def _has_known_claims(self, line: int) -> bool:
        stages = self._before[line]
        return not (
            not self.book.lines[line].source.has_law
            or self.book.factors_on("amount", line)
            or any(terms.are_annual for stage in stages for terms in stage)
            or any(layer.share < 0 for stage in stages for layer in kept_layers(stage))
        )

    @property
    def _has_distribution(self) -> bool:
        if len(set(self.lines) & set(self.book.joined)) > 1 or not all(map(self._has_known_claims, self.lines)):
            return False
        moved = (line for line in self.lines if self.book.factors_on("count", line))
        return all(
            len(self.book.factors_on("count", line)) == 1
            and poisson_mixing(self.book.lines[line].claims(0).frequency) == 0
            for line in moved
        )

    def _total(self, year: int) -> AggregateLoss:
        """Poisson lines that share a factor on their counts are one line with a negative binomial count."""
        lines, by_factor = list[Collective](), dict[int, list[Collective]]()
        for line in self.lines:
            factors = self.book.factors_on("count", line)
            (by_factor.setdefault(factors[0], []) if factors else lines).append(
                self._to_the_layer(line, year, thinned=True)
            )
        for factor, moved in by_factor.items():
            counts, laws = np.array([line.frequency.mean for line in moved]), [line.severity for line in moved]
            variance = self.book.factors[factor].variation ** 2
            law = Mixture(counts / counts.sum(), tuple(laws)) if laws[1:] else laws[0]
            lines.append(Collective(NegativeBinomial(1 / variance, counts.sum() * variance), law))
        return AggregateLoss(tuple(lines))

    @property
    def has_price(self) -> bool:
        if self.terms.are_annual or self.wants_deviation:
            return self._has_distribution and not (self.terms.are_annual and self.wants_deviation)
        return all(self._is_proportional(line) or self._has_known_claims(line) for line in self.lines)

    @property
    def question(self) -> Hashable:
        """Equal for treaties of one book that have the same figures."""
        return (
            self.terms,
            self.wants_deviation,
            tuple((line, tuple(map(tuple, stages))) for line, stages in self._before.items()),
        )

    @property
    def seconds(self) -> float:
        """For the figures of one year."""
        return (0.012 if self.terms.are_annual and self._has_distribution else 3e-4) * len(self.lines)

    def _to_the_layer(self, line: int, year: int, thinned: bool = False) -> Collective:
        claims, terms = self.book.lines[line].claims(year), self._on[line]
        law = claims.severity
        for stage in self._before[line]:
            law = payment(law, *kept_layers(stage))
        # More of one claim than a whole year can use changes nothing, and might have no mean.
        width = min(terms.limit, terms.annual_deductible + terms.annual_limit)
        layer = Layer(terms.retention, terms.retention + width)
        # Meshes are made for the number of claims, and so only those that reach the layer are counted.
        if not thinned or not 1e-200 < (reaching := reaching_probability(law, layer)) < 0.5 or line in self.book.totals:
            return Collective(claims.frequency, payment(law, layer))
        return Collective(claims.frequency.thinned(reaching), payment(law, layer, per_payment=True))

    def _mean(self, line: int, year: int) -> float:
        if not self._is_proportional(line):
            return self._to_the_layer(line, year).mean
        kept = math.prod(kept_layers(stage)[0].share for stage in self._before[line])
        return kept * self.book.lines[line].expected(year) if kept else 0.0

    def figures(self, year: int) -> Floats:
        """The error of a figure that cannot be solved is infinite."""
        figures = unknown_figures()
        if self._has_distribution:
            total = self._total(year)
            if self.terms.are_annual:
                return _under_annual_terms(total, self.terms)
            figures[:, ATTACHMENT] = total.chance_of_loss, ROUNDING * total.chance_of_loss
            if self.wants_deviation:
                figures[:, DEVIATION] = self.terms.share * math.sqrt(total.variance) * np.array([1, 1e-7])
        if self.has_price:
            mean = self.terms.share * sum(self._mean(line, year) for line in self.lines) if self.terms.share else 0.0
            figures[:, RECOVERIES] = mean, ROUNDING * abs(mean) if math.isfinite(mean) else 0.0
        figures[:, CHARGES] = 0.0, math.inf if self.terms.charges else 0.0
        return figures


class _ForPrices(Fft):
    """A chance at the top of a layer lies on a kink, where six digits would take a hundred times as long as a price."""

    def _allowed_at_amounts(self, values: Floats) -> Floats:
        return np.maximum(super()._allowed_at_amounts(values), [[CHANCE_ACCURACY], [0.0]])


@lru_cache(maxsize=1024)
def _under_annual_terms(total: AggregateLoss, terms: Terms) -> Floats:
    """The mean loss to each band of the year's sum is a difference of two stop-loss premiums."""
    bottom, top = terms.annual_deductible, terms.annual_deductible + terms.annual_limit
    steps = (bottom + end for charge in terms.charges for end in (charge.low, charge.high))
    amounts = np.unique([bottom, *steps, *([NEARLY * top, top] if top < math.inf else [])])
    found = _ForPrices(total, {"amount": amounts}, ACCURACY).solve()
    excess, excess_error, chance_error = (
        found["stop_loss_premium"],
        error_of(found, "stop_loss_premium"),
        error_of(found, "cdf"),
    )

    figures = np.zeros((2, FIGURES))
    figures[1, DEVIATION] = math.inf
    figures[:, ATTACHMENT] = 1 - found["cdf"][0], chance_error[0]
    figures[:, RECOVERIES] = excess[0], excess_error[0]
    if top < math.inf:
        figures[:, EXHAUSTION] = 1 - found["cdf"][-2], chance_error[-2]
        figures[:, RECOVERIES] += -excess[-1], excess_error[-1]
    figures[:, RECOVERIES] = terms.share * figures[:, RECOVERIES] if terms.share else 0.0
    for charge in terms.charges:
        low, high = np.searchsorted(amounts, [bottom + charge.low, bottom + charge.high])
        band = excess[low] - excess[high], excess_error[low] + excess_error[high]
        figures[:, CHARGES] += charge.multiple / (charge.high - charge.low) * np.array(band)
    return np.maximum(figures, 0)

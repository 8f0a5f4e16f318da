"""TVaR, and what each line and treaty adds to it, with intervals."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.edges import tail_means
from ruindask.simulation.kernels.company_results import UNIT
from ruindask.solvers.company.treaty_figures import RECOVERIES

if TYPE_CHECKING:
    from ruindask.simulation.company.paths import PathPass


class TailMeans:
    """Each result is by value or error, level and item.

    The items are the claims, and for net claims the lines and treaties.
    """

    def __init__(self, owner: "PathPass", counts: dict[str, np.ndarray], points: np.ndarray) -> None:
        self.owner, self.counts, self.points, self.company = owner, counts, points, owner.company
        self.tails, self.sizes = 1 - owner.grid["level"], owner.simulator.tails(0)
        self.lines = range(len(self.company.book.lines))

    def _sampled(self, name: str, slopes: Floats) -> tuple[Floats, Floats]:
        """With the jackknife's error, which also allows for the doubt in where the tail begins.

        `slopes`, by item and line, says how much of the giants' excess over their mean is taken out.
        """
        owner, tallies, edges = self.owner, self.counts[name], self.owner.guide[name]
        scales = UNIT * owner.item_scales
        counts, sums = tallies[:, 0], tallies[:, 1:] * scales[: len(slopes), None]
        excess = np.einsum("il,rl->ri", slopes, self.counts["giants"] * scales[1 : 1 + len(self.lines)])
        all_counts, all_sums, all_excess = counts.sum(axis=0), sums.sum(axis=0), excess.sum(axis=0)

        def estimate(counts: np.ndarray, sums: Floats, excess: Floats) -> Floats:
            return tail_means(counts, sums, self.tails)[0] - np.outer(1 / (self.tails * counts.sum()), excess)

        without = [
            estimate(all_counts - counts[r], all_sums - sums[r], all_excess - excess[r]) for r in range(len(sums))
        ]
        error = owner.sampling_error(np.std(without, axis=0, ddof=1) * (len(sums) - 1)) + scales[: len(slopes)]
        # The years of the last bucket share its weight, though the higher ones should have it.
        bucket = tail_means(all_counts, all_sums, self.tails)[1]
        widths = np.diff(edges, prepend=-np.inf, append=np.inf)[bucket]
        shared = np.minimum(all_counts[bucket] / (self.tails * all_counts.sum()), 1)
        return estimate(all_counts, all_sums, all_excess), error + (widths * shared / 2)[:, None]

    def _with_biases(
        self, value: Floats, error: Floats, value_at_risk: Floats, surprises: Floats, slack: float
    ) -> Floats:
        """Adds what the sample may have missed, and the bias of ranking, whose years are ordinary ones of the tail."""
        owner, excess = self.owner, np.maximum(value[:, 0] - value_at_risk, 0)[:, None]
        missed = owner.unseen_probability(self.points) * surprises
        ranked = np.reshape(owner.ranking_bias(self.tails), (-1, 1)) * (excess + np.abs(value) / 4)
        tabled = owner.simulator.table_error(0) * np.abs(value)
        return np.array([value, error + (missed + ranked + tabled) / self.tails[:, None] + slack])

    def _reach(self, value: Floats, value_at_risk: Floats) -> Floats:
        """How far past the VaR a year that the sample missed would lie, if the tail went on as it began."""
        rarer = np.log(math.e + self.tails / self.owner.unseen_probability(self.points))
        return np.maximum(value[:, 0] - value_at_risk, 0) * rarer

    def gross(self, value_at_risk: Floats) -> Floats:
        if not all(line.has_mean for line in self.company.book.lines):
            return np.stack([np.full((self.tails.size, 1), math.inf), np.zeros((self.tails.size, 1))])
        value, error = self._sampled("gross tail", np.ones((1, len(self.lines))))
        surprises = [
            [reach + max(self.sizes.surprise(line, 1, reach) + self.sizes.lines[line].spread for line in self.lines)]
            for reach in self._reach(value, value_at_risk)
        ]
        return self._with_biases(value, error, value_at_risk, np.array(surprises), self.owner.simulator.slack(0))

    def _surprises(self, reach: float, recoveries: Floats, premiums: Floats) -> list[float]:
        company, sizes = self.company, self.sizes
        giants = company.giant_claims
        # The size of such a line's giant can decide whether its year is in the tail, and so nothing evens it out.
        uneven = {line: sizes.lines[line].rare for line in company.book.joined if not giants[line].kept}
        return [
            reach
            + max(sizes.surprise(line, giants[line].kept, reach) + sizes.lines[line].spread for line in self.lines),
            *(uneven.get(line, sizes.surprise(line, 1, reach)) + sizes.lines[line].spread for line in self.lines),
            *(
                max(
                    [
                        sizes.treaty_surprise(index, recoveries[index]),
                        *(uneven[i] for i in uneven if giants[i].ceded[index]),
                    ]
                )
                + premiums[index] * sum(treaty.terms.reinstatements)
                for index, treaty in enumerate(company.treaties)
            ),
        ]

    def net(self, value_at_risk: Floats, figures: Floats, premiums: Floats) -> Floats:
        company, owner = self.company, self.owner
        giants = company.giant_claims
        ceded = np.reshape([giant.ceded for giant in giants], (len(giants), -1)).T
        slopes = np.vstack([[giant.kept for giant in giants], np.eye(len(giants)), -ceded])
        without_mean = slopes[:, [not line.has_mean for line in company.book.lines]].sum(axis=1)
        slopes[:, owner.evened_in_place] = 0.0
        value, error = self._sampled("net tail", slopes)
        if not without_mean.any():
            # Each sum was rounded by itself, and the parts must add up to the whole.
            largest = 1 + int(owner.item_scales[1:].argmax())
            value[:, largest] += value[:, 0] - value[:, 1:].sum(axis=1)
        if company.keeps_without_mean:
            # A finite stand-in for `_reach`. The result becomes infinite below.
            value[:, 0] = 2 * value_at_risk
        surprises = [
            self._surprises(own, figures[0, :, RECOVERIES], premiums) for own in self._reach(value, value_at_risk)
        ]
        with np.errstate(invalid="ignore"):
            found = self._with_biases(
                value, error, value_at_risk, np.array(surprises), owner.slack(0, with_premiums=False)
            )
        infinite = without_mean != 0
        found[0][:, infinite], found[1][:, infinite] = np.copysign(math.inf, without_mean[infinite]), 0.0
        return found

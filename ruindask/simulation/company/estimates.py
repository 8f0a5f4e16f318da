"""A company's results and their intervals, from the counts of its paths."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ruindask.methods.method import Values, amount_within, probability_within, with_interval
from ruindask.models.value import Floats
from ruindask.simulation.company.edges import quantile
from ruindask.simulation.company.passes import ERROR_AT_QUANTILES
from ruindask.simulation.company.pricing import narrower, sampled_figures
from ruindask.simulation.company.tail_means import TailMeans
from ruindask.simulation.kernels.company_results import UNIT
from ruindask.solvers.company.treaty_figures import ATTACHMENT, EXHAUSTION, RECOVERIES, REINSTATED

if TYPE_CHECKING:
    from ruindask.simulation.company.paths import PathPass

ROUNDING = 1e-12


def _either_sign(name: str, value: Floats, error: Floats) -> Values:
    return with_interval(name, value, value - error, value + error)


class Estimates:
    """Lines and treaties are in the company's own order. A grid without a loading has one all the same."""

    def __init__(self, owner: "PathPass", counts: dict[str, np.ndarray], points: np.ndarray) -> None:
        self.owner, self.counts, self.points = owner, counts, points
        self.company, self.grid, self.guide = owner.company, owner.grid, owner.guide
        self._error_at_quantiles = 0.0

    def _curve(self, hits: np.ndarray, years: int = 1) -> Floats:
        """Chances with their two ends.

        Along the second axis of `hits` are those as seen, and maybe the least and the most.
        """
        share, error = self.owner.chance(hits, self.points, years)
        least, most = (1, 2) if len(share) > 1 else (0, 0)
        return np.clip([share[0], share[least] - error[least], share[most] + error[most]], 0, 1)

    def _quantiles(self, edges: Floats, curve: Floats, tails: Floats, judged: bool = False) -> Floats:
        found = np.array([quantile(edges, curve, tail, self.owner.scale) for tail in tails]).T
        if judged:
            at = np.minimum(np.searchsorted(edges, found[0]), edges.size - 1)
            self._error_at_quantiles = max(self._error_at_quantiles, float((curve[2, at] - curve[1, at]).max()) / 2)
        return found

    def _amounts(self, result: str, name: str, tails: Floats, slack: float) -> Values:
        curve = self._curve(self.counts[name][:, None])
        value, lower, upper = self._quantiles(self.guide[name], curve, tails, judged=name == "net")
        return with_interval(result, value, np.maximum(lower - slack, 0), upper + slack)

    def _ruin(self) -> Values:
        grid, capitals = self.grid, self.owner.thresholds("capital").size
        loadings, horizons, targets = self.owner.loadings.size, grid["horizon"], grid.get("target", np.empty(0))
        psi, needed = (np.empty((3, loadings, size, horizons.size)) for size in (capitals, targets.size))
        for row, column in np.ndindex(loadings, horizons.size):
            curve = self._curve(self.counts[f"need {row} {column}"], int(horizons[column]))
            psi[:, row, :, column] = curve[:, :capitals]
            if targets.size:
                edges = self.guide[f"need {row} {column}"]
                needed[:, row, :, column] = self._quantiles(edges, curve[:, capitals:], targets, judged=True)
        return (with_interval("psi", *psi) if capitals else {}) | (
            with_interval("required_capital", *needed) if targets.size else {}
        )

    @cached_property
    def _figures(self) -> Floats:
        return narrower(self.guide["figures"], sampled_figures(self.owner, self.counts["treaties"], self.points, 0))

    @cached_property
    def _premiums(self) -> Floats:
        """By loading and treaty, since a commission is a share of the lines' premiums."""
        company = self.company
        agreed = [
            [company.agreed_premium(own, 0, loading) for own in company.treaties] for loading in self.owner.loadings
        ]
        return np.reshape(agreed, (self.owner.loadings.size, -1)) + self.guide["premiums"][0]

    def _treaties(self) -> Values:
        figures, agreed = self._figures.copy(), self._premiums - self.guide["premiums"][0]
        figures[:, [math.isinf(own.terms.annual_limit) for own in self.company.treaties], EXHAUSTION] = np.nan
        figures[:, [not own.terms.share for own in self.company.treaties], ATTACHMENT] = 0.0
        return (
            amount_within("expected_recoveries", *figures[:, :, RECOVERIES])
            | amount_within("treaty_premium", self._premiums, self.guide["errors"][0] + ROUNDING * self._premiums)
            | _either_sign("treaty_cost", agreed + self._treaty_costs[0], ROUNDING * agreed + self._treaty_costs[1])
            | probability_within("attachment_probability", *figures[:, :, ATTACHMENT])
            | probability_within("exhaustion_probability", *figures[:, :, EXHAUSTION])
        )

    @cached_property
    def _treaty_costs(self) -> Floats:
        """By treaty, with their errors: premiums by loading and reinstatement premiums, less recoveries."""
        costs = np.empty((2, len(self.company.treaties)))
        for index, treaty in enumerate(self.company.treaties):
            # A premium by loading makes up for the recoveries, and leaves only the margin on them.
            weight, figures = -1.0 if treaty.loading is None else treaty.loading, self._figures[:, index]
            recoveries, error = figures[:, RECOVERIES]
            reinstated, its_error = (treaty.premium or 0.0) * figures[:, REINSTATED]
            costs[:, index] = reinstated + weight * recoveries, its_error + abs(weight) * error
        return costs

    def _expected_cost(self) -> tuple[float, float]:
        """The expected net claims plus the premiums that loadings set, and their error."""
        if self.company.keeps_without_mean:
            return math.inf, 0.0
        if not all(line.has_mean for line in self.company.book.lines):
            return self._sampled_cost()
        gross, (cost, error) = sum(line.expected(0) for line in self.company.book.lines), self._treaty_costs.sum(axis=1)
        return gross + cost, 1e-10 * gross + error

    def _sampled_cost(self) -> tuple[float, float]:
        """Where gross claims and recoveries both lack a mean, their difference has to be sampled."""
        owner, tails = self.owner, self.owner.simulator.tails(0)
        units, kept = UNIT * owner.item_scales, np.array([giant.kept for giant in self.company.giant_claims])
        excess = (self.counts["giants"] * kept * units[1 : 1 + kept.size]).sum(axis=1)
        mean, error = owner.sampled_mean(self.counts["net sum"][:, 0] * units[0] - excess, self.points)
        surprise = max(tails.surprise(line, slope) for line, slope in enumerate(kept))
        missed = (owner.unseen_probability(self.points) + owner.ranking_bias(0.5)) * surprise
        return float(mean + self.guide["premiums"][0].sum()), float(error + missed + units[0] + owner.slack(0, True))

    def _profit(self) -> Values:
        cost, error = self._expected_cost()
        income = np.array([self.company.income(0, loading) for loading in self.owner.loadings])
        return _either_sign("expected_profit", income - cost, np.asarray(error))

    def _risk_measures(self) -> Values:
        tails, lines = 1 - self.grid["level"], len(self.company.book.lines)
        values = self._amounts("value_at_risk", "net", tails, self.owner.slack(0, with_premiums=False))
        values |= self._amounts("gross_value_at_risk", "gross", tails, self.owner.simulator.slack(0))
        values |= self._amounts("occurrence_value_at_risk", "largest", tails, 0.0)
        if len(self.company.book.totals) == lines:
            values |= with_interval("occurrence_value_at_risk", *np.full((3, tails.size), np.nan))
        means = TailMeans(self.owner, self.counts, self.points)
        net = means.net(values["value_at_risk"], self._figures, self._premiums[0])
        return (
            values
            | amount_within("gross_tail_value_at_risk", *means.gross(values["gross_value_at_risk"])[..., 0])
            | amount_within("tail_value_at_risk", *net[..., 0])
            | amount_within("line_contribution", *net[..., 1 : 1 + lines])
            | _either_sign("treaty_contribution", *net[..., 1 + lines :])
        )

    def all(self) -> Values:
        owner, tails = self.owner, 1 / self.grid["return_period"]
        values = self._treaties() | self._profit()
        values |= self._amounts("net_exceedance", "net curve", tails, owner.slack(0, with_premiums=False))
        values |= self._amounts("gross_exceedance", "gross curve", tails, owner.simulator.slack(0))
        values |= self._ruin() if "horizon" in self.grid else {}
        values |= self._risk_measures() if "level" in self.grid else {}
        if "amount" in self.grid:
            above, lower, upper = self._curve(self.counts["amount"])
            values |= with_interval("cdf", 1 - above, 1 - upper, 1 - lower)
        return values | {ERROR_AT_QUANTILES: np.array(self._error_at_quantiles)}

"""The risk measures of a period's total, from simulated totals."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ruindask.methods.method import Values, amount_within, probability_within, with_interval
from ruindask.models.aggregate import EXACTLY_ONE, AggregateLoss, Collective
from ruindask.models.value import Floats
from ruindask.simulation.sampling import Simulation, exceeding
from ruindask.solvers.ruin.inverse import crossing
from ruindask.solvers.totals.distribution import AggregateMethod, rough_quantiles

if TYPE_CHECKING:
    from ruindask.simulation.kernels.words import Net

DIMENSIONS = 1024
# Points are taken this many at a time, so that memory does not grow with the block.
POINTS_AT_ONCE = 2**14
# Claims are capped, but their total can be this many doublings larger.
OCTAVES_PAST_THE_CAP = 24


def point_ranges(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + POINTS_AT_ONCE, stop)) for first in range(start, stop, POINTS_AT_ONCE))


def line_totals(
    net: "Net", line: Collective, first: int, sobol_claims: int, start: int, stop: int, cap: float = math.inf
) -> Floats:
    """Totals whose count takes the dimension `first`, and whose first claims take the next `sobol_claims`."""
    from ruindask.simulation.kernels.claim_sums import draw_range, sum_claims
    from ruindask.simulation.tables import quantile_table

    claims = quantile_table(line.severity).table
    if line.frequency == EXACTLY_ONE:
        return np.minimum(draw_range(net, claims, first, start, stop), cap)
    counts = draw_range(net, quantile_table(line.frequency.tabulated).table, first, start, stop)
    return sum_claims(net, claims, counts, first + 1, sobol_claims, start, stop, cap)


def table_error(total: AggregateLoss) -> float:
    from ruindask.simulation.tables import quantile_table

    return 4 * sum(quantile_table(line.severity).error * math.sqrt(line.frequency.mean + 1) for line in total.lines)


class AggregateSobol(Simulation[AggregateLoss], AggregateMethod):
    """Counts totals in buckets that crowd around each VaR.

    Claims are capped at the last edge, and what lies above the cap enters exactly. So a heavy tail leaves the
    sample variance finite, and the intervals of TVaR and stop-loss premiums hold.
    """

    name = "sobol"
    # Amounts within a bucket are summed in units of its width over this.
    RESOLUTION = 2**24

    @property
    def draws(self) -> float:
        return 1.2 * self.model.expected_claims + 30 * len(self.model.lines)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"level": 64, "amount": 2**14}

    @cached_property
    def _edges(self) -> Floats:
        """Rough quantiles only place the edges: the estimates and their intervals do not rest on them."""
        total, level = self.model, self.grid.get("level", np.empty(0))
        rough = rough_quantiles(total, level[1 - level < total.chance_of_loss])
        # The rough values lie a little high.
        near = np.outer(rough, np.append(np.geomspace(0.7, 1.25, 600), np.linspace(0.97, 1, 600)))
        asked = np.concatenate([near.ravel(), self.grid.get("amount", ()), [total.typical_amount]])
        # Sums such as 0.1 + 0.2 must count as at most 0.3.
        edges = np.union1d(asked, np.geomspace(1e-4, 2, 400) * asked.max()) * (1 + 1e-12)
        return np.union1d(0.0, np.append(edges, edges[-1] * 2.0 ** np.arange(1, OCTAVES_PAST_THE_CAP + 1)))

    @property
    def _cap(self) -> float:
        return float(self._edges[-OCTAVES_PAST_THE_CAP - 1])

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.points import scrambled_net

        net, edges, lines = scrambled_net(self.settings.seed, replicate, DIMENSIONS), self._edges, self.model.lines
        stride = max(DIMENSIONS // len(lines), 2)
        counts = np.zeros((2, edges.size), np.int64)
        for points in point_ranges(start, stop):
            parts = [line_totals(net, line, i * stride, stride - 1, *points, self._cap) for i, line in enumerate(lines)]
            totals = np.minimum(np.sum(parts, axis=0), edges[-1])
            bucket = np.searchsorted(edges, totals)
            below_edge = (edges[bucket] - totals) / np.diff(edges, prepend=-1.0)[bucket]
            counts[0] += np.bincount(bucket, minlength=edges.size)
            counts[1] += np.bincount(bucket, np.round(below_edge * self.RESOLUTION), edges.size).astype(np.int64)
        return counts

    def doubts(self, values: Values) -> tuple[str, ...]:
        scales = self.scales(values)
        wide = [
            name for name in self.judged if np.any(values[f"{name}_upper"] > values[f"{name}_lower"] + scales[name])
        ]
        warning = "lies too far in the tail for this sample: trust its interval, not the estimate."
        return tuple(f"some {name} {warning} {self.remedy}" for name in wide)

    def _stop_losses(self, counts: np.ndarray, points: np.ndarray) -> tuple[Floats, Floats]:
        """E max(total − edge, 0) at each edge up to the cap, and half its interval."""
        total, edges = self.model, self._edges
        widths = np.diff(edges, prepend=-1.0)
        in_layers = widths * (np.cumsum(counts[:, 0, ::-1], axis=1)[:, ::-1] - counts[:, 1] / self.RESOLUTION)
        means = np.pad(exceeding(in_layers), ((0, 0), (0, 1))) / points[:, None]
        above_cap = sum(line.frequency.mean * line.severity.stop_loss(self._cap) for line in total.lines)
        unseen = self.unseen_probability(points)
        largest_claim = max(
            min(line.severity.inverse_survival(unseen / 10 / max(line.frequency.mean, 1)), self._cap)
            for line in total.lines
        )
        largest_total = edges[np.flatnonzero(counts[:, 0].any(axis=0))[-1]]
        # A total that the sample missed lies beyond the largest seen, by about a claim or a deviation.
        missed = np.maximum(largest_total - edges, 0) + largest_claim + min(math.sqrt(total.variance), self._cap)
        error = self.sampling_error(means.std(axis=0, ddof=1), len(means)) + unseen * missed
        return means.mean(axis=0) + above_cap, error + table_error(total) * means.mean(axis=0)

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        edges = self._edges
        values: Values = {}
        above = np.pad(exceeding(counts[:, 0]), ((0, 0), (0, 1)))
        survival, error = self.mean_and_error(above, points, table_error(self.model))
        stop_loss, stop_loss_error = self._stop_losses(counts, points)
        if "amount" in self.grid:
            at = np.searchsorted(edges, self.grid["amount"] * (1 + 1e-12))
            values |= probability_within("cdf", 1 - survival[at], error[at])
            values |= amount_within("stop_loss_premium", stop_loss[at], stop_loss_error[at])
        if "level" in self.grid:
            known = edges < self._cap
            curve = np.array([survival, survival - error, survival + error])[:, known]
            found = [
                self._risk_measures(level, edges[known], curve, stop_loss[known], stop_loss_error[known])
                for level in self.grid["level"]
            ]
            columns = np.array(found).T
            values |= with_interval("value_at_risk", *columns[:3]) | with_interval("tail_value_at_risk", *columns[3:])
        return values

    def _risk_measures(self, level: float, edges: Floats, curve: Floats, excess: Floats, error: Floats) -> list[float]:
        """VaR, and TVaR as the least of v + E max(total − v, 0) / (1 − level), each with its interval."""
        tail = 1 - level
        if tail >= self.model.chance_of_loss:
            return [0.0] * 3 + [self.model.mean / tail * (1 + side * 1e-15) for side in (0, -1, 1)]
        value_at_risk, low, high = crossing(edges, curve, tail)
        objective, plausible = edges + excess / tail, (edges >= low) & (edges <= high)
        # Between edges the objective dips by at most its slope times their distance.
        dip = np.diff(edges, append=edges[-1]) * np.maximum(curve[2] / tail - 1, 0)
        lower = (objective - error / tail - dip)[plausible].min()
        best = int(np.argmin(np.where(plausible, objective, np.inf)))
        # Past what the sample can see, the mean and variance still bound both (Cantelli).
        most = (self.model.mean + math.sqrt(self.model.variance * level / tail)) * (1 + 1e-9)
        found = value_at_risk, low, high, objective[best], max(lower, low), objective[best] + error[best] / tail
        return [min(amount, most) for amount in found]

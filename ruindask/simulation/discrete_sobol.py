"""Ruin checked once a period, from simulated paths."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ruindask.methods.method import Values, probability_within
from ruindask.models.aggregate import EXACTLY_ONE
from ruindask.models.discrete_time import DiscreteProcess, MarkovChain
from ruindask.models.families import Uniform
from ruindask.simulation.aggregate_sobol import DIMENSIONS, line_totals, point_ranges, table_error
from ruindask.simulation.sampling import Simulation, exceeding

if TYPE_CHECKING:
    from ruindask.simulation.kernels.words import Net


class DiscreteSobol(Simulation[DiscreteProcess]):
    """Each period takes a dimension for each chain, one for its count, and a few for its first claims."""

    name = "sobol"

    @property
    def draws(self) -> float:
        return self.grid["horizon"][-1] * (1.2 * self.model.claims.expected_claims + 25)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": max(2**21 // (self.replicates * self.grid["horizon"].size), 1)}

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.points import scrambled_net

        process, horizons = self.model, self.grid["horizon"]
        (line,) = process.claims.lines
        net, thresholds = (
            scrambled_net(self.settings.seed, replicate, DIMENSIONS),
            process.ruin_thresholds(self.grid["capital"]),
        )
        sobol_claims = 0 if line.frequency == EXACTLY_ONE else min(math.ceil(2 * line.frequency.mean) + 2, 16)
        counts = np.zeros((horizons.size, thresholds.size + 1), np.int64)
        for first, last in point_ranges(start, stop):
            premium, interest = (np.full(last - first, chain.start) for chain in (process.premium, process.interest))
            discount, deficit, need = np.ones(last - first), np.zeros(last - first), np.full(last - first, -np.inf)
            for period in range(int(horizons[-1])):
                dimension = period * (sobol_claims + 3)
                claims = line_totals(net, line, dimension, sobol_claims, first, last)
                premium = _next_states(process.premium, premium, net, dimension + sobol_claims + 1, first)
                interest = _next_states(process.interest, interest, net, dimension + sobol_claims + 2, first)
                state = premium * process.interest.states.size + interest
                discount = np.minimum(discount / process.growth[state], 1e150)
                deficit += discount * (claims - process.income[state])
                need = np.maximum(need, deficit)
                if period + 1 in horizons:
                    found = np.bincount(np.searchsorted(thresholds, need), minlength=thresholds.size + 1)
                    counts[np.searchsorted(horizons, period + 1)] += found
        return counts

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        bias = table_error(self.model.claims) * self.grid["horizon"][-1]
        return probability_within("psi", *self.mean_and_error(np.swapaxes(exceeding(counts), -1, -2), points, bias))


def _next_states(chain: MarkovChain, states: np.ndarray, net: "Net", dimension: int, start: int) -> np.ndarray:
    from ruindask.simulation.kernels.claim_sums import draw_range
    from ruindask.simulation.tables import quantile_table

    if chain.states.size == 1:
        return states
    levels = draw_range(net, quantile_table(Uniform(0, 1)).table, dimension, start, start + states.size)
    return np.sum([levels > column[states] for column in np.cumsum(chain.transition, axis=1).T[:-1]], axis=0)

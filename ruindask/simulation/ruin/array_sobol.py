"""Ultimate ruin by Array-RQMC (L'Ecuyer, Lécot and Tuffin 2008)."""

from functools import reduce

import numpy as np

from ruindask.simulation.ruin.ladder_sobol import LadderSobol
from ruindask.simulation.sampling import power_of_two_below

# An array cannot be split over tasks. These bound its memory, and the work that a dead worker loses.
MOST_CHAINS, MOST_DRAWS = 2**22, 2**29


class ArraySobol(LadderSobol):
    """The counts of `sobol`, from an array of partial sums that advance together.

    At each order the sums are ranked, and the one of rank i takes point i of a freshly scrambled van der Corput
    sequence. Rank and level then form a two-dimensional net, so late orders are as even as the first.
    """

    name = "array_sobol"
    seconds_per_draw = 3e-9

    def objection(self) -> str | None:
        if not self.settings.scramble or self.settings.reflect:
            return "its points are always scrambled, and never reflected"
        return super().objection()

    @property
    def points_together(self) -> int:
        return min(max(power_of_two_below(MOST_DRAWS / self.draws), 2**12), MOST_CHAINS)

    @property
    def memory(self) -> float:
        return super().memory + 8 * self.points_together

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.ladder import Rungs, count_ranked_sums_within
        from ruindask.simulation.points import array_net, buckets_of
        from ruindask.simulation.tables import quantile_table

        heights, capital = self.model.claims.ladder_height(), self.grid["capital"]
        chains, table = min(self.points_together, stop - start), quantile_table(heights).table
        # A net of n points resolves about √n ranks, so a finer order than this would gain nothing.

        shift = 52 - (chains.bit_length() // 2 + 2)
        span = np.clip([0, capital[-1]], heights.typical_amount * 2.0**-8, heights.typical_amount * 2.0**24)
        low, high = map(int, span.view(np.int64) >> shift)
        rest = table, chains, self.orders, buckets_of(capital), Rungs(shift, low, high - low + 1)
        nets = (array_net(self.settings.seed, replicate, first) for first in range(start, stop, chains))
        return reduce(np.add, (count_ranked_sums_within(net, *rest) for net in nets))

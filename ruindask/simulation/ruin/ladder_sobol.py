"""Ultimate ruin from Sobol estimates of the convolutions of the ladder-height law (Jerry 2024)."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ruindask.methods.method import Values, probability_within, with_interval
from ruindask.models.process import RiskProcess
from ruindask.models.value import NEGLIGIBLE, Floats
from ruindask.simulation.sampling import SOBOL_DIMENSIONS, Simulation
from ruindask.solvers.ruin.classical import ultimate_objection

# The truncation error is held below this share of ψ itself, so that estimates have no floor.
TRUNCATION = 1e-8
MOST_COUNTS = 2**21


class LadderSobol(Simulation[RiskProcess]):
    """ψ(u) is the mean of ρ^(N+1), where N is the number of partial sums of ladder heights that are at most u.

    Coordinate k of a point gives the k-th height. The counts do not depend on ρ, so one sample serves every loading.
    """

    name = "sobol"
    has_published_setting = True
    remedy = 'Use the method "volterra" or "rare_event".'

    def objection(self) -> str | None:
        objection = ultimate_objection(self.model, self.grid)
        if not objection and not self.settings.scramble and self.orders > SOBOL_DIMENSIONS:
            return f"unscrambled points have {SOBOL_DIMENSIONS:,} dimensions, and {self.orders:,} orders are needed"
        return objection

    @property
    def replicates(self) -> int:
        return self.settings.replicates if self.settings.scramble else 1

    @cached_property
    def _passage(self) -> tuple[float, float, float]:
        """Orders by which half of the sums, and all but exp(−40), have passed the largest capital u; and P(H > u)."""
        claims, capital = self.model.claims, float(self.grid["capital"][-1])
        steps = np.append(claims.mean * 2.0 ** np.arange(-2, 30, 2), max(capital, claims.mean * 1e-9))
        beyond = np.maximum(claims.ladder_height().survival(steps), NEGLIGIBLE)
        # A sum has passed once enough of its terms exceed a step, and their number is binomial.
        enough = np.maximum(np.ceil(capital / steps), 1)
        return float((enough / beyond).min() + 1), float(((2 * enough + 80) / beyond).min()), float(beyond[-1])

    @cached_property
    def needed_orders(self) -> int:
        """The least of several n that bring the truncation error, at most ρ^(n+1) G*ⁿ(u), far below ψ(u)."""
        half, nearly_all, beyond = self._passage
        decay, digits = math.log1p(float(self.grid["loading"][0])), -math.log(TRUNCATION / 2)
        by_single_heights = (digits - math.log(beyond)) / (decay - math.log1p(-min(beyond, 1 - 1e-16)))
        return math.ceil(min(half + digits / decay, nearly_all, by_single_heights, -math.log(NEGLIGIBLE) / decay))

    @property
    def orders(self) -> int:
        return self.settings.orders or max(self.needed_orders, len(self.grid.get("order", ())))

    @property
    def draws(self) -> float:
        return min(self.orders, self._passage[0]) + 2

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": min(max(MOST_COUNTS // (self.replicates * self.orders), 1), 1024), "loading": 2**14}

    @property
    def memory(self) -> float:
        capitals, loadings = self.grid["capital"].size, self.grid["loading"].size
        return 20e6 + 8 * capitals * (5 * self.replicates * self.orders + 10 * loadings)

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.ladder import count_sums_within
        from ruindask.simulation.points import buckets_of, plain_net, scrambled_net
        from ruindask.simulation.tables import quantile_table

        settings = self.settings
        table = quantile_table(self.model.claims.ladder_height(), settings.scramble).table
        if settings.scramble:
            net = scrambled_net(settings.seed, replicate, self.orders)
        else:
            net, start = plain_net(self.orders), max(start, 1)
        capitals = buckets_of(self.grid["capital"])
        return count_sums_within(net, table, settings.reflect, start, stop, self.orders, capitals)

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.tables import quantile_table

        settings, loading = self.settings, self.grid["loading"]
        points = points if settings.scramble else points - 1
        rho = 1 / (1 + loading)
        start = rho if settings.start is None else np.full_like(rho, settings.start)
        psi, spread = _iterates(counts, points, rho, start)
        stored = counts[:, : len(self.grid.get("order", ()))]
        if not settings.scramble:
            unknown, convolution = np.full_like(psi, np.nan), stored[0] / points[0]
            no_interval = np.full_like(convolution, np.nan)
            return with_interval("psi", psi, unknown, unknown) | with_interval(
                "convolution", convolution, no_interval, no_interval
            )

        table_error = 4 * quantile_table(self.model.claims.ladder_height()).error
        unseen = self.unseen_probability(points) + table_error * np.minimum(1 / loading, self.orders)
        error = self.sampling_error(spread, self.replicates) + self._unseen_weight(rho, unseen)
        # A point that is still within the capital at the last order has a weight between 0 and ρ^(n+1).
        unfinished, unfinished_error = self.mean_and_error(counts[:, -1], points)
        unfinished = np.outer(rho**self.orders, np.minimum(unfinished + unfinished_error, 1))
        lower = psi - error - unfinished * start[:, None]
        upper = psi + error + unfinished * np.maximum(rho - start, 0)[:, None]
        convolution = self.mean_and_error(stored, points, table_error * stored.shape[1])
        return with_interval("psi", psi, np.maximum(lower, 0), np.minimum(upper, 1)) | probability_within(
            "convolution", *convolution
        )

    def _unseen_weight(self, rho: Floats, probability: Floats) -> Floats:
        """The most that an event of this probability can add to the mean of the weight W = ρ^(N+1).

        W ≤ ρ for any law. Under a light tail, E W^k ≤ exp(−r u) where ρ^k E exp(rH) = 1, and Hölder's inequality
        gives far less.
        """
        claims, capital = self.model.claims, self.grid["capital"]
        log_weight = np.repeat(np.log(rho * probability)[:, None], capital.size, axis=1)
        rates = 2.0 ** np.arange(-12, 3, 0.5) / claims.mean
        for rate in rates[rates < claims.decay_rate]:
            power = math.log(claims.tilted_mean(rate) / claims.mean) / -np.log(rho)
            rows = (power >= 1) & (power < 30)
            bound = ((1 - 1 / power[rows]) * np.log(probability[rows]))[:, None] - np.outer(rate / power[rows], capital)
            log_weight[rows] = np.minimum(log_weight[rows], bound)
        return np.exp(log_weight) + NEGLIGIBLE / 10


def _iterates(within: np.ndarray, points: np.ndarray, rho: Floats, start: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation over replicates of the fixed-point iterate, by loading and capital."""
    from ruindask.simulation.kernels.ladder import weigh_orders

    replicates, _, capitals = within.shape
    within = within[:, : np.count_nonzero(within[:, :, -1].any(axis=0)) + 1]
    everyone = np.broadcast_to(points[:, None, None], (replicates, 1, capitals))
    shares = np.ascontiguousarray(-np.diff(within, axis=1, prepend=everyone, append=0) / everyone)
    mean, spread = np.empty((2, rho.size, capitals))
    iterates = np.empty((replicates, capitals))
    for row in range(rho.size):
        weigh_orders(shares, rho[row], start[row], iterates)
        mean[row] = iterates.mean(axis=0)
        # Relative to the mean, since the square of 1e-200 is 0.
        spread[row] = mean[row] * (iterates / np.maximum(mean[row], 1e-300)).std(axis=0, ddof=min(replicates - 1, 1))
    return mean, spread

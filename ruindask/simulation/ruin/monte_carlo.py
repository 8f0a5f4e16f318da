"""Ultimate ruin by plain Monte Carlo, the baseline of Jerry (2024)."""

from collections.abc import Mapping

import numpy as np

from ruindask.methods.method import Values
from ruindask.models.process import RiskProcess
from ruindask.simulation.sampling import Simulation, binomial_interval, exceeding
from ruindask.solvers.ruin.classical import ultimate_objection


class MonteCarlo(Simulation[RiskProcess]):
    """The share of pseudo-random sums of a geometric number of ladder heights that exceed the capital."""

    name = "monte_carlo"
    interval = "Clopper and Pearson's interval at the stated confidence, widened by the error of the quantile table."
    remedy = 'Use the method "volterra" or "rare_event".'
    seconds_per_draw = 1e-8

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    @property
    def draws(self) -> float:
        loading = self.grid["loading"]
        return min(1 / loading[0], 4 * self.grid["capital"][-1] / self.model.claims.mean) + loading.size + 2

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": 1024, "loading": 128}

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.ladder import count_geometric_sums
        from ruindask.simulation.points import buckets_of, random_net
        from ruindask.simulation.tables import quantile_table

        net, table = random_net(self.settings.seed, replicate), quantile_table(self.model.claims.ladder_height()).table
        return count_geometric_sums(
            net, table, start, stop, -np.log1p(self.grid["loading"]), buckets_of(self.grid["capital"])
        )

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.tables import quantile_table

        bias = 4 * quantile_table(self.model.claims.ladder_height()).error * (1 + 1 / self.grid["loading"][:, None])
        return binomial_interval("psi", exceeding(counts.sum(axis=0)), points.sum(), self.settings.confidence, bias)
